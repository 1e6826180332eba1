"""The bars of an account of many symbols, and which symbols still trade, known one date at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...feeds.frequency import typical_step
from ...types import Flags, Floats, Ints, Stamps

PairSymbols = tuple[str, str]

# A holiday can last a week, however short the bars are. A week of daily bars is five, which slower bars get too.
LONGEST_PAUSE = np.timedelta64(7, "D")
_BARS_IN_A_PAUSE = 5
_BARS_THAT_SHOW_THE_STEP = 30


def label(pair: PairSymbols) -> str:
    return "/".join(pair)


def longest_pause(dates: Stamps) -> np.timedelta64:
    """How long a symbol with prices on these `dates` can be silent before it counts as stopped."""
    step = typical_step(dates[:_BARS_THAT_SHOW_THE_STEP])
    return max(LONGEST_PAUSE, np.timedelta64(round(_BARS_IN_A_PAUSE * step), "s"))


class _Silence:
    """Which symbols have been missing for longer than a holiday, in time and in sessions."""

    def __init__(self, symbols: int) -> None:
        self.last_seen = np.full(symbols, np.datetime64("NaT", "us"))
        self.too_long = np.zeros(symbols, bool)
        self._sessions = np.zeros(symbols, int)
        self._times_seen = np.zeros(symbols, int)
        self._first_dates = np.empty((symbols, _BARS_THAT_SHOW_THE_STEP), "datetime64[us]")

    def see(self, when: np.datetime64, present: Flags) -> None:
        self.last_seen[present] = when
        if len(young := (present & (self._times_seen < _BARS_THAT_SHOW_THE_STEP)).nonzero()[0]):
            self._first_dates[young, self._times_seen[young]] = when
            self._times_seen[young] += 1

    def judge(self, when: np.datetime64, present: Flags, is_session: bool) -> None:
        self._sessions = (self._sessions + is_session) * ~present
        self.too_long = self.too_long & ~present
        if not len(silent := (self._sessions > _BARS_IN_A_PAUSE).nonzero()[0]):
            return
        for symbol in silent[(self._times_seen[silent] > 0) & ~self.too_long[silent]]:
            pause = longest_pause(self._first_dates[symbol, : self._times_seen[symbol]])
            self.too_long[symbol] = when - self.last_seen[symbol] > pause


class Timeline:
    """A date is a bar if more than a third of the symbols that traded in the last week, and at least two, trade on it.

    So the weekends of one coin among stocks, or one file's stray date, move nobody else's windows. A symbol is *halted*
    on a date on which it has a price but cannot be traded, and *absent* if it has no price. One that has not traded for
    longer than a holiday has *stopped*, and is wanted no more. One that has been absent that long has also *ended*, and
    is closed out at its last price. Either lasts until it is back.
    """

    def __init__(self, symbols: int) -> None:
        self.stamps: list[np.datetime64] = []
        self.latest = np.full(symbols, np.nan)  # the last close at which each traded
        self._bars: list[Floats] = []
        self._untraded = _Silence(symbols)
        self._unpriced = _Silence(symbols)

    @property
    def stopped(self) -> Flags:
        return self._untraded.too_long | self.ended

    @property
    def ended(self) -> Flags:
        return self._unpriced.too_long

    def add(self, when: np.datetime64, closes: Floats, halted: Flags) -> bool:
        """Take in the next date's closes, with NaN where a symbol did not trade. Returns whether it is a bar."""
        traded = ~np.isnan(closes)
        self.latest = np.where(traded, closes, self.latest)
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
        return is_bar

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

    @classmethod
    def of(cls, closes: pd.DataFrame, halted: pd.DataFrame | None = None) -> Self:
        values = np.ascontiguousarray(closes, float)
        halts = np.zeros(values.shape, bool) if halted is None else halted.to_numpy(bool) & ~np.isnan(values)
        is_bar = np.empty(len(values), bool)
        stopped, ended = np.empty((2, *values.shape), bool)
        timeline = Timeline(values.shape[1])
        for row, when in enumerate(closes.index.to_numpy()):
            is_bar[row] = timeline.add(when, np.where(halts[row], np.nan, values[row]), halts[row])
            stopped[row], ended[row] = timeline.stopped, timeline.ended
        return cls(closes.index, tuple(closes), values, halts, is_bar, stopped, ended)

    @cached_property
    def priced(self) -> Flags:
        return ~np.isnan(self.closes)

    @cached_property
    def marks(self) -> Floats:
        """Each symbol's latest price, halted or not; NaN before its first."""
        return carried_forward(self.closes)

    def columns(self, pair: PairSymbols) -> list[int]:
        return [self._column_of[name] for name in pair]

    def shared(self, pair: PairSymbols, start: int = 0, stop: int | None = None) -> Ints:
        """The dates from `start` up to `stop` on which both legs have a price."""
        first, second = self.columns(pair)
        return start + np.flatnonzero(self.priced[start:stop, first] & self.priced[start:stop, second])

    def marks_of(self, pair: PairSymbols, rows: Ints) -> Floats:
        return self.marks[rows[:, None], self.columns(pair)]

    @cached_property
    def _column_of(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}


def carried_forward(closes: Floats) -> Floats:
    """Each symbol's latest close on each bar; NaN before its first."""
    latest = closes.copy()
    absent = np.isnan(closes)
    if len(gappy := np.flatnonzero(absent.any(axis=0))):
        last = np.maximum.accumulate(np.where(absent[:, gappy], 0, np.arange(len(closes))[:, None]))
        latest[:, gappy] = closes[last, gappy]
    return latest
