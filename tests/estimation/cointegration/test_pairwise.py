import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.stattools import coint

from optimal_pairs.estimation.cointegration import pairwise
from optimal_pairs.estimation.cointegration.pairwise import ManyPairs, engle_granger_pairs, engle_granger_pvalues


def walks(series, bars=200, seed=0):
    return 4 + np.random.default_rng(seed).normal(0, 0.02, (bars, series)).cumsum(axis=0)


def all_pairs(logs, **options):
    first, second = np.triu_indices(logs.shape[1], 1)
    return first, second, engle_granger_pairs(logs, first, second, **options)


def assert_equals_statsmodels(logs, lags, every=1):
    first, second, tests = all_pairs(logs, lags=lags)
    for pair in range(0, len(first), every):
        both = logs[:, [first[pair], second[pair]]]
        x, y = both[~np.isnan(both).any(axis=1)].T
        assert tests.bars[pair] == len(x)
        assert tests.statistic[pair] == pytest.approx(coint(x, y, maxlag=lags, autolag=None)[0], abs=1e-8)
        line = np.polyfit(y, x, 1)
        residual = x - np.polyval(line, y)
        before, after = residual[lags:-1], residual[lags + 1 :]
        found = tests.slope[pair], tests.residual_sd[pair], tests.persistence[pair]
        assert found == pytest.approx((line[0], residual.std(), before @ after / (before @ before)), rel=1e-7)


@pytest.mark.parametrize("lags", [0, 1, 4])
def test_shared_cross_products_give_the_statistics_of_statsmodels(lags, monkeypatch):
    monkeypatch.setattr(pairwise, "_from_residuals", lambda *_: pytest.fail("The slow way was taken."))
    assert_equals_statsmodels(walks(12), lags)


def test_late_starters_early_enders_and_gaps_are_tested_on_the_bars_they_share():
    logs = walks(44)
    logs[:50, [0, 20, 43]] = logs[:31, 7] = logs[160:, 9] = logs[[60, 61, 90], 12] = logs[::7, 30] = np.nan
    assert_equals_statsmodels(logs, 1, every=3)


@given(st.integers(0, 2**32), st.integers(2, 10), st.integers(0, 3), st.sampled_from([0, 0.002, 0.1]))
def test_any_pattern_of_gaps_equals_statsmodels(seed, series, lags, missing):
    logs = walks(series, 80, seed)
    logs[np.random.default_rng(seed).random(logs.shape) < missing] = np.nan
    assert_equals_statsmodels(logs, lags, every=7)


def test_near_twins_keep_their_digits():
    logs = walks(12, 500)
    logs[:, 1] = logs[:, 0] + np.random.default_rng(1).normal(0, 4e-4, 500)
    assert_equals_statsmodels(logs, 1, every=65)


def test_copies_constants_and_short_overlaps_have_no_statistic():
    logs = walks(12)
    logs[:, 1], logs[:, 2], logs[:170, 3] = 2 * logs[:, 0] + 1, np.log(33.3), np.nan
    first, second, tests = all_pairs(logs, fewest_bars=31)
    untestable = np.isin(first, [2, 3]) | np.isin(second, [2, 3]) | (second == 1)
    assert (np.isnan(tests.statistic) == untestable).all()


def test_neither_threads_nor_the_size_of_the_pieces_matter(monkeypatch):
    logs = walks(30)
    logs[:40, 3] = logs[100, 5] = np.nan
    whole = np.array(all_pairs(logs)[2])
    monkeypatch.setattr(pairwise, "_PAIRS_AT_ONCE", 37)
    pieces = np.array(all_pairs(logs)[2])
    np.testing.assert_allclose(pieces, whole, atol=1e-10)
    np.testing.assert_array_equal(all_pairs(logs, threads=3)[2], pieces)


@given(st.integers(0, 2**32), st.integers(0, 4), st.sampled_from([0, 0.01, 0.3]))
def test_the_compiled_loop_gives_the_same_figures_and_leaves_the_same_pairs_untested(seed, lags, missing):
    logs = walks(12, 90, seed)
    logs[:, 1], logs[:, 2], logs[:, 3] = 2 * logs[:, 0] + 1, np.log(33.3), logs[:, 4] + walks(1, 90)[:, 0] / 500
    logs[np.random.default_rng(seed).random(logs.shape) < missing] = np.nan
    logs[:45, 5] = logs[45:, 6] = logs[:70, 7] = logs[:, 8] = np.nan
    first, second, expected = all_pairs(logs, lags=lags, fewest_bars=30)
    found = ManyPairs(logs, lags=lags, fewest_bars=30).test(first, second)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def test_pvalues_are_those_of_statsmodels():
    statistics = np.linspace(-25, 3, 281)
    expected = [mackinnonp(statistic, "c", 2) for statistic in statistics]
    np.testing.assert_allclose(engle_granger_pvalues(statistics), expected, rtol=1e-12)
