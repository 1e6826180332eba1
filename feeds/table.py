"""Many series side by side, for screens and studies."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ..errors import PairsError, blaming
from ..text import listed
from .actions.listing import ACTION_FIELDS, ListedActions
from .currencies import is_foreign
from .fx import Exchange, FxSource, read_exchange
from .listings.identifiers import listings_of
from .months import with_months
from .parsing.files import check_count
from .records import FX_RATE, Delisting, Roll, Source, TickerListing
from .sources.catalog import Catalog, PriceSource, open_catalog
from .sources.history import REPEATS, History, actions_of, date_index
from .sources.options import Bound, DecimalMark, Reading, RollRule
from .sources.periods import by_period

_HALTED = "nothing could be traded on some bars, which have no volume at a repeated price, or are locked at a limit"
_BYTES_A_CLOSE = 8
_CLOCKS = {"date": "daily or slower", "utc": "intraday with a time zone", "unzoned": "intraday without a time zone"}


@dataclass(frozen=True, eq=False)
class PriceTable:
    """The closes of many series side by side, as `load_table` returns them.

    Attributes
    ----------
    closes : pandas.DataFrame
        A column for each series, by ascending date, with NaN where it has no price.
    notes : tuple of str
        The series that were left out and why, the bad rows that were dropped, and what was judged in reading.
    sources : tuple of Source
        Each input's `name`, `origin` and `sha256`, and the `flags` that read it in the same way again.
    quotes : pandas.DataFrame or None
        The closes that orders are priced at, in the shape of `closes`: as traded, where `closes` are adjusted, or
        those of the futures contract that is held. None if they are `closes` for every series.
    halted : pandas.DataFrame or None
        True where a series could not be traded, in the shape of `closes`: suspended, or locked at its limit. None if
        none ever was.
    contracts : pandas.DataFrame or None
        For a chain of futures, the contract that is held after each bar; "" elsewhere. None if no series is a chain.
    volumes : pandas.DataFrame or None
        Shares or contracts traded on each bar, in the shape of `closes`, with NaN where unknown. None if all are.
    foreign : tuple of str
        The symbols that are known not to be priced in US dollars.
    fx_rates : pandas.DataFrame or None
        What a series of exchange rates multiplied each close by, in the shape of `closes`; NaN where none did. None if
        no series was converted.
    rolls : tuple of Roll
        Each roll of a chain, and the next one after the last bar, as in a `PricePair`.
    roll : int, "volume" or None
        The `roll` that its chains were loaded with.
    delistings : tuple of Delisting
        The `symbol`, `date` and `own_return` of each delisting whose return the source states, as CRSP's DLRET does.
    listings : tuple of TickerListing
        Where the source has a permanent identifier such as PERMNO, each series' `identifier`, and each `ticker` that
        it has had, from `first` to `last`.
    actions : mapping or None
        What the sources list of each symbol's dividends and splits, for `corporate_actions`. None if none lists any.
    split_factors, dividend_factors : pandas.DataFrame or None
        With `corporate_actions`, the shares that one has become by each bar, and what reinvested dividends have made of
        one. `closes` are then total returns. None without it.
    """

    closes: pd.DataFrame
    notes: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    quotes: pd.DataFrame | None = None
    halted: pd.DataFrame | None = None
    contracts: pd.DataFrame | None = None
    volumes: pd.DataFrame | None = None
    foreign: tuple[str, ...] = ()
    fx_rates: pd.DataFrame | None = None
    rolls: tuple[Roll, ...] = ()
    roll: RollRule = None
    delistings: tuple[Delisting, ...] = ()
    listings: tuple[TickerListing, ...] = ()
    actions: Mapping[str, ListedActions] | None = field(default=None, repr=False)
    split_factors: pd.DataFrame | None = None
    dividend_factors: pd.DataFrame | None = None
    _load_again: Callable[..., "PriceTable"] | None = field(
        default=None, init=False, repr=False
    )  # lost in an edited copy

    def _loaded_by(self, load: Callable[..., "PriceTable"]) -> Self:
        object.__setattr__(self, "_load_again", load)
        return self


def load_table(
    source: PriceSource,
    *,
    symbols: Iterable[str] | None = None,
    start: Bound = None,
    end: Bound = None,
    raw: bool = False,
    roll: RollRule = None,
    fx: Mapping[str, FxSource] | None = None,
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
    timezone: str | None = None,
) -> PriceTable:
    """Read the closes of many series, for `screen` and `study`.

    Nothing is filled. A bad row, such as a close of 0, costs its series that bar, and a note names it. A series with no
    usable prices is left out with a note. Weekly and slower bars are matched by period, whatever day each series
    stamps them on. A long table with a permanent identifier, such as PERMNO, has a series for each, under its latest
    ticker.

    Parameters
    ----------
    source : str, path or pandas.DataFrame
        A wide or long table, as a file or a frame, or a folder with one file a series. Tickers are not fetched.
    symbols : iterable of str, optional
        The series to read, in any case; by default, all. For a chain of futures CL, CL2 is the contract after the
        front month.
    start, end : str or datetime.date, optional
        The first and last date, both inclusive; by default, all dates. "2020" and "2020-03" stand for the whole year
        or month, and an end date includes that day's intraday bars.
    raw : bool, default False
        Use the closes as traded, where the source also has adjusted ones.
    roll : int or "volume", optional
        For a chain of futures: roll so many weekdays before expiry, or into the contract that had the most volume on
        the day before. By default, on the bar before a contract's last, or two weekdays before a stated expiry.
    fx : mapping of str to float, str, path or pandas.Series, optional
        An exchange rate for each symbol that is in another currency, as in {"FDAX": "EURUSD.csv"}. Each is as for
        `load_pair`. By default nothing is converted.
    day_first : bool, optional
        Whether 01/02/2020 is in February, for a file that does not show it. By default the whole file decides.
    decimal : {"point", "comma"}, optional
        The decimal mark, for a file that does not show it. By default the whole file decides.
    timezone : str, optional
        The zone of intraday times that have none, and of daily bars stamped in UTC, such as "America/New_York".

    Returns
    -------
    PriceTable
        The closes on every date that any series has, with notes and sources.

    Raises
    ------
    PairsError
        If the source cannot be read, lacks one of `symbols`, or has no symbol that can be used.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimal_pairs.feeds import load_table
    >>> closes = {"A": [50.0, 50.5, 49.8], "B": [None, 20.1, 19.9], "C": [7.0, 7.0, 7.0]}
    >>> table = load_table(pd.DataFrame(closes, pd.bdate_range("2024-01-02", periods=3)))
    >>> list(table.closes)
    ['A', 'B']
    >>> table.notes[0]
    'C is left out. The price of C is constant at 7.'
    """
    reading = Reading(start=start, end=end, raw=raw, roll=roll, day_first=day_first, decimal=decimal, timezone=timezone)
    return read_table(source, reading, symbols, fx=fx)


def read_table(
    source: PriceSource,
    reading: Reading,
    symbols: Iterable[str] | None = None,
    *,
    fx: Mapping[str, FxSource] | None = None,
    track: Callable[[Collection[str]], Iterable[str]] = iter,
) -> PriceTable:
    """`load_table`, which takes the names of the series through `track` as it reads them."""
    wanted = [symbols] if isinstance(symbols, str) else [] if symbols is None else list(symbols)
    forgiving = replace(reading, skip_bad_rows=True)
    catalog = with_months(open_catalog(source, forgiving, tickers=False), wanted, forgiving)
    exchanges = _exchanges(fx, catalog, reading)
    histories, failures = [], []
    for name in track(dict.fromkeys(map(catalog.find, wanted)) or catalog.readers):
        try:
            history = catalog.read(name)
            histories.append(_moving(exchanges[name].convert(history) if name in exchanges else history))
        except PairsError as failure:
            failures.append((name, failure))
    if not histories:
        raise failures[0][1]
    clock = Counter(history.clock for history in histories).most_common(1)[0][0]
    kept = by_period([history for history in histories if history.clock == clock])
    left_out = [f"{name} is left out. {failure}" for name, failure in failures] + [
        f"{history.name} is left out. Its bars are {_CLOCKS[history.clock]}, and most are {_CLOCKS[clock]}."
        for history in histories
        if history.clock != clock
    ]
    table = PriceTable(
        notes=(*left_out, *_bad_rows(kept), *_shared_notes(kept)),
        sources=(*_sources(kept), *dict.fromkeys(own for each in exchanges.values() for own in each.sources)),
        foreign=tuple(
            each.name for each in kept if is_foreign(each.name, each.currency) and each.name not in exchanges
        ),
        rolls=tuple(roll for each in kept for roll in each.rolls),
        delistings=tuple(replace(own, symbol=each.name) for each in kept for own in each.delistings),
        listings=tuple(own for each in kept for own in listings_of(each.name, each.listings)),
        actions=actions_of(kept),
        **_side_by_side(kept),
    )
    if table.contracts is None:
        return table
    again = partial(load_table, source, symbols=wanted, fx=fx, **reading.keywords)
    return replace(table, roll=reading.roll)._loaded_by(again)


def _exchanges(fx: Mapping[str, FxSource] | None, catalog: Catalog, reading: Reading) -> dict[str, Exchange]:
    if fx is None:
        return {}
    if not isinstance(fx, Mapping):
        raise PairsError("For a table, fx says which symbols each rate converts, as in {'FDAX': 'EURUSD.csv'}.")
    return {catalog.find(symbol): read_exchange(rate, reading) for symbol, rate in fx.items()}


def _moving(history: History) -> History:
    closes = history.fields["close"]
    if np.ptp(closes) == 0:
        raise PairsError(f"The price of {history.name} is constant at {closes[0]:.10g}.")
    # A table of thousands keeps only what it needs.
    quotes = history.fields.get("quote", closes)
    same = history.contracts is None and np.array_equal(quotes, closes)
    needed = ("close", "volume", FX_RATE, *ACTION_FIELDS)
    fields = {name: values for name, values in history.fields.items() if name in needed}
    return replace(history, fields=fields if same else fields | {"quote": quotes})


def _side_by_side(histories: list[History]) -> dict[str, pd.DataFrame]:
    """The frames of a `PriceTable`, by name, less those for which no series has anything."""
    calendars = {history.dates.tobytes(): history.dates for history in histories}
    dates = np.unique(np.concatenate(list(calendars.values())))
    with blaming("The table"):
        check_count(len(dates) * len(histories), "cells, one for each series on each date", _BYTES_A_CLOSE)
    rows = [np.searchsorted(dates, history.dates) for history in histories]

    def frame(columns: Iterable[np.ndarray | None], blank: object, kind: type) -> pd.DataFrame:
        cells: np.ndarray = np.full((len(histories), len(dates)), blank, kind)
        for series, own, values in zip(cells, rows, columns, strict=True):
            if values is not None:
                series[own] = values
        return pd.DataFrame(cells.T, date_index(dates), [history.name for history in histories], kind, copy=False)

    frames = {"closes": frame((each.fields["close"] for each in histories), np.nan, float)}
    if any("quote" in each.fields for each in histories):
        frames["quotes"] = frame((each.fields.get("quote", each.fields["close"]) for each in histories), np.nan, float)
    if any(each.halted is not None and each.halted.any() for each in histories):
        frames["halted"] = frame((each.halted for each in histories), False, bool)
    if any(each.contracts is not None for each in histories):
        frames["contracts"] = frame((each.contracts for each in histories), "", object)
    if any("volume" in each.fields for each in histories):
        frames["volumes"] = frame((each.fields.get("volume") for each in histories), np.nan, float)
    if any(FX_RATE in each.fields for each in histories):
        frames["fx_rates"] = frame((each.fields.get(FX_RATE) for each in histories), np.nan, float)
    return frames


def _bad_rows(histories: list[History]) -> list[str]:
    return [f"{history.name}: {note}" for history in histories for note in history.bad_rows]


def _shared_notes(histories: list[History]) -> list[str]:
    """Each note once, with the series it concerns. Missing prices need none, as they show in the table."""
    concerned: dict[str, list[str]] = {}
    for history in histories:
        merged = ["repeated rows were merged"] if REPEATS in history.dropped else []
        halted = [_HALTED] if history.halted is not None and history.halted.any() else []
        for note in (*history.notes, *merged, *halted):
            concerned.setdefault(note, []).append(history.name)
    return [f"{listed(names, 3)}: {note}" for note, names in concerned.items()]


def _sources(histories: list[History]) -> tuple[Source, ...]:
    """One record for each file, however many series it gave."""
    by_input: dict[Source, list[str]] = {}
    for history in histories:
        by_input.setdefault(replace(history.source, name=""), []).append(history.name)
    return tuple(replace(source, name=listed(names, 3)) for source, names in by_input.items())
