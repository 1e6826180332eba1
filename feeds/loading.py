"""One series or one pair, from files, tickers and frames."""

from dataclasses import replace
from typing import Literal

import pandas as pd

from .anomalies import Leg, find_anomalies
from .common.errors import PairsError
from .fx import read_exchange
from .pair import PricePair, align
from .records import Anomaly
from .sources.catalog import PriceSource, open_catalog
from .sources.history import History
from .sources.options import Bound, DecimalMark, Reading


def read_prices(
    source: PriceSource,
    symbol: str | None = None,
    *,
    start: Bound = None,
    end: Bound = None,
    raw: bool = False,
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """One series from a file, a Yahoo ticker, or any frame or Series. `symbol` chooses among several.

    The frame has `close`, and whichever of `open`, `high`, `low` and `volume` the source has, by ascending date.
    `attrs["notes"]` says what was judged or dropped, and `attrs["warnings"]` what looks wrong.
    The options are those of `load_pair`.
    """
    reading = Reading(start=start, end=end, raw=raw, day_first=day_first, decimal=decimal, timezone=timezone)
    history = open_catalog(source, replace(reading, hashed=False)).read(symbol)
    frame = history.frame()
    warnings = [anomaly.message for anomaly in anomalies_of(history)]
    frame.attrs = {"name": history.name, "notes": list(history.remarks), "warnings": warnings}
    return frame


def anomalies_of(history: History) -> list[Anomaly]:
    """What looks wrong with a series that has no other leg to be judged against."""
    return find_anomalies(Leg(history.name, history.dates, history.fields["close"], history.fields.get("open")))


def load_pair(
    a: PriceSource,
    b: PriceSource,
    *,
    table: PriceSource | None = None,
    start: Bound = None,
    end: Bound = None,
    raw: bool = False,
    fx: float | PriceSource | None = None,
    fx_leg: Literal["a", "b"] = "b",
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
    timezone: str | None = None,
) -> PricePair:
    """Two assets on the bars they share, in the order given.

    a, b        files, Yahoo tickers, frames or Series; or, with `table`, two of its symbols
    table       a wide or long table, as a file or a frame, or a folder of files
    start, end  both inclusive; an end date includes that day's intraday bars
    raw         use the closes as traded, where the source also has adjusted ones
    fx          multiplies the leg `fx_leg`: a number, file, ticker or Series; text that starts with "1/" divides
    day_first   whether 01/02/2020 is in February, for a file that does not show it
    decimal     the decimal mark, for a file that does not show it
    timezone    the zone of intraday times that have none, and of daily bars stamped in UTC
    """
    if fx_leg not in ("a", "b"):
        raise PairsError(f"fx_leg must be 'a' or 'b', not {fx_leg!r}.")
    reading = Reading(start=start, end=end, raw=raw, day_first=day_first, decimal=decimal, timezone=timezone)
    legs = _read_legs(a, b, table, reading)
    if fx is None:
        return align(*legs)
    exchange, converted = read_exchange(fx, reading), "ab".index(fx_leg)
    legs[converted] = exchange.convert(legs[converted])
    return exchange.recorded(align(*legs), converted)


def _read_legs(a: PriceSource, b: PriceSource, table: PriceSource | None, reading: Reading) -> list[History]:
    if table is None:
        # Both are opened first, so that a mistyped file name is reported before any download.
        catalogs = [open_catalog(a, reading, name="A"), open_catalog(b, reading, name="B")]
        return [catalog.read() for catalog in catalogs]
    if not (isinstance(a, str) and isinstance(b, str)):
        raise PairsError("With table=, a and b must be two of its symbols, as text.")
    catalog = open_catalog(table, reading, tickers=False)
    return [catalog.read(a), catalog.read(b)]
