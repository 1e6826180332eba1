"""How a pair's orders reach a broker, so that both legs fill together or neither does."""

import math
from collections.abc import Sequence
from typing import Any

import backtrader as bt

from ..accounting.fills import FillLog
from ..rebalancing.instrument import in_lots
from ..settings.fields import Fill
from .bar_pairing import PairBar, is_price
from .buying_power import Ticket, sales_first, will_fill
from .events import EventLog

Shares = tuple[float, float]

# The part of equity kept in cash at a broker that does not lend, so that an opening gap does not void the orders.
_CASH_RESERVE = 0.02
_BISECTIONS = 40
_USE_MARGIN = "Set cerebro.broker = optimal_pairs.strategies.MarginBroker() to trade the full position."


class OrderRouter:
    """Sends plain orders and follows them. This is all that a live broker allows."""

    def __init__(self, strategy: Any, feeds: Sequence[Any], fill: Fill, holding: Shares, event_log: EventLog) -> None:
        self._strategy, self._broker, self._feeds = strategy, strategy.broker, feeds
        self._fill, self._event_log = fill, event_log
        self.held = list(holding)
        self.fills = FillLog()
        self.failures = 0
        self._orders: dict[int, Any] = {}

    @property
    def busy(self) -> bool:
        return bool(self._orders)

    def trade_to(self, wanted: Shares, bar: PairBar, lots: Shares) -> None:
        failures = self.failures
        for ticket in self._tickets(wanted, bar, lots):
            if self.failures == failures:
                self._send(ticket)

    def notice(self, order: Any) -> None:
        """Count a fill, and report an order that the broker gave up on."""
        if order.ref not in self._orders:
            return
        leg = int(order.data is self._feeds[1])
        self.held[leg] += self.fills.count(order, leg, self._event_log.today)
        if order.alive():
            return
        del self._orders[order.ref]
        if order.status != order.Completed:
            self.failures += 1
            self._event_log.report(
                "order_failed",
                f"An order for {order.created.size:+g} shares of leg {leg + 1} ended as {order.getstatusname()}. "
                "So that no leg is left naked, the pair is closed for one window. Check the broker's limits.",
            )
            self.cancel_all()

    def release(self) -> None:
        """Called when both legs have a new bar, before the broker sees it."""

    def cancel_all(self) -> None:
        for order in list(self._orders.values()):
            self._broker.cancel(order)

    def _tickets(self, wanted: Shares, bar: PairBar, lots: Shares) -> list[Ticket]:
        legs = zip(self._feeds, wanted, self.held, bar[1:], strict=True)
        tickets = [Ticket(feed, want - held, price) for feed, want, held, price in legs if want != held]
        return sorted(tickets, key=lambda ticket: ticket.size > 0)

    def _send(self, ticket: Ticket) -> None:
        self._place(ticket, exectype=bt.Order.Close if self._fill == "next-close" else bt.Order.Market)

    def _place(self, ticket: Ticket, **options: Any) -> Any:
        place = self._strategy.buy if ticket.size > 0 else self._strategy.sell
        order = place(data=ticket.feed, size=abs(ticket.size), **options)
        self._orders[order.ref] = order
        return order


class SimulatedRouter(OrderRouter):
    """At a simulated broker, orders wait until both legs have a new bar, and fill by the chosen rule."""

    def release(self) -> None:
        for order in self._orders.values():
            order.data._tick_fill(force=True)  # or a resampled feed's last bar fills at the open of the bar before
            order.activate()

    def _rule(self) -> Fill:
        if self._fill != "auto":
            return self._fill
        if self._broker.p.coc:
            return "close"
        return "next-open" if all(is_price(feed.open[0]) for feed in self._feeds) else "next-close"

    def _send(self, ticket: Ticket) -> None:
        rule = self._rule()
        exectype = bt.Order.Close if rule == "next-close" else bt.Order.Market
        # The check at submission is skipped because it also refuses orders that reduce risk.
        order = self._place(ticket, exectype=exectype, _checksubmit=False, coc=False)
        if rule == "close":
            self._fill_now(order, ticket.price)
        else:
            order.dteos = order.created.dt  # the next bar's close, not the session's
            order._active = False

    def _fill_now(self, order: Any, close: float) -> None:
        """Cheat-on-close would book this a bar late, and clip its slippage to the next bar's range."""
        broker = self._broker
        broker.pending.remove(order)
        broker._execute(order, ago=0, price=self._slipped(close, order.isbuy()))
        if order.alive():  # a volume filler took only part, and the rest waits for the next bar
            order._active = False
            broker.pending.append(order)
        else:
            broker._pchildren.pop(order.ref, None)
        broker._get_value()
        self.notice(order)

    def _slipped(self, price: float, buying: bool) -> float:
        slip, limit = (self._broker._slip_up, math.inf) if buying else (self._broker._slip_down, -math.inf)
        return slip(limit, price, doslip=self._broker.p.slip_open)


class CashRouter(SimulatedRouter):
    """At backtrader's own broker, positions are also cut to what its cash allows."""

    def release(self) -> None:
        tickets = [
            Ticket(order.data, order.executed.remsize, self._fill_price(order)) for order in self._orders.values()
        ]
        if will_fill(self._broker, tickets, self._broker.getcash()):
            super().release()
            return
        self._event_log.report(
            "orders_withdrawn",
            f"Prices moved beyond the broker's cash, so the orders for both legs were withdrawn. {_USE_MARGIN}",
        )
        self.cancel_all()
        self._orders.clear()

    def _fill_price(self, order: Any) -> float:
        if order.exectype == bt.Order.Close:
            return order.data.close[0]
        return self._slipped(order.data.open[0], order.isbuy())

    def _tickets(self, wanted: Shares, bar: PairBar, lots: Shares) -> list[Ticket]:
        spare = self._broker.getcash() - _CASH_RESERVE * max(self._broker.getvalue(), 0.0)
        unlimited = super()._tickets

        def scaled(scale: float) -> list[Ticket]:
            shares = in_lots(scale * wanted[0], lots[0]), in_lots(scale * wanted[1], lots[1])
            if any(want and not rounded for want, rounded in zip(wanted, shares, strict=True)):
                shares = (0.0, 0.0)
            return sales_first(self._broker, unlimited(shares, bar, lots))

        if will_fill(self._broker, tickets := scaled(1.0), spare):
            return tickets
        affordable, refused = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (affordable + refused) / 2
            affordable, refused = (
                (middle, refused) if will_fill(self._broker, scaled(middle), spare) else (affordable, middle)
            )
        self._event_log.report(
            "position_cut",
            f"This broker does not lend, so both legs were cut to {affordable:.0%} of their targets. {_USE_MARGIN}",
        )
        return scaled(affordable)
