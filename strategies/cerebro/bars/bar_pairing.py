"""Pairs up the bars of two feeds that may differ in holidays, time stamps, zones and gaps."""

import datetime
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from .feed_reader import FeedReader, is_price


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
    says whether either leg could not be traded. While one feed is `catching_up`, the other has later bars already.
    """

    def __init__(self, first: FeedReader, second: FeedReader) -> None:
        self._readers = first, second
        self._unmatched: tuple[deque[_Row], deque[_Row]] = deque(), deque()
        self._lead = 0  # of one feed over the other, at the last shared bar
        self.catching_up = False
        self._one_calendar = first.calendar == second.calendar
        self.prices, self.halted = (0.0, 0.0), False
        self.traded = first.traded, second.traded

    @property
    def unmatched(self) -> tuple[int, int]:
        """How many bars of each leg have come since the last one of the other."""
        return len(self._unmatched[0]), len(self._unmatched[1])

    def match(self, fresh: Sequence[bool]) -> PairBar | None:
        first, second = self._readers
        ones, twos = self._unmatched
        intraday = first.intraday or second.intraday
        if first.stamp == second.stamp and all(fresh) and self._one_calendar:  # the usual bar
            ones.clear()
            twos.clear()
            return self._shared(first, second, first.when(first.stamp, intraday))
        for reader, rows, new in zip(self._readers, self._unmatched, fresh, strict=True):
            if new:
                rows.append(_Row(reader.stamp, reader.joined, reader.close, reader.halted, reader.traded))
        while ones and twos:
            later_by = first.period(ones[0].stamp, intraday) - second.period(twos[0].stamp, intraday)
            if later_by:
                (twos if later_by > 0 else ones).popleft()
                continue
            one, two = ones.popleft(), twos.popleft()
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
        # A feed that is always as far behind is merely slow.
        lead = max(self.unmatched)
        self.catching_up = lead not in (0, self._lead)
        self._lead = lead
        self.prices = one.close, two.close
        self.traded = one.traded, two.traded
        self.halted = (one.halted or two.halted) and not any(reader.expiring for reader in self._readers)
        return PairBar(when, one.joined, two.joined)
