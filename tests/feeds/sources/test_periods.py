import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, load_pair


def stamped(closes, start, rule):
    return closes.set_axis(pd.date_range(start, periods=len(closes), freq=rule))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("1990-01-01", "ME"), ("1990-01-01", "BME")),
        (("1990-01-01", "MS"), ("1990-01-01", "BME")),
        (("1950-01-01", "QE"), ("1950-01-01", "QS")),
        (("2019-01-07", "W-MON"), ("2019-01-07", "W-FRI")),
        (("2019-01-07", "W-SUN"), ("2019-01-07", "W-FRI")),
        # This vendor's week begins on the Sunday.
        (("2019-01-06", "W-SUN"), ("2019-01-07", "W-FRI")),
        (("2019-01-07", "W-MON"), ("2019-01-06", "W-SUN")),
    ],
)
def test_slow_bars_pair_by_period_at_the_later_stamp(twins, first, second):
    a, b = stamped(twins["X"], *first), stamped(twins["Y"], *second)
    pair = load_pair(a, b)
    np.testing.assert_array_equal(pair.closes, twins)
    np.testing.assert_array_equal(pair.closes.index, np.maximum(a.index, b.index))
    assert any("matched by period" in note for note in pair.notes)
    assert not pair.warnings


def test_a_week_that_ends_early_for_a_holiday_is_kept(twins):
    weekly = stamped(twins, "2019-01-04", "W-FRI")
    early = weekly["Y"].rename({pd.Timestamp("2019-04-19"): pd.Timestamp("2019-04-18")})
    assert list(load_pair(weekly["X"], early).closes.index) == list(weekly.index)


def test_todays_price_closes_the_running_month(twins):
    a, b = stamped(twins["X"][:24], "2020-01-01", "MS"), stamped(twins["Y"][:24], "2020-01-01", "ME")
    a[pd.Timestamp("2021-12-17")] = 41.5
    pair = load_pair(a, b)
    assert (len(pair), pair.closes["X"].iloc[-1]) == (24, 41.5)


def test_bars_of_four_weeks_with_the_same_dates_lose_none(twins):
    lunar = stamped(twins, "1995-01-06", "4W-FRI")
    pair = load_pair(lunar["X"], lunar["Y"])
    assert (len(pair), pair.notes) == (300, ())


def test_other_months_are_not_matched(twins):
    with pytest.raises(PairsError, match="no shared dates"):
        load_pair(stamped(twins["X"][:12], "2019-01-01", "ME"), stamped(twins["Y"][:12], "2020-01-01", "MS"))
