"""Pairs up the bars of two feeds that may differ in holidays, time stamps, zones and gaps."""

import datetime
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...feeds.anomalies import Leg, find_anomalies
from .feed_reader import FeedReader, is_price

_UNMATCHED_KEPT = 16
_LEAST_JUMP = 1.4
_BARS_BEFORE_A_JUMP = 12


class PairBar(NamedTuple):
    when: datetime.datetime  # midnight of the local date for daily bars; UTC for intraday bars
    close1: float
    close2: float


class _Row(NamedTuple):
    stamp: float
    joined: float
    close: float
    halted: bool
    traded: tuple[float, float]


class BarPairing:
    """Give `match` each step's news. It returns a bar once both feeds have a price for the same period.

    The bar has the closes that signals are made from. `prices` then has those that orders are sized on, and `halted`
    says whether either leg could not be traded.
    """

    def __init__(self, first: FeedReader, second: FeedReader) -> None:
        self._readers = first, second
        self._unmatched: tuple[list[_Row], list[_Row]] = [], []
        self._one_calendar = first.calendar == second.calendar
        self.prices, self.halted = (0.0, 0.0), False
        self.traded = first.traded, second.traded

    @property
    def unmatched(self) -> tuple[int, int]:
        """How many bars of each leg have come since the last shared one, up to a limit."""
        return len(self._unmatched[0]), len(self._unmatched[1])

    def match(self, fresh: Sequence[bool]) -> PairBar | None:
        first, second = self._readers
        if first.stamp == second.stamp and all(fresh) and self._one_calendar:  # the usual bar
            self._unmatched = [], []
            return self._shared(first, second, first.when(first.stamp, first.intraday or second.intraday))
        for reader, rows, new in zip(self._readers, self._unmatched, fresh, strict=True):
            if new:
                rows.append(_Row(reader.stamp, reader.joined, reader.close, reader.halted, reader.traded))
                del rows[:-_UNMATCHED_KEPT]
        ones, twos = self._unmatched
        intraday = first.intraday or second.intraday
        seen = {second.period(row.stamp, intraday): row for row in twos}
        for one in reversed(ones):
            if two := seen.get(first.period(one.stamp, intraday)):
                ones[:] = [row for row in ones if row.stamp > one.stamp]
                twos[:] = [row for row in twos if row.stamp > two.stamp]
                # Vendors stamp a week or a month on its first day or its last, and it closes on its last.
                return self._shared(one, two, max(first.when(one.stamp, intraday), second.when(two.stamp, intraday)))
        return None

    def upcoming(self, count: int) -> list[tuple[float, float]]:
        """A guess at the closes of the next shared bars: the rows already loaded, for as long as they keep in step."""
        (first, second), closes = self._readers, []
        for (stamp1, close1), (stamp2, close2) in zip(first.loaded(count), second.loaded(count), strict=False):
            if not (is_price(close1) and is_price(close2) and abs(stamp1 - stamp2 - first.stamp + second.stamp) < 1e-6):
                break
            closes.append((close1, close2))
        return closes

    def _shared(self, one: _Row | FeedReader, two: _Row | FeedReader, when: datetime.datetime) -> PairBar:
        self.prices = one.close, two.close
        self.traded = one.traded, two.traded
        self.halted = (one.halted or two.halted) and not any(reader.expiring for reader in self._readers)
        return PairBar(when, one.joined, two.joined)


class JumpWatch:
    """Finds a split or a change of unit on the bar that brings it, from that bar and earlier ones."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self.recent: deque[PairBar] = deque(maxlen=_BARS_BEFORE_A_JUMP)

    def jumps(self, bar: PairBar) -> list[str]:
        last = self.recent[-1] if self.recent else bar
        self.recent.append(bar)
        if 1 / _LEAST_JUMP < bar[1] / last[1] < _LEAST_JUMP and 1 / _LEAST_JUMP < bar[2] / last[2] < _LEAST_JUMP:
            return []
        dates, *closes = zip(*self.recent, strict=True)
        one, two = (
            Leg(name, np.array(dates, "datetime64[us]"), np.array(prices))
            for name, prices in zip(self._names, closes, strict=True)
        )
        found = (*find_anomalies(one, two), *find_anomalies(two, one))
        return [each.message for each in found if each.date == bar.when and each.kind in ("split", "unit")]
