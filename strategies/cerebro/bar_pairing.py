"""Pairs up the bars of two feeds that may differ in holidays, time stamps, zones and gaps."""

import datetime
import math
from typing import Any, NamedTuple

import backtrader as bt

from ...feeds.array_feed import ORDINAL_OF_1970
from ...feeds.common.errors import PairsError

_MILLISECONDS_A_DAY = 86_400_000
_SHORTEST_DAY = 20 / 24
_UNMATCHED_KEPT = 16


class PairBar(NamedTuple):
    when: datetime.datetime  # midnight of the local date for daily bars; UTC for intraday bars
    close1: float
    close2: float


def is_price(value: float) -> bool:
    return 0 < value < math.inf


class _Leg:
    def __init__(self, feed: Any) -> None:
        if feed.replaying:
            raise PairsError("A replayed feed shows unfinished bars. Use cerebro.resampledata in place of replaydata.")
        self.feed = feed
        self.dates, self.closes = feed.lines.datetime, feed.lines.close
        # backtrader turns an aware index into UTC, which can move a daily bar to the day before.
        index = getattr(feed.p.dataname, "index", None)
        self.zone = getattr(index, "tz", None) or getattr(feed, "_tzinput", None) or getattr(feed, "_tz", None)
        self.stamp = -math.inf
        self.intraday = feed._timeframe < bt.TimeFrame.Days
        self.unmatched: list[tuple[float, float]] = []

    def poll(self) -> bool:
        """Take in the feed's bar, if it is new and has a price."""
        if not len(self.dates) or not (stamp := self.dates[0]) > self.stamp:
            return False
        # Feeds claim to be daily unless told otherwise, so the stamps have the last word.
        self.intraday = self.intraday or stamp - self.stamp < _SHORTEST_DAY
        self.stamp = stamp
        if not is_price(close := self.closes[0]):
            return False
        self.unmatched.append((stamp, close))
        del self.unmatched[:-_UNMATCHED_KEPT]
        return True

    def local_day(self, stamp: float) -> int:
        if self.zone is None:
            return int(stamp)
        local = bt.num2date(stamp).replace(tzinfo=datetime.UTC).astimezone(self.zone)
        # A stamp at UTC midnight or at the end of the UTC day is a bare date that was never converted.
        bare = stamp % 1 == 0 or stamp % 1 > 0.99999
        return int(stamp) if bare else local.toordinal()

    def period(self, stamp: float, intraday: bool) -> int:
        if intraday:
            return round(stamp * _MILLISECONDS_A_DAY)
        day = self.local_day(stamp)
        # A resampled bar is stamped with its last day, which a holiday can move for one leg.
        if self.feed.resampling and self.feed._timeframe == bt.TimeFrame.Weeks:
            return (day - 1) // 7
        if self.feed.resampling and self.feed._timeframe == bt.TimeFrame.Months:
            return datetime.date.fromordinal(day).replace(day=1).toordinal()
        return day


class BarPairing:
    """Call `poll` on each step. It returns a bar once both feeds have a price for the same period."""

    def __init__(self, first: Any, second: Any) -> None:
        self._legs = _Leg(first), _Leg(second)

    @property
    def unmatched(self) -> tuple[int, int]:
        """How many bars of each leg have come since the last shared one, up to a limit."""
        return len(self._legs[0].unmatched), len(self._legs[1].unmatched)

    def poll(self) -> PairBar | None:
        first, second = self._legs
        if not first.poll() | second.poll():
            return None
        intraday = first.intraday or second.intraday
        seen = {second.period(stamp, intraday): (stamp, close) for stamp, close in second.unmatched}
        for stamp, close in reversed(first.unmatched):
            if match := seen.get(first.period(stamp, intraday)):
                first.unmatched = [bar for bar in first.unmatched if bar[0] > stamp]
                second.unmatched = [bar for bar in second.unmatched if bar[0] > match[0]]
                return PairBar(self._when(stamp, intraday), close, match[1])
        return None

    def _when(self, stamp: float, intraday: bool) -> datetime.datetime:
        if not intraday:
            return datetime.datetime.fromordinal(self._legs[0].local_day(stamp))
        milliseconds = round((stamp - ORDINAL_OF_1970) * _MILLISECONDS_A_DAY)
        return datetime.datetime(1970, 1, 1) + datetime.timedelta(milliseconds=milliseconds)
