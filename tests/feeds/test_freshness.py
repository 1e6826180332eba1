import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.feeds.freshness import last_bar_warnings
from optimal_pairs.runners import signal
from optimal_pairs.strategies import Settings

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


def without(dates, *days):
    return dates[~dates.normalize().isin(pd.to_datetime(days))]


def bars(start, end, step, first, last):
    stamps = pd.date_range(start, end, freq=step)
    return stamps[stamps.day_of_week < 5][stamps[stamps.day_of_week < 5].indexer_between_time(first, last)]


# New York was shut on 28 November 2024 and closed at 13:00 on the 29th. Good Friday was 29 March.
AUTUMN = without(pd.bdate_range("2024-09-03", "2024-12-06"), "2024-11-28")
HALF_HOURS = without(bars("2024-11-11 14:30", "2024-11-29 17:30", "h", "14:30", "20:30"), "2024-11-28")
ON_THE_HOUR = bars("2024-11-11", "2024-11-22 23:00", "h", "14:00", "20:00")
TOKYO = bars("2024-06-03", "2024-06-14 02:00", "30min", "00:00", "05:30")


def until(day):
    return AUTUMN[AUTUMN.slice_indexer(end=day)]


@pytest.mark.parametrize(
    ("dates", "calendar", "now", "expected"),
    [
        (until("2024-11-27"), "XNYS", "2024-11-27 15:59-05:00", "unfinished until 2024-11-27 16:00 EST"),
        (until("2024-11-27"), "XNYS", "2024-11-28 05:30+09:00", "unfinished until"),
        (until("2024-11-27"), "XNYS", "2024-11-27 16:00-05:00", ""),
        (until("2024-11-27"), "XNYS", "2024-11-29 12:59-05:00", ""),
        (until("2024-11-27"), "XNYS", "2024-11-29 13:00-05:00", "lack 1 later session (2024-11-29)"),
        (until("2024-11-29"), "XNYS", "2024-11-29 13:01-05:00", ""),
        (until("2024-11-26"), "NYSE", "2024-12-01 09:00Z", "2 later sessions (2024-11-27, 2024-11-29)"),
        (without(AUTUMN, "2024-10-14"), "XNYS", "2024-12-07 09:00Z", "lack 1 session of XNYS: 2024-10-14."),
        (pd.bdate_range("2024-09-03", "2024-11-28"), "XNYS", "2024-11-29 09:00Z", "XNYS was shut: 2024-11-28."),
        (COINS, "24/7", "2024-03-01 23:00Z", "unfinished until 2024-03-02 00:00 UTC"),
        (COINS, "24/7", "2024-03-03 00:00Z", "1 later session (2024-03-02)"),
        (MONDAYS, "XNYS", "2024-03-01 15:00-05:00", "unfinished until 2024-03-01 16:00"),
        (MONDAYS, "XNYS", "2024-03-08 16:01-05:00", "1 later bar (ending 2024-03-08)"),
        (MONTHS, "XNYS", "2024-03-28 16:01-04:00", ""),
        (HALF_HOURS, "XNYS", "2024-11-29 17:59Z", "unfinished until 2024-11-29 13:00 EST"),
        (HALF_HOURS, "XNYS", "2024-11-29 18:00Z", ""),
        (HALF_HOURS, "XNYS", "2024-12-02 15:29Z", ""),
        (HALF_HOURS, "XNYS", "2024-12-03 15:30Z", "lack 8 later bars"),
        (without(HALF_HOURS, "2024-11-20"), "XNYS", "2024-11-30 09:00Z", "1 session of XNYS: 2024-11-20."),
        (ON_THE_HOUR, "XNYS", "2024-11-25 15:00Z", "lack 1 later bar."),
        (TOKYO, "XTKS", "2024-06-14 03:59Z", ""),
        (TOKYO, "XTKS", "2024-06-14 04:00Z", "lack 1 later bar."),
        (pd.bdate_range(end="2090-03-01", periods=99), "XSHG", "2090-03-02 09:00Z", "XSHG are not recorded"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_calendar_knows_holidays_half_days_and_hours(dates, calendar, now, expected):
    warnings = last_bar_warnings(dates, pd.Timestamp(now), calendar=calendar)
    assert len(warnings) == bool(expected)
    assert expected in "".join(warnings.values())


@pytest.mark.parametrize("calendar", [None, "XNYS"])
@pytest.mark.parametrize(("end", "is_old"), [("2024-11-27", False), ("2024-11-28", False), ("2024-12", True)])
def test_ones_own_end_is_old_only_if_the_prices_stop_short_of_it(cli, simulate, tmp_path, calendar, end, is_old):
    dates = pd.bdate_range(end="2024-11-27", periods=130)
    simulate(130).set_axis(dates).to_csv(prices := tmp_path / "prices.csv")
    flags = ["--train", 120, "--policy", "adaptive", "--end", end, "--calendar", calendar]
    for command in (["signal", "A", "B", "--prices", prices], ["study", prices, "--neighbours", 1]):
        ran = cli(*command, *flags, "--orders", tmp_path / "orders.csv")
        assert (ran.status, "is old" in ran.out) == (0, is_old)


def test_the_bars_to_a_refit_leave_out_holidays(simulate):
    closes = simulate(130).set_axis(pd.bdate_range(end="2024-11-26", periods=130))
    settings = Settings(train=100, refit="month", policy="adaptive")
    assert [signal(closes, settings.replace(calendar=name))["bars_to_refit"] for name in (None, "nyse")] == [4, 3]


def test_a_misspelt_calendar_is_told_the_nearest():
    with pytest.raises(PairsError, match="Did you mean NASDAQ"):
        Settings(calendar="nasdac")
