"""Gathers the bars of any number of feeds, and of a table of earlier prices, into one row of closes for each date."""

import datetime
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import PairsError, blaming
from ...feeds.frequency import is_intraday
from ...feeds.table import PriceTable, load_table
from ...text import listed
from ...types import Floats
from .events import Report
from .feed_reader import FeedReader

_LONG_WEEKEND = np.timedelta64(4, "D")


class TableBar(NamedTuple):
    when: datetime.datetime  # midnight of the local date for daily bars; UTC for intraday bars
    closes: Floats  # NaN where a series did not trade


class BarGatherer:
    """Give `gather` each step's news. Feeds may stamp one date differently, so a date can take several steps."""

    def __init__(self, readers: Sequence[FeedReader]) -> None:
        self._readers = readers
        self._period, self._open = -math.inf, False
        self._when, self._closes = datetime.datetime.min, np.full(len(readers), np.nan)
        self._seen = self._seen_before = np.zeros(len(readers), bool)

    def gather(self, fresh: Sequence[bool]) -> tuple[TableBar | None, TableBar | None]:
        """An earlier date that waited in vain for a feed, if any; and this date, if no more feeds are to come."""
        intraday, overdue = any(reader.intraday for reader in self._readers), None
        news = [(leg, reader) for leg, reader in enumerate(self._readers) if fresh[leg]]
        periods = [reader.period(reader.stamp, intraday) for _, reader in news]
        if (latest := max(periods)) > self._period:
            overdue = TableBar(self._when, self._closes) if self._open else None
            self._period, self._open, self._closes = latest, True, np.full(len(fresh), np.nan)
            self._seen_before, self._seen = self._seen, np.zeros(len(fresh), bool)
        for (leg, reader), period in zip(news, periods, strict=True):
            if period == self._period and self._open:
                self._seen[leg], self._closes[leg] = True, math.nan if reader.halted else reader.close
                self._when = max(self._when, reader.when(reader.stamp, intraday))
        if not self._open or any(self._is_to_come(leg, intraday) for leg in np.flatnonzero(~self._seen).tolist()):
            return overdue, None
        self._open = False
        return overdue, TableBar(self._when, self._closes)

    def _is_to_come(self, leg: int, intraday: bool) -> bool:
        """A stored feed shows its next stamp, as it does to Cerebro. A live one is due if it came last time."""
        reader = self._readers[leg]
        if math.isfinite(stamp := reader.feed.advance_peek()):
            return reader.period(stamp, intraday) == self._period
        return bool(reader.feed.islive() and self._seen_before[leg])


class TableHistory:
    """The bars of `history=` in the order of the feeds. From the run's first bar on, the feeds' prices prevail."""

    def __init__(self, prices: Any, readers: Sequence[FeedReader], report: Report) -> None:
        with blaming("history"):
            table = prices if isinstance(prices, PriceTable) else load_table(prices)
        closes = table.closes if table.halted is None else table.closes.mask(table.halted)
        names = [reader.name for reader in readers]
        if not (known := closes.columns.intersection(names)).size:
            raise PairsError(
                f"history holds {listed(closes)}, and the feeds are {listed(names)}. "
                "Name each feed as its series is, with cerebro.adddata(feed, name=...)."
            )
        self._stamps, self._closes = closes.index.values, closes.reindex(columns=names).to_numpy()
        self._missing, self._report = [name for name in names if name not in known], report
        for reader in readers:
            reader.intraday = reader.intraday or is_intraday(self._stamps)

    def before(self, first: TableBar, names: Sequence[str]) -> Iterator[TableBar]:
        """The bars that precede the run's first. A gap at the join is reported."""
        stamps = self._stamps[: self._stamps.searchsorted(np.datetime64(first.when))].astype("datetime64[us]")
        trading = [name for name, close in zip(names, first.closes, strict=True) if close > 0]
        if not len(stamps):
            self._report("history_unused", "history starts after the feeds do. Give earlier prices.")
        elif np.datetime64(first.when) - stamps[-1] > np.diff(stamps).max(initial=_LONG_WEEKEND):
            self._report(
                "history_gap",
                f"history ends on {stamps[-1].item():%Y-%m-%d}, which leaves a gap before the feeds' first bar. The "
                "bars in it count as one. Give a history that reaches the feeds.",
            )
        if lacking := [name for name in self._missing if name in trading]:
            self._report("history_lacks", f"history has no {listed(lacking)}, so each waits for a training window.")
        return map(TableBar, stamps.tolist(), self._closes)
