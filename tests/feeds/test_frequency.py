import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.tseries.holiday import USFederalHolidayCalendar

from optimal_pairs.feeds import load_pair
from optimal_pairs.feeds.frequency import nominal_periods_per_year, periods_per_year, traded_periods_per_year

WEEKDAYS = pd.bdate_range("2001-01-01", "2012-12-31")
NEW_YORK = WEEKDAYS.difference(USFederalHolidayCalendar().holidays("2001", "2013"))
HOURS = pd.date_range("2020-01-06", "2021-06-01", freq="h")
SESSIONS = HOURS[(HOURS.day_of_week < 5) & (HOURS.hour >= 10) & (HOURS.hour < 16)]


def by_the_calendar(dates):
    return (len(dates) - 1) / ((dates[-1] - dates[0]) / pd.Timedelta(days=365.25))


@given(st.sampled_from([WEEKDAYS, NEW_YORK]), st.integers(0, 2000), st.integers(1, 3000))
def test_any_stretch_of_one_market_has_252_bars_a_year(days, start, bars):
    assert periods_per_year(days[start : start + bars]) == 252


def test_no_weekend_tips_the_balance():
    assert {periods_per_year(WEEKDAYS[start:stop]) for start in range(5) for stop in range(240, 400)} == {252}


@pytest.mark.parametrize(
    ("dates", "nominal"),
    [
        (WEEKDAYS[WEEKDAYS.day_of_week != 4], 252),
        (WEEKDAYS[WEEKDAYS.day_of_week % 2 == 0], 252),
        (NEW_YORK[np.arange(len(NEW_YORK)) % 17 > 0], 252),
        (NEW_YORK[NEW_YORK.year != 2005], 252),
        (pd.bdate_range("2001", "2005", freq="C", weekmask="Sun Mon Tue Wed Thu Fri"), 252),
        (pd.date_range("2001", "2005")[np.arange(1462) % 10 > 0], 365),
        (pd.date_range("1990", periods=400, freq="W")[np.arange(400) % 5 > 0], 52),
        (pd.date_range("1990", periods=400, freq="ME")[np.arange(400) % 7 > 1], 12),
        (SESSIONS[SESSIONS.day_of_week != 4], 6 * 252),
    ],
    ids=["four days", "three days", "two markets", "a lost year", "six days", "coins", "weeks", "months", "hours"],
)
def test_other_calendars_are_counted(dates, nominal):
    assert nominal_periods_per_year(dates) == nominal
    assert periods_per_year(dates) == pytest.approx(by_the_calendar(dates))


def test_the_traded_bars_have_their_own_calendar():
    dates = WEEKDAYS[(WEEKDAYS.year < 2010) | (WEEKDAYS.day_of_week != 4)]
    first = dates.searchsorted("2010-01-01")
    assert traded_periods_per_year(dates, first) == pytest.approx(by_the_calendar(dates[first:]))
    assert traded_periods_per_year(dates, len(dates) - 5) == pytest.approx(365.25 * 4 / 7, rel=0.01)


def test_real_markets(shared_data):
    def pair(*names):
        return load_pair(*(shared_data / "prices" / f"{name}.csv" for name in names))

    assert pair("GDX", "GLD").periods_per_year == pair("0005.HK", "3988.HK").periods_per_year == 252
    crossed = pair("HSBC", "0005.HK")
    assert crossed.periods_per_year == pytest.approx(by_the_calendar(crossed.closes.index))
