"""Gathers the bars of any number of feeds into one row of closes for each date."""

import datetime
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...feeds.pair import PricePair
from ...feeds.table import PriceTable
from ...types import Flags, Floats
from .feed_reader import FeedReader


class TableBar(NamedTuple):
    when: datetime.datetime  # midnight of the local date for daily bars; UTC for intraday bars
    closes: Floats  # NaN where a symbol is absent
    halted: Flags
    traded: Floats  # for each symbol, its close as traded and its volume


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
    """Give `gather` each step's news. Feeds may stamp one date differently, so a date can take several steps."""

    def __init__(self, readers: Sequence[FeedReader]) -> None:
        self._readers = readers
        self._period, self._open = -math.inf, False
        self._bar = self._blank(datetime.datetime.min)
        self._seen = self._seen_before = np.zeros(len(readers), bool)

    def gather(self, fresh: Sequence[bool]) -> tuple[TableBar | None, TableBar | None]:
        """An earlier date that waited in vain for a feed, if any; and this date, if no more feeds are to come."""
        intraday, overdue = any(reader.intraday for reader in self._readers), None
        news = [(leg, reader) for leg, reader in enumerate(self._readers) if fresh[leg]]
        periods = [reader.period(reader.stamp, intraday) for _, reader in news]
        if (latest := max(periods)) > self._period:
            overdue = self._bar if self._open else None
            self._period, self._open = latest, True
            self._bar = self._blank(self._bar.when)
            self._seen_before, self._seen = self._seen, np.zeros(len(fresh), bool)
        for (leg, reader), period in zip(news, periods, strict=True):
            if period == self._period and self._open:
                self._seen[leg] = True
                self._bar.closes[leg] = reader.joined
                self._bar.halted[leg] = reader.halted
                self._bar.traded[leg] = reader.traded
                if (when := reader.when(reader.stamp, intraday)) > self._bar.when:
                    self._bar = self._bar._replace(when=when)
        if not self._open or any(self._is_to_come(leg, intraday) for leg in np.flatnonzero(~self._seen).tolist()):
            return overdue, None
        self._open = False
        return overdue, self._bar

    def _blank(self, when: datetime.datetime) -> TableBar:
        legs = len(self._readers)
        return TableBar(when, np.full(legs, np.nan), np.zeros(legs, bool), np.zeros((legs, 2)))

    def _is_to_come(self, leg: int, intraday: bool) -> bool:
        """A stored feed shows its next stamp, as it does to Cerebro. A live one is due if it came last time."""
        reader = self._readers[leg]
        if math.isfinite(stamp := reader.feed.advance_peek()):
            return reader.period(stamp, intraday) == self._period
        return bool(reader.feed.islive() and self._seen_before[leg])
