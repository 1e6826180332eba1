import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from optimal_pairs.feeds import PairsError
from optimal_pairs.solvers import simulate_utility, solve


def test_cev_as_functions_gives_the_reference(reference, weight_error):
    case = reference["neg", -4]
    cev = case.model
    functions = lambda t, x: cev.sigma1 * np.exp(cev.theta1 * x), lambda t, y: cev.sigma2 * np.exp(cev.theta2 * y)
    grid = solve(replace(cev, sigma1=9, theta1=0, theta2=0), **case.options, volatility=functions)
    assert weight_error(grid.weights(*case.points), case.weights) < 1e-4


@pytest.mark.parametrize(
    ("level", "allowed"),
    [
        (lambda t: 0.2 + 0.3 * t, 1e-4),
        (lambda t: 0.3 + 0.1 * np.sin(8 * np.pi * t), 1e-4),
        (lambda t: 0.3 + 0.15 * (t > 0.4), 0.02),
    ],
    ids=["rising", "quarterly", "jump"],
)
def test_volatility_that_depends_on_time_alone(pair_model, weight_error, level, allowed):
    """psi is still a parabola in the spread, with Riccati equations whose coefficients change in time."""
    model, k, z = pair_model(), 5, 0.1
    v, speeds, excess = np.array([[1, model.beta], [model.delta1, model.delta2], [model.mu1, model.mu2]])

    def slope(tau, f):
        sigma = np.array([level(1 - tau), 0.25])
        covariance = np.outer(sigma, sigma) * [[1, model.rho], [model.rho, 1]]
        c1, per_z = v @ covariance @ v, (1 - k) / (2 * k * k) * np.linalg.solve(covariance, speeds)
        return [
            2 * (c1 * f[0] - model.alpha / k) * f[0] + per_z @ speeds,
            (2 * c1 * f[0] - model.alpha / k) * f[1] + v @ (2 * excess / k - sigma**2) * f[0] + 2 * per_z @ excess,
        ]

    tau = np.linspace(0, 1, 41)
    f2, f1 = solve_ivp(slope, (0, 1), [0, 0], t_eval=tau, rtol=1e-8, max_step=0.02).y
    grid = solve(model, horizon=1, prices=(1, 1), volatility=(lambda t, x: level(t), lambda t, y: 0.25))
    assert weight_error(grid.hedging(1 - tau, math.exp(z), 1)[0], 2 * f2 * z + f1) < allowed


def test_a_smile_with_a_kink_earns_its_value(pair_model):
    def smile(t, log_price):
        return 0.25 + 0.2 * np.abs(log_price)

    grid = solve(pair_model(), horizon=0.5, prices=(1, 1), volatility=(smile, smile))
    check = simulate_utility(grid, paths=300, steps=40)
    assert grid.error_estimate < 0.03
    assert check.simulated.value == pytest.approx(check.predicted, rel=0.03)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, x: 0.2 + x, "finite and above 0"),
        (lambda t, x: np.nan, "gave nan"),
        (lambda t, x: 0.2 * math.exp(x), "numpy.vectorize"),
        (0.2, "two functions"),
    ],
)
def test_a_bad_function_is_refused(pair_model, function, message):
    with pytest.raises(PairsError, match=message):
        solve(pair_model(), horizon=1, prices=(1, 1), volatility=(function, lambda t, y: 0.2))
