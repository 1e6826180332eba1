"""Gathers the bars of any number of feeds into one row of closes for each date."""

import bisect
import datetime
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....feeds.pair import PricePair
from ....feeds.table import PriceTable
from ....types import Flags, Floats
from .feed_reader import FeedReader

_DATES_IN_A_LONG_WEEKEND = 5  # with the day before it


class TableBar(NamedTuple):
    when: datetime.datetime  # midnight of the local date for daily bars; UTC for intraday bars
    closes: Floats  # NaN where a symbol is absent
    halted: Flags
    traded: Floats  # for each symbol, its close as traded and its volume


class Snapshot(NamedTuple):
    """A bar on which a strategy decides: the close that each leg's signal reads, its price, and if it can be traded."""

    when: datetime.datetime
    closes: Sequence[float]
    prices: Sequence[float]
    tradable: Sequence[bool]


class LateBar(NamedTuple):
    """One feed's bar of a date that had been taken without it."""

    when: datetime.datetime
    leg: int
    close: float
    traded: tuple[float, float]


def is_session(bar: TableBar) -> bool:
    """Whether enough feeds have a price for a portfolio to trade."""
    return int(np.count_nonzero(bar.closes > 0)) > max(len(bar.closes) / 3, 1)


def bars_of(prices: PricePair | PriceTable, columns: Sequence[str]) -> list[TableBar]:
    """A symbol that `prices` lack is absent from every bar."""
    dates = prices.closes.index
    closes = by_leg(prices, prices.closes, columns, np.nan)
    quotes = closes if prices.quotes is None else by_leg(prices, prices.quotes, columns, np.nan)
    traded = np.stack([quotes, by_leg(prices, prices.volumes, columns, np.nan)], axis=2)
    stamps = (dates if dates.tz is None else dates.tz_convert(None)).to_pydatetime()
    return list(map(TableBar, stamps, closes, by_leg(prices, prices.halted, columns, False).astype(bool), traded))


def by_leg(
    prices: PricePair | PriceTable, frame: pd.DataFrame | None, columns: Sequence[str], blank: object
) -> np.ndarray:
    return (prices.closes[[]] if frame is None else frame).reindex(columns=columns, fill_value=blank).to_numpy()


class BarGatherer:
    """Give `gather` each step's news. Feeds may stamp one date differently or send it apart, over several steps.

    Every bar goes into the row of its own date, however late it comes. A live feed that has sent nothing yet is
    waited for while this `is_patient`, and for ever if `holding` has shares of it.
    """

    def __init__(self, readers: Sequence[FeedReader], holding: Sequence[float]) -> None:
        self._readers = readers
        self._bars: list[TableBar] = []
        self._periods: list[int] = []
        self._taken = 0
        self._late: list[LateBar] = []
        self._latest = np.full(len(readers), -math.inf)  # each feed's last period
        self._catching_up: set[int] = set()
        self._missing: list[int] = []
        self._held = {leg for leg, shares in enumerate(holding) if shares}
        self.is_patient = True

    @property
    def pending(self) -> list[TableBar]:
        return self._bars[self._taken :]

    @property
    def taken(self) -> list[TableBar]:
        return self._bars[: self._taken]

    def take(self) -> list[TableBar]:
        """The dates since the last call."""
        pending, self._taken = self.pending, len(self._bars)
        return pending

    def take_late(self) -> list[LateBar]:
        late, self._late = self._late, []
        return late

    def gather(self, fresh: Sequence[bool]) -> tuple[tuple[TableBar, list[int]] | None, TableBar | None]:
        """An earlier date that waited in vain, with the feeds that it lacked; and the latest, if no more is to come."""
        intraday = any([reader.intraday for reader in self._readers])  # noqa: C419
        alike = defaultdict(list)
        for leg, reader in enumerate(self._readers):
            if fresh[leg]:
                alike[reader.stamp, reader.calendar].append(leg)
        before = self._periods[-1] if self._periods else None
        overdue = (self._bars[-1], self._missing) if self._missing else None
        for legs in alike.values():
            self._enter(legs, intraday)
        if self._periods[-1] == before:
            if overdue is None:
                return None, None
            overdue = None
        absent = np.flatnonzero(self._latest < self._periods[-1]).tolist()
        self._missing = [leg for leg in absent if self._is_to_come(leg, intraday)]
        return overdue, None if self._missing else self._bars[-1]

    def _enter(self, legs: list[int], intraday: bool) -> None:
        """These feeds have one stamp."""
        readers = [self._readers[leg] for leg in legs]
        first = readers[0]
        when, period = first.when(first.stamp, intraday), first.period(first.stamp, intraday)
        row = self._row_of(period, when)
        if when > self._bars[row].when:
            self._bars[row] = self._bars[row]._replace(when=when)
        bar, columns = self._bars[row], np.array(legs)
        bar.closes[columns] = [reader.joined for reader in readers]
        bar.halted[columns] = [reader.halted for reader in readers]
        bar.traded[columns] = [reader.traded for reader in readers]
        self._latest[columns] = period
        if period < self._periods[-1]:
            self._catching_up.update(legs)
        if row < self._taken:
            self._late += [
                LateBar(when, leg, each.joined, each.traded) for leg, each in zip(legs, readers, strict=True)
            ]

    def _row_of(self, period: int, when: datetime.datetime) -> int:
        row, feeds = bisect.bisect_left(self._periods, period), len(self._readers)
        if row == len(self._periods):
            self._catching_up.clear()
        elif self._periods[row] == period:
            return row
        self._periods.insert(row, period)
        self._bars.insert(row, TableBar(when, np.full(feeds, np.nan), np.zeros(feeds, bool), np.zeros((feeds, 2))))
        self._taken += row < self._taken
        return row

    def _is_to_come(self, leg: int, intraday: bool) -> bool:
        """A stored feed shows its next stamp, as it does to Cerebro. A live one is due if it had the last session."""
        reader = self._readers[leg]
        if reader.is_live and not reader.close and leg in self._held:
            return True
        if math.isfinite(stamp := reader.feed.advance_peek()):
            return reader.period(stamp, intraday) <= self._periods[-1]
        if not reader.is_live:
            return False
        if not reader.close:
            return self.is_patient
        earlier = range(len(self._bars) - 1)[::-1][:_DATES_IN_A_LONG_WEEKEND]
        session = next((row for row in earlier if is_session(self._bars[row])), max(len(self._bars) - 2, 0))
        return leg in self._catching_up or self._latest[leg] >= self._periods[session]
