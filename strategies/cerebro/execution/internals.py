"""The private parts of backtrader that have no public hook, and the check that they work as in 1.9.78.123."""

import math
from typing import Any

import backtrader as bt

from ..forks import check_parts, refusal

_OF_A_SIMULATED_BROKER = ("_execute", "_get_value", "_slip_up", "_slip_down", "_pchildren", "pending", "positions")


def check_simulated_broker(broker: Any, feed: Any) -> None:
    check_parts(broker, *_OF_A_SIMULATED_BROKER)
    check_parts(broker.p, "coc", "slip_open", "shortcash")
    check_parts(bt.Position(), "adjbase", "pseudoupdate")
    check_parts(bt.Order, "activate", "active")
    check_parts(feed, "_tick_fill")
    order = bt.BuyOrder(data=feed, size=1, price=1.0, simulated=True)
    hold_back(order)
    if order.active():
        raise refusal("cannot hold an order back")


def check_cash_is_writable(broker: Any) -> None:
    """One fork keeps cash elsewhere, and would drop interest and fees without a word."""
    cash = broker.getcash()
    try:
        broker.cash = cash + 1
        followed = broker.getcash() == cash + 1
        broker.cash = cash
    except AttributeError:
        followed = False
    if not followed:
        raise refusal("does not take writes to broker.cash")


def hold_back(order: Any) -> None:
    order._active = False


def release(order: Any) -> None:
    if order.data.resampling:
        order.data._tick_fill(force=True)  # or its last bar fills at the open of the bar before
    order.activate()


def resize(order: Any, size: float) -> None:
    """An order that is cancelled and sent again would wait for another bar."""
    order.executed.remsize = size - order.executed.size
    order.size = order.created.size = size


def slipped(broker: Any, price: float, buying: bool) -> float:
    """By the broker's own slippage, not clipped to any bar's range."""
    slip, limit = (broker._slip_up, math.inf) if buying else (broker._slip_down, -math.inf)
    return slip(limit, price, doslip=broker.p.slip_open)


def fill_now(broker: Any, order: Any, price: float) -> None:
    """Cheat-on-close would book this a bar late, and clip its slippage to the next bar's range."""
    broker.pending.remove(order)
    broker._execute(order, ago=0, price=slipped(broker, price, order.isbuy()))
    if order.alive():  # a volume filler took only part
        hold_back(order)
        broker.pending.append(order)
    else:
        broker._pchildren.pop(order.ref, None)
    settle(broker, order.data)


def settle(broker: Any, feed: Any) -> None:
    """Mark a position that changed outside the broker's own step."""
    position, scheme = broker.getposition(feed), broker.getcommissioninfo(feed)
    if position.size and not scheme.stocklike:
        broker.cash += scheme.cashadjust(position.size, position.adjbase, feed.close[0])
        position.adjbase = feed.close[0]
    broker._get_value()


def book_position(broker: Any, feed: Any, shares: float, price: float) -> None:
    """Give a simulated broker shares that were bought before the run, so that its cash stays as it is."""
    position = broker.getposition(feed)
    position.update(shares, price, feed.datetime.datetime())
    position.adjbase = price


def credit(broker: bt.BrokerBase, amount: float) -> None:
    """`add_cash` would count as a deposit, and come a bar late."""
    broker.cash += amount
    broker._get_value()


def split_position(broker: bt.BrokerBase, feed: bt.feed.AbstractDataBase, shares: float, split: float) -> None:
    """The position, and the open trades that backtrader's own analyzers count."""
    while (order := broker.get_notification()) is not None:  # a fill at the last close has yet to reach its trade
        (order.owner or broker.cerebro.runningstrats[0])._addnotification(order, broker.cerebro.p.quicknotify)
    position = broker.getposition(feed)
    growth = shares / position.size if position.size else split
    position.size, position.price = shares, position.price / split
    position.adjbase = position.adjbase and position.adjbase / split
    for strategy in broker.cerebro.runningstrats:
        for trades in strategy._trades.get(feed, {}).values():
            if trades and trades[-1].isopen:
                trades[-1].size *= growth
                trades[-1].price /= split


def value_at(broker: Any, closes: dict[Any, float]) -> float:
    """What a simulated account was worth when these feeds had these closes."""
    value = broker._get_value()
    for feed, close in closes.items():
        position, scheme = broker.getposition(feed), broker.getcommissioninfo(feed)
        value += scheme.profitandloss(position.size, feed.close[0] if scheme.stocklike else position.adjbase, close)
    return value
