"""Reads the feed of `cerebro.rolloverdata` as a chain of futures, so that the gap at a roll is in no return."""

import backtrader as bt
import numpy as np

from ....errors import PairsError
from ....types import Floats
from ..forks import check_parts


class Rollover:
    """Call `advance` on each new bar. A close times `scale` is that of the joined series."""

    def __init__(self, feed: bt.feeds.RollOver, name: str, *, strict: bool) -> None:
        check_parts(feed, "_rolls", "_d")
        self._feed = feed
        self._name = name
        self._strict = strict
        self._held: bt.feed.AbstractDataBase | None = None
        self.scale = 1.0
        self.contract = ""

    def advance(self, stamp: float) -> float:
        """On the bar of a roll, the old contract's price over the new one's; otherwise 0."""
        old, new = self._held, self._feed._d
        if new is old:
            return 0.0
        self._held = new
        old_name = self.contract
        self.contract = new._name or f"contract {[each is new for each in self._feed._rolls].index(True) + 1}"
        if old is None:
            return 0.0
        (old_stamps, old_closes), (new_stamps, new_closes) = _priced(old, stamp), _priced(new, stamp)
        shared, old_rows, new_rows = np.intersect1d(old_stamps, new_stamps, return_indices=True)
        if len(shared):
            ratio = float(old_closes[old_rows[-1]] / new_closes[new_rows[-1]])
            self.scale *= ratio
            return ratio
        if self._strict:
            raise PairsError(
                f"{self._name} rolls from {old_name} to {self.contract} on {bt.num2date(stamp):%Y-%m-%d}, with no bar "
                "on which both have a close, so the gap would be booked as profit. Add a few days of overlap."
            )
        return 1.0


def rollover_of(feed: bt.feed.AbstractDataBase, name: str, *, strict: bool) -> Rollover | None:
    """None for any other feed. Unless `strict`, a roll that has no price is read as backtrader reads it."""
    source = feed
    while isinstance(source, bt.feed.DataClone):
        source = source.p.dataname
    if not isinstance(source, bt.feeds.RollOver):
        return None
    if source is feed and not feed._filters:
        return Rollover(feed, name, strict=strict)
    if strict:
        raise PairsError(
            f"{name} rolls over, and is resampled, filtered or cloned, which hides each roll. Add it as "
            "cerebro.rolloverdata makes it."
        )
    return None


def _priced(contract: bt.feed.AbstractDataBase, until: float) -> tuple[Floats, Floats]:
    stamps, closes = np.array(contract.lines.datetime.array), np.array(contract.lines.close.array)
    known = (stamps <= until) & (closes > 0)
    return stamps[known], closes[known]
