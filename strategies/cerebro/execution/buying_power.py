"""What backtrader's own broker will fill. It has no loans, and refuses any purchase that would overdraw cash."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Ticket(NamedTuple):
    feed: Any
    size: float
    price: float
    target: float = 0.0  # the holding that it is meant to leave


def cash_released(broker: Any, ticket: Ticket) -> float:
    """How much a fill adds to the broker's cash by the time the broker checks it, by the broker's own accounting."""
    scheme, position = broker.getcommissioninfo(ticket.feed), broker.getposition(ticket.feed)
    _, _, opened, closed = position.pseudoupdate(ticket.size, ticket.price)

    def tied_up(size: float, price: float) -> float:
        value = scheme.getvaluesize(size, price) if broker.p.shortcash else scheme.getoperationcost(size, price)
        return value / scheme.get_leverage() if value > 0 else value

    profit = scheme.profitandloss(-closed, position.price, ticket.price) * scheme.stocklike
    if closed:
        profit += scheme.cashadjust(-closed, position.adjbase, ticket.price)
    commission = scheme.getcommission(ticket.size, ticket.price)
    return tied_up(-closed, position.price) + profit - tied_up(opened, ticket.price) - commission


def will_fill(broker: Any, tickets: Sequence[Ticket], cash: float) -> bool:
    """Whether all of `tickets` fill, in this order. Only a fill that opens a position can be refused."""
    for ticket in tickets:
        cash += cash_released(broker, ticket)
        position = broker.getposition(ticket.feed)
        if position.pseudoupdate(ticket.size, ticket.price)[2] and cash < 0:
            return False
        if position.size * ticket.size > 0:  # adding to futures settles those already held
            cash += broker.getcommissioninfo(ticket.feed).cashadjust(position.size, position.adjbase, ticket.price)
    return True


def sales_first(broker: Any, tickets: Sequence[Ticket]) -> list[Ticket]:
    return sorted(tickets, key=lambda ticket: -cash_released(broker, ticket))
