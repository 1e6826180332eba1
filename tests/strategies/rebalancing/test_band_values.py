"""The band against the reference's, which works with matrices, on a lopsided model."""

from dataclasses import replace

import numpy as np
import pytest

from optimal_pairs.solvers import solve, solve_exponential
from optimal_pairs.strategies.rebalancing.no_trade_band import Covariance, targets_and_band
from optimal_pairs.strategies.rebalancing.terms import PairTerms

from ...runners import reference
from ...runners.lopsided import MODEL, SETTINGS

PROBLEM = {"rate": 0.02, "horizon": 0.5, "prices": (40, 250), "method": "myopic"}
PRICES = np.array([[40.5, 247.0], [60.0, 130.0]])  # at the second, the cap binds and both loadings are negative


def assert_equal(found, aims):
    expected = [[*aim.target, *aim.loadings, aim.spread_band, aim.hedge_band] for aim in aims]
    names = ["target1", "target2", "load1", "load2", "spread_band", "hedge_band"]
    assert np.transpose([found.get(name, [0, 0]) for name in names]) == pytest.approx(np.array(expected), rel=1e-7)


@pytest.mark.parametrize(
    "changes",
    [{}, {"gamma": 0}, {"risk_aversion": 6e-5}, {"cost_bps": (900, 2000)}, {"band": False}],
    ids=str,
)
def test_targets_loadings_and_widths(changes):
    settings = SETTINGS.replace(**changes)
    if settings.risk_aversion:
        policy = solve_exponential(MODEL, risk_aversion=settings.risk_aversion, **PROBLEM)
    else:
        policy = solve(MODEL, gamma=settings.gamma, **PROBLEM)
    found = targets_and_band(policy, np.full(2, 0.1), *PRICES.T, PairTerms.of(settings) if settings.band else None)
    assert_equal(found, [reference.banded_aim(policy, 0.1, prices, settings) for prices in PRICES])


@pytest.mark.parametrize("band", [True, False])
def test_a_forecast_of_four_times_the_variance_is_a_model_with_twice_the_volatility(band):
    settings, calm = SETTINGS.replace(band=band), replace(MODEL, sigma1=0.2, sigma2=0.3, theta1=0, theta2=0)
    forecast = Covariance(*np.outer([0.4**2, 0.75 * 0.4 * 0.6, 0.6**2], [1, 1]))
    policy, wild = (solve(each, gamma=-2.5, **PROBLEM) for each in (calm, replace(calm, sigma1=0.4, sigma2=0.6)))
    found = targets_and_band(policy, np.full(2, 0.1), *PRICES.T, PairTerms.of(settings) if band else None, forecast)
    assert_equal(found, [reference.banded_aim(wild, 0.1, prices, settings) for prices in PRICES])
