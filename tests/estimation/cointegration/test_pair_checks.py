import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import coint

from optimal_pairs.estimation.cointegration.masked import closed_up, masked_regression, unit_root_statistics
from optimal_pairs.estimation.cointegration.pair_checks import FEW_BARS, ONE_LEG, SOUND, pair_faults

BARS = np.arange(504)
MOVES = np.random.default_rng(3).normal(0, 1, (3, 504))
WALK, OTHER, SPREAD = 0.015 * MOVES[0].cumsum(), 0.015 * MOVES[1].cumsum(), lfilter([0.002], [1, -0.7], MOVES[2])


def fault(one, other, *, discovered=True):
    both = ~np.isnan(one + other)
    assert coint(one[both], other[both], maxlag=1, autolag=None)[1] < 1e-3
    return pair_faults(one[None], other[None], 1, np.array([1e-3]), np.array([discovered])).item()


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        (WALK + SPREAD, WALK, SOUND),
        (-3 * WALK + SPREAD, np.where(BARS % 9 == 0, np.nan, WALK), SOUND),
        (WALK + SPREAD + 0.4 * (BARS == 77), WALK, SOUND),
        (WALK + SPREAD, WALK - 0.4 * (BARS == 77), SOUND),
        (WALK + OTHER / 5 + 0.5 * (BARS < 3), WALK, FEW_BARS),
        (WALK + OTHER / 5 + 0.7 * (BARS == 300), WALK, FEW_BARS),
        (SPREAD, WALK, ONE_LEG),
        (WALK + 0.05 * MOVES[2], WALK, ONE_LEG),
    ],
    ids=["twins", "inverse", "bad tick", "bad tick in the hedge", "early jump", "spike", "stationary leg", "bounce"],
)
def test_a_pair_must_rest_on_both_legs_and_many_bars(one, other, expected):
    assert fault(one, other) == expected


def test_a_pair_that_is_no_discovery_is_faulted_only_for_what_random_walks_do_not_show():
    assert fault(7 * SPREAD, WALK) == ONE_LEG
    assert fault(7 * SPREAD, WALK, discovered=False) == SOUND
    assert fault(SPREAD, WALK, discovered=False) == ONE_LEG
    assert fault(WALK + OTHER / 5 + 0.5 * (BARS < 3), WALK, discovered=False) == FEW_BARS


@pytest.mark.parametrize("lags", [0, 2])
def test_masked_rows_have_the_statistics_of_statsmodels(lags):
    kept = np.array([BARS % 7 > 0, BARS > 300])
    one, other = np.array([WALK, OTHER]), np.array([OTHER, WALK + SPREAD])
    slopes, residuals = masked_regression(one, other, kept)
    statistics = unit_root_statistics(*closed_up(residuals, kept), lags)
    for x, y, own, slope, statistic in zip(one, other, kept, slopes, statistics, strict=True):
        assert slope == pytest.approx(np.polyfit(y[own], x[own], 1)[0])
        assert statistic == pytest.approx(coint(x[own], y[own], maxlag=lags, autolag=None)[0])
