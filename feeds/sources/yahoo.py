"""Daily bars from Yahoo Finance through yfinance, with a cache on disk.

Every dividend rescales a ticker's whole adjusted history. So a cache entry is one complete download, is replaced whole
and never extended, and is used only on the day it was made.
"""

import contextlib
import logging
import re
import time
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import PairsError, PairsWarning
from ...private_parts import require_names
from ..frequency import DAY
from .yahoo_cache import Quotes, read_entry, write_entry
from .yahoo_reply import Reply

_CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"
_PAUSES = (1.0, 3.0)
_TRIED = f"after {len(_PAUSES) + 1} tries"
_LIVE_SECONDS = 15 * 60
# Exchange suffixes have one or two letters, but for these. Anything else after a dot is a mistyped file name.
_TICKER = re.compile(r"\^?[A-Z0-9][A-Z0-9&=-]{0,21}(\.([A-Z]{1,2}|TWO|NYB|NYM|CME|CBT|CMX))?")

# yfinance logs an outage as a delisting, so its log is dropped while we fetch, in the fetching thread alone.
_FETCHING = ContextVar("fetching", default=False)
logging.getLogger("yfinance").addFilter(lambda record: not _FETCHING.get())


class UnknownTickerError(PairsError):
    """Yahoo has no prices under this ticker."""


class RateLimitError(PairsError):
    """Yahoo refuses more requests for now."""


class NetworkError(PairsError):
    """Yahoo cannot be reached, or does not answer with prices."""


def is_ticker(text: str) -> bool:
    one_case = text in (text.upper(), text.lower()) or "." not in text
    return one_case and _TICKER.fullmatch(text.upper()) is not None and not text.lower().endswith((".gz", ".xz", ".pq"))


def download(ticker: str, *, until: np.datetime64) -> Quotes:
    """The ticker's whole history of closed bars. `until` is the last date needed."""
    quotes = read_entry(ticker)
    if quotes is None or not _is_fresh(quotes, until):
        quotes = _refreshed(ticker, quotes)
    when = pd.Timestamp(quotes.fetched, unit="s")
    notes = [f"fetched from Yahoo Finance at {when:%Y-%m-%d %H:%M} UTC, in {quotes.currency or 'an unnamed currency'}"]
    if quotes.open_bar and np.datetime64(quotes.open_bar) <= until:
        notes.append(f"the bar of {quotes.open_bar} was left out, because its close was not known yet")
    return replace(quotes, notes=(*notes, *quotes.notes))


def _is_fresh(quotes: Quotes, until: np.datetime64) -> bool:
    now, day_before = time.time(), np.datetime64(int(quotes.fetched) - DAY, "s")
    if now // DAY != quotes.fetched // DAY:
        return False
    if until < day_before:
        return True
    may_be_unfinished = not quotes.vetted and quotes.bars.index[-1] > day_before
    return not may_be_unfinished and quotes.fetched <= now < min(quotes.fetched + _LIVE_SECONDS, quotes.open_until)


def _refreshed(ticker: str, earlier: Quotes | None) -> Quotes:
    reply = _fetch_with_retries(ticker, earlier)
    quotes, shortfall = reply.closed_bars(), reply.shortfall(earlier)
    if quotes.bars.empty:
        raise PairsError(f"{ticker}: its only bar at Yahoo Finance, of {quotes.open_bar}, has not closed yet.")
    if shortfall is None:
        return write_entry(ticker, quotes)
    # Some histories are short at Yahoo for good, so to refuse would bar those tickers.
    note = f"Yahoo Finance's history is incomplete {_TRIED}, and was not cached: {shortfall}"
    warnings.warn(f"{ticker}: {note}. Try later, or use a price file.", PairsWarning, stacklevel=2)
    return replace(quotes, notes=(note,))


def _fetch_with_retries(ticker: str, earlier: Quotes | None) -> Reply:
    for pause in _PAUSES:
        with contextlib.suppress(RateLimitError, NetworkError):
            reply = _fetch(ticker)
            if reply.shortfall(earlier) is None:
                return reply
        time.sleep(pause)
    return _fetch(ticker)


def _fetch(ticker: str) -> Reply:
    from yfinance.exceptions import YFException, YFRateLimitError

    require_names("yfinance.data:YfData.get", "yfinance.data:YfData.cache_get.cache_clear")
    try:
        with _fetching():
            return _history(ticker)
    except YFRateLimitError as failure:
        raise RateLimitError(
            f"{ticker}: Yahoo Finance's rate limit still holds {_TRIED}. Wait some minutes, or use a price file."
        ) from failure
    except YFException as failure:
        raise _outage(ticker) from failure
    except OSError as failure:
        raise NetworkError(
            f"{ticker}: no such file, and Yahoo Finance cannot be reached {_TRIED}. "
            "Check the network connection, or use a price file."
        ) from failure


def _history(ticker: str) -> Reply:
    """yfinance's settings are global and the user's. By them a failure is either raised or an empty frame."""
    import yfinance
    from yfinance.exceptions import YFRateLimitError

    asked = time.time()
    try:
        remote = yfinance.Ticker(ticker)
        history = remote.history(period="max", auto_adjust=False, actions=True, keepna=True)
        reply = None if history.empty else Reply.read(history, remote.history_metadata, asked)
    except Exception as failure:  # On a reply of the wrong shape, yfinance fails with whatever it trips over.
        is_unreachable = isinstance(failure, OSError) and not isinstance(failure, ValueError)
        if is_unreachable or isinstance(failure, YFRateLimitError):
            raise
        raise _diagnosis(ticker) from failure
    if reply is None:
        raise _diagnosis(ticker)
    if reply.bars.empty:
        raise _outage(ticker)
    return reply


def _diagnosis(ticker: str) -> PairsError:
    """yfinance reports an outage as a missing ticker, and keeps neither the status nor the code. So ask again."""
    from yfinance.data import YfData

    response = YfData().get(_CHART + ticker, params={"range": "1d", "interval": "1d"})
    with contextlib.suppress(ValueError, LookupError, TypeError):
        if response.status_code in (200, 404) and response.json()["chart"]["error"]["code"] == "Not Found":
            return UnknownTickerError(
                f"{ticker}: no such file, and Yahoo Finance knows no such ticker. Check the spelling and the suffix."
            )
    return _outage(ticker, response.status_code)


def _outage(ticker: str, status: int = 200) -> NetworkError:
    cause = f": it has an outage (HTTP {status})" if status != 200 else ", and may have an outage"
    return NetworkError(
        f"{ticker}: Yahoo Finance did not answer with prices {_TRIED}{cause}. Try later, or use a price file."
    )


@contextlib.contextmanager
def _fetching() -> Iterator[None]:
    from yfinance.data import YfData

    # It remembers answers, failures too, for the life of the process.
    YfData.cache_get.cache_clear()
    token = _FETCHING.set(True)
    try:
        yield
    finally:
        _FETCHING.reset(token)
