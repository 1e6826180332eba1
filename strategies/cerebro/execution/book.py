"""One strategy's positions, orders and executions."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

import backtrader as bt

from ...accounting.fills import Execution
from ..bars.feed_reader import FeedReader
from ..bars.jumps import JumpWatch
from ..events import EventLog

_ORDER = bt.Order
_AT_MARKET = (_ORDER.Market, _ORDER.Close)
_ALIVE = (_ORDER.Created, _ORDER.Submitted, _ORDER.Accepted, _ORDER.Partial)
_DUST = 1e-9


def same(shares: float, other: float) -> bool:
    """Whether two counts differ by no more than rounding."""
    return math.isclose(shares, other, rel_tol=_DUST, abs_tol=_DUST)


class WorkingOrder:
    """An order that has not ended. Notices only say whose a fill is: `filled` is what the position has shown."""

    def __init__(self, order: Any, book: "Book", leg: int) -> None:
        self.order, self.book, self.leg = order, book, leg
        self.size: float = order.created.size
        self.at_market = order.exectype in _AT_MARKET
        self.target: float | None = None  # the holding that the policy sent it for; None if a subclass sent it
        self.filled = self.notified = 0.0
        self.parts: Sequence[Any] = ()
        self.status = _ORDER.Created
        self.bars = 0
        self.cancelled_at: int | None = None
        self.changes_side = False
        self.doubted = False  # it has been `unconfirmed` for too long

    @property
    def unfilled(self) -> float:
        return 0.0 if same(self.size, self.filled) else self.size - self.filled

    @property
    def claimed(self) -> float:
        """What notices say was filled beyond what the position has shown."""
        unseen = self.notified - self.filled
        return unseen if unseen * self.size > 0 and not same(self.notified, self.filled) else 0.0

    @property
    def unconfirmed(self) -> float:
        """What the broker calls filled, and its position does not show. It may have dropped a fraction of a share."""
        is_empty = self.status == _ORDER.Completed and not self.notified
        return self.unfilled if is_empty and not (self.filled and abs(self.unfilled) < 1) else self.claimed

    @property
    def alive(self) -> bool:
        return self.status in _ALIVE

    def hear(self, notice: Any) -> None:
        """Notices may be late, doubled or out of order, so neither the fill nor the status ever goes back."""
        if abs(notice.executed.size) > abs(self.notified):
            self.notified, self.parts = notice.executed.size, tuple(notice.executed.exbits)
        if self.alive or (self.status == _ORDER.Rejected and notice.status not in _ALIVE):
            self.status = notice.status


class Book:
    """`held` has this strategy's shares of each leg. `contracts` names each execution's contract, and if it rolled."""

    def __init__(self, readers: Sequence[FeedReader], event_log: EventLog, jumps: JumpWatch) -> None:
        self.readers, self.event_log = readers, event_log
        self.jumps = jumps
        self.legs = {reader.feed: leg for leg, reader in enumerate(readers)}
        self.held = [0.0] * len(readers)
        self.orders: dict[int, WorkingOrder] = {}
        self.executions: list[Execution] = []
        self.contracts: list[tuple[str, bool]] = []
        self.rolling = False
        self.adjustments = 0  # changes of position that no notice accounts for
        self._ended: set[int] = set()

    def track(self, order: Any) -> WorkingOrder | None:
        """The record of an order, begun if it is new. None if it has ended, or is for another feed."""
        if (working := self.orders.get(order.ref)) is not None or order.ref in self._ended:
            return working
        if (leg := self.legs.get(order.data)) is None:
            return None
        working = self.orders[order.ref] = WorkingOrder(order, self, leg)
        return working

    def end(self, working: WorkingOrder) -> None:
        del self.orders[working.order.ref]
        self._ended.add(working.order.ref)

    def accept_claim(self, working: WorkingOrder) -> None:
        """Book the executions that the notices report."""
        shares, counted = working.claimed, 0.0
        for part in working.parts:
            # Copies of an order share one list of executions, so a late notice lists more than it reports.
            counted = min(counted + part.size, working.notified, key=abs)
            if (new := counted - working.filled) * working.size > 0 and not same(counted, working.filled):
                self._fill(working, new, part.price, part.comm * new / part.size)
                shares -= new
        if not same(shares, 0.0) and working.claimed:  # a broker that reports totals, and no executions
            self._fill(working, working.claimed, self.readers[working.leg].close, 0.0)

    def infer_fill(self, working: WorkingOrder, shares: float) -> None:
        """Book a fill that the position shows and no notice does, at the close."""
        reader = self.readers[working.leg]
        self._fill(working, shares, reader.close, 0.0)
        self.adjustments += 1
        self.event_log.report(
            "fill_inferred",
            f"The broker's position shows a fill of {shares:+g} {reader.name} that no notice reported. It is counted, "
            "and listed at the close with no commission.",
        )

    def _fill(self, working: WorkingOrder, shares: float, price: float, commission: float) -> None:
        leg, today = working.leg, self.event_log.today or datetime.datetime.min
        working.filled += shares
        self.held[leg] += shares
        if working.target is not None and same(self.held[leg], working.target):
            self.held[leg] = working.target  # whole lots stay whole, free of rounding
        self.executions.append(Execution(today, leg, shares, price, commission))
        self.contracts.append((self.readers[leg].contract, self.rolling))
