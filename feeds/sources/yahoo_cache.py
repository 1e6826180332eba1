"""One download from Yahoo Finance, and its entry in the cache on disk."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from ...atomic import write_atomically
from ...cache import CACHE_VARIABLE, cache_folder

COLUMNS = ["Open", "High", "Low", "Close", "Adj Close", "Volume"]
ACTIONS = ["Dividends", "Stock Splits"]

_FORMAT = 1


@dataclass(frozen=True)
class Quotes:
    """Daily bars by local date. Times are seconds since 1970.

    `open_bar` is the date of a bar that was left out because its market was trading, as it would until `open_until`.
    An entry that is not `vetted` was stored without a look at the market's hours, so its last bar may be unfinished.
    """

    bars: pd.DataFrame
    currency: str | None
    fetched: float
    notes: tuple[str, ...] = ()
    open_bar: str | None = None
    open_until: float = float("inf")
    vetted: bool = True


def read_entry(ticker: str) -> Quotes | None:
    """What is cached, however old. A damaged entry is no entry."""
    try:
        entry = json.loads(_path(ticker).read_bytes())
        if entry["format"] != _FORMAT or not entry["dates"]:
            return None
        bars = pd.DataFrame(entry["bars"], pd.DatetimeIndex(entry["dates"], name="Date"), COLUMNS, dtype=float)
        bars = bars.assign(**{name: np.array(own, float) for name, own in dict(entry.get("actions", {})).items()})
        quotes = Quotes(bars, entry["currency"], float(entry["fetched"]), vetted="open_bar" in entry)
        if entry.get("open_bar"):
            return replace(quotes, open_bar=str(entry["open_bar"]), open_until=float(entry["open_until"]))
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return quotes


def write_entry(ticker: str, quotes: Quotes) -> Quotes:
    """Store the quotes and return them, with a note if they could not be stored."""
    entry = {
        "format": _FORMAT,
        "fetched": quotes.fetched,
        "currency": quotes.currency,
        "open_bar": quotes.open_bar,
        "open_until": quotes.open_until if quotes.open_bar else None,
        "dates": quotes.bars.index.strftime("%Y-%m-%d").tolist(),
        "bars": quotes.bars[COLUMNS].to_numpy().tolist(),
        "actions": quotes.bars.drop(columns=COLUMNS).to_dict("list"),
    }
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        write_atomically(_path(ticker), json.dumps(entry).encode())
    except OSError as failure:
        return replace(quotes, notes=(f"not cached ({failure.strerror}); set {CACHE_VARIABLE} to another folder",))
    return quotes


def _path(ticker: str) -> Path:
    return cache_folder() / f"yahoo-{quote(ticker, safe='')}.json"
