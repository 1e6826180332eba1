"""Earlier prices, joined to the first bar of a run."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import PairsError, blaming
from ...feeds.frequency import is_intraday, typical_step
from ...feeds.pair import as_pair
from .bar_pairing import PairBar
from .events import Report
from .feed_reader import FeedReader

_SAME_PRICE = 1e-3
_LONG_WEEKEND = pd.Timedelta(days=4)
# A move at the join is a jump if it is this many times the largest of the last year's, and over 2%.
_JUMP, _LEAST_JUMP, _RECENT = 1.5, 0.02, 252


class WarmStart:
    """The bars of `history=` in the order of the legs. From the run's first bar on, the feeds' prices prevail."""

    def __init__(self, prices: Any, readers: Sequence[FeedReader], report: Report) -> None:
        if isinstance(prices, str):
            raise PairsError(
                f"history is {prices!r}; give what load_pair() returns, or a frame of two closes. "
                "In optstrategy, put it in a list."
            )
        with blaming("history"):
            pair = as_pair(prices)
        names = tuple(reader.name for reader in readers)
        order = [1, 0] if pair.names[0] == names[1] or pair.names[1] == names[0] else [0, 1]
        self._readers, self._report = readers, report
        self._dates, self._closes = pair.closes.index, pair.closes.to_numpy()[:, order]
        if self._dates.tz is not None:
            self._dates = self._dates.tz_convert(None)
        self._quotes, self._contracts = self._closes, np.full(self._closes.shape, "")
        if pair.contracts is not None and pair.quotes is not None:
            self._contracts = pair.contracts.to_numpy()[:, order]
            self._quotes = np.where(self._contracts != "", pair.quotes.to_numpy()[:, order], self._closes)
        self._differs = False
        self.last_day: datetime.datetime = self._dates[-1].to_pydatetime()
        for reader in readers:
            reader.intraday = reader.intraday or is_intraday(self._dates)
        for warning in pair.warnings:
            report("data_warning", f"history: {warning.message}")

    @property
    def last_prices(self) -> list[float]:
        return self._quotes[-1].tolist()

    def before(self, first: PairBar) -> list[PairBar]:
        """The bars that precede the run's first. A gap or a jump at the join is reported."""
        count = int(self._dates.searchsorted(first.when))
        if not count:
            self._report("history_unused", f"history starts on {self._dates[0]:%Y-%m-%d}. Give earlier prices.")
            return []
        self._rescale_chains(first, min(count, len(self._dates) - 1))
        dates, closes = self._dates[:count], self._closes[:count]
        if count > 2:
            self._check_gap(dates, first.when)
            self._check_jump(closes, first)
        return [PairBar(when, *row) for when, row in zip(dates.to_pydatetime(), closes.tolist(), strict=True)]

    def compare(self, bar: PairBar) -> None:
        """Report the first bar that both have on which their prices differ."""
        if self._differs or bar.when > self.last_day or bar.when not in self._dates:
            return
        closes = self._closes[self._dates.get_loc(bar.when)]
        for reader, earlier, close in zip(self._readers, closes, bar[1:], strict=True):
            if abs(earlier / close - 1) > _SAME_PRICE:
                self._differs = True
                self._report(
                    "history_differs",
                    f"history has {earlier:g} for {reader.name} where the feed has {close:g}, so the fit sees a jump "
                    "that never was. Adjust both alike, and give them in the same order.",
                )

    def _rescale_chains(self, first: PairBar, row: int) -> None:
        """A joined series starts from its file's first contract, so two files of one chain differ by a factor."""
        factors = [
            (first[1:][leg] / reader.close) / (self._closes[row, leg] / self._quotes[row, leg])
            if self._contracts[row, leg] and reader.contract in (self._contracts[row, leg], "")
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

    def _check_jump(self, closes: np.ndarray, first: PairBar) -> None:
        moves = np.abs(np.diff(np.log([*closes[-_RECENT:], first[1:]]), axis=0))
        for leg, reader in enumerate(self._readers):
            if moves[-1, leg] > max(_JUMP * moves[:-1, leg].max(), _LEAST_JUMP):
                self._report(
                    "history_jump",
                    f"{reader.name} jumps from {closes[-1, leg]:g} at the end of history to {first[1 + leg]:g} in the "
                    "feed. Check that both are adjusted alike, in one unit and in the same order.",
                )
