"""From a decision to fills, in steps that can be cut off anywhere and taken up again.

What is left to send is always the target, less the shares held at the decision, less the orders that the broker has
confirmed. An order's id counts the confirmed orders of its date and symbol, so one that got no answer is sent again
under the same id, and the broker takes it only once.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from ...errors import PairsError
from ...text import listed
from ..output.basket import quantity_text
from .broker import Broker, BrokerOrder, NoAnswerError, OrderRefusedError
from .decision import DailyDecision, Holdings, exact, moves, reduced
from .journal import Purpose, RefusedOrder, SentOrder, TradeJournal

# A broker holds back a little more buying power than a market order is worth.
RESERVE = 1.04

_FILL_SECONDS, _POSITION_SECONDS = 120.0, 10.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.0
_MOST_ROUNDS = 8
_FEW_ORDERS = 3
_IMBALANCE = 0.05  # of the value of a round's orders


class StoppedError(Exception):
    """The orders cannot go on, for the reasons in `args`."""


class UnfinishedError(Exception):
    """There is more to do, and a later run can do it."""


def id_prefix(date: str) -> str:
    return f"optimal-pairs-{date}-"


class DayOrders:
    """The orders of one decision."""

    def __init__(self, broker: Broker, journal: TradeJournal, decision: DailyDecision) -> None:
        self._broker = broker
        self._journal = journal
        self.decision = decision

    @property
    def held(self) -> dict[str, float]:
        return self._journal.holdings(self.decision)

    @property
    def expected(self) -> dict[str, float]:
        """The shares once the working orders have filled."""
        return self._journal.holdings(self.decision, with_working=True)

    @property
    def working(self) -> list[BrokerOrder]:
        return self._journal.working(self.decision)

    def refresh(self) -> None:
        """Bring the journal up to date with the broker."""
        unsettled = self._journal.unsettled(self.decision)
        orders = self._broker.orders(self.decision.date) if len(unsettled) > _FEW_ORDERS else []
        by_id = {order.id: order for order in orders}
        for order_id in unsettled:
            order = by_id.get(order_id) or self._broker.order(order_id)
            if order and order != self._journal.fills.get(order_id):
                self._journal.add(order)

    def disagreement(self) -> str | None:
        """How the broker's positions differ from the fills, once they have had time to catch up."""
        for _ in _polls(_POSITION_SECONDS):
            positions = self._positions()
            self.refresh()
            busy = {order.symbol for order in self.working}
            differences = [
                f"{symbol} {quantity_text(positions[symbol], '+')} for {quantity_text(shares, '+')}"
                for symbol, shares in self.held.items()
                if symbol not in busy and positions[symbol] != shares
            ]
            if not differences:
                return None
        return f"The broker's positions are not those that the journal's fills add up to: {listed(differences)}."

    def is_exposed(self) -> bool:
        """Whether the orders have left the account unhedged, and nobody has put that right by hand."""
        if self.decision.is_hedged(self.expected):
            return False
        if not self.working:
            with suppress(NoAnswerError, PairsError):
                return not self.decision.is_hedged(self._positions())
        return True

    def finish(self) -> None:
        """Send what is left. In an open market, wait for the fills too."""
        if any(self._is_rehedge(order) for order in self.working):
            if not self._broker.clock().is_open:
                raise UnfinishedError("A re-hedge is waiting for the open. Run again after it.")
            self._wait_for_ends(self.working)
        self._reach(self.decision.target, "rebalance")

    def rehedge(self, *, cancel: bool) -> None:
        """Give up the rest, and take back what went without its hedge. `cancel` does so for hedged orders too."""
        unwanted = [order for order in self.working if not self._is_rehedge(order)]
        if unwanted and (cancel or not self.decision.is_hedged(self.expected)):
            for order in unwanted:
                self._broker.cancel(order)
            self._wait_for_ends(unwanted)
        if not self.decision.is_hedged(self.expected):
            self._reach(self.decision.rehedged(self.expected), "re-hedge")

    def _positions(self) -> dict[str, float]:
        shares = {symbol: exact(position.shares) for symbol, position in self._broker.positions().items()}
        return {symbol: shares.get(symbol, 0.0) for symbol in self.decision.held}

    def _is_rehedge(self, order: BrokerOrder) -> bool:
        return self._journal.sent[order.id].purpose == "re-hedge"

    def _reach(self, goal: Holdings, purpose: Purpose) -> None:
        for _ in range(_MOST_ROUNDS):
            clock = self._broker.clock()
            queued_for = None if clock.is_open else clock.next_open.date().isoformat()
            sent = self._send_round(goal, purpose, queued_for) if moves(self.expected, goal) else []
            if clock.is_open:
                self._wait_for_ends(self.working)
            else:
                self.refresh()
            ended = [order for order_id in sent if (order := self._journal.fills[order_id]).status != "working"]
            if failed := [order for order in ended if not order.filled or order.status == "rejected"]:
                raise StoppedError(*(f"The order for {order.symbol} was {order.status}." for order in failed))
            if not (left := moves(self.expected, goal)):
                return
            if not clock.is_open:
                raise UnfinishedError(
                    f"The orders for {listed(left)} must wait until others have filled. Run again after the open."
                )
        raise StoppedError(f"The orders for {listed(left)} keep ending before they have filled.")

    def _send_round(self, goal: Holdings, purpose: Purpose, queued_for: str | None) -> list[str]:
        if disagreement := self.disagreement():
            raise StoppedError(f"{disagreement} Check the account. The next session's run starts from what is held.")
        busy = {order.symbol for order in self.working}
        step = self._next_step(goal, is_open=not queued_for)
        orders = {symbol: size for symbol, size in moves(self.held, step).items() if symbol not in busy}
        doubtful = self._journal.rejected() & orders.keys()
        if doubtful and not queued_for:  # they must fill before anything is risked on them
            orders = {symbol: orders[symbol] for symbol in orders if symbol in doubtful}
        arrivals: dict[str, float] = {}
        if not queued_for:
            with suppress(NoAnswerError, PairsError):  # these only measure costs, which the report then leaves unsplit
                arrivals = self._broker.last_prices(orders)
        counts = Counter(order.symbol for order in self._journal.fills_for(self.decision))
        sent = []
        for symbol in self._in_turn(orders, doubtful):
            order_id = f"{id_prefix(self.decision.date)}{symbol}-{counts[symbol] + 1}"
            date, arrival = self.decision.date, arrivals.get(symbol)
            sent.append(order_id)
            self._send(SentOrder(order_id, date, symbol, orders[symbol], purpose, arrival, queued_for))
        return sent

    def _next_step(self, goal: Holdings, *, is_open: bool) -> dict[str, float]:
        """A position is closed before its other side is opened, and buying power is freed before it is used."""
        held, decision = self.held, self.decision

        def up_to_zero(shares: Holdings) -> dict[str, float]:
            return {symbol: 0.0 if held[symbol] * size < 0 else size for symbol, size in shares.items()}

        step, closing = up_to_zero(goal), reduced(held, goal)
        if closing != held and RESERVE * decision.opening(self.expected, step) > self._broker.account().buying_power:
            step = closing
        if is_open or step == goal:
            return step
        # The next step is hours away, so this one must be hedged.
        return up_to_zero(decision.rehedged(step, fixed=[symbol for symbol in goal if held[symbol] * goal[symbol] < 0]))

    def _in_turn(self, orders: Holdings, doubtful: set[str]) -> Iterator[str]:
        """One pair of a list is complete before the next begins."""
        for part in sorted(self.decision.parts, key=lambda part: doubtful.isdisjoint(part.prices)):
            yield from self._hedged_in_turn(part, part.own(orders), doubtful)

    def _hedged_in_turn(self, decision: DailyDecision, orders: Holdings, doubtful: set[str]) -> Iterator[str]:
        """The likeliest to be refused go first, unless another is needed to keep the account hedged on the way."""
        held = self.held

        def urgency(symbol: str) -> tuple[bool, bool, float]:
            is_short_sale = orders[symbol] < 0 and held[symbol] <= 0
            return symbol in doubtful, is_short_sale, abs(orders[symbol]) * decision.prices[symbol]

        left = sorted(orders, key=urgency, reverse=True)
        error = decision.hedge_error(self.expected)
        allowed = _IMBALANCE * decision.gross(orders)
        while left:
            hedging = (symbol for symbol in left if orders[symbol] * decision.exposures[symbol] * error < 0)
            symbol = next(hedging, left[0]) if abs(error) > allowed and left[0] not in doubtful else left[0]
            left.remove(symbol)
            error += orders[symbol] * decision.exposures[symbol]
            yield symbol

    def _send(self, order: SentOrder) -> None:
        self._journal.add(order)
        try:
            confirmed = self._broker.submit(order.id, order.symbol, order.shares)
        except OrderRefusedError as refusal:
            self._journal.add(RefusedOrder(order.id, str(refusal)))
            raise StoppedError(f"The order for {order.symbol} was refused: {refusal}.") from None
        self._journal.add(confirmed)
        if confirmed.status == "rejected":
            raise StoppedError(f"The order for {order.symbol} was rejected.")

    def _wait_for_ends(self, orders: list[BrokerOrder]) -> None:
        for _ in _polls(_FILL_SECONDS):
            self.refresh()
            if not (left := [order.symbol for order in orders if self._journal.fills[order.id].status == "working"]):
                return
        exposed = " Until they fill, the account is not hedged." * (not self.decision.is_hedged(self.held))
        raise UnfinishedError(f"The orders for {listed(left)} are still working after {_FILL_SECONDS:g} s.{exposed}")


def _polls(seconds: float) -> Iterator[None]:
    """At once, and then ever less often, so as to stay under the broker's rate limit."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE
    yield
    while (left := deadline - time.monotonic()) > 0:
        time.sleep(min(pause, left))
        pause = min(2 * pause, _LONGEST_PAUSE)
        yield
