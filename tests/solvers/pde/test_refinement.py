import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from optimal_pairs.estimation import PairModel
from optimal_pairs.solvers import AccuracyWarning, BlowUpError, StrategyGrid, blow_up_horizon, solve, solve_exponential
from optimal_pairs.solvers.pde.differences import Differences
from optimal_pairs.solvers.pde.error_points import ErrorPoints
from optimal_pairs.solvers.problem import Problem

CASES = [(name, gamma) for name in ("cev", "gdx", "boc", "tight", "neg") for gamma in (0.1, -4)]
# Times as shares of the horizon, and both prices, for a model that starts at prices of 1.
SHARES, FIRST, SECOND = np.meshgrid(np.linspace(0, 1, 11), [0.93, 1, 1.05], [0.96, 1, 1.06])
both_schemes = pytest.mark.parametrize("method", ["fast", "differences"])
allow_rough = pytest.mark.filterwarnings("ignore::optimal_pairs.solvers.AccuracyWarning")


def solve_for(model, gamma, **options):
    """A gamma of None stands for exponential utility."""
    if gamma is None:
        return solve_exponential(model, risk_aversion=1, prices=(1, 1), **options)
    return solve(model, gamma=gamma, prices=(1, 1), **options)


@both_schemes
@pytest.mark.parametrize("name", CASES, ids=str)
def test_reference_points_at_default_settings(reference, weight_error, name, method):
    case = reference[name]
    grid = solve(case.model, **case.options, method=method)
    assert grid.method == method
    error = weight_error(grid.weights(*case.points), case.weights)
    assert isinstance(grid, StrategyGrid)
    assert error < 1e-4
    assert error < grid.error_estimate + 2e-6  # the file has six decimals
    assert grid.psi(*case.points) == pytest.approx(case.psi, abs=1e-4)
    assert grid.off_grid_queries == 0


@pytest.mark.parametrize("theta", [0, -1e-9], ids=["constant", "on the meshes of CEV"])
@pytest.mark.parametrize("gamma", [-50, -4, 0, 0.1, 0.6, None])
@pytest.mark.parametrize(
    ("changes", "horizon"),
    [
        ({}, 1),
        ({"rho": -0.7, "beta": 0.8, "delta2": -2, "b": 0.05}, 0.5),
        ({"rho": 0.999, "sigma2": 0.3, "delta1": -150, "delta2": 150}, 0.25),
        ({"delta1": 0.5, "delta2": 0}, 0.5),
        ({"delta1": 0, "delta2": 0}, 2),
        ({"beta": 0}, 1e-4),
        ({}, 30),
    ],
    ids=["usual", "negative rho", "twins", "explosive", "no adjustment", "an hour", "thirty years"],
)
def test_without_cev_it_is_the_closed_form(pair_model, weight_error, changes, horizon, gamma, theta):
    model = pair_model(**changes)
    horizon = min(horizon, 0.7 * blow_up_horizon(model, gamma=gamma or 0))
    exact = solve_for(model, gamma, rate=0.02, horizon=horizon, method="closed-form")
    grid = solve_for(replace(model, theta1=theta), gamma, rate=0.02, horizon=horizon)
    points = SHARES * horizon, FIRST, SECOND
    assert weight_error(grid.weights(*points), exact.weights(*points)) < 1e-4


@given(
    thetas=st.tuples(st.floats(-1, 0.5), st.floats(-1, 0.5)),
    gamma=st.none() | st.floats(-20, 0.5),
    horizon=st.floats(0.05, 0.5),
)
def test_two_unrelated_cev_assets_have_an_exact_solution(pair_model, weight_error, thetas, gamma, horizon):
    """With no spread or correlation, each asset adds A(tau) S^(-2 theta) to psi, and A solves a Riccati equation."""
    model, rate = pair_model(delta1=0, delta2=0, rho=0, mu1=0.15, theta1=thetas[0], theta2=thetas[1]), 0.01
    theta, excess = np.array(thetas), np.array([model.mu1, model.mu2]) - rate
    variance = np.array([model.sigma1, model.sigma2]) ** 2
    reward, tilt, curvature = (-0.5, 0, 0) if gamma is None else (gamma / (2 * (1 - gamma) ** 2), 1 / (1 - gamma), 1)

    def slope(_, a):
        growth = -2 * theta * (rate + tilt * excess) + 2 * curvature * theta**2 * variance * a
        return reward * excess**2 / variance + growth * a

    prices = np.array([1.04, 0.97])
    a = solve_ivp(slope, (0, horizon), [0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    exact = -2 * theta * a * prices ** (-2 * theta) * (math.exp(-rate * horizon) if gamma is None else 1)
    grid = solve_for(model, gamma, rate=rate, horizon=horizon)
    assert weight_error(grid.hedging(0, *prices), exact) < max(1e-5, grid.error_estimate)
    assert grid.error_estimate < 2e-2  # the difference scheme aims at 1e-2 for its mesh, and as much for its edge


@pytest.mark.parametrize("name", [("gdx", 0.1), ("boc", -4), ("tight", -4), ("neg", -4)], ids=str)
def test_the_difference_scheme_is_of_second_order(reference, weight_error, name):
    case = reference[name]
    scheme = Differences(Problem(model=case.model, **case.options))
    coarse, fine = scheme.solve(11, 1), scheme.solve(11, 2)
    errors = [weight_error(scheme.grid(psi).weights(*case.points), case.weights) for psi in (coarse, fine)]
    extrapolated = scheme.grid(fine + (fine - coarse) / 3)
    assert errors[1] < errors[0] / 3
    assert weight_error(extrapolated.weights(*case.points), case.weights) < 3e-3


def feynman_kac(model, gamma, horizon, prices, paths=20_000, steps=100):
    """exp(psi) on each path from each start, as the exponential of the source summed under the drift d; r = 0."""
    random, k, dt, rho = np.random.default_rng(0), 1 - gamma, horizon / steps, model.rho
    (x, y), total = np.log(prices)[:, :, None] + np.zeros(paths), 0
    for step in range(steps):
        s1, s2 = (np.minimum(s, 20) for s in model.volatilities(np.exp(x), np.exp(y)))
        z = model.a + model.b * step * dt + x + model.beta * y
        h1, h2 = (model.mu1 + model.delta1 * z) / s1, (model.mu2 + model.delta2 * z) / s2
        total += gamma / (2 * k * k) * (h1 * h1 + h2 * h2 - 2 * rho * h1 * h2) / (1 - rho**2) * dt
        shock1, other = random.standard_normal((2, paths)) * math.sqrt(dt)
        x = np.maximum(x + s1 * ((h1 / k - s1 / 2) * dt + shock1), -8)
        y = np.maximum(y + s2 * ((h2 / k - s2 / 2) * dt + rho * shock1 + math.sqrt(1 - rho**2) * other), -8)
    return np.exp(total)


@both_schemes
def test_a_crisis_model_agrees_with_simulation(pair_model, method):
    """Volatility varies tenfold over the box, so the scheme with a boundary answers."""
    model = pair_model(sigma1=0.5, sigma2=0.5, theta1=-0.6, theta2=-0.8, rho=0.88, beta=-1.3, delta1=2.4, delta2=7.5)
    grid, bump = solve(model, horizon=0.25, prices=(1, 1), method=method), 0.02
    starts = np.exp(np.array([[1, -1, 0, 0], [0, 0, 1, -1]]) * bump + [[0.1], [0]])
    psi = np.log(feynman_kac(model, -4, 0.25, starts).mean(axis=1))
    assert 1e-4 < grid.error_estimate < 0.02
    assert grid.hedging(0, math.exp(0.1), 1) == pytest.approx((psi[::2] - psi[1::2]) / (2 * bump), rel=0.03)
    assert grid.psi(0, *starts) == pytest.approx(psi, abs=0.01)


@allow_rough
@given(
    model=st.builds(
        PairModel,
        **dict.fromkeys(("mu1", "mu2", "a", "b"), st.floats(-0.5, 0.5)),
        **dict.fromkeys(("sigma1", "sigma2"), st.floats(0.02, 2)),
        **dict.fromkeys(("delta1", "delta2"), st.floats(-200, 200)),
        **dict.fromkeys(("theta1", "theta2"), st.floats(-2, 1)),
        rho=st.floats(-0.999, 0.999),
        beta=st.floats(-10, 10),
    ).filter(lambda model: model.alpha > -1),
    gamma=st.none() | st.floats(-1000, 0),
    horizon=st.floats(0.001, 5),
)
def test_a_cautious_investor_always_gets_an_answer(model, gamma, horizon):
    grid = solve_for(model, gamma, horizon=horizon)
    assert np.isfinite([*grid.weights(0, 1, 1), grid.error_estimate]).all()


def test_a_rough_answer_comes_with_a_warning(pair_model):
    with pytest.warns(AccuracyWarning, match="Shorten the horizon") as caught:
        grid = solve(pair_model(sigma1=1.5, sigma2=2, theta1=-1, theta2=-1), horizon=1, prices=(1, 1))
    assert grid.error_estimate > 0.05
    assert caught[0].filename == __file__


@allow_rough
@pytest.mark.parametrize("times_too_long", [1.1, 20])
def test_blow_up_under_slight_cev_is_near_the_exact_one(pair_model, times_too_long):
    exact = blow_up_horizon(pair_model(delta1=-6, delta2=-3), gamma=0.5)
    model = pair_model(delta1=-6, delta2=-3, theta1=-0.01, theta2=-0.01)
    with pytest.raises(BlowUpError) as refusal:
        solve(model, gamma=0.5, horizon=times_too_long * exact, prices=(1, 1))
    assert 0.85 * exact < refusal.value.horizon < 1.05 * exact
    assert solve(model, gamma=0.5, horizon=0.8 * exact, prices=(1, 1)).error_estimate < 0.01


@allow_rough
def test_far_corners_do_not_refuse_the_papers_four_year_horizon(reference):
    case = reference["boc", 0.1]
    prices = case.options["prices"]
    simulated = math.log(feynman_kac(case.model, 0.1, 4, np.transpose([prices]), paths=5000).mean())
    assert solve(case.model, gamma=0.1, horizon=4, prices=prices).psi(0, *prices) == pytest.approx(simulated, rel=0.05)


def test_a_tighter_tolerance_gives_a_smaller_error(reference, weight_error):
    case = reference["gdx", 0.1]
    loose, tight = (solve(case.model, **case.options, tolerance=tolerance) for tolerance in (1e-4, 1e-6))
    error_points = ErrorPoints(Problem(model=case.model, **case.options))
    assert tight.error_estimate < 1e-6
    assert weight_error(error_points.weights(loose), error_points.weights(tight)) < loose.error_estimate


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_the_unit_of_price_changes_nothing(reference, scale1, scale2):
    case = reference["neg", -4]
    model, (t, s1, s2), (start1, start2) = case.model, case.points, case.options["prices"]
    rescaled = replace(
        model,
        sigma1=model.sigma1 * scale1**-model.theta1,
        sigma2=model.sigma2 * scale2**-model.theta2,
        a=model.a - math.log(scale1) - model.beta * math.log(scale2),
    )
    grid = solve(rescaled, **case.options | {"prices": (start1 * scale1, start2 * scale2)})
    expected = solve(model, **case.options).weights(t, s1, s2)
    np.testing.assert_allclose(grid.weights(t, s1 * scale1, s2 * scale2), expected, rtol=0, atol=1e-8)


def test_the_papers_gold_parameters_earn_what_it_says_in_sample(reference, shared_data):
    files = (shared_data / "prices" / f"{symbol}.csv" for symbol in ("GDX", "GLD"))
    closes = np.array([pd.read_csv(file, index_col="Date").loc["2013-01-02":"2013-12-31", "Close"] for file in files])
    grid = solve(reference["gdx", 0.1].model, gamma=0.1, rate=0.01, horizon=1, prices=closes[:, 0])
    weights, interest = np.array(grid.weights(np.arange(251) / 251, *closes[:, :-1])), 0.01 / 251
    returns = interest + (weights * (closes[:, 1:] / closes[:, :-1] - 1 - interest)).sum(axis=0)
    assert np.prod(1 + returns) - 1 == pytest.approx(21.48, abs=0.05)
