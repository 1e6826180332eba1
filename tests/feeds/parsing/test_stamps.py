"""Dates and times that only the whole file explains."""

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, read_prices


def saved_bars(saved, header, row, stamps):
    """Bars whose rows fill `row` with a stamp d, its Taiwanese year, and prices; and their closes."""
    closes = np.round(100 * np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.01, len(stamps)))), 2)
    opens = np.r_[100, closes[:-1]]
    lines = [
        row.format(d=d, roc=d.year - 1911, c=c, bar=f"{o:.2f},{max(o, c) + 0.3:.2f},{min(o, c) - 0.2:.2f},{c:.2f}")
        for d, o, c in zip(stamps, opens, closes, strict=True)
    ]
    return saved("\n".join([header, *lines] if header else lines) + "\n"), closes


def assert_read(saved, header, row, stamps, expected=None, **options):
    for order in (slice(None), slice(None, None, -1)):
        path, closes = saved_bars(saved, header, row, stamps)
        lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
        path = saved("".join([*lines[: bool(header)], *lines[bool(header) :][order]]))
        prices = read_prices(path, **options)
        assert prices.index.tolist() == list(stamps if expected is None else expected)
        np.testing.assert_array_equal(prices["close"], closes)
    return prices


SESSION = pd.timedelta_range("9h", "16h", freq="10min")
TWO_SESSIONS = (pd.Timestamp("2023-02-01") + SESSION).append(pd.Timestamp("2023-02-02") + SESSION)
INTRADAY = {
    "times without a heading": ("Date,Open,High,Low,Close", "{d:%F},{d:%T},{bar}"),
    "the same, saved by a spreadsheet": ("Date,Open,High,Low,Close,", "{d:%F},{d:%H:%M},{bar}"),
    "the same, with an empty last column": ("Date,Open,High,Low,Close,Volume", "{d:%F},{d:%T},{bar},"),
    "the same, as digits": ("Date,Open,High,Low,Close", "{d:%Y%m%d},{d:%H%M%S},{bar}"),
    "the same, with a ticker": ("Ticker,Date,Open,High,Low,Close", "X,{d:%m/%d/%Y},{d:%I:%M %p},{bar}"),
    "the same, with closes only": ("Date,Close", "{d:%F},{d:%T},{c}"),
    "an empty heading": ("Date,,Close", "{d:%F},{d:%H%M},{c}"),
    "dots": ("Date,Time,Close", "{d:%F},{d:%H.%M},{c}"),
    "dots and seconds": ("Date,Time,Close", "{d:%F},{d:%H.%M.%S},{c}"),
    "dots without headings": ("", "{d:%F},{d:%H.%M},{bar}"),
    "dots within the date": ("Date,Close", "{d:%d.%m.%Y %H.%M},{c}"),
    "dots within an ISO date": ("Date,Close", "{d:%F %H.%M.%S},{c}"),
    "French hours": ("Date,Heure,Cours", "{d:%F},{d:%Hh%M},{c}"),
    "two zones": (
        "Exchange Date,Exchange Time,Local Date,Local Time,Close",
        "2023-01-31,{d:%H.%M},{d:%F},{d:%H.%M},{c}",
    ),
    "six digits": ("<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>", "X,10,{d:%y%m%d},{d:%H%M%S},{c}"),
    "six digits after the time": ("<CLOSE>,<TIME>,<DATE>", "{c},{d:%H%M%S},{d:%y%m%d}"),
    "six digits without headings": ("", "X,10,{d:%y%m%d},{d:%H%M%S},{bar}"),
    "six digits and a time": ("Date,Close", "{d:%y%m%d %H:%M},{c}"),
    "six digits, day first": ("", "{d:%d%m%y},{d:%H:%M},{bar}"),
}


@pytest.mark.parametrize(("header", "row"), INTRADAY.values(), ids=INTRADAY)
def test_times_of_day(saved, header, row):
    assert_read(saved, header, row, TWO_SESSIONS, day_first=("%d." in row or "%d%m" in row))


def test_dotted_times_that_were_taken_for_numbers(saved):
    stamps = TWO_SESSIONS[6:40]
    frame = pd.DataFrame({"Date": stamps.normalize(), "Time": stamps.strftime("%H.%M").astype(float), "Close": 2.5})
    for source in (frame, saved(frame.to_csv(sep=";", decimal=",", index=False))):
        assert read_prices(source).index.tolist() == stamps.tolist()


def test_a_remark_below_the_headings_does_not_hide_that_one_is_missing(saved):
    path, closes = saved_bars(saved, "Date,Open,High,Low,Close\nMinutes,,,,,", "{d:%F},{d:%T},{bar}", TWO_SESSIONS)
    np.testing.assert_array_equal(read_prices(path)["close"], closes)


def test_daily_prices_that_look_like_times_are_prices(saved):
    prices = read_prices(saved("2020-01-13,10.15\n2020-01-14,10.20\n2020-01-15,10.25\n"))
    assert prices["close"].tolist() == [10.15, 10.2, 10.25]


@pytest.mark.parametrize("start", ["1999-11-01", "2003-02-03", "2019-12-02", "2023-01-02"])
@pytest.mark.parametrize("order", ["%y%m%d", "%d%m%y", "%m%d%y"])
@pytest.mark.parametrize(
    ("header", "row"), [("Date,Close", "{d:@},{c}"), ("", "{d:@},{bar}"), ("", "X,D,{d:@},000000,{bar}")]
)
def test_six_digit_dates(saved, start, order, header, row):
    assert_read(saved, header, row.replace("@", order), pd.bdate_range(start, periods=70))


def test_six_digit_dates_that_lost_their_zeros():
    days = pd.bdate_range("2003-02-03", periods=70)
    frame = pd.DataFrame({"Date": days.strftime("%y%m%d").astype(int), "Close": 2.5})
    assert read_prices(frame).index.tolist() == days.tolist()


def test_six_digits_that_are_ambiguous_name_the_flag(saved):
    path = saved("Date,Close\n010220,1\n010320,2\n010420,3\n")
    with pytest.raises(PairsError, match=r"'010220' has the day or the month first. Pass --day-first"):
        read_prices(path)
    assert read_prices(path, day_first=False).index[0] == pd.Timestamp("2020-01-02")


@pytest.mark.parametrize(
    ("header", "row", "start"),
    [
        ("Date,Close", "{roc}/{d:%m/%d},{c}", "2016-11-01"),
        ("", "{roc:03}.{d:%m.%d},{c}", "2009-11-02"),
        ("Date,Close", "{roc}/{d:%m/%d},{c}", "2010-12-01"),
        ("日期,收盤價", "{roc}/{d:%m/%d},{c}", "2009-11-02"),
        ("Date,Close", "民國{roc}年{d:%m}月{d:%d}日,{c}", "2009-11-02"),
        ("日期,收盤價", "{roc}{d:%m%d},{c}", "2016-11-01"),
        ("Date,Close", "{roc}{d:%m%d},{c}", "2022-03-01"),
        ("Date,Close", "1{d:%y%m%d},{c}", "2021-03-01"),
        ("Date,Close", "{d:%d/%m}/2559,{c}", "2016-02-01"),
        ("Date,Close", "2559-{d:%m-%d},{c}", "2016-02-01"),
        ("日付,終値", "R2.{d.month}.{d.day},{c}", "2020-01-06"),
    ],
)
def test_years_of_other_calendars(saved, header, row, start):
    prices = assert_read(saved, header, row, pd.bdate_range(start, periods=40))
    assert "years are" in prices.attrs["notes"][0]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Gmt time,Close", "{d:%d.%m.%Y %T}.000,{c}"),
        ("Date,Close", "{d:%F %T},{c}"),
        ("Date,Time,Close", "{d:%Y.%m.%d,%H:%M},{c}"),
        ("Date,Close", "{d:%FT%T}Z,{c}"),
    ],
)
@pytest.mark.parametrize("zone", ["Europe/Athens", "Europe/Berlin", "Europe/London"])
@pytest.mark.parametrize("week", ["B", "D"])
def test_daily_bars_stamped_the_evening_before_across_daylight_saving(saved, header, row, zone, week):
    days = pd.date_range("2017-02-16", "2017-11-20", freq=week)
    assert_read(saved, header, row, days.tz_localize(zone).tz_convert(None), days)


def test_days_of_utc_seen_from_new_york_keep_their_date(twins):
    closes = twins["X"].set_axis(pd.date_range("2019-01-01", periods=300, unit="us"))
    assert read_prices(closes.tz_localize("UTC").tz_convert("America/New_York")).index.equals(closes.index)


def test_weekends_that_repeat_the_last_close_do_not_hide_the_week(twins):
    closes = twins["X"].asfreq("D").ffill()
    stamps = (closes.index - pd.Timedelta(hours=1)).tz_localize("UTC")
    for options in ({}, {"timezone": "America/New_York"}):
        assert read_prices(closes.set_axis(stamps), **options).index.equals(closes.index)


@pytest.mark.parametrize(
    ("week", "time", "zone"),
    [
        ("Mon Tue Wed Thu Fri", "16h", "America/New_York"),
        ("Mon Tue Wed Thu Fri", "17h", "America/New_York"),
        ("Mon Tue Wed Thu Fri Sat Sun", "23h", "UTC"),
        ("Mon Tue Wed Thu Fri Sat Sun", "23:59:59", "UTC"),
        ("Sun Mon Tue Wed Thu", "15h", "UTC"),
    ],
)
def test_daily_bars_stamped_at_their_close_keep_their_date(saved, week, time, zone):
    days = pd.bdate_range("2017-02-16", "2017-11-20", freq="C", weekmask=week)
    stamps = (days + pd.Timedelta(time)).tz_localize(zone).tz_convert(None)
    assert_read(saved, "Date,Close", "{d:%F %T},{c}", stamps, days)


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour_of_autumn_is_read_in_either_order(saved, step):
    instants = pd.date_range("2021-11-07 03:00", periods=12, freq="30min")
    local = instants.tz_localize("UTC").tz_convert("America/New_York")
    rows = [f"{time:%Y-%m-%d %H:%M},{50 + k}" for k, time in enumerate(local)]
    closes = read_prices(saved("\n".join(["time,close", *rows[::step]])), timezone="America/New_York")["close"]
    assert closes.to_dict() == dict(zip(instants, range(50, 62), strict=True))
