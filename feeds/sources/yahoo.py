"""Daily bars from Yahoo Finance through yfinance, with a cache on disk.

Every dividend rescales a ticker's whole adjusted history. So a cache entry is one complete download, is replaced whole
and never extended, and is used only on the day it was made.
"""

import contextlib
import json
import logging
import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from ..common.atomic import write_atomically
from ..common.errors import PairsError
from ..frequency import DAY

CACHE_VARIABLE = "OPTIMAL_PAIRS_CACHE"

_FORMAT = 1
_PAUSES = (1.0, 3.0)
_LIVE_SECONDS = 15 * 60
_COLUMNS = ["Open", "High", "Low", "Close", "Adj Close", "Volume"]
# Exchange suffixes have one or two letters, but for these. Anything else after a dot is a mistyped file name.
_TICKER = re.compile(r"\^?[A-Z0-9][A-Z0-9&=-]{0,21}(\.([A-Z]{1,2}|TWO|NYB|NYM|CME|CBT|CMX))?")


class UnknownTickerError(PairsError):
    """Yahoo has no prices under this ticker."""


class RateLimitError(PairsError):
    """Yahoo refuses more requests for now."""


class NetworkError(PairsError):
    """Yahoo cannot be reached, or does not answer with prices."""


@dataclass(frozen=True)
class Quotes:
    bars: pd.DataFrame
    currency: str | None
    fetched: float
    notes: tuple[str, ...] = ()


def is_ticker(text: str) -> bool:
    one_case = text in (text.upper(), text.lower()) or "." not in text
    return one_case and _TICKER.fullmatch(text.upper()) is not None and not text.lower().endswith((".gz", ".xz", ".pq"))


def download(ticker: str, *, until: np.datetime64) -> Quotes:
    """The ticker's whole history. `until` is the last date needed: a bar that may still move is not kept for long."""
    path = _cache_folder() / f"yahoo-{quote(ticker, safe='')}.json"
    quotes = _cached(path)
    if quotes is None or not _is_fresh(quotes, until):
        quotes = _stored(path, _fetch_with_retries(ticker))
    when = pd.Timestamp(quotes.fetched, unit="s")
    note = f"fetched from Yahoo Finance at {when:%Y-%m-%d %H:%M} UTC, in {quotes.currency or 'an unnamed currency'}"
    last = quotes.bars.index[-1]
    if when.normalize() <= last <= until:
        note += f"; the bar of {last:%Y-%m-%d} may not have closed yet"
    return replace(quotes, notes=(note, *quotes.notes))


def _cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("optimal-pairs"))


def _is_fresh(quotes: Quotes, until: np.datetime64) -> bool:
    now = time.time()
    settled = bool(until < np.datetime64(int(quotes.fetched) - DAY, "s"))
    return now // DAY == quotes.fetched // DAY and (settled or 0 <= now - quotes.fetched < _LIVE_SECONDS)


def _cached(path: Path) -> Quotes | None:
    try:
        entry = json.loads(path.read_bytes())
        if entry["format"] != _FORMAT or not entry["dates"]:
            return None
        bars = pd.DataFrame(entry["bars"], pd.DatetimeIndex(entry["dates"], name="Date"), _COLUMNS, dtype=float)
        return Quotes(bars, entry["currency"], float(entry["fetched"]))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _stored(path: Path, quotes: Quotes) -> Quotes:
    entry = {
        "format": _FORMAT,
        "fetched": quotes.fetched,
        "currency": quotes.currency,
        "dates": quotes.bars.index.strftime("%Y-%m-%d").tolist(),
        "bars": quotes.bars.to_numpy().tolist(),
    }
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(entry).encode())
    except OSError as failure:
        return replace(quotes, notes=(f"not cached ({failure.strerror}); set {CACHE_VARIABLE} to another folder",))
    return quotes


def _fetch_with_retries(ticker: str) -> Quotes:
    for pause in _PAUSES:
        with contextlib.suppress(RateLimitError, NetworkError):
            return _fetch(ticker)
        time.sleep(pause)
    return _fetch(ticker)


def _fetch(ticker: str) -> Quotes:
    import yfinance
    from yfinance.exceptions import YFException, YFRateLimitError, YFTickerMissingError

    unknown = f"{ticker}: no such file, and Yahoo Finance knows no such ticker. Check the spelling and the suffix."
    tried = f"after {len(_PAUSES) + 1} tries"
    try:
        with _raising():
            remote = yfinance.Ticker(ticker)
            bars = remote.history(period="max", auto_adjust=False, actions=False)
            currency = remote.history_metadata.get("currency")
    except YFTickerMissingError as failure:
        raise UnknownTickerError(unknown) from failure
    except YFRateLimitError as failure:
        raise RateLimitError(
            f"{ticker}: Yahoo Finance's rate limit still holds {tried}. Wait some minutes, or use a price file."
        ) from failure
    except (YFException, ValueError, LookupError, TypeError) as failure:
        raise NetworkError(
            f"{ticker}: Yahoo Finance did not answer with prices {tried}. Try later, or use a price file."
        ) from failure
    except OSError as failure:
        raise NetworkError(
            f"{ticker}: no such file, and Yahoo Finance cannot be reached {tried}. "
            "Check the network connection, or use a price file."
        ) from failure
    if bars.empty:
        raise UnknownTickerError(unknown)
    bars = bars.reindex(columns=_COLUMNS).astype(float)
    return Quotes(bars.set_axis(bars.index.tz_localize(None).normalize().rename("Date")), currency, time.time())


@contextlib.contextmanager
def _raising() -> Iterator[None]:
    """Make yfinance raise its failures, where by default it logs them and returns an empty frame."""
    import yfinance
    from yfinance.data import YfData

    # It remembers answers, failures too, for the life of the process.
    YfData.cache_get.cache_clear()
    logger, debug = logging.getLogger("yfinance"), yfinance.config.debug
    before = debug.hide_exceptions, logger.disabled
    debug.hide_exceptions, logger.disabled = False, True
    try:
        yield
    finally:
        debug.hide_exceptions, logger.disabled = before
