import pandas as pd
import pytest

from optimal_pairs.feeds.freshness import last_bar_warnings

# Each ends on Friday 1 March 2024, or in its week or month.
DAYS = pd.bdate_range(end="2024-03-01", periods=200)
COINS = pd.date_range(end="2024-03-01", periods=200)
MONDAYS = pd.date_range(end="2024-02-26", periods=80, freq="W-MON")
MONTHS = pd.date_range(end="2024-03-01", periods=80, freq="MS")
HOURS = pd.date_range("2024-02-01", "2024-03-01 23:00", freq="h")
SESSIONS = HOURS[(HOURS.day_of_week < 5) & (HOURS.hour >= 14) & (HOURS.hour < 21)]


@pytest.mark.parametrize(
    ("dates", "now", "expected"),
    [
        (DAYS, "2024-03-01 11:00-05:00", "may be unfinished"),
        (DAYS, "2024-03-04 23:00-05:00", ""),
        (DAYS, "2024-03-05 08:00+08:00", "lack 1 later bar."),
        (DAYS, "2024-03-12 08:00Z", "lack 6 later bars"),
        (COINS, "2024-03-02 01:00Z", ""),
        (COINS, "2024-03-04 01:00Z", "lack 2 later bars"),
        (MONDAYS, "2024-02-29 12:00Z", "may be unfinished"),
        (MONDAYS, "2024-03-02 12:00Z", ""),
        (MONDAYS, "2024-03-08 12:00Z", ""),
        (MONDAYS, "2024-03-11 12:00Z", "lack 1 later bar."),
        (MONTHS, "2024-03-20 12:00Z", "may be unfinished"),
        (MONTHS, "2024-04-02 12:00Z", ""),
        (SESSIONS, "2024-03-01 15:30-05:00", "may be unfinished"),
        (SESSIONS, "2024-03-04 14:30Z", ""),
        (SESSIONS, "2024-03-04 16:30Z", "lack 2 later bars"),
        (SESSIONS, "2024-03-11 10:00Z", "lack 35 later bars"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_last_bar_is_judged_by_its_own_calendar(dates, now, expected):
    text = "".join(last_bar_warnings(dates, pd.Timestamp(now)).values())
    assert expected in text
    assert bool(text) == bool(expected)
