"""The real yfinance code, answered by a fake transport."""

import json
import logging
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import curl_cffi.requests
import numpy as np
import pandas as pd
import pytest
import requests
import yfinance
from yfinance.data import YfData

from optimal_pairs.feeds import PairsError, PairsWarning, as_pair, load_pair, read_prices
from optimal_pairs.feeds.sources import yahoo

DAY = 86_400
ADJUSTMENT = 0.9
ZONES = {"L": "Europe/London", "AX": "Australia/Sydney"}


class FakeYahoo:
    """Serves `closes`. `faults` are the statuses, replies or exceptions that the next requests for charts meet."""

    def __init__(self, closes):
        self.closes, self.faults, self.charts, self.pauses = closes, [], 0, []
        self.adjustment, self.currencies, self.meta = ADJUSTMENT, {}, {}
        self.events = {}
        self.now = pd.Timestamp("2021-06-01 12:00").timestamp()

    def answer(self, url, params):
        if "/chart/" not in url:
            return 200, "crumb" if "getcrumb" in url else '{"quoteResponse": {"result": []}}'
        self.charts += 1
        if self.faults:
            fault = self.faults[0]
            if isinstance(fault, Exception):
                raise fault
            return fault if isinstance(fault, tuple) else (fault, "<html>Sorry</html>")
        ticker = url.rpartition("/")[2]
        if params["interval"] != "1d":  # as for a mutual fund
            return 422, error_body("chart", "Unprocessable Entity")
        if ticker not in self.closes:
            return 404, json.dumps({"chart": {"result": None, "error": {"code": "Not Found", "description": "None"}}})
        return 200, json.dumps({"chart": {"result": [self.chart(ticker)], "error": None}})

    def chart(self, ticker):
        closes, zone = self.closes[ticker], ZONES.get(ticker.partition(".")[2], "America/New_York")
        meta = {"currency": self.currencies.get(ticker, "USD"), "instrumentType": "EQUITY", "validRanges": ["max"]}
        quote = {"open": closes * 0.999, "high": closes * 1.01, "low": closes * 0.99, "close": closes, "volume": closes}
        return {
            "meta": meta | {"exchangeTimezoneName": zone} | self.meta,
            "timestamp": (closes.index + pd.Timedelta("9.5h")).tz_localize(zone).as_unit("s").astype("int64").tolist(),
            **({"events": self.events} if self.events else {}),
            "indicators": {
                "quote": [{name: values.tolist() for name, values in quote.items()}],
                "adjclose": [{"adjclose": (closes * self.adjustment).tolist()}],
            },
        }


@pytest.fixture(scope="module")
def zone_cache(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("zones")))


@pytest.fixture
def fake(monkeypatch, tmp_path, twins, zone_cache):
    served = FakeYahoo(twins.assign(**{"Y.L": twins["Y"] * 100}))

    def request(session, method, url, params=None, **_):
        response = requests.Response()
        response.status_code, text = served.answer(url, params)
        response.url, response._content = url, text.encode()
        return response

    for session in requests.Session, curl_cffi.requests.Session:
        monkeypatch.setattr(session, "request", request)
    monkeypatch.setattr(yahoo, "time", SimpleNamespace(time=lambda: served.now, sleep=served.pauses.append))
    monkeypatch.setenv("OPTIMAL_PAIRS_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    YfData.cache_get.cache_clear()
    return served


def test_the_order_is_kept_and_the_end_is_inclusive(fake, twins):
    pair = load_pair("y", "X", start="2019-02-01", end="2019-02-28")
    expected = twins.loc["2019-02", ["Y", "X"]] * ADJUSTMENT
    pd.testing.assert_frame_equal(pair.closes, expected)
    pd.testing.assert_frame_equal(pair.opens, expected * 0.999)
    assert (pair.warnings, pair.sources[0].origin) == ((), "Yahoo Finance")
    np.testing.assert_allclose(load_pair("X", "Y", raw=True).closes, twins)


def test_splits_and_dividends_are_fetched_and_cached(fake, twins):
    closes = twins["X"]
    stamps = fake.chart("X")["timestamp"]
    fake.adjustment = np.where(np.arange(len(closes)) < 200, 1 - 0.5 / closes.iloc[199], 1.0)
    fake.events = {
        "splits": {stamps[100]: {"date": stamps[100], "numerator": 2, "denominator": 1, "splitRatio": "2:1"}},
        "dividends": {stamps[200]: {"date": stamps[200], "amount": 0.5}},
    }
    assert not any("not used" in note for note in read_prices("X").attrs["notes"])
    fake.faults = [500]
    cached = read_prices("X", corporate_actions=True)
    np.testing.assert_allclose(cached["close"], closes * np.where(np.arange(len(closes)) < 100, 2, 1))
    assert (cached["split"].iloc[100], cached["dividend"].iloc[200]) == pytest.approx((2, 0.5))


def test_pence_are_another_currency_until_converted(fake, twins):
    fake.currencies = {"X": "GBP", "Y.L": "GBp"}
    (warning,) = load_pair("X", "Y.L").warnings
    assert "GBp (pence), but X is in GBP" in warning.message
    converted = load_pair("X", "Y.L", fx=0.01)
    assert converted.warnings == ()
    pd.testing.assert_frame_equal(converted.closes.set_axis(["X", "Y"], axis=1), twins * ADJUSTMENT)


@pytest.fixture
def cable(fake, twins, saved):
    """Y in dollars is Y.L in pence. The rate is on offer as a ticker either way up, and as files."""
    rate = pd.Series(1.3 * np.exp(np.random.default_rng(2).normal(0, 0.006, 300).cumsum()), twins.index, name="Close")
    fake.adjustment, fake.currencies = 1, {"Y.L": "GBp", "GBP=X": "GBP"}
    fake.closes = twins.assign(**{"Y.L": 100 * twins["Y"] / rate, "GBPUSD=X": rate, "GBP=X": 1 / rate})
    for name, rates in {"GBPUSD.csv": rate, "cable.csv": rate, "penny.csv": rate / 100}.items():
        saved(rates.to_csv(), name)
    return rate


@pytest.mark.parametrize("fx", ["GBPUSD=X", "1/GBP=X", "GBPUSD.csv", "cable.csv", "penny.csv"])
def test_pence_become_dollars(cable, twins, fx):
    pair = load_pair("X", "Y.L", fx=fx)
    np.testing.assert_allclose(pair.closes, twins)
    np.testing.assert_allclose(pair.opens["Y.L"][1:], (0.999 * twins["Y"] * cable.shift() / cable)[1:])
    assert pair.warnings == ()


def test_orders_are_priced_at_traded_closes_in_the_new_currency(cable, fake, twins):
    fake.adjustment = ADJUSTMENT
    fake.closes = fake.closes.assign(**{"GBPUSD=X": cable / ADJUSTMENT})
    pair = load_pair("X", "Y.L", fx="GBPUSD=X")
    np.testing.assert_allclose(pair.closes, twins * ADJUSTMENT)
    np.testing.assert_allclose(pair.quotes, twins)


def test_dollars_meet_pence_in_pounds(cable, twins):
    pair = load_pair("X", "Y.L", fx="1/GBPUSD=X", fx_leg="a")
    np.testing.assert_allclose(pair.closes, twins.div(cable, axis=0))
    assert "Y.L: prices divided by 100, from pence to GBP" in pair.notes


@pytest.mark.parametrize(
    ("currencies", "fx", "factors"),
    [
        (("USD", "GBp"), 1.27, [1, 0.0127]),
        (("USD", "GBp"), 0.0127, [1, 0.0127]),
        (("JPY", "GBp"), 190, [1, 1.9]),
        (("JPY", "GBp"), 1.9, [1, 1.9]),
        (("USD", "ZAc"), "1/18", [1, 1 / 1800]),
        (("USD", "ILA"), 0.27, [1, 0.0027]),
        (("GBp", "USD"), 0.79, [0.01, 0.79]),
        (("GBp", "USD"), 79, [1, 79]),
        (("GBp", "GBP"), 100, [1, 100]),
    ],
)
def test_a_constant_may_be_for_whole_units_or_for_hundredths(fake, twins, currencies, fx, factors):
    fake.currencies = dict(zip("XY", currencies, strict=True))
    np.testing.assert_allclose(load_pair("X", "Y", fx=fx).closes, twins * factors * ADJUSTMENT)


@pytest.mark.parametrize(
    ("legs", "fx", "cure"),
    [
        (("Y.L", "X"), "GBPUSD=X", "turns GBP into USD.* X is in USD.* Convert Y.L with --fx-leg a"),
        (("Y.L", "X"), "GBPUSD.csv", "--fx-leg a"),
        (("Y.L", "cable.csv"), "GBPUSD=X", "--fx-leg a"),
        (("X", "Y.L"), "GBP=X", "turn the rate over"),
        (("X", "Y"), "GBPUSD=X", "Leave --fx out"),
        (("E", "Y.L"), "GBPUSD=X", "Use the rate GBPEUR=X"),
        (("X", "J"), 150, "that is the rate for X"),
    ],
)
def test_converting_the_wrong_leg_is_refused(cable, fake, twins, legs, fx, cure):
    fake.closes = fake.closes.assign(E=twins["X"], J=twins["Y"])
    fake.currencies |= {"E": "EUR", "J": "JPY"}
    with pytest.raises(PairsError, match=cure):
        load_pair(*legs, fx=fx)


def error_body(section, code):
    return json.dumps({section: {"result": None, "error": {"code": code, "description": "No more is said."}}})


@pytest.fixture(params=[True, False])
def hide_exceptions(request):
    """The user's choice of whether yfinance logs its failures or raises them."""
    yfinance.config.debug.hide_exceptions = request.param
    yield request.param
    yfinance.config.debug.hide_exceptions = True


@pytest.mark.parametrize("zone_is_known", [False, True])
def test_an_unknown_ticker_is_not_retried(fake, zone_is_known, hide_exceptions):
    yfinance.cache.get_tz_cache().store("NOPE", "America/New_York" if zone_is_known else None)
    with pytest.raises(PairsError, match="NOPE: no such file, and Yahoo Finance knows no such ticker"):
        load_pair("X", "NOPE")
    assert fake.pauses == []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (429, "rate limit"),
        (503, "did not answer with prices"),
        ((500, error_body("chart", "Internal Server Error")), r"outage \(HTTP 500"),
        ((401, error_body("finance", "Unauthorized")), r"outage \(HTTP 401"),
        ((503, error_body("chart", "Not Found")), r"outage \(HTTP 503"),
        ((404, "<html>Not Found</html>"), r"outage \(HTTP 404"),
        *(
            ((200, body), "outage")
            for body in ("null", "", "[]", "{}", '{"chart": null}', '{"chart": {"result": [{"me')
        ),
        (requests.ConnectionError(), "cannot be reached"),
        (curl_cffi.requests.exceptions.Timeout("slow"), "cannot be reached"),
    ],
)
@pytest.mark.parametrize("zone_is_known", [False, True])
def test_each_failure_has_its_message_after_three_tries(fake, fault, cause, zone_is_known, hide_exceptions, caplog):
    yfinance.cache.get_tz_cache().store("X", "America/New_York" if zone_is_known else None)
    fake.faults = [fault]
    with pytest.raises(PairsError, match=cause) as refusal:
        read_prices("X")
    refusal.match("after 3 tries")
    assert fake.pauses == [1, 3]
    assert yfinance.config.debug.hide_exceptions == hide_exceptions
    assert caplog.messages == []


def test_two_threads_change_no_setting_of_yfinance_and_hide_no_other_log(fake, hide_exceptions, caplog):
    answer, log = fake.answer, logging.getLogger("yfinance")
    asked, may_end = ({ticker: threading.Event() for ticker in "XY"} for _ in range(2))

    def answer_when_told(url, params):
        if (ticker := url.rpartition("/")[2]) in asked:
            asked[ticker].set()
            assert may_end[ticker].wait(30)
        return answer(url, params)

    fake.answer = answer_when_told
    with ThreadPoolExecutor(2) as pool:
        downloads = {}
        for ticker in "XY":
            downloads[ticker] = pool.submit(read_prices, ticker)
            assert asked[ticker].wait(30)
        meanwhile = yfinance.config.debug.hide_exceptions
        log.error("meanwhile")
        for ticker in "XY":  # the first to start ends first, so the second would put back what the first had set
            may_end[ticker].set()
            assert len(downloads[ticker].result()) == 300
    log.error("afterwards")
    assert meanwhile == yfinance.config.debug.hide_exceptions == hide_exceptions
    assert caplog.messages == ["meanwhile", "afterwards"]


@pytest.mark.parametrize("part", ["get", "cache_get"])
def test_a_yfinance_without_a_private_part_is_refused_before_any_request(fake, monkeypatch, part):
    monkeypatch.delattr(YfData, part)
    with pytest.raises(PairsError, match=rf"has no yfinance.data.YfData.{part}.* pip install yfinance==\d"):
        read_prices("X")
    assert (fake.charts, fake.pauses) == (0, [])


@pytest.mark.parametrize("fault", [429, 503, (500, error_body("chart", "Internal Server Error")), (200, "null")])
def test_a_retry_asks_again(fake, fault):
    fake.faults = [fault]
    yahoo.time.sleep = lambda _: fake.faults.clear()
    assert len(read_prices("X")) == 300


def test_a_ticker_without_intraday_bars_is_no_outage(fake):
    fake.currencies = {"X": "CHF"}
    bars = read_prices("X")
    assert (len(bars), fake.pauses) == (300, [])
    assert bars.attrs["notes"][0].endswith("in CHF")


def test_a_mistyped_file_is_reported_before_any_download(fake):
    with pytest.raises(PairsError, match="no such file"):
        load_pair("X", "Y.csv")
    assert fake.charts == 0


def test_the_cache_serves_any_dates_on_the_day_it_was_made(fake):
    read_prices("X", end="2019-03-01")
    fake.faults, fake.now = [requests.ConnectionError()], fake.now + 3600
    assert len(read_prices("X", end="2020-12-31")) == 300


def test_the_latest_bar_is_not_kept_for_long(fake):
    read_prices("X")
    fake.adjustment, fake.now = 0.5, fake.now + 3600
    np.testing.assert_allclose(read_prices("X")["close"], fake.closes["X"] * 0.5)


def test_prices_adjusted_on_different_days_are_never_joined(fake, twins):
    fake.closes = twins[:200]
    read_prices("X", end="2020-12-31")
    fake.closes, fake.adjustment, fake.now = twins, 0.8, fake.now + DAY
    np.testing.assert_allclose(read_prices("X", end="2020-12-31")["close"], twins["X"] * 0.8)


def seconds(moment, zone="America/New_York"):
    return int(pd.Timestamp(moment, tz=zone).timestamp())


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (slice(None, 200), "ends on 2019-10-07, but the last trade was on 2020-02-24"),
        (slice(-1, None), "starts on 2020-02-24, but the first trade was on 2019-01-01"),
    ],
)
def test_a_cut_off_history_is_asked_for_again_and_never_cached(fake, twins, part, cause):
    fake.meta = {"firstTradeDate": seconds("2019-01-01 09:30"), "regularMarketTime": seconds("2020-02-24 16:00")}
    fake.closes = twins[part]
    with pytest.warns(PairsWarning, match=cause):
        assert "incomplete" in read_prices("X").attrs["notes"][1]
    assert fake.pauses == [1, 3]
    yahoo.time.sleep = lambda _: setattr(fake, "closes", twins)
    assert len(read_prices("X")) == 300


def test_a_shorter_history_replaces_a_longer_one_only_if_it_stays_so(fake, twins, tmp_path):
    read_prices("X")
    (entry,) = (tmp_path / "cache").iterdir()
    whole = entry.read_bytes()
    fake.closes, fake.now = twins.drop(twins.index[100:150]), fake.now + DAY
    with pytest.warns(PairsWarning, match="lacks 50 bars"):
        read_prices("X")
    assert entry.read_bytes() == whole
    fake.now += 7 * DAY
    read_prices("X")
    assert len(json.loads(entry.read_bytes())["dates"]) == 250


def test_empty_first_days_and_a_funds_late_stamp_are_no_cut(fake, twins):
    fake.meta = {"firstTradeDate": seconds("2019-01-01 09:30"), "regularMarketTime": seconds("2020-02-25 08:00")}
    fake.closes = twins.copy()
    fake.closes.iloc[:40] = np.nan
    assert (len(read_prices("X")), fake.pauses) == (260, [])


def set_clock(fake, now, *, last_trade=None, day="2020-02-24", zone="America/New_York"):
    """The exchange's clock shows `now` on the day of the last bar, and Yahoo gives the hours of `day`."""
    fake.now = seconds(f"2020-02-24 {now}", zone)
    hours = {"start": seconds(f"{day} 09:30", zone), "end": seconds(f"{day} 16:00", zone)}
    fake.meta = {
        "regularMarketTime": seconds(f"2020-02-24 {last_trade or min(now, '16:00')}", zone),
        "currentTradingPeriod": {"regular": hours | {"gmtoffset": 0, "timezone": ""}},
    }


@pytest.mark.parametrize(("ticker", "zone"), [("X", "America/New_York"), ("X.AX", "Australia/Sydney")])
@pytest.mark.parametrize(
    ("now", "options", "closed"),
    [
        ("10:30", {}, False),  # in Sydney it is still Sunday in Greenwich
        ("15:50", {}, False),
        ("16:04", {}, True),
        ("16:04", {"last_trade": "15:49"}, False),  # prices that come 15 minutes late
        ("16:40", {"last_trade": "15:49"}, True),  # nobody has traded since
        ("23:00", {"day": "2020-02-25"}, True),
    ],
)
def test_a_bar_is_left_out_until_its_market_has_closed(fake, twins, ticker, zone, now, options, closed):
    fake.closes = {ticker: twins["X"]}
    set_clock(fake, now, zone=zone, **options)
    for _ in "fetched", "cached":
        bars = read_prices(ticker)
        assert bars.index[-1] == twins.index[-1 if closed else -2]
        assert any("2020-02-24 was left out" in note for note in bars.attrs["notes"]) != closed


@pytest.mark.parametrize(("now", "bars"), [("2020-02-24 21:00", 299), ("2020-02-25 00:01", 300)])
def test_without_hours_a_bar_closes_at_the_exchanges_midnight(fake, now, bars):
    fake.now = seconds(now)
    assert len(read_prices("X")) == bars


def released_entry(folder, closes, fetched):
    """An entry as version 0.1.0 wrote it."""
    entry = {"format": 1, "fetched": fetched, "currency": "USD", "dates": closes.index.strftime("%Y-%m-%d").tolist()}
    folder.mkdir(exist_ok=True)
    (folder / "yahoo-X.json").write_text(json.dumps(entry | {"bars": [[close] * 6 for close in closes]}))


@pytest.mark.parametrize("released", [False, True])
def test_a_price_of_15_50_is_not_paired_with_one_of_16_04(fake, twins, tmp_path, released):
    fake.closes = twins.copy()
    fake.closes.iloc[-1] *= 1.02
    set_clock(fake, "15:50")
    if released:
        released_entry(tmp_path / "cache", fake.closes["X"], fake.now)
    else:
        read_prices("X")
    fake.closes = twins
    set_clock(fake, "16:04")
    pd.testing.assert_frame_equal(load_pair("X", "Y").closes, twins * ADJUSTMENT)


def test_an_entry_of_the_first_release_is_read(fake, twins, tmp_path):
    released_entry(tmp_path / "cache", twins["X"] * 3, fake.now - 60)
    np.testing.assert_allclose(read_prices("X")["close"], twins["X"] * 3)
    assert fake.charts == 0


KILLED_WHILE_WRITING = """
import os, pathlib, sys
from optimal_pairs.atomic import write_atomically
os.fsync = lambda descriptor: (os.ftruncate(descriptor, 5), os._exit(9))
write_atomically(pathlib.Path(sys.argv[1]), b'{"format": 1}')
"""


def test_the_cache_survives_a_kill_in_mid_write(fake, tmp_path):
    before = read_prices("X")
    (entry,) = (tmp_path / "cache").iterdir()
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, entry]).returncode == 9
    fake.faults = [requests.ConnectionError()]
    pd.testing.assert_frame_equal(read_prices("X"), before)


@pytest.mark.parametrize("content", ["", '{"format": 1, "dat', "[]", '{"format": 2}'])
def test_a_damaged_entry_is_fetched_again(fake, tmp_path, content):
    before = read_prices("X")
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_text(content)
    pd.testing.assert_frame_equal(read_prices("X"), before)
    assert json.loads(entry.read_text())["format"] == 1


def test_a_cache_that_cannot_be_written_is_noted(fake, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    assert "not cached" in read_prices("X").attrs["notes"][1]


@pytest.mark.parametrize(
    ("tickers", "options"),
    [
        ("X", {}),
        ("X", {"multi_level_index": False}),
        ("Y X", {"auto_adjust": False, "actions": True}),
        ("Y X", {"group_by": "ticker"}),
        ("X NOPE", {}),
        ("X Y.L", {"ignore_tz": False}),
    ],
)
def test_any_frame_that_download_returns(fake, twins, tickers, options):
    frame = yfinance.download(tickers, period="max", progress=False, threads=False, **options)
    for source in (frame, "saved.csv"):
        frame.to_csv("saved.csv")
        for ticker in set(tickers.split()) - {"NOPE"}:
            closes = read_prices(source, ticker if " " in tickers else None)["close"]
            pd.testing.assert_series_equal(closes, fake.closes[ticker].rename("close") * ADJUSTMENT)


def test_the_frames_of_history_and_of_a_pair(fake, twins):
    legs = [yfinance.Ticker(ticker).history(period="max") for ticker in ("X", "Y.L")]
    np.testing.assert_allclose(load_pair(*legs).closes, twins * [1, 100] * ADJUSTMENT)
    both = yfinance.download("X Y", period="max", progress=False, threads=False)
    pd.testing.assert_frame_equal(as_pair(both).closes, twins * ADJUSTMENT)
