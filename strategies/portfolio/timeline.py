"""The bars of an account of many symbols, and which symbols still trade, known one date at a time."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...feeds.listings.delistings import (
    BARS_IN_A_PAUSE,
    BARS_THAT_SHOW_THE_STEP,
    LONGEST_HALT,
    LONGEST_PAUSE,
    longest_pause,
    payouts,
)
from ...feeds.lists.members import Membership
from ...feeds.pair import PricePair
from ...feeds.records import Delisting
from ...feeds.table import PriceTable
from ...types import Flags, Floats, Ints, Stamps
from ..rebalancing.terms import term_sheet
from ..settings.fields import Settings

PairSymbols = tuple[str, str]


def label(pair: PairSymbols) -> str:
    return "/".join(pair)


class _Silence:
    """Which symbols have been missing for longer than a holiday, in time and in sessions."""

    def __init__(self, symbols: int) -> None:
        self.last_seen = np.full(symbols, np.datetime64("NaT", "us"))
        self.too_long = np.zeros(symbols, bool)
        self._sessions = np.zeros(symbols, int)
        self._times_seen = np.zeros(symbols, int)
        self._first_dates = np.empty((symbols, BARS_THAT_SHOW_THE_STEP), "datetime64[us]")

    def see(self, when: np.datetime64, present: Flags) -> None:
        self.last_seen[present] = when
        if len(young := (present & (self._times_seen < BARS_THAT_SHOW_THE_STEP)).nonzero()[0]):
            self._first_dates[young, self._times_seen[young]] = when
            self._times_seen[young] += 1

    def judge(self, when: np.datetime64, present: Flags, is_session: bool) -> None:
        self._sessions = (self._sessions + is_session) * ~present
        self.too_long = self.too_long & ~present
        if not len(silent := (self._sessions > BARS_IN_A_PAUSE).nonzero()[0]):
            return
        for symbol in silent[(self._times_seen[silent] > 0) & ~self.too_long[silent]]:
            pause = longest_pause(self._first_dates[symbol, : self._times_seen[symbol]])
            self.too_long[symbol] = when - self.last_seen[symbol] > pause


class Standing(NamedTuple):
    """All that decides whether each symbol is closed out, and at what."""

    ended: Flags
    own_returns: Floats
    relistings: NDArray[np.int16]

    def changed_since(self, before: Self) -> list[int]:
        differs = (self.ended != before.ended) | (self.relistings != before.relistings)
        return np.flatnonzero(
            differs | ((self.own_returns != before.own_returns) & ~np.isnan(self.own_returns))
        ).tolist()


class Timeline:
    """A date is a bar if more than a third of the symbols that traded in the last week, and at least two, trade on it.

    So the weekends of one coin among stocks, or one file's stray date, move nobody else's windows. A symbol is *halted*
    on a date on which it has a price but cannot be traded, and *absent* if it has no price. One that has not traded for
    longer than a holiday has *stopped*, and is wanted no more. One that has been absent that long has also *ended*, and
    is closed out. Either lasts until it is back. One that is absent for months, or after a `stated` delisting, was
    *delisted*. If it comes back, it is a new listing, of which its earlier prices say nothing.
    """

    def __init__(self, names: Sequence[str], stated: Iterable[Delisting] = ()) -> None:
        symbols, column_of = len(names), {name: column for column, name in enumerate(names)}
        self.stamps: list[np.datetime64] = []
        self.latest = np.full(symbols, np.nan)  # the last close at which each traded
        self.delisted = np.zeros(symbols, bool)
        self.own_returns = np.full(symbols, np.nan)  # of those that are delisted, where it was stated
        self.relistings = np.zeros(symbols, np.int16)
        self.first_bars = np.zeros(symbols, np.intp)  # of each one's present listing
        self._stated: list[tuple[np.datetime64, int, float]] = [
            (np.datetime64(each.date), column_of[each.symbol], each.own_return)
            for each in stated
            if each.symbol in column_of
        ]
        self._stated.sort(reverse=True)
        self._due: dict[int, tuple[np.datetime64, float]] = {}  # stated for a date on which it still had a price
        self._bars: list[Floats] = []
        self._untraded = _Silence(symbols)
        self._unpriced = _Silence(symbols)

    @property
    def stopped(self) -> Flags:
        return self._untraded.too_long | self.ended

    @property
    def ended(self) -> Flags:
        return self._unpriced.too_long | self.delisted

    @property
    def standing(self) -> Standing:
        return Standing(self.ended, self.own_returns, self.relistings)

    def add(self, when: np.datetime64, closes: Floats, halted: Flags) -> bool:
        """Take in the next date's closes, with NaN where a symbol did not trade. Returns whether it is a bar."""
        traded = ~np.isnan(closes)
        self.latest = np.where(traded, closes, self.latest)
        self._delist_absent(when)
        self._relist(self.delisted & (traded | halted))
        self._untraded.see(when, traded)
        self._unpriced.see(when, traded | halted)
        recent = self._untraded.last_seen >= when - LONGEST_PAUSE
        is_bar = bool(np.count_nonzero(traded) > max(np.count_nonzero(recent) / 3, 1))
        if is_bar:
            self.stamps.append(when)
            self._bars.append(closes)
        # The last symbol of two has no bars, yet its dates show that the other has gone.
        is_session = is_bar or traded.sum() > (~np.isnan(self.latest) & ~self.stopped).sum() / 3
        self._untraded.judge(when, traded, is_session)
        self._unpriced.judge(when, traded | halted, is_session)
        self._delist_stated(when)
        return is_bar

    def _relist(self, back: Flags) -> None:
        if back.any():
            self.delisted = self.delisted & ~back
            self.own_returns = np.where(back, np.nan, self.own_returns)
            self.relistings = self.relistings + back
            self.first_bars = np.where(back, len(self.stamps), self.first_bars)

    def _delist_absent(self, when: np.datetime64) -> None:
        silence = self._unpriced
        if silence.too_long.any():
            self.delisted = self.delisted | (silence.too_long & (when - silence.last_seen > LONGEST_HALT))

    def _delist_stated(self, when: np.datetime64) -> None:
        silence = self._unpriced
        while self._stated and self._stated[-1][0] <= when:
            date, symbol, own_return = self._stated.pop()
            self._due[symbol] = date, own_return
        for symbol, (date, own_return) in list(self._due.items()):
            if not date == when == silence.last_seen[symbol]:
                del self._due[symbol]
            if silence.last_seen[symbol] <= date and silence.last_seen[symbol] < when:
                is_it = np.arange(len(self.delisted)) == symbol
                self.delisted = self.delisted | is_it
                self.own_returns = np.where(is_it, own_return, self.own_returns)

    def history(self) -> tuple[Stamps, Floats]:
        """The dates of the bars so far, and their closes."""
        return np.array(self.stamps, "datetime64[us]"), np.stack(self._bars)


@dataclass(frozen=True, eq=False)
class TableTimeline:
    """A whole table through a `Timeline`. Each array has a row for each date and a column for each symbol."""

    dates: pd.DatetimeIndex
    names: tuple[str, ...]
    closes: Floats  # NaN where a symbol is absent
    halted: Flags
    is_bar: Flags
    stopped: Flags
    ended: Flags
    relistings: NDArray[np.int16]  # how often it has come back as a new listing
    outside: Flags  # it is no member, and so may not be held
    payouts: Floats | None = None  # what it is closed out at, over its last price; None if that is always 1

    @classmethod
    def of(cls, table: PriceTable, settings: Settings, membership: Membership | None = None) -> Self:
        closes, halted, names = table.closes, table.halted, tuple(table.closes)
        values = np.ascontiguousarray(closes, float)
        halts = np.zeros(values.shape, bool) if halted is None else halted.to_numpy(bool) & ~np.isnan(values)
        is_bar = np.empty(len(values), bool)
        stopped, ended = np.empty((2, *values.shape), bool)
        relistings = np.empty(values.shape, np.int16)
        paid = np.ones(values.shape) if table.delistings or settings.delisting_return else None
        futures = are_futures(table, settings) if settings.delisting_return else np.zeros(len(names), bool)
        timeline = Timeline(names, table.delistings)
        for row, when in enumerate(closes.index.to_numpy()):
            is_bar[row] = timeline.add(when, np.where(halts[row], np.nan, values[row]), halts[row])
            stopped[row] = timeline.stopped
            ended[row] = timeline.ended
            relistings[row] = timeline.relistings
            if paid is not None:
                paid[row, ended[row]] = payouts(timeline.own_returns, futures, settings.delisting_return)[ended[row]]
        outside = non_members(membership, closes.index.to_numpy(), len(names))
        return cls(closes.index, names, values, halts, is_bar, stopped, ended, relistings, outside, paid)

    @property
    def survivors_only(self) -> bool:
        return not (self.ended[-1].any() or self.relistings[-1].any())

    @cached_property
    def suspended(self) -> Flags:
        """Where a close-out will be undone: the symbol reopens, or its delisting turns out to pay something else.

        That is bookkeeping, and changes nothing before the date on which it is undone.
        """
        suspended = np.zeros(self.ended.shape, bool)
        for symbol in np.flatnonzero(self.ended.any(axis=0)):
            ended, listing = self.ended[:, symbol], self.relistings[:, symbol]
            state = ended * (1.0 if self.payouts is None else self.payouts[:, symbol])
            for start, stop in itertools.pairwise(np.flatnonzero(np.diff(state, prepend=0.0))):
                suspended[start:stop, symbol] = ended[start] and listing[stop] == listing[start]
        return suspended

    def paid_out(self, latest: Floats) -> Floats:
        """Each symbol's `latest` price, or while it has ended, what it was closed out at."""
        return latest if self.payouts is None else latest * self.payouts

    @cached_property
    def priced(self) -> Flags:
        return ~np.isnan(self.closes)

    @cached_property
    def marks(self) -> Floats:
        """Each symbol's latest price, halted or not, or what it was closed out at; NaN before its first."""
        return self.paid_out(carried_forward(self.closes))

    def columns(self, pair: PairSymbols) -> list[int]:
        return [self._column_of[name] for name in pair]

    def shared(self, pair: PairSymbols, start: int = 0, stop: int | None = None) -> Ints:
        """The dates from `start` up to `stop` on which both legs have a price."""
        first, second = self.columns(pair)
        return start + np.flatnonzero(self.priced[start:stop, first] & self.priced[start:stop, second])

    def outside_of(self, pair: PairSymbols, dates: slice) -> Flags:
        """Whether either leg is no member, on each of these dates."""
        return np.logical_or(*self.outside[dates, self.columns(pair)].T)

    def as_listed(self, pair: PairSymbols, start: int, stop: int | None = None) -> Ints:
        """For each leg, the dates from `start` up to `stop`. The last of its present listing stands for later ones."""
        listings = self.relistings[start:, self.columns(pair)]
        last = start - 1 + np.array([own.searchsorted(own[0], side="right") for own in listings.T])
        return np.minimum(np.arange(len(self.dates))[start:stop, None], last)

    def marks_of(self, pair: PairSymbols, rows: Ints) -> Floats:
        return self.marks[rows[:, None], self.columns(pair)]

    @cached_property
    def _column_of(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}


def non_members(membership: Membership | None, dates: Stamps, symbols: int) -> Flags:
    """By date and symbol. Without a list, all are members."""
    return np.zeros((len(dates), symbols), bool) if membership is None else ~membership.on(dates)[:, :symbols]


def dropped_since_first(outside: Flags, relistings: NDArray[np.int16]) -> Flags:
    """By bar of a window: a symbol that leaves the list, or comes back as a new listing, is out until the next."""
    return np.logical_or.accumulate(outside | (relistings != relistings[0]))


def are_futures(prices: PricePair | PriceTable, settings: Settings) -> Flags:
    """By symbol. In a table, a symbol may be either leg."""
    names = tuple(prices.closes)
    sheet = term_sheet(settings, names)
    by_leg = np.array([[sheet.history(name, leg)[-1].instrument.futures for name in names] for leg in (0, 1)], bool)
    by_terms = by_leg.diagonal() if isinstance(prices, PricePair) else by_leg[0] | by_leg[1]
    return by_terms if prices.contracts is None else by_terms | (prices.contracts != "").any().to_numpy()


def carried_forward(closes: Floats) -> Floats:
    """Each symbol's latest close on each bar; NaN before its first."""
    latest = closes.copy()
    absent = np.isnan(closes)
    if len(gappy := np.flatnonzero(absent.any(axis=0))):
        last = np.maximum.accumulate(np.where(absent[:, gappy], 0, np.arange(len(closes))[:, None]))
        latest[:, gappy] = closes[last, gappy]
    return latest
