"""Takes in one feed's bars as they arrive, with the checks that files get."""

import datetime
import math
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import backtrader as bt
import pandas as pd

from ....errors import PairsError
from ....feeds.array_feed import ORDINAL_OF_1970, ArrayFeed, BarActions, timeframe_of
from ....feeds.records import from_attrs
from ....feeds.sources.halts import HaltWatch
from ..events import Report
from ..forks import check_feed
from .rollover import Rollover, rollover_of

_MILLISECONDS_A_DAY = 86_400_000
_SHORTEST_DAY = 20 / 24
_FIELDS = ("open", "high", "low", "close")


def is_price(value: float) -> bool:
    return 0 < value < math.inf


def is_live(feed: bt.feed.AbstractDataBase) -> bool:
    """backtrader's feeds of joined contracts call themselves live only so that they are not preloaded."""
    return feed.islive() and not isinstance(feed, bt.feeds.RollOver | bt.feeds.Chainer)


class FeedReader:
    """Call `poll` on each step. `close` is the latest good price, or 0 before the first.

    `joined` is the close that signals are made from, which differs only for a chain of futures. On the bar of a roll,
    `expiring` is the old contract's close. If `strict`, prices that would spoil an account are an error.
    """

    def __init__(self, feed: Any, name: str, report: Report, *, strict: bool = False) -> None:
        check_feed(feed)
        if feed.replaying:
            raise PairsError("A replayed feed shows unfinished bars. Use cerebro.resampledata in place of replaydata.")
        self.feed, self.name, self._report, self._strict = feed, name, report, strict
        self._dates = feed.lines.datetime
        self._lines = [getattr(feed.lines, field) for field in (*_FIELDS, "volume")]
        self.notes = feed._notes_by_stamp() if isinstance(feed, ArrayFeed) else None
        self.delistings, self.listings = from_attrs(name, feed.p.dataname)
        self._rollover = rollover_of(feed, name, strict=strict)
        self.is_chain = bool(self._rollover or (self.notes and self.notes.chain))
        self.is_live = is_live(feed)
        # backtrader turns an aware index into UTC, which can move a daily bar to the day before.
        index = getattr(feed.p.dataname, "index", None)
        self._zone = getattr(index, "tz", None) or getattr(feed, "_tzinput", None) or getattr(feed, "_tz", None)
        self._timeframe = feed._timeframe
        if isinstance(index, pd.DatetimeIndex) and self._timeframe == bt.TimeFrame.Days and not feed.resampling:
            self._timeframe = max(timeframe_of(index.sort_values().unique())[0], bt.TimeFrame.Days)
        self.intraday = self._timeframe < bt.TimeFrame.Days
        self.calendar = self._zone, self._timeframe  # what turns a stamp into a period
        self.stamp = -math.inf
        self.close = self.joined = self.expiring = 0.0
        self.traded = (0.0, 0.0)  # the close as traded, and the volume
        self.actions: dict[float, BarActions] = {}  # if the account holds real shares
        self.split, self.dividend = 1.0, 0.0
        self.close_before = 0.0
        self.yields: dict[datetime.datetime, float] = {}  # each dividend so far, over its close
        self.multiplier = 1.0
        self.contract = self.next_contract = ""
        self.halted = False
        self.ignored = 0
        self._rows, self._ignoring = 0, False
        self._halt_watch = HaltWatch()
        self._stand_ins: dict[str, float] = {}

    @property
    def value(self) -> float:
        """The money in one share or contract."""
        return self.close * self.multiplier

    @property
    def goes_ex(self) -> bool:
        """Whether this step's bar has a split or a dividend, and shares may have been held before it."""
        return bool((self.split != 1 or self.dividend) and self.close_before)

    def poll(self) -> bool:
        """Take in the feed's bar, and say whether it is new and has a price."""
        self.expiring = 0.0
        if self.actions:
            self.split, self.dividend, self.close_before = 1.0, 0.0, self.close
        dates = self._dates
        if (rows := dates.lencount) == self._rows:
            return False
        # Each line's own [0] would cost as much as all the rest.
        self._rows, stamp = rows, dates.array[dates._idx]
        opening, high, low, close, volume = [line.array[line._idx] for line in self._lines]
        if not (stamp > self.stamp and 0 < close < math.inf):
            self._ignore(stamp, close)
            return False
        # Feeds claim to be daily unless told otherwise, so the stamps have the last word.
        self.intraday = self.intraday or stamp - self.stamp < _SHORTEST_DAY
        self.stamp, self.close, self.joined, self._ignoring = stamp, close, close, False
        if 0 < opening < math.inf and 0 < high < math.inf and 0 < low < math.inf:
            self._stand_ins = {}
        else:
            prices = zip(_FIELDS, (opening, high, low), strict=False)
            self._stand_ins = {field: close for field, price in prices if not is_price(price)}
        self.traded = close, volume
        if (notes := self.notes) is None:
            self.halted = self._halt_watch.is_halted(close, high, low, volume)
        else:
            self.halted = stamp in notes.halts
            self.traded = notes.traded.get(stamp, self.traded)
            if self.actions:
                self.joined, self.split, self.dividend = self.actions[stamp]
                if self.dividend:
                    self.yields[self.when(stamp, self.intraday)] = self.dividend / close
            if notes.chain:
                self.joined, self.expiring, self.next_contract = notes.chain[stamp]
                if not self.contract:
                    self.contract, self.expiring = self.next_contract, 0.0
        if self._rollover:
            self._join(self._rollover, opening, high, low)
        return True

    def _join(self, rollover: Rollover, *prices: float) -> None:
        """On the bar of a roll, the feed shows the new contract, and the account still holds the old one."""
        ratio = rollover.advance(self.stamp)
        self.joined = self.close * rollover.scale
        self.next_contract = rollover.contract
        self.contract = self.contract or rollover.contract
        if ratio:
            self.expiring = self.close * ratio
            shown = dict(zip(_FIELDS, prices, strict=False)) | self._stand_ins
            self._stand_ins = {field: price * ratio for field, price in shown.items()}

    def loaded(self, count: int) -> Iterator[tuple[float, float]]:
        """The stamps and closes of up to so many later rows, if Cerebro has loaded them already."""
        dates, closes = self._dates, self._lines[3]
        if not isinstance(dates.array, array) or self.contract or self.actions:
            return iter(())
        rows = slice(dates.idx + 1, dates.idx + 1 + count)
        return zip(dates.array[rows], closes.array[rows], strict=False)

    @property
    def lacks_volume(self) -> bool:
        """Whether Cerebro has loaded the whole feed, and no bar of it has a volume."""
        volumes = self._lines[4].array
        return len(volumes) > 0 and not self.feed.islive() and not any(volume > 0 for volume in volumes)

    def _ignore(self, stamp: float, close: float) -> None:
        self._stand_ins = dict.fromkeys(_FIELDS, self.close)
        self.ignored += 1
        when = f"{self.when(stamp, self.intraday)}".removesuffix(" 00:00:00") if math.isfinite(stamp) else "no date"
        if stamp > self.stamp:
            self.intraday, self.stamp = self.intraday or stamp - self.stamp < _SHORTEST_DAY, stamp
            if not close <= 0:
                return  # a missing price is a gap, and no fault
            kind, fault = "bad_price", f"has a close of {close:g} on {when}"
            cure = "The model takes logarithms of prices: correct or delete the row, or end the run before it."
            if close < 0 and self._strict:
                raise PairsError(f"{self.name} {fault}. {cure}")
        elif stamp == self.stamp:
            kind, fault = "bad_stamp", f"has a second bar for {when}, with a close of {close:g}"
            cure = "Keep one row for each date, as read_prices() does."
        else:
            kind, fault = "bad_stamp", f"goes back in time to {when}"
            cure = "Sort the rows from oldest to newest, as read_prices() does."
        if not self._ignoring:
            self._report(kind, f"{self.name} {fault}. Such bars are skipped. {cure}")
        self._ignoring = True

    def period(self, stamp: float, intraday: bool) -> int:
        """A number for the instant, day, week or month of a bar, which rises with time."""
        if intraday:
            return round(stamp * _MILLISECONDS_A_DAY)
        day = self._local_day(stamp)
        if self._timeframe == bt.TimeFrame.Weeks:
            return day - (day - 1) % 7
        if self._timeframe == bt.TimeFrame.Months:
            return datetime.date.fromordinal(day).replace(day=1).toordinal()
        return day

    def when(self, stamp: float, intraday: bool) -> datetime.datetime:
        """Midnight of the local date for daily bars; UTC for intraday bars."""
        if not intraday:
            return datetime.datetime.fromordinal(self._local_day(stamp))
        milliseconds = round((stamp - ORDINAL_OF_1970) * _MILLISECONDS_A_DAY)
        return datetime.datetime(1970, 1, 1) + datetime.timedelta(milliseconds=milliseconds)

    def _local_day(self, stamp: float) -> int:
        # A stamp at UTC midnight or at the end of the UTC day is a bare date that was never converted.
        if self._zone is None or stamp % 1 == 0 or stamp % 1 > 0.99999:
            return int(stamp)
        return bt.num2date(stamp).replace(tzinfo=datetime.UTC).astimezone(self._zone).toordinal()


def needs_cover(readers: Sequence[FeedReader]) -> bool:
    return any(reader._stand_ins or reader.expiring for reader in readers)


@contextmanager
def covering(readers: Sequence[FeedReader], *, before_roll: bool = False) -> Iterator[None]:
    """While a simulated broker looks, a missing or ignored price reads as the last good one.

    One NaN would spoil its account for good. The feeds are put back afterwards, so strategies and indicators see them
    as they are. With `before_roll`, a chain shows the close of the contract that is about to be rolled out of.
    """
    covered = []
    for reader in readers:
        expiring = {"close": reader.expiring} if before_roll and reader.expiring else {}
        for field, price in (reader._stand_ins | expiring).items():
            covered.append((reader.feed, field, getattr(reader.feed.lines, field)[0]))
            _write(reader.feed, field, price)
    try:
        yield
    finally:
        for feed, field, price in reversed(covered):
            _write(feed, field, price)


def _write(feed: Any, field: str, price: float) -> None:
    getattr(feed.lines, field)[0] = price
    if getattr(feed, f"tick_{field}", None) is not None:
        setattr(feed, f"tick_{field}", price)
