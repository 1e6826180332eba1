"""Refuses a feed whose bars are of another length than those that the policy was fitted on."""

import copy
import math
from collections.abc import Sequence

import backtrader as bt
import numpy as np

from ....errors import PairsError
from ....feeds.frequency import DAY, frequency_name, is_intraday, typical_step
from ....types import Floats, Stamps
from .feed_reader import FeedReader

_BARS_TO_JUDGE = 30
_SAME_LENGTH = 0.7  # the shorter over the longer
_BY_CHANCE = 1e-4
_REGULAR = 0.2  # of the gaps between bars, at least this part have the typical length; ticks have none


class BarLengthWatch:
    """Give `see` each of one feed's stamps. Without a `history`, the feed's first bars stand in for one.

    Weekends, halts and quiet minutes make gaps too. So a run of odd gaps is refused only once the history's own gaps
    show that it is no chance, and long ones only before the first of the right length.
    """

    def __init__(self, reader: FeedReader, history: Stamps | None) -> None:
        self._reader = reader
        self._source = "history has" if history is not None else "its earlier ones were"
        self._first: list[np.datetime64] | None = [] if history is None else None
        self._step = 0.0  # in seconds; 0 if there is none to go by
        self._stamp = math.nan
        self._run: list[float] = []  # the latest gaps, all too short or all too long
        self._has_matched = history is None
        if history is not None:
            self._go_by(history)

    def check_ahead(self) -> None:
        """Before any order: by the stamps that Cerebro has loaded, or else by the unit that the feed declares."""
        stamps = [stamp for stamp, _ in self._reader.loaded(_BARS_TO_JUDGE)]
        trial = copy.copy(self)
        trial._first = None
        for stamp in stamps:
            trial.see(stamp)
        _, unit = self._reader.calendar
        too_short = bt.TimeFrame.Ticks < unit < bt.TimeFrame.Days and self._step >= _SAME_LENGTH * DAY
        too_long = unit > bt.TimeFrame.Days and 0 < self._step < 2 * DAY
        if not stamps and (too_short or too_long):
            raise self._refusal(f"bars of {bt.TimeFrame.getname(unit, 2).lower()}")

    def see(self, stamp: float) -> None:
        gap, self._stamp = round((stamp - self._stamp) * DAY, 2), stamp
        if self._first is not None:
            self._learn(stamp)
        elif self._step and gap > 0:
            self._judge(gap)

    def _learn(self, stamp: float) -> None:
        assert self._first is not None
        self._first.append(np.datetime64(bt.num2date(stamp), "s"))
        if len(self._first) > 2 and is_intraday(np.array(self._first[:3])):
            self._first = None  # a few minutes cannot show how short a quiet market's bars are
        elif len(self._first) > _BARS_TO_JUDGE // 3:
            self._go_by(np.array(self._first))
            self._first = None

    def _go_by(self, dates: Stamps) -> None:
        self._gaps: Floats = np.diff(dates) / np.timedelta64(1, "s")
        if len(dates) > 2 and np.mean(np.abs(self._gaps / typical_step(dates) - 1) < 0.15) >= _REGULAR:
            self._step = typical_step(dates)
            self._name = frequency_name(dates)

    def _judge(self, gap: float) -> None:
        is_short = gap < _SAME_LENGTH * self._step
        if not is_short and (self._has_matched or gap * _SAME_LENGTH <= self._step):
            self._has_matched, self._run = True, []
            return
        self._run = [each for each in self._run if (each < self._step) == is_short] + [gap]
        as_odd = self._gaps <= max(self._run) if is_short else self._gaps >= min(self._run)
        chance = (max(int(as_odd.sum()), 1) / len(self._gaps)) ** len(self._run)
        is_unheard_of = gap <= self._gaps.min() / 2
        if is_unheard_of or (len(self._run) > 1 and chance < _BY_CHANCE):
            raise self._refusal(f"{_name_of(self._run)} bars")

    def _refusal(self, bars: str) -> PairsError:
        return PairsError(
            f"{self._reader.name} has {bars}, and {self._source} {self._name} ones, so the fit does not describe them. "
            "Give bars of one length; cerebro.resampledata makes longer ones. Any position is left as it is."
        )


def _name_of(gaps: Sequence[float]) -> str:
    return frequency_name(np.cumsum(np.round([0, *gaps])).astype("datetime64[s]"))
