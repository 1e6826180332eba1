import numpy as np
import pytest
from arch.unitroot.cointegration import engle_granger
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.stattools import coint

from optimal_pairs.estimation import FitError
from optimal_pairs.estimation.cointegration.engle_granger import EngleGranger, quick_engle_granger
from optimal_pairs.estimation.cointegration.rescaling import choose_lags, forecast_deviations


@given(seed=st.integers(0, 1000), lags=st.integers(0, 6))
def test_the_quick_test_matches_arch_and_statsmodels(sample, seed, lags):
    log1, log2 = np.log(sample(120, seed).to_numpy()).T
    ours, by_arch = quick_engle_granger(log1, log2, lags=lags), engle_granger(log1, log2[:, None], lags=lags)
    assert (ours.statistic, ours.pvalue) == pytest.approx(coint(log1, log2, maxlag=lags, autolag=None)[:2])
    assert ours.statistic == pytest.approx(by_arch.stat)
    assert [1, -ours.slope, -ours.intercept] == pytest.approx(list(by_arch.cointegrating_vector))


@pytest.mark.parametrize(
    ("second", "reason"),
    [(lambda log: log * 0, "constant"), (lambda log: 1 + 2 * log, "exact function")],
)
def test_series_that_cannot_be_tested_give_a_reason(sample, second, reason):
    log = np.log(sample()["S1"].to_numpy())
    with pytest.raises(FitError, match=reason):
        quick_engle_granger(log, second(log))


@pytest.mark.parametrize("memory", [[], [0.5], [0.2, 0, 0.4]], ids=len)
def test_the_lags_chosen_are_those_of_the_process(memory):
    changes = lfilter([1], [1, *np.negative(memory)], np.random.default_rng(0).standard_normal(1500))
    assert choose_lags(changes.cumsum()) == len(memory)


def test_forecasts_follow_a_change_of_volatility():
    changes = np.random.default_rng(0).standard_normal(2000) * np.repeat([1, 3], 1000)
    forecasts = forecast_deviations(changes)
    assert (forecasts[:1000].mean(), forecasts[1100:].mean()) == pytest.approx((1, 3), abs=0.2)


def test_the_p_value_is_mackinnons_on_the_whole_line():
    statistics = [-np.inf, -18.87, -18.86, -2.62, -2.619, 0.92, 0.921, np.inf, *np.linspace(-20, 2, 89)]
    ours = [EngleGranger(statistic, 0, 1, 1).pvalue for statistic in statistics]
    assert ours == pytest.approx([mackinnonp(statistic, "c", 2) for statistic in statistics], rel=1e-10, abs=0)


def test_a_statistic_that_is_not_a_number_is_no_evidence():
    assert np.isnan(EngleGranger(np.nan, 0, 1, 1).pvalue)
