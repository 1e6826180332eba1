import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import PairsError
from optimal_pairs.solvers import BlowUpError, blow_up_horizon, solve, solve_exponential, verification_conditions

MODELS = st.builds(
    PairModel,
    **dict.fromkeys(("mu1", "mu2", "b"), st.floats(-0.2, 0.2)),
    **dict.fromkeys(("sigma1", "sigma2"), st.floats(0.15, 0.6)),
    **dict.fromkeys(("delta1", "delta2"), st.floats(-4, 4)),
    rho=st.floats(-0.9, 0.9),
    beta=st.floats(-2, 2),
)


def coefficients(policy):
    """f2, f1 and f0 at t = 0, read off psi at three spreads."""
    spreads = np.array([-1.0, 0.0, 1.0])
    return np.polyfit(spreads, policy.psi(0, np.exp(spreads - policy.model.a), 1), 2)


def moments(model, rate):
    """The covariance, its inverse, the adjustment speeds, the excess drifts and the cointegrating vector."""
    sigma = np.array([model.sigma1, model.sigma2])
    covariance = np.outer(sigma, sigma) * [[1, model.rho], [model.rho, 1]]
    vectors = np.array([[model.delta1, model.delta2], [model.mu1 - rate, model.mu2 - rate], [1, model.beta]])
    return covariance, np.linalg.inv(covariance), *vectors


def integrate_riccati(model, gamma, rate, horizon):
    covariance, inverse, speeds, excess, v = moments(model, rate)
    k, c1 = 1 - gamma, v @ covariance @ v
    q, kappa = gamma / (2 * k * k), model.b + v @ (rate + excess / k - np.diag(covariance) / 2)

    def slope(_, f):
        return [
            2 * c1 * f[0] ** 2 - 2 * model.alpha * f[0] / k + q * speeds @ inverse @ speeds,
            (2 * c1 * f[0] - model.alpha / k) * f[1] + 2 * kappa * f[0] + 2 * q * speeds @ inverse @ excess,
            kappa * f[1] + c1 * f[1] ** 2 / 2 + c1 * f[0] + q * excess @ inverse @ excess + rate * gamma / k,
        ]

    def explosion(_, f):
        return f[0] - 1e8

    explosion.terminal = True
    return solve_ivp(slope, (0, horizon), [0, 0, 0], method="DOP853", rtol=1e-10, atol=1e-12, events=explosion)


def exact(model, gamma, horizon, rate=0.01):
    return solve(model, gamma=gamma, rate=rate, horizon=horizon, prices=(1, 1), method="closed-form")


def test_coefficients_at_the_papers_parameters(paper_model):
    assert coefficients(exact(paper_model, 0.1, 1)) == pytest.approx([0.01996528, -0.02887613, 0.02544709], abs=1e-8)


@given(MODELS, st.floats(-20, 0.9), st.floats(0.01, 2))
def test_closed_form_solves_the_riccati_equations(model, gamma, horizon):
    assume(horizon < 0.9 * blow_up_horizon(model, gamma=gamma))
    integrated = integrate_riccati(model, gamma, 0.01, horizon).y[:, -1]
    assert coefficients(exact(model, gamma, horizon)) == pytest.approx(integrated, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("gamma", [0.2, 0.5 - 1e-12, 0.5, 0.5 + 1e-12, 0.6])
def test_all_three_cases_of_lemma_2_1(pair_model, gamma):
    """These numbers are exact in binary, and make c0 exactly 0 at gamma = 0.5."""
    model = pair_model(sigma1=0.5, sigma2=0.5, rho=0, delta1=-1, delta2=0)
    c1, c2 = 0.5, 1 / (1 - gamma)
    c0 = (1 - 2 * gamma) / (1 - gamma) ** 2
    if c0 == 0:
        f2 = c2 + c2 / (-2 * c1 * c2 - 1)
    else:
        odd, even = (math.sinh, math.cosh) if c0 > 0 else (math.sin, math.cos)
        angle, ratio = math.sqrt(2 * c1 * abs(c0)), math.sqrt(abs(c0) / (2 * c1)) / c2
        f2 = c2 * (1 - c0 / (2 * c1 * c2**2)) * odd(angle) / (odd(angle) + ratio * even(angle))
    found = coefficients(exact(model, gamma, 1))
    assert found[0] == pytest.approx(f2, rel=1e-9)
    assert found == pytest.approx(integrate_riccati(model, gamma, 0.01, 1).y[:, -1], rel=1e-7)


@pytest.mark.parametrize(("delta1", "delta2", "gamma"), [(-6, -3, 0.5), (-1, -1, 0.1), (2, -1, 0.1), (2, 1.5, 0.6)])
@pytest.mark.parametrize("method", ["closed-form", "fast", "paper"])
def test_blow_up_is_where_the_riccati_equation_explodes(pair_model, delta1, delta2, gamma, method):
    model = pair_model(delta1=delta1, delta2=delta2)
    horizon = blow_up_horizon(model, gamma=gamma)
    assert horizon == pytest.approx(integrate_riccati(model, gamma, 0, 100).t[-1], rel=1e-5)
    with pytest.raises(BlowUpError, match="Shorten the horizon or lower gamma") as refusal:
        solve(model, gamma=gamma, horizon=1.001 * horizon, prices=(1, 1), method=method)
    assert refusal.value.horizon == pytest.approx(horizon)


@given(MODELS, st.floats(-100, 0))
def test_a_cautious_investor_never_blows_up(model, gamma):
    assert blow_up_horizon(model, gamma=gamma) == math.inf


@given(MODELS, st.floats(0.01, 3))
def test_exponential_utility_is_lemma_2_4(model, horizon):
    rate, aversion, z = 0.03, 2e-4, 0.2
    covariance, inverse, speeds, excess, v = moments(model, rate)
    drift, force = model.b + v @ (rate - np.diag(covariance) / 2), speeds @ inverse @ speeds
    f2 = np.polynomial.Polynomial([0, -force / 2])
    f1 = np.polynomial.Polynomial([0, -speeds @ inverse @ excess, -force * drift / 2])
    f0 = (drift * f1 + v @ covariance @ v * f2 - excess @ inverse @ excess / 2).integ()
    money = (inverse @ (excess + speeds * z) + v * (2 * f2 * z + f1)(horizon)) * math.exp(-rate * horizon) / aversion

    options = {"risk_aversion": aversion, "rate": rate, "horizon": horizon, "prices": (1, 1)}
    policy = solve_exponential(model, **options, method="closed-form")
    assert policy.in_money
    assert coefficients(policy) == pytest.approx([f(horizon) for f in (f2, f1, f0)], rel=1e-8, abs=1e-9)
    assert policy.weights(0, math.exp(z), 1) == pytest.approx(money, rel=1e-8, abs=1e-6)


@pytest.mark.parametrize("method", ["fast", "closed-form", "paper", "myopic"])
def test_log_utility_holds_the_growth_optimal_weights(paper_model, method):
    _, inverse, speeds, excess, _ = moments(paper_model, 0.01)
    steps = 2 if method == "paper" else None
    policy = solve(paper_model, gamma=0, rate=0.01, horizon=1, prices=(20, 20), method=method, steps=steps)
    assert policy.weights(0.3, 25, 18) == pytest.approx(inverse @ (excess + speeds * paper_model.spread(0.3, 25, 18)))


@pytest.mark.parametrize(("horizon", "all_hold"), [(0.05, True), (5, False)])
def test_conditions_are_those_of_theorem_2_1(paper_model, horizon, all_hold):
    gamma, model = 0.1, paper_model
    s1, s2, d1, d2, rho, beta = model.sigma1, model.sigma2, model.delta1, model.delta2, model.rho, model.beta
    f2, k, unshared = integrate_riccati(model, gamma, 0, horizon).y[0, -1], 1 - gamma, 1 - rho**2
    own, cross = (d1 / s1) ** 2 + (d2 / s2) ** 2, rho * d1 * d2 / (s1 * s2)
    second = (
        ((rho**2 + 1) * own - 4 * cross) / (k * unshared) ** 2
        + 4 * f2**2 * (s1**2 + beta**2 * s2**2)
        + 4 * f2 / (k * unshared) * (-model.alpha - rho * (d2 * s1 / s2 + beta * d1 * s2 / s1))
    )
    printed = [
        k * f2 * math.expm1(2 * model.alpha * horizon),
        32 * gamma**2 * second * horizon,
        (4 * gamma / (k * unshared) * (own - 2 * cross) - 8 * gamma * model.alpha * f2) * horizon,
    ]
    bound = model.alpha / (2 * (s1**2 + beta**2 * s2**2 + 2 * beta * rho * s1 * s2))

    conditions = verification_conditions(model, gamma=gamma, horizon=horizon)
    assert [condition.value for condition in conditions] == pytest.approx(printed)
    assert [condition.bound for condition in conditions] == pytest.approx([bound] * 3)
    assert all(condition.holds for condition in conditions) == all_hold


def test_the_theorem_needs_mean_reversion(pair_model):
    with pytest.raises(PairsError, match="alpha is -2"):
        verification_conditions(pair_model(delta1=4), gamma=0.1, horizon=0.1)


def test_the_closed_form_refuses_cev(pair_model):
    with pytest.raises(PairsError, match=r"needs constant volatility, but theta1 is -0\.3"):
        exact(pair_model(theta1=-0.3), -4, 1)
