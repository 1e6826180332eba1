from dataclasses import replace

import numpy as np
import pytest
from statsmodels.tsa.adfvalues import mackinnoncrit

from optimal_pairs.estimation.cointegration.engle_granger import quick_engle_granger
from optimal_pairs.estimation.cointegration.wild_bootstrap import (
    fit_autoregression,
    run_autoregression,
    wild_statistics,
)
from optimal_pairs.estimation.draws import share_as_large


def rejections(paths):
    """The shares of `paths` that the plain test and the wild bootstrap call cointegrated at 5%."""
    rng, said = np.random.default_rng(123), []
    for logs in paths:
        plain = quick_engle_granger(*logs.T, lags=0)
        pvalue = share_as_large(-plain.statistic, -wild_statistics(logs, 0, 39, rng))
        said.append([plain.pvalue <= 0.05, pvalue <= 0.05])
    return np.mean(said, axis=0)


def test_its_size_under_cev_is_within_two_points_of_five_percent(model):
    unrelated = replace(model, delta1=0, delta2=0, theta1=-0.8, sigma1=0.3 * 30**0.8)
    paths = (np.log(unrelated.simulate(200, prices=(30, 120), seed=seed).to_numpy()) for seed in range(1000))
    assert rejections(paths)[1] == pytest.approx(0.05, abs=0.02)


def test_it_keeps_its_size_where_the_plain_test_fails():
    size = np.where(np.arange(200) < 40, 0.04, 0.01)[:, None]
    plain, wild = rejections((np.random.default_rng(0).standard_normal((1000, 200, 2)) * size).cumsum(axis=1))
    assert plain > 0.25
    assert wild == pytest.approx(0.05, abs=0.02)


def test_it_finds_a_spread_that_reverts(sample):
    assert rejections(np.log(sample(750, seed).to_numpy()) for seed in range(40))[1] > 0.9


def test_under_constant_volatility_it_gives_mackinnons_table():
    walks = np.random.default_rng(0).standard_normal((500, 2)).cumsum(axis=0)
    draws = wild_statistics(walks, 2, 4000, np.random.default_rng(1))
    assert np.quantile(draws, [0.05, 0.1]) == pytest.approx(mackinnoncrit(2, "c", 500)[1:], abs=0.1)


@pytest.mark.parametrize("lags", [0, 1, 4])
def test_unflipped_residuals_rebuild_the_returns(sample, lags):
    returns = np.diff(np.log(sample().to_numpy()), axis=0)
    rebuilt = run_autoregression(*fit_autoregression(returns, lags))
    np.testing.assert_allclose(rebuilt.T, returns - returns.mean(axis=0), atol=1e-14)
