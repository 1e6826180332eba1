"""The real yfinance code, answered by a fake transport."""

import json
import subprocess
import sys
from types import SimpleNamespace

import curl_cffi.requests
import numpy as np
import pandas as pd
import pytest
import requests
import yfinance
from yfinance.data import YfData

from optimal_pairs.feeds import PairsError, as_pair, load_pair, read_prices
from optimal_pairs.feeds.sources import yahoo

DAY = 86_400
ADJUSTMENT = 0.9


class FakeYahoo:
    """Serves `closes`. `faults` are the statuses or exceptions that the next requests for charts meet."""

    def __init__(self, closes):
        self.closes, self.faults, self.charts, self.pauses = closes, [], 0, []
        self.adjustment, self.currencies = ADJUSTMENT, {}
        self.now = pd.Timestamp("2021-06-01 12:00").timestamp()

    def answer(self, url):
        if "/chart/" not in url:
            return 200, "crumb" if "getcrumb" in url else '{"quoteResponse": {"result": []}}'
        self.charts += 1
        if self.faults:
            fault = self.faults[0]
            if isinstance(fault, Exception):
                raise fault
            return fault, "<html>Sorry</html>"
        ticker = url.rpartition("/")[2]
        if ticker not in self.closes:
            return 404, json.dumps({"chart": {"result": None, "error": {"code": "Not Found", "description": "None"}}})
        return 200, json.dumps({"chart": {"result": [self.chart(ticker)], "error": None}})

    def chart(self, ticker):
        closes, zone = self.closes[ticker], "Europe/London" if ticker.endswith(".L") else "America/New_York"
        meta = {"currency": self.currencies.get(ticker, "USD"), "instrumentType": "EQUITY", "validRanges": ["max"]}
        quote = {"open": closes * 0.999, "high": closes * 1.01, "low": closes * 0.99, "close": closes, "volume": closes}
        return {
            "meta": meta | {"exchangeTimezoneName": zone},
            "timestamp": (closes.index + pd.Timedelta("9.5h")).tz_localize(zone).as_unit("s").astype("int64").tolist(),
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

    def request(session, method, url, **_):
        response = requests.Response()
        response.status_code, text = served.answer(url)
        response.url, response._content = url, text.encode()
        return response

    for session in requests.Session, curl_cffi.requests.Session:
        monkeypatch.setattr(session, "request", request)
    monkeypatch.setattr(yahoo, "time", SimpleNamespace(time=lambda: served.now, sleep=served.pauses.append))
    monkeypatch.setenv(yahoo.CACHE_VARIABLE, str(tmp_path / "cache"))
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


def test_pence_are_another_currency_until_converted(fake, twins):
    fake.currencies = {"X": "GBP", "Y.L": "GBp"}
    (warning,) = load_pair("X", "Y.L").warnings
    assert "GBp (pence), but X is in GBP" in warning.message
    converted = load_pair("X", "Y.L", fx=0.01)
    assert converted.warnings == ()
    pd.testing.assert_frame_equal(converted.closes.set_axis(["X", "Y"], axis=1), twins * ADJUSTMENT)


def test_an_unknown_ticker_is_not_retried(fake):
    with pytest.raises(PairsError, match="NOPE: no such file, and Yahoo Finance knows no such ticker"):
        load_pair("X", "NOPE")
    assert fake.pauses == []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (429, "rate limit"),
        (503, "did not answer with prices"),
        (requests.ConnectionError(), "cannot be reached"),
        (curl_cffi.requests.exceptions.Timeout("slow"), "cannot be reached"),
    ],
)
@pytest.mark.parametrize("zone_is_known", [False, True])
def test_each_failure_has_its_message_after_three_tries(fake, fault, cause, zone_is_known):
    yfinance.cache.get_tz_cache().store("X", "America/New_York" if zone_is_known else None)
    fake.faults = [fault]
    with pytest.raises(PairsError, match=f"{cause}.* after 3 tries"):
        read_prices("X")
    assert fake.pauses == [1, 3]
    assert yfinance.config.debug.hide_exceptions


@pytest.mark.parametrize("fault", [429, 503])
def test_a_retry_asks_again(fake, fault):
    fake.faults = [fault]
    yahoo.time.sleep = lambda _: fake.faults.clear()
    assert len(read_prices("X")) == 300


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


KILLED_WHILE_WRITING = """
import os, pathlib, sys
from optimal_pairs.feeds.common.atomic import write_atomically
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
