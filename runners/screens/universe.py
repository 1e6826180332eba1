"""A table of prices, and the pairs and groups that a user names in it."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.anomalies import Leg, find_anomalies, find_changes_of_unit
from ...feeds.frequency import is_intraday
from ...feeds.listings.delistings import delistings_beside, longest_pause
from ...feeds.listings.identifiers import other_names
from ...feeds.pair import align
from ...feeds.records import FRAME, Anomaly, Source, day_text
from ...feeds.sources.catalog import PriceSource
from ...feeds.sources.history import Clock, History
from ...feeds.sources.options import Reading
from ...feeds.table import PriceTable, read_table
from ...feeds.traded.real_shares import for_account
from ...feeds.traded.rerolling import rolled_by, with_months_named
from ...strategies.portfolio.timeline import PairSymbols
from ...strategies.settings.fields import Settings
from ...symbols import Symbols
from ...text import listed, quoted
from ..parallel.memory import release_freed_memory
from ..parallel.workers import with_progress

Prices: TypeAlias = PriceTable | pd.DataFrame | str | PathLike[str]
Groups = Mapping[str, Iterable[str]]

_CHECKED_CLOSELY = 20
_LEFT_OUT = " is left out. "


def as_table(prices: Prices, settings: Settings, named: Iterable[str] = (), *, progress: bool = False) -> PriceTable:
    """`named` may ask for the later months of its chains."""
    if not isinstance(prices, PriceTable):
        prices = read_with_progress(prices, Reading(roll=settings.roll), progress=progress)
    table = with_months_named(rolled_by(prices, settings.roll), named)
    table = for_account(table, settings.roll, settings.corporate_actions)
    if len(table.closes.columns) < 2:
        why = "".join(f" {note}" for note in table.notes[:3])
        raise PairsError(f"Pairs need two symbols or more, and only {listed(table.closes)} can be used.{why}")
    return table


def read_with_progress(
    source: PriceSource, reading: Reading, *, fx: Mapping[str, str] | None = None, progress: bool = True
) -> PriceTable:
    def track(names: Collection[str]) -> Iterable[str]:
        return with_progress(names, len(names), "Reading prices" if progress else None)

    table = read_table(source, reading, fx=fx, track=track)
    release_freed_memory()
    return table


def latest_bars(table: PriceTable, bars: int) -> PriceTable:
    """Each series' own last `bars`, so that one that also trades on other days does not shorten the rest.

    One that has stopped trading begins where most of the others do.
    """
    dates, priced = table.closes.index.to_numpy(), table.closes.notna().to_numpy()
    recent = priced & (priced[::-1].cumsum(axis=0)[::-1] <= bars)
    stopped = np.array([dates[-1] - dates[own][-1] > longest_pause(dates[own]) for own in priced.T])
    starts = recent.argmax(axis=0)[~stopped & (priced.sum(axis=0) >= bars)]
    usual_start = int(np.median(starts)) if len(starts) else max(len(dates) - bars, 0)
    recent[:usual_start, stopped] = False
    rows, columns = recent.any(axis=1), recent.any(axis=0)
    frames = {name: frame for name, frame in vars(table).items() if isinstance(frame, pd.DataFrame)}
    frames["closes"] = table.closes.where(recent)
    return replace(table, **{name: frame.loc[rows, columns] for name, frame in frames.items()})


def as_now_listed(table: PriceTable) -> PriceTable:
    """Without the prices that a series had before it was delisted and came back, which may be another security's."""
    dates, priced = table.closes.index.to_numpy(), table.closes.notna().to_numpy()
    since = {}
    for column in np.flatnonzero((priced[1:] & ~priced[:-1]).any(axis=0)):
        name = table.closes.columns[column]
        stated = [each for each in table.delistings if each.symbol == name]
        for delisting in delistings_beside(name, dates[priced[:, column]], dates, stated):
            if delisting.relisted:
                since[name] = delisting.relisted
    if not since:
        return table
    closes = table.closes.copy()
    for name, date in since.items():
        closes.loc[closes.index < date, name] = np.nan
    named = listed(f"{name} ({day_text(date)})" for name, date in since.items())
    return replace(table, closes=closes, notes=(*table.notes, f"Delisted, and tested only since it came back: {named}"))


def find_symbol(table: PriceTable, symbol: str) -> str:
    """The series that `symbol` means, as `--prices` would find it."""
    if symbol in table.closes.columns:
        return symbol
    left_out = {note.partition(_LEFT_OUT)[0]: note for note in table.notes if _LEFT_OUT in note}
    known, others = Symbols([*table.closes.columns, *left_out]), other_names(table.listings)
    other = None if known.candidates(str(symbol)) else Symbols(others).get(str(symbol))
    name = others[other] if other else known.find(str(symbol))
    if name not in table.closes.columns:
        raise PairsError(left_out[name])
    return name


def find_pair(table: PriceTable, splits: Sequence[PairSymbols]) -> PairSymbols:
    """The one of `splits`, as `pair_splits` gives them, whose symbols are both in the table."""
    found: dict[PairSymbols, None] = {}
    faults = []
    for first, second in splits:
        try:
            found[find_symbol(table, first), find_symbol(table, second)] = None
        except PairsError as fault:
            faults.append(fault)
    if len(found) > 1:
        ways = " or ".join(f"{quoted(first)} with {quoted(second)}" for first, second in found)
        raise PairsError(f"A pair could be {ways}. Give its two symbols apart, as in a file with two columns.")
    if not found:
        raise faults[0]
    return next(iter(found))


def group_columns(table: PriceTable, groups: Groups | None) -> tuple[list[list[int]], list[str]]:
    """The columns in each group, and notes on what was left out. Without groups, the table is one."""
    names = table.closes.columns
    if groups is None:
        return [list(range(len(names)))], []
    if not isinstance(groups, Mapping) or any(isinstance(symbols, str) for symbols in groups.values()):
        raise PairsError("groups must map each group's name to its symbols, as in {'oil': ['XOM', 'CVX']}.")
    members, unknown, known = [], [], Symbols(names)
    for symbols in groups.values():
        found = {symbol: known.candidates(symbol) for symbol in symbols}
        unknown += [symbol for symbol, alike in found.items() if len(alike) != 1]
        columns = {names.get_loc(alike[0]) for alike in found.values() if len(alike) == 1}
        if len(columns) > 1:
            members.append(sorted(columns))
    notes = [f"In a group but not in the universe: {known.listed_with_nearest(unknown)}"] if unknown else []
    if not members:
        raise PairsError(" ".join([f"No group has two symbols of the universe, which holds {listed(names)}.", *notes]))
    if len(alone := names.delete(np.concatenate(members))):
        notes.append(f"In no group with another symbol, and so not tested: {listed(alone)}")
    return members, notes


def named_groups(table: PriceTable, groups: Groups | None) -> dict[str, list[int]] | None:
    """The columns of each group that has any."""
    if groups is None:
        return None
    symbols = Symbols(table.closes.columns)
    found = {str(name): [symbols.candidates(str(symbol)) for symbol in own] for name, own in groups.items()}
    columns = {
        name: [table.closes.columns.get_loc(each[0]) for each in own if len(each) == 1] for name, own in found.items()
    }
    return {name: own for name, own in columns.items() if own}


def pairs_within(members: Sequence[Sequence[int]], usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns of each pair of `usable` series that share a group, the earlier first. No pair comes twice."""
    allowed = np.zeros((len(usable), len(usable)), bool)
    for columns in members:
        allowed[np.ix_(np.array(columns), np.array(columns))] = True
    first, second = np.triu(allowed & usable & usable[:, None], 1).nonzero()
    return first.astype(np.int32), second.astype(np.int32)


class PairBlocks:
    """The pairs of `pairs_within`, in blocks of about `size` that are each made when asked for.

    A block has a few first legs, and takes all of them with one second leg before the next, so they stay in the cache.
    """

    def __init__(self, members: Sequence[Sequence[int]], usable: np.ndarray, size: int) -> None:
        from scipy.sparse import csr_array

        groups = [np.array(columns)[usable[columns]] for columns in map(sorted, members)]
        columns, owners = np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))
        self._in_group = csr_array((np.ones(len(columns), bool), (columns, owners)), (len(usable), len(groups)))
        later_partners = np.concatenate([np.arange(len(group))[::-1] for group in groups])
        blocks = np.bincount(columns, later_partners, len(usable)).cumsum() // size
        self._edges = [0, *(1 + np.flatnonzero(np.diff(blocks))), len(usable)]

    def __len__(self) -> int:
        return len(self._edges) - 1

    def __getitem__(self, block: int) -> tuple[np.ndarray, np.ndarray]:
        start, stop = self._edges[block : block + 2]
        second, first = (self._in_group[start:] @ self._in_group[start:stop].T).nonzero()
        ordered = first < second
        return (start + first[ordered]).astype(np.int32), (start + second[ordered]).astype(np.int32)


def anomalies_in(
    table: PriceTable, pairs: Sequence[PairSymbols], *, also: Iterable[str] = (), closely: int | None = _CHECKED_CLOSELY
) -> tuple[Anomaly, ...]:
    """What a backtest would warn of in the first pairs, and then splits, spikes and stale runs in the other series."""
    found: list[Anomaly] = []
    unchecked = used = dict.fromkeys([*(symbol for pair in pairs for symbol in pair), *also])
    for pair in pairs[:closely]:
        if table.closes[list(pair)].count().min() < 2:
            continue
        with suppress(PairsError):  # a pair that a backtest would refuse is left to the second check
            found += align(*(_history(table.closes[symbol]) for symbol in pair)).warnings
            unchecked = {symbol: None for symbol in unchecked if symbol not in pair}
    for symbol in unchecked:
        closes = table.closes[symbol].dropna()
        found += find_anomalies(Leg(symbol, closes.index.to_numpy(), closes.to_numpy()))
    return each_once([*found, *changes_of_unit(table, used)])


def _history(closes: pd.Series) -> History:
    """These closes have been read once already."""
    priced = closes.dropna()
    dates = priced.index.to_numpy("datetime64[us]")
    clock: Clock = "utc" if is_intraday(dates) else "date"
    return History(Source(str(closes.name), FRAME, ""), dates, {"close": priced.to_numpy(float)}, clock)


def changes_of_unit(table: PriceTable, symbols: Iterable[str]) -> Iterator[Anomaly]:
    """At the rolls of those that are chains of futures."""
    if table.contracts is None or table.quotes is None:
        return
    for symbol in symbols:
        own = (table.contracts[symbol] != "") & table.closes[symbol].notna()
        closes, quotes, contracts = (
            each[symbol][own].to_numpy() for each in (table.closes, table.quotes, table.contracts)
        )
        yield from find_changes_of_unit(Leg(symbol, own.index[own].to_numpy(), closes), quotes, contracts)


def each_once(anomalies: Iterable[Anomaly]) -> tuple[Anomaly, ...]:
    """A series in several pairs is warned of by each."""
    return tuple({(anomaly.symbol, anomaly.kind, anomaly.date): anomaly for anomaly in anomalies}.values())
