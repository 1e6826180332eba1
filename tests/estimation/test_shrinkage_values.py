"""Each step of shrinkage to the digit, on a fit in which the legs have nothing in common."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from optimal_pairs.estimation import PairModel
from optimal_pairs.estimation.hedge_prior import HedgePrior
from optimal_pairs.estimation.shrinkage import (
    along_the_spread,
    shrink_drifts,
    shrink_exponents,
    shrink_hedge_ratio,
    usable_speed,
)

MODEL = PairModel(
    mu1=0.12, mu2=-0.08, sigma1=0.6, sigma2=4, theta1=-0.3, theta2=-0.5, delta1=-3, delta2=9, rho=0.7, beta=-0.9, a=1.3
)
LOGS = np.log(MODEL.simulate(156, prices=(40, 250), seed=0, periods_per_year=52).to_numpy())
YEARS = np.arange(156) / 52
ERRORS = {"mu1": 0.1, "mu2": 0.3, "theta1": 0.2, "theta2": 0.4, "beta": 0.07, "alpha": 2.5}


def fit(trend=False):
    return SimpleNamespace(model=MODEL, std_errors=ERRORS, bars=156, periods_per_year=52, trend=trend)


def test_each_drift_goes_by_its_own_error():
    model = shrink_drifts(MODEL, fit(), prior=0.1, rate=0.02)
    assert (model.mu1, model.mu2) == pytest.approx((0.02 + 0.1 / 2, 0.02 - 0.1 / 10))
    assert shrink_drifts(MODEL, fit(), prior=0, rate=0.02).mu2 == 0.02


def test_both_exponents_go_by_the_larger_error():
    model, typical = shrink_exponents(MODEL, fit(), LOGS, prior=0.2), np.exp(LOGS.mean(axis=0))
    assert (model.theta1, model.theta2) == pytest.approx((-0.3 / 5, -0.5 / 5))
    assert model.volatilities(*typical) == pytest.approx(MODEL.volatilities(*typical))


@pytest.mark.parametrize("trend", [False, True])
def test_a_new_hedge_ratio_adds_no_level_to_the_spread_and_no_trend_if_one_is_fitted(trend):
    model = shrink_hedge_ratio(MODEL, fit(trend), LOGS)
    added = model.spread(YEARS, *np.exp(LOGS.T)) - MODEL.spread(YEARS, *np.exp(LOGS.T))
    assert model.beta == pytest.approx(HedgePrior.of(LOGS).shrunk(-0.9, 1.5 * 0.07))
    assert abs(model.beta - MODEL.beta) > 0.01
    assert (added.mean(), stats.linregress(YEARS, added).slope if trend else model.b) == pytest.approx((0, 0))
    assert (model.alpha, model.delta1) == pytest.approx((MODEL.alpha, MODEL.delta1))


def test_the_spread_of_a_tilt_is_that_of_its_hedge_ratio():
    spread, turn = HedgePrior(-0.6, 0.5).basis(LOGS)
    x, y = (LOGS - LOGS[0]).T
    assert spread + 0.2 * turn == pytest.approx(1.2 * x - 0.8 * 0.6 * y)


def test_along_the_spread_each_leg_reverts_by_its_covariance_with_the_spread():
    model, volatilities = along_the_spread(MODEL, 7, (40, 250)), np.array([0.6 * 40**-0.3, 4 * 250**-0.5])
    covariance = np.outer(volatilities, volatilities) * [[1, 0.7], [0.7, 1]]
    first, second = np.linalg.solve(covariance, [model.delta1, model.delta2])
    assert (model.alpha, second / first) == pytest.approx((7, -0.9))


def test_the_usable_speed():
    spread = 5 + MODEL.spread(YEARS, *np.exp(LOGS.T)) + np.random.default_rng(0).normal(0, 0.01, 156)
    at_once, later = (stats.linregress(spread[:-2], np.diff(spread)[lag:][:154]).slope for lag in (0, 1))
    speed = MODEL.alpha * later / at_once - 6 / 3
    assert 0.2 < later / at_once < 0.9
    assert usable_speed(fit(), spread) == pytest.approx(speed / (1 + (2.5 / speed) ** 2))


@pytest.mark.parametrize(
    ("spread", "speed"),
    [
        (1.02 ** np.arange(156), 0),  # it runs away
        ((-1.0) ** np.arange(156), 0),  # it is all bounce
        (np.sin(np.arange(156)), 9.1 / (1 + (2.5 / 9.1) ** 2)),  # a later pull counts for no more than alpha
    ],
)
def test_the_usable_speed_at_its_limits(spread, speed):
    assert usable_speed(fit(), spread) == pytest.approx(speed)
