import numpy as np
import pytest

from optimal_pairs.estimation import fit_gmm
from optimal_pairs.estimation.hedge_prior import HedgePrior
from optimal_pairs.estimation.shrinkage import (
    along_the_spread,
    shrink_drifts,
    shrink_exponents,
    shrink_hedge_ratio,
    usable_speed,
)
from optimal_pairs.solvers import solve


@pytest.fixture(scope="module")
def closes(simulate):
    return simulate(504, alpha=15, theta=-0.6, seed=2)


@pytest.fixture(scope="module")
def fit(closes):
    return fit_gmm(closes)


def spread_of(model, closes):
    return model.spread(np.arange(len(closes)) / 252, *closes.to_numpy().T)


@pytest.mark.parametrize(("errors", "kept"), [(0, 0), (1, 0.5), (3, 0.9)])
def test_a_drift_is_the_normal_posterior_mean(fit, errors, kept):
    model = shrink_drifts(fit.model, fit, prior=errors * fit.std_errors["mu1"], rate=0.02)
    assert model.mu1 == pytest.approx(0.02 + kept * (fit.model.mu1 - 0.02))


def test_exponents_shrink_and_the_typical_volatility_stays(fit, closes):
    logs, error = np.log(closes.to_numpy()), max(fit.std_errors["theta1"], fit.std_errors["theta2"])
    model, typical = shrink_exponents(fit.model, fit, logs, prior=error), np.exp(logs.mean(axis=0))
    assert fit.model.theta1 < 0
    assert (model.theta1, model.theta2) == pytest.approx((fit.model.theta1 / 2, fit.model.theta2 / 2))
    assert model.volatilities(*typical) == pytest.approx(fit.model.volatilities(*typical))


@pytest.mark.parametrize("trend", [False, True])
def test_the_hedge_ratio_moves_toward_its_prior_and_the_spread_stays_centred(closes, trend):
    fit, logs = fit_gmm(closes, trend=trend), np.log(closes.to_numpy())
    model = shrink_hedge_ratio(fit.model, fit, logs)
    assert 0 < (model.beta - fit.model.beta) / (HedgePrior.of(logs).centre - fit.model.beta) < 1
    assert model.alpha == pytest.approx(fit.model.alpha)
    assert spread_of(model, closes).mean() == pytest.approx(spread_of(fit.model, closes).mean(), abs=1e-12)


def test_along_the_spread_the_position_is_a_multiple_of_the_spread(fit):
    prices = (110.0, 95.0)
    model = along_the_spread(shrink_drifts(fit.model, fit, prior=0, rate=0), 7.0, prices)
    first, second = solve(model, gamma=-4, rate=0, horizon=0.25, prices=prices, method="myopic").weights(0, *prices)
    assert model.alpha == pytest.approx(7)
    assert second / first == pytest.approx(model.beta)


def test_the_usable_speed_is_near_the_truth_and_leaves_out_bias_and_bounce(simulate):
    def speeds(alpha, noise=0.0):
        for seed in range(25):
            closes = simulate(504, alpha=alpha, seed=seed)
            closes *= np.exp(np.random.default_rng(seed).normal(0, noise, closes.shape))
            fit = fit_gmm(closes)
            yield fit.model.alpha, usable_speed(fit, spread_of(fit.model, closes))

    assert np.median(list(speeds(30)), axis=0)[1] == pytest.approx(30, rel=0.25)
    fitted, usable = np.median(list(speeds(0)), axis=0)
    assert 0 <= usable < fitted - 6 / 2
    # Bid-ask bounce looks like fast reversion, but it is over before an order can fill.
    fitted, usable = np.median(list(speeds(0, noise=0.03)), axis=0)
    assert usable < fitted / 5
