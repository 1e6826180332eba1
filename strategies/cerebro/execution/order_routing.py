"""How orders reach a broker, and how each of them ends: filled, failed, or timed out and cancelled."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import backtrader as bt

from ...accounting.actions import after_split
from ...rebalancing.instrument import in_lots, rolled
from ...rebalancing.no_loan import DUST, cut_to_cash
from ...rebalancing.terms import Instrument
from ...settings.fields import Fill
from ..bars.feed_reader import is_price
from . import internals
from .book import Book, WorkingOrder, same
from .buying_power import Ticket, sales_first, will_fill
from .exposure_guard import Shares, largest_part
from .reconciler import IN_DOUBT, Reconciler
from .side_change import closing_first, is_flip

BARS_TO_CONFIRM = 2  # how long a cancellation may go unanswered
# The part of equity kept in cash at a broker that does not lend, so that an opening gap does not void the orders.
_CASH_RESERVE = 0.02
_USE_MARGIN = "Set cerebro.broker = optimal_pairs.strategies.MarginBroker() to trade the full position."
_REFUSED = (bt.Order.Rejected, bt.Order.Margin)
_DEAD = (*_REFUSED, bt.Order.Canceled, bt.Order.Expired)


class OrderRouter:
    """Sends plain orders and follows them. This is all that a live broker allows.

    For each leg, `pace` is the most shares that it is thought to fill in a bar, and `stuck` says that its last order
    filled nothing. `failures` counts the orders that were refused or lost.
    """

    def __init__(
        self, strategy: Any, book: Book, reconciler: Reconciler, in_lots: Callable[[Shares], Shares], fill: Fill
    ) -> None:
        self._strategy, self._broker, self._patience = strategy, strategy.broker, strategy.p.patience
        self._book, self._reconciler, self._in_lots, self._fill = book, reconciler, in_lots, fill
        self._feeds, self._report = list(book.legs), book.event_log.report
        self.pace, self.stuck = [math.inf] * len(book.held), [False] * len(book.held)
        self.failures = 0
        self._told_of_fractions = False
        self._closes_first = False  # the broker has refused to change a position's side in one order
        self._interrupted = False
        self._lost: list[tuple[WorkingOrder, float]] = []  # each with the position that the broker showed then

    @property
    def busy(self) -> bool:
        """Whether an order at the market is still awaited."""
        return any(each.at_market and each.cancelled_at is None for each in self._book.orders.values())

    @property
    def unsettled(self) -> set[int]:
        """The legs with an order at the market that may yet fill. They get no other."""
        return {each.leg for each in self._book.orders.values() if each.at_market}

    @property
    def in_doubt(self) -> bool:
        """Whether the broker's position contradicts its own notices, or what was known of the account."""
        contradicted = any(feed in self._book.legs for feed in self._reconciler.contradicted)
        return contradicted or any(each.unconfirmed for each in self._book.orders.values())

    def unanswered(self) -> dict[int, float]:
        """By leg, the shares of lost orders that may have filled unseen: the position has not moved since."""
        self._lost = [
            (working, position)
            for working, position in self._lost
            if working.order.status not in _DEAD and self._position(working.leg) == position
        ]
        return {working.leg: working.size for working, _ in self._lost}

    def trade_to(self, wanted: Shares, prices: Shares) -> None:
        if self._closes_first:
            accounts = [self._reconciler.left_to_close(feed) for feed in self._feeds]
            wanted = closing_first(wanted, self._book.held, accounts, prices, self._strategy._leg_terms)
        self._interrupted = False
        for ticket in self._tickets(wanted, prices):
            if not self._interrupted:
                self._send(ticket)
        if self._book.orders:
            self.review(None)

    def release(self, tradable: Sequence[bool]) -> None:
        """Called when these legs have a new bar, before the broker sees it."""

    def split(self, leg: int, split: float, terms: Instrument) -> None:
        """Called once the leg's shares are split. Only a simulated broker's orders are ours to change."""

    def review(self, tradable: Sequence[bool] | None) -> None:
        """End the orders that are over, and cancel those that lag. A bar has passed for the `tradable` legs."""
        for working in list(self._book.orders.values()):
            if working.order.ref not in self._book.orders:
                continue  # cancelled along with one that failed
            working.bars += tradable is not None and tradable[working.leg]
            if not working.unfilled or self._is_over(working):
                self._finish(working)
            elif working.unconfirmed:
                self._doubt(working)
            elif not working.at_market:
                continue
            elif working.cancelled_at is None:
                if working.filled or working.status == bt.Order.Rejected or working.bars >= self._patience:
                    self._fall_short(working)
                    self._cancel(working)
            elif working.bars >= working.cancelled_at + BARS_TO_CONFIRM:
                self._book.end(working)
                if working.status != bt.Order.Rejected:
                    if not working.filled:
                        self._lost.append((working, self._position(working.leg)))
                    self._fail(working.leg, f"{self._describe(working)} was neither filled nor cancelled")

    def cancel(self, leg: int | None = None, *, resting: bool = False) -> None:
        """Cancel the policy's orders for one leg or all; with `resting`, a subclass's stops and limits too."""
        for working in list(self._book.orders.values()):
            chosen = working.target is not None or (resting and not working.at_market)
            if chosen and leg in (None, working.leg) and working.cancelled_at is None:
                self._cancel(working)

    def _is_over(self, working: WorkingOrder) -> bool:
        """A live broker's rejection may be of an order that it only holds, and its completion may be empty."""
        may_be_held = working.status == bt.Order.Rejected and working.at_market and not working.changes_side
        return not (working.alive or working.unconfirmed or may_be_held)

    def _position(self, leg: int) -> float:
        return self._broker.getposition(self._feeds[leg]).size

    def _doubt(self, working: WorkingOrder) -> None:
        if working.bars < self._patience or working.doubted:
            return
        finding = (
            f"{self._describe(working)} is reported as filled, but after {working.bars} bars the broker's position "
            f"of {self._position(working.leg):+g} lacks {working.unconfirmed:+g} of it"
        )
        if working.filled:  # the position does move, so another trade may have hidden the rest
            self._cancel(working)
            self._book.end(working)
            self._fail(working.leg, finding)
        else:  # the order is kept, so that its fill is counted if the position ever shows it
            working.doubted = True
            self._report("position_doubted", f"{finding}. {IN_DOUBT}")

    def _finish(self, working: WorkingOrder) -> None:
        self._book.end(working)
        if not working.unfilled:
            self.stuck[working.leg] = False
            if abs(working.size) > self.pace[working.leg] / 2:
                self.pace[working.leg] = 2 * max(self.pace[working.leg], abs(working.size))
            if working.status != bt.Order.Completed and working.cancelled_at is None:
                self._ask_to_cancel(working)  # in case the shares were a manual trade, and the order still works
        elif working.at_market and working.cancelled_at is None:
            self._fall_short(working)

    def _fall_short(self, working: WorkingOrder) -> None:
        leg, order = working.leg, self._describe(working)
        ending = f"{order} ended as {bt.Order.Status[working.status]} with {working.filled:+g} filled"
        if working.changes_side and working.status == bt.Order.Rejected:
            self._ask_to_cancel(working)  # in case it is only held
        if working.changes_side and not (working.filled or working.alive or working.status == bt.Order.Margin):
            self._close_first(ending)
            return
        self.stuck[leg] = not working.filled
        if working.status in _REFUSED or not (working.filled or working.alive):
            self._fail(leg, ending)
        elif working.filled:
            self.pace[leg] = abs(working.filled)
            self._report(
                "partly_filled", f"{order} filled only {working.filled:+g}. The legs are traded in step from here."
            )
        else:
            self._report(
                "order_timed_out",
                f"{order} had not filled after {working.bars} bars, and is cancelled. If that is usual, add patience.",
            )

    def _fail(self, leg: int, what: str) -> None:
        self.failures += 1
        self.stuck[leg] = True
        self._report("order_failed", f"{what}. {self._strategy._AFTER_A_FAILURE} Check the broker's limits.")
        self._interrupt()

    def _close_first(self, what: str) -> None:
        if not self._closes_first:
            self._report(
                "closing_first",
                f"{what}. It would have changed the position's side, which some brokers refuse. From here a position "
                "is closed on one bar, and its other side opened on the next.",
            )
        self._closes_first = True
        self._interrupt()

    def _interrupt(self) -> None:
        """The other orders were to hedge one that will not fill."""
        self._interrupted = True
        for working in list(self._book.orders.values()):
            if working.target is not None and working.cancelled_at is None and working.alive and working.unfilled:
                self._cancel(working)

    def _describe(self, working: WorkingOrder) -> str:
        return f"An order for {working.size:+g} {self._book.readers[working.leg].name}"

    def _cancel(self, working: WorkingOrder) -> None:
        if working.cancelled_at is None:
            working.cancelled_at = working.bars
            self._ask_to_cancel(working)

    def _ask_to_cancel(self, working: WorkingOrder) -> None:
        try:
            self._broker.cancel(working.order)
        except Exception as fault:  # a live broker may raise anything, and the other leg still needs looking after
            self._report("cancel_failed", f"{self._describe(working)} could not be cancelled: {fault!r}.")

    def _tickets(self, wanted: Shares, prices: Shares) -> list[Ticket]:
        unsettled, tickets = self.unsettled, []
        for leg, (feed, want, held) in enumerate(zip(self._feeds, wanted, self._book.held, strict=True)):
            if want != held and leg not in unsettled and not (want and same(want, held)):
                # Closing takes the broker's own count, so that no dust is left.
                if not want and same(position := self._broker.getposition(feed).size, held):
                    held = position
                tickets.append(Ticket(feed, want - held, prices[leg], want))
        return sorted(tickets, key=lambda ticket: ticket.size > 0)

    def _send(self, ticket: Ticket) -> None:
        lot = self._strategy._leg_terms[self._book.legs[ticket.feed]].lot
        if not (self._told_of_fractions or lot or same(ticket.size, round(ticket.size))):
            self._told_of_fractions = True
            self._report(
                "fractional_size",
                f"An order is for {abs(ticket.size):g} shares, and most venues refuse fractions. "
                "Set lot=1, or the venue's own step.",
            )
        self._place(ticket, exectype=bt.Order.Close if self._fill == "next-close" else bt.Order.Market)

    def _place(self, ticket: Ticket, **options: Any) -> WorkingOrder | None:
        leg, place = self._book.legs[ticket.feed], self._strategy.buy if ticket.size > 0 else self._strategy.sell
        changes_side = is_flip(self._position(leg), ticket.size) and not self._closes_first
        try:
            order, outcome = place(data=ticket.feed, size=abs(ticket.size), **options), "was not placed"
        except Exception as fault:  # as in _ask_to_cancel
            order, outcome = None, f"raised {fault!r}"
        if order is None or (working := self._book.track(order)) is None:
            what = f"An order for {ticket.size:+g} {self._book.readers[leg].name} {outcome}"
            if changes_side:
                self._close_first(what)
            else:
                self._fail(leg, what)
            return None
        working.target = ticket.target
        working.changes_side = changes_side
        return working


class SimulatedRouter(OrderRouter):
    """At a simulated broker, orders wait until their legs can trade, and fill by the chosen rule."""

    _rule: Fill  # of the orders that are being sent

    def trade_to(self, wanted: Shares, prices: Shares) -> None:
        self._rule = self.rule()
        super().trade_to(wanted, prices)

    def release(self, tradable: Sequence[bool]) -> None:
        for working in self._held_back(tradable):
            internals.release(working.order)

    def cut_to_cash(self, tradable: Sequence[bool], terms: Sequence[Instrument], share: float) -> None:
        """Shrink the purchases that are about to fill, if this `share` of the cash no longer pays for them."""
        orders, held = self._held_back(tradable), self._book.held
        wanted, prices = list(held), [1.0] * len(held)
        for working in orders:
            wanted[working.leg] += working.unfilled
            prices[working.leg] = self._fill_price(working.order)
        asked = list(wanted)
        cut_to_cash(wanted, held, prices, list(tradable), terms, share * self._broker.getcash())
        for working in orders:
            if wanted[working.leg] != asked[working.leg]:
                self._resize(working, wanted[working.leg] - held[working.leg])

    def split(self, leg: int, split: float, terms: Instrument) -> None:
        self.pace[leg] *= split
        for working in [each for each in self._book.orders.values() if each.leg == leg]:
            if working.target is not None:
                self._resize(working, after_split(working.target, split, terms) - self._book.held[leg])
            elif working.at_market:
                working.size = working.filled + after_split(working.unfilled, split, terms)
                internals.resize(working.order, working.size)
            else:
                self._report(
                    "order_cancelled", f"{self._describe(working)} is cancelled, as a split changed its price."
                )
                self._cancel(working)

    def _resize(self, working: WorkingOrder, unfilled: float) -> None:
        if not unfilled:
            self._cancel(working)
            return
        working.size = working.filled + unfilled
        working.target = self._book.held[working.leg] + unfilled
        internals.resize(working.order, working.size)

    def _fill_price(self, order: Any) -> float:
        if order.exectype == bt.Order.Close:
            return order.data.close[0]
        return internals.slipped(self._broker, order.data.open[0], order.isbuy())

    def rule(self) -> Fill:
        if self._fill != "auto":
            return self._fill
        if self._broker.p.coc:
            return "close"
        readers = (reader for reader in self._book.readers if reader.close)
        return "next-open" if all(is_price(reader.feed.lines.open[0]) for reader in readers) else "next-close"

    def backdate(self, stamp: float) -> None:
        """Make the waiting orders as old as `stamp`, so that they fill on this bar."""
        for working in self._book.orders.values():
            working.order.created.dt = working.order.dteos = stamp

    def roll(self, leg: int, terms: Instrument) -> None:
        """Close the expiring contract and open the next, both at this bar's close."""
        book, reader = self._book, self._book.readers[leg]
        self.cancel(leg)
        shares, book.rolling = book.held[leg], True
        if shares:
            self._fill_now(Ticket(reader.feed, -shares, reader.expiring, 0.0))
        reader.contract = reader.next_contract
        if shares:
            count = rolled(shares, reader.expiring, reader.close, terms)
            self._fill_now(Ticket(reader.feed, count, reader.close, count))
            internals.settle(self._broker, reader.feed)
        book.rolling = False
        self.review(None)

    def _held_back(self, tradable: Sequence[bool]) -> list[WorkingOrder]:
        return [each for each in self._book.orders.values() if each.target is not None and tradable[each.leg]]

    def _is_over(self, working: WorkingOrder) -> bool:
        return not working.alive

    def _cancel(self, working: WorkingOrder) -> None:
        super()._cancel(working)
        if working.order.ref in self._book.orders and not working.order.alive():
            self._book.end(working)

    def _send(self, ticket: Ticket) -> None:
        if (rule := self._rule) == "close":
            self._fill_now(ticket)
        elif working := self._place(ticket, exectype=bt.Order.Close if rule == "next-close" else bt.Order.Market):
            working.order.dteos = working.order.created.dt  # the next bar's close, not the session's
            internals.hold_back(working.order)

    def _place(self, ticket: Ticket, **options: Any) -> WorkingOrder | None:
        # The check at submission is skipped because it also refuses orders that reduce risk.
        return super()._place(ticket, **options, _checksubmit=False, coc=False)

    def _fill_now(self, ticket: Ticket) -> None:
        if (working := self._place(ticket, exectype=bt.Order.Market)) is None:
            return
        if working.order.alive():
            internals.fill_now(self._broker, working.order, ticket.price)
        self._reconciler.notice(self._book, working.order)
        if not working.alive:
            self._finish(working)


class CashRouter(SimulatedRouter):
    """At backtrader's own broker, positions are also cut to what its cash allows."""

    def cut_to_cash(self, tradable: Sequence[bool], terms: Sequence[Instrument], share: float) -> None:
        super().cut_to_cash(tradable, terms, share)
        # This broker may charge more than the strategy was told.
        orders = self._held_back(tradable)
        for working, ticket in zip(orders, self._within_cash(self._waiting(orders)), strict=True):
            if ticket.size != working.order.executed.remsize:
                self._resize(working, ticket.size)

    def release(self, tradable: Sequence[bool]) -> None:
        if will_fill(self._broker, self._waiting(self._held_back(tradable)), self._broker.getcash()):
            super().release(tradable)
            return
        self._report(
            "orders_withdrawn",
            f"Prices moved beyond the broker's cash, so the orders for both legs were withdrawn. {_USE_MARGIN}",
        )
        self.cancel()

    def _waiting(self, orders: Sequence[WorkingOrder]) -> list[Ticket]:
        return [Ticket(each.order.data, each.order.executed.remsize, self._fill_price(each.order)) for each in orders]

    def _within_cash(self, tickets: list[Ticket]) -> list[Ticket]:
        """With the purchases alone cut, as a long-only account has no hedge to keep."""
        cash = self._broker.getcash() - DUST
        if will_fill(self._broker, tickets, max(cash, 0.0)):
            return tickets

        def cut(ticket: Ticket, part: float) -> Ticket:
            lot = self._strategy._leg_terms[self._book.legs[ticket.feed]].lot
            size = min(in_lots(part * ticket.size, lot), ticket.size) if ticket.size > 0 else ticket.size
            return ticket._replace(size=size, target=ticket.target - (ticket.size - size))

        part = largest_part(lambda part: will_fill(self._broker, [cut(each, part) for each in tickets], cash))
        return [cut(each, part) for each in tickets]

    def _tickets(self, wanted: Shares, prices: Shares) -> list[Ticket]:
        unlimited = super()._tickets
        if self._strategy.settings.long_only:
            tickets = unlimited(wanted, prices)
            if self._rule != "close":
                return tickets
            slipped = [
                each._replace(price=internals.slipped(self._broker, each.price, each.size > 0)) for each in tickets
            ]
            cut = zip(self._within_cash(slipped), tickets, strict=True)
            return [own._replace(price=each.price) for own, each in cut if own.size]
        spare = self._broker.getcash() - _CASH_RESERVE * max(self._broker.getvalue(), 0.0)
        if will_fill(self._broker, tickets := sales_first(self._broker, unlimited(wanted, prices)), spare):
            return tickets

        def scaled(part: float) -> list[Ticket]:
            return sales_first(self._broker, unlimited(self._in_lots([part * shares for shares in wanted]), prices))

        affordable = largest_part(lambda part: will_fill(self._broker, scaled(part), spare))
        self._report(
            "position_cut",
            f"This broker does not lend, so both legs were cut to {affordable:.0%} of their targets. {_USE_MARGIN}",
        )
        return scaled(affordable)
