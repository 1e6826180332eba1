import datetime

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, as_pair
from optimal_pairs.runners.windows.planning import plan_windows, schedule_of
from optimal_pairs.runners.windows.splits import split_dates
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.planning.refits import window_length, window_starts
from optimal_pairs.strategies.rebalancing.terms import PairTerms

PERIODS = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
CALENDARS = {
    252: pd.bdate_range("1968-03-07", periods=1500).delete(np.arange(0, 1500, 29)),
    365: pd.date_range("2019-11-17", periods=1500),
    52: pd.date_range("2010-01-01", periods=400, freq="W-FRI"),
    24 * 365: pd.date_range("2022-12-20 05:00", periods=18_000, freq="h"),
}


def follow(closes, settings):
    pair = as_pair(closes)
    schedule = schedule_of(pair, settings, [window.plan for window in plan_windows(pair, settings)])
    return schedule.follow(pair.closes.to_numpy()[settings.train :], settings)


@pytest.mark.parametrize("periods", CALENDARS)
@pytest.mark.parametrize("refit", PERIODS)
def test_a_window_is_one_period_of_the_calendar_and_its_horizon_covers_it(refit, periods):
    dates, settings = CALENDARS[periods], Settings(train=60, refit=refit)
    firsts = np.flatnonzero(~dates.to_period(PERIODS[refit]).duplicated())
    assert window_starts(dates, settings) == firsts[firsts >= 60].tolist()
    for train, test in split_dates(dates, settings)[:-1]:
        assert (train.start, train.stop) == (test.start - 60, test.start)
        bars = test.stop - test.start
        assert bars <= window_length(dates[test.start].date(), periods, settings) <= 1.1 * bars + 2


def test_the_horizon_needs_no_later_date():
    assert window_length(datetime.date(2024, 1, 2), 252, Settings(refit="quarter")) == 64
    assert window_length(datetime.date(2024, 2, 1), 365, Settings(refit="month")) == 31


def test_prices_that_end_before_the_first_refit_are_refused():
    with pytest.raises(PairsError, match="training takes 60 before the first bar of a year"):
        split_dates(pd.bdate_range("2021-01-04", periods=200), Settings(train=60, refit="year"))


@pytest.mark.parametrize(
    "changes",
    [{}, {"volatility": "garch"}, {"policy": "adaptive"}, {"policy": "z-score", "evidence": "ignore"}],
    ids=str,
)
def test_signals_depend_neither_on_where_the_prices_start_nor_on_where_they_end(simulate, changes):
    closes, settings = simulate(330, alpha=25.0, seed=5), Settings(train=150, refit="month", **changes)
    whole = follow(closes, settings)[0]
    assert whole[:, 0].any()
    for start in range(9, 150, 35):
        first = start + window_starts(closes.index[start:], settings)[0] - 150
        np.testing.assert_allclose(follow(closes[start:], settings)[0][first - start :], whole[first:], rtol=1e-7)
    np.testing.assert_allclose(follow(closes[:307], settings)[0], whole[:157], rtol=1e-7)


@pytest.mark.parametrize("changes", [{"volatility": "garch"}, {"policy": "adaptive"}], ids=str)
def test_a_look_at_the_next_bar_changes_nothing(simulate, changes):
    closes, settings = simulate(230, seed=1), Settings(train=200, **changes)
    reader = follow(closes[:-1], settings)[1]
    assert reader.peek(80, 120, PairTerms.of(settings)) != reader.last
    np.testing.assert_allclose(
        reader.peek(*closes.iloc[-1], PairTerms.of(settings)), follow(closes, settings)[0][-1], rtol=1e-7
    )
