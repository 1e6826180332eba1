from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch.unitroot import PhillipsPerron
from arch.unitroot.cointegration import phillips_ouliaris
from scipy.linalg import subspace_angles
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.stattools import coint

from optimal_pairs.estimation import FitError, adjusted_spread, cointegration_tests, fit_gmm
from optimal_pairs.feeds import PairsError, load_pair


@pytest.fixture(scope="module")
def tests(sample):
    return cointegration_tests(sample(750), fit_gmm(sample(750)), lags=1)


def test_a_tied_pair_passes_every_test(tests):
    assert [verdict.cointegrated for verdict in tests.verdicts.values()] == [True] * 6
    assert "passes 6 of 6" in tests.summary()


def test_an_unrelated_pair_passes_none(model):
    tests = cointegration_tests(replace(model, delta1=0, delta2=0).simulate(750, seed=0), draws=99)
    assert [verdict.cointegrated for verdict in tests.verdicts.values()] == [False] * 5
    assert "No cointegration found" in tests.summary()
    assert "Not tested: z'" in tests.summary()


def test_engle_granger_uses_the_table_for_an_estimated_residual(sample, tests):
    statistic, _, critical_values = coint(*np.log(sample(750).to_numpy()).T, maxlag=1, autolag=None)
    assert tests.engle_granger_adf.statistic == tests.wild_bootstrap.statistic == pytest.approx(statistic)
    for verdict in (tests.engle_granger_adf, tests.engle_granger_pp):
        assert verdict.critical_value == pytest.approx(critical_values[1], abs=0.02)


def test_phillips_perron_is_that_of_the_residual(sample, tests):
    log1, log2 = np.log(sample(750).to_numpy()).T
    residual = log1 - np.polyval(np.polyfit(log2, log1, 1), log2)
    # The two choose their bandwidths by different rules.
    assert tests.engle_granger_pp.statistic == pytest.approx(PhillipsPerron(residual, trend="n").stat, rel=0.05)


def test_phillips_perron_is_what_arch_gives(sample, tests):
    log1, log2 = np.log(sample(750).to_numpy()).T
    ours, theirs = tests.engle_granger_pp, phillips_ouliaris(log1, log2[:, None], test_type="zt")
    expected = theirs.stat, theirs.pvalue, theirs.critical_values[5]
    assert (ours.statistic, ours.pvalue, ours.critical_value) == pytest.approx(expected, rel=1e-9)


def test_johansen_matches_the_canonical_correlations(sample, tests):
    logs = np.log(sample(750).to_numpy())
    changes = np.diff(logs, axis=0)
    known = np.column_stack([np.ones(748), changes[:-1]])
    now, level = (part - known @ np.linalg.lstsq(known, part, rcond=None)[0] for part in (changes[1:], logs[1:-1]))
    by_rank = -748 * np.log(np.sin(subspace_angles(now, level)) ** 2)
    assert tests.johansen_trace.statistic == pytest.approx(by_rank.sum())
    assert tests.johansen_max_eigenvalue.statistic == pytest.approx(by_rank.max())


def test_the_adjusted_spread_is_tested_around_its_trend(sample, tests):
    spread = adjusted_spread(sample(750), fit_gmm(sample(750)).model)
    changes = np.diff(spread)
    regressors = np.column_stack([spread.iloc[1:-1], changes[:-1], np.ones(748), np.arange(748)])
    assert tests.adjusted_spread_adf.statistic == pytest.approx(OLS(changes[1:], regressors).fit().tvalues[0])


def test_under_constant_volatility_the_adjustment_has_a_closed_form(model, sample):
    steady, t = replace(model, theta1=0, theta2=0, sigma1=0.4, sigma2=0.1), np.arange(504) / 252
    adjustment = adjusted_spread(sample(), steady) - steady.spread(t, *sample().to_numpy().T)
    np.testing.assert_allclose(adjustment, (0.4**2 - 1.5 * 0.1**2) / 2 * (1 - np.exp(-20 * t)) / 20, atol=1e-14)


def test_under_cev_the_adjusted_spread_reverts_to_the_papers_constant(model):
    wild = replace(model, mu1=1.5, mu2=0.5, sigma1=1.5, theta1=-0.01, theta2=0, sigma2=0.1, b=0, a=0)
    prices = wild.simulate(20_000, prices=(1, 1), seed=0)
    constant = (wild.b + wild.mu1 + wild.beta * wild.mu2) / wild.alpha
    assert adjusted_spread(prices, wild).mean() == pytest.approx(constant, abs=0.015)
    assert wild.spread(0, *prices.to_numpy().T).mean() < constant - 0.015


def test_the_adjusted_spread_needs_reversion(model, sample):
    with pytest.raises(FitError, match="alpha"):
        adjusted_spread(sample(), replace(model, delta1=14))


def test_a_seed_repeats_the_bootstrap(sample):
    first, again, other = (cointegration_tests(sample(100), draws=99, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("option", [{"lags": -1}, {"lags": 51}, {"draws": 10}, {"seed": 0.5}])
def test_a_bad_option_is_named(sample, option):
    with pytest.raises(PairsError, match=f"^{next(iter(option))} is"):
        cointegration_tests(sample(), **option)


def test_a_fit_to_other_prices_is_refused(sample):
    with pytest.raises(PairsError, match="other prices"):
        cointegration_tests(sample(seed=1), fit_gmm(sample()))


@pytest.mark.parametrize("seed", range(8))
def test_prices_that_seldom_move_give_figures_or_a_reason(sample, seed):
    rng = np.random.default_rng(seed)
    returns = np.zeros((60, 2))
    for leg in (0, 1):
        returns[rng.choice(np.arange(1, 60), 1 + seed // 2, replace=False), leg] = rng.normal(0, 0.01, 1 + seed // 2)
    try:
        tests = cointegration_tests(pd.DataFrame(np.exp(returns.cumsum(axis=0)), sample(60).index), draws=39)
    except FitError:
        return
    assert np.isfinite([tests.posterior_probability, *(each.statistic for each in tests.verdicts.values())]).all()


def test_gold_in_2013_passes_the_papers_tests(shared_data):
    files = (shared_data / "prices" / f"{name}.csv" for name in ("GDX", "GLD"))
    gold = load_pair(*files, start="2013-01-01", end="2013-12-31", raw=True)
    assert all(verdict.cointegrated for verdict in cointegration_tests(gold, fit_gmm(gold)).verdicts.values())
