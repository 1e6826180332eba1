"""Earlier prices of any number of legs, joined to the first bar of a run."""

import datetime
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from ....errors import PairsError, blaming
from ....feeds.anomalies import Leg, find_anomalies
from ....feeds.frequency import is_intraday, typical_step
from ....feeds.pair import PricePair, as_pair
from ....feeds.records import Anomaly
from ....feeds.sources.catalog import PriceSource
from ....feeds.table import PriceTable, load_table
from ....feeds.traded.real_shares import for_account
from ....feeds.traded.rerolling import Prices
from ....text import listed
from ....types import Floats, Stamps
from ...portfolio.timeline import carried_forward
from ...settings.fields import Settings
from ..events import Report
from .feed_reader import FeedReader
from .table_bars import TableBar, bars_of, by_leg

_SAME_PRICE = 1e-3
_LONG_WEEKEND = pd.Timedelta(days=4)
# A move at the join is a jump if it is this many times the largest of the last year's, and over 2%.
_JUMP, _LEAST_JUMP, _RECENT = 1.5, 0.02, 252


def _as_fed(prices: Prices, settings: Settings) -> Prices:
    """Plain closes with nothing beside them are taken for total returns. The join is checked either way."""
    if prices.actions is None and prices.quotes is None:
        return prices
    return for_account(prices, None, settings.corporate_actions)


class WarmStart:
    """The bars of `history=` in the order of the legs. From the run's first bar on, the feeds' prices prevail."""

    def __init__(
        self, prices: PricePair | PriceTable, columns: Sequence[str], readers: Sequence[FeedReader], report: Report
    ) -> None:
        self._readers = readers
        self._report = report
        dates = prices.closes.index
        self._dates = dates if dates.tz is None else dates.tz_convert(None)
        self._closes = by_leg(prices, prices.closes, columns, np.nan)
        self._bars = bars_of(prices, columns)
        self._contracts = by_leg(prices, prices.contracts, columns, "")
        is_quoted = (self._contracts != "") | (prices.split_factors is not None)
        self._quotes = np.where(is_quoted, by_leg(prices, prices.quotes, columns, np.nan), self._closes)
        self._differs = np.zeros(len(readers), bool)
        self.last_day: datetime.datetime = self._dates[-1].to_pydatetime()
        for reader in readers:
            reader.intraday = reader.intraday or is_intraday(self._dates)
        for warning in prices.warnings if isinstance(prices, PricePair) else self._anomalies():
            report("data_warning", f"history: {warning.message}")

    @classmethod
    def of_pair(
        cls, prices: PricePair | pd.DataFrame, settings: Settings, readers: Sequence[FeedReader], report: Report
    ) -> Self:
        if isinstance(prices, str):
            raise PairsError(
                f"history is {prices!r}; give what load_pair() returns, or a frame of two closes. "
                "In optstrategy, put it in a list."
            )
        with blaming("history"):
            pair = _as_fed(as_pair(prices), settings)
        swapped = pair.names[0] == readers[1].name or pair.names[1] == readers[0].name
        return cls(pair, pair.names[:: -1 if swapped else 1], readers, report)

    @classmethod
    def of_table(
        cls, prices: PriceTable | PriceSource, settings: Settings, readers: Sequence[FeedReader], report: Report
    ) -> Self:
        with blaming("history"):
            table = _as_fed(prices if isinstance(prices, PriceTable) else load_table(prices), settings)
        names = [reader.name for reader in readers]
        if table.closes.columns.intersection(names).empty:
            raise PairsError(
                f"history holds {listed(table.closes)}, and the feeds are {listed(names)}. "
                "Name each feed as its series is, with cerebro.adddata(feed, name=...)."
            )
        return cls(table, names, readers, report)

    @property
    def last_prices(self) -> list[float]:
        """0 for a leg that it lacks."""
        return np.nan_to_num(carried_forward(self._quotes)[-1]).tolist()

    def before(self, when: datetime.datetime, closes: Floats) -> list[TableBar]:
        """The bars that precede the run's first, which is this one. A gap or a jump at the join is reported."""
        count = int(self._dates.searchsorted(when))
        if not count:
            self._report("history_unused", f"history starts on {self._dates[0]:%Y-%m-%d}. Give earlier prices.")
            return []
        self._rescale_chains(min(count, len(self._dates) - 1))
        if count > 2:
            self._check_gap(self._dates[:count], when)
            self._check_jump(self._closes[:count], closes)
        lacking = np.flatnonzero(np.isnan(self._closes).all(axis=0) & ~np.isnan(closes)).tolist()
        if names := [self._readers[leg].name for leg in lacking]:
            self._report("history_lacks", f"history has no {listed(names)}, so each waits for a training window.")
        return [bar._replace(closes=closes) for bar, closes in zip(self._bars[:count], self._closes, strict=False)]

    def dates_of(self, leg: int) -> Stamps:
        """Those on which the leg has a price; all, for a leg that it lacks."""
        priced = ~np.isnan(self._closes[:, leg])
        return self._dates.to_numpy()[priced] if priced.any() else self._dates.to_numpy()

    def fill_in(self, bar: TableBar) -> None:
        """Give the bar the prices that it lacks, as when one feed reaches further back than another."""
        if bar.when <= self.last_day and bar.when in self._dates:
            row, absent = self._dates.get_loc(bar.when), np.isnan(bar.closes)
            bar.closes[absent] = self._closes[row, absent]
            bar.halted[absent] = self._bars[row].halted[absent]
            bar.traded[absent] = self._bars[row].traded[absent]

    def compare(self, when: datetime.datetime, closes: Sequence[float]) -> None:
        """Report, for each leg, the first bar that both have on which their prices differ."""
        if when > self.last_day or when not in self._dates:
            return
        earlier = self._closes[self._dates.get_loc(when)]
        for leg in np.flatnonzero((np.abs(earlier / closes - 1) > _SAME_PRICE) & ~self._differs).tolist():
            self._differs[leg] = True
            self._report(
                "history_differs",
                f"history has {earlier[leg]:g} for {self._readers[leg].name} where the feed has {closes[leg]:g}, so "
                "the fit sees a jump that never was. Adjust both alike, and give them in the same order.",
            )

    def _anomalies(self) -> list[Anomaly]:
        found = []
        for reader, closes in zip(self._readers, self._closes.T, strict=True):
            priced = ~np.isnan(closes)
            found += find_anomalies(Leg(reader.name, self._dates.to_numpy()[priced], closes[priced]))
        return found

    def _rescale_chains(self, row: int) -> None:
        """A joined series starts from its file's first contract, so two files of one chain differ by a factor."""
        factors = [
            (reader.joined / reader.close) / (self._closes[row, leg] / self._quotes[row, leg])
            if self._contracts[row, leg] and reader.close and reader.contract in (self._contracts[row, leg], "")
            else 1.0
            for leg, reader in enumerate(self._readers)
        ]
        self._closes = self._closes * factors

    def _check_gap(self, dates: pd.DatetimeIndex, first: datetime.datetime) -> None:
        step = pd.Timedelta(seconds=typical_step(dates))
        # A night, a weekend or a holiday is no gap. Within a day, the history shows whether there are any.
        pause = min((dates[1:] - dates[:-1]).max(), _LONG_WEEKEND) if is_intraday(dates) else _LONG_WEEKEND
        if first - dates[-1] > max(pause, 1.5 * step):
            self._report(
                "history_gap",
                f"history ends on {dates[-1]:%Y-%m-%d}, which leaves a gap before the feeds' first bar. The bars in it "
                "count as one. Give a history that reaches the feeds.",
            )

    def _check_jump(self, earlier: Floats, first: Floats) -> None:
        closes = np.vstack([carried_forward(earlier)[-_RECENT:], first])
        moves = np.nan_to_num(np.abs(np.diff(np.log(closes), axis=0)))
        for leg in np.flatnonzero(moves[-1] > np.maximum(_JUMP * moves[:-1].max(axis=0), _LEAST_JUMP)).tolist():
            self._report(
                "history_jump",
                f"{self._readers[leg].name} jumps from {closes[-2, leg]:g} at the end of history to {first[leg]:g} in "
                "the feed. Check that both are adjusted alike, in one unit and in the same order.",
            )
