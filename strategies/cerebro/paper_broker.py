"""A stand-in for a live venue, which can be told to misbehave."""

import random
from collections import defaultdict, deque
from typing import Any

import backtrader as bt

from ...checks import finite_number
from ...errors import PairsError
from .feed_reader import is_price

_FAULTS = ("refuse", "reject", "hold", "delay", "part_fill", "ignore_cancel", "drop", "late", "double", "no_data")
_LATEST_NOTICE = 3  # bars


class PaperBroker(bt.BrokerBase):
    """Rehearse a strategy against a venue that keeps its own books and makes the mistakes of real ones.

    Like backtrader's Interactive Brokers and Oanda brokers, it offers only the public interface, hands out copies of
    positions and orders, and lends freely. It fills market, close, limit and stop orders from the next bar on, with the
    commission and multiplier of its commission scheme. Each fault is a chance from 0 to 1, and can be changed during a
    run, as in `broker.p.reject = 1`. A fill costs no slippage, and a position no interest.

    Parameters
    ----------
    cash : float, default 100000
        Starting cash.
    seed : int, default 0
        Seeds the faults.
    only : str, optional
        The name of the one feed whose orders go wrong; by default, all.
    refuse : float, default 0
        `buy` or `sell` returns None or raises.
    reject : float, default 0
        An order is rejected.
    hold : float, default 0
        An order is called rejected but still fills, as one that Interactive Brokers holds until the open.
    delay : float, default 0
        An order does not fill on this bar.
    part_fill : float, default 0
        Only part of an order fills on this bar.
    ignore_cancel : float, default 0
        A request to cancel is lost.
    drop, late, double : float, default 0
        A notice is lost, comes up to three bars late and so out of order, or comes twice.
    no_data : float, default 0
        Cash, value and positions read 0 on this bar.

    Raises
    ------
    PairsError
        If a chance is not between 0 and 1.
    """

    params = (("cash", 100_000.0), ("seed", 0), ("only", None), *((fault, 0.0) for fault in _FAULTS))

    def init(self) -> None:
        """Open an empty account; backtrader calls this before each run."""
        super().init()
        for fault in _FAULTS:
            finite_number(fault, getattr(self.p, fault), "a chance from 0 to 1", at_least=0, below=1 + 1e-9)
        # Cash is counted as if futures were paid for in full.
        self.startingcash = self._cash = self.p.cash
        self._units, self._deposits = self.p.cash, 0.0
        self._random = random.Random(self.p.seed)
        self._positions: dict[Any, Any] = defaultdict(bt.Position)
        self._closes: dict[Any, float] = defaultdict(float)
        self._working: list[Any] = []
        self._notices: deque[Any] = deque()
        self._late_notices: list[tuple[int, Any]] = []
        self._bars, self._blank = 0, False

    @property
    def fundshares(self) -> float:
        """The account's units, which only a deposit or a withdrawal changes."""
        return self._units

    @property
    def fundvalue(self) -> float:
        """The value of one unit."""
        return self.getvalue() / self._units

    def add_cash(self, cash: float) -> None:
        """Deposit money, which arrives on the next bar.

        Parameters
        ----------
        cash : float
            The amount; negative withdraws.
        """
        self._deposits += cash

    def trade(self, data: Any, size: float) -> None:
        """Change a position at the last close and tell nobody, as a manual trade or a liquidation does.

        Parameters
        ----------
        data : backtrader feed
            The feed.
        size : float
            Shares to buy; negative sells.
        """
        self._book(data, size, self._closes[data])

    def next(self) -> None:
        """Fill the working orders and send their notices; backtrader calls this on each step."""
        self._bars, self._blank = self._bars + 1, self._happens("no_data")
        if self._deposits:
            self._units *= 1 + self._deposits / self._value()
            self._cash, self._deposits = self._cash + self._deposits, 0.0
        for feed in self.cerebro.datas:
            if len(feed) and is_price(feed.close[0]):
                self._closes[feed] = feed.close[0]
        for order in list(self._working):
            if (price := _fill_price(order)) is not None and not self._happens("delay", order):
                self._fill(order, price)
        self._notices += [notice for due, notice in self._late_notices if due == self._bars]
        self._late_notices = [(due, notice) for due, notice in self._late_notices if due > self._bars]

    def getcash(self) -> float:
        """Give the cash, with futures settled.

        Returns
        -------
        float
            Money; 0 while there is no account data.
        """
        return 0.0 if self._blank else self._value(futures_only=True)

    def getvalue(self, datas: Any = None) -> float:
        """Give the account's value.

        Parameters
        ----------
        datas : list, optional
            Not used, as at live brokers.

        Returns
        -------
        float
            Money; 0 while there is no account data.
        """
        return 0.0 if self._blank else self._value()

    def getposition(self, data: Any) -> Any:
        """Give a copy of a feed's position.

        Parameters
        ----------
        data : backtrader feed
            The feed.

        Returns
        -------
        backtrader.Position
            Its size and average price.
        """
        return bt.Position() if self._blank else self._positions[data].clone()

    def get_notification(self) -> Any:
        """Give the next notice; backtrader calls this on each step.

        Returns
        -------
        backtrader.Order or None
            A copy of an order as it was, or None if no notice is waiting.
        """
        return self._notices.popleft() if self._notices else None

    def buy(self, owner: Any, data: Any, size: float, price: float | None = None, **options: Any) -> Any:
        """Take an order to buy; a strategy's `buy` calls this.

        Parameters
        ----------
        owner, data, size, price, **options
            As for `backtrader.BrokerBase.buy`.

        Returns
        -------
        backtrader.Order or None
            The order, or None if it was refused.
        """
        return self._submit(bt.BuyOrder, owner, data, size, price, options)

    def sell(self, owner: Any, data: Any, size: float, price: float | None = None, **options: Any) -> Any:
        """Take an order to sell; a strategy's `sell` calls this.

        Parameters
        ----------
        owner, data, size, price, **options
            As for `backtrader.BrokerBase.sell`.

        Returns
        -------
        backtrader.Order or None
            The order, or None if it was refused.
        """
        return self._submit(bt.SellOrder, owner, data, size, price, options)

    def cancel(self, order: Any) -> None:
        """Cancel what is left of an order.

        Parameters
        ----------
        order : backtrader.Order
            The order, or a notice of it.
        """
        if order in self._working and not self._happens("ignore_cancel", order):
            order = self._working.pop(self._working.index(order))
            order.cancel()
            self._notify(order)

    def _happens(self, fault: str, order: Any = None) -> bool:
        spared = order is not None and self.p.only not in (None, order.data._name)
        return not spared and self._random.random() < getattr(self.p, fault)

    def _value(self, *, futures_only: bool = False) -> float:
        schemes = ((feed, self.getcommissioninfo(feed)) for feed in self._positions)
        return self._cash + sum(
            self._positions[feed].size * self._closes[feed] * scheme.p.mult
            for feed, scheme in schemes
            if not (futures_only and scheme.stocklike)
        )

    def _book(self, feed: Any, size: float, price: float) -> tuple[float, float, float, float]:
        scheme = self.getcommissioninfo(feed)
        self._cash -= size * price * scheme.p.mult + scheme.getcommission(size, price)
        return self._positions[feed].update(size, price)

    def _fill(self, order: Any, price: float) -> None:
        size, scheme = order.executed.remsize, order.comminfo
        if self._happens("part_fill", order):
            part = size * self._random.uniform(0.1, 0.9)
            size = (int(part) or size) if size == int(size) else part
        before = self._positions[order.data].price
        held, average, opened, closed = self._book(order.data, size, price)
        closing = closed, scheme.getoperationcost(closed, before), scheme.getcommission(closed, price)
        opening = opened, scheme.getoperationcost(opened, price), scheme.getcommission(opened, price)
        profit = scheme.profitandloss(-closed, before, price)
        order.execute(order.data.datetime[0], size, price, *closing, *opening, scheme.margin, profit, held, average)
        if not order.executed.remsize:
            self._working.remove(order)
        self._notify(order)

    def _notify(self, order: Any) -> None:
        notice = order.clone()
        for _ in range(1 + self._happens("double", order)):
            if self._happens("late", order):
                self._late_notices.append((self._bars + self._random.randint(1, _LATEST_NOTICE) + 1, notice))
            elif not self._happens("drop", order):
                self._notices.append(notice)

    def _submit(self, kind: Any, owner: Any, data: Any, size: float, price: float | None, options: Any) -> Any:
        order = kind(owner=owner, data=data, size=size, price=price, exectype=options.get("exectype"))
        if order.exectype not in (order.Market, order.Close, order.Limit, order.Stop) or options.get("parent"):
            raise PairsError("PaperBroker takes only market, close, limit and stop orders, and no brackets.")
        if self._happens("refuse", order):
            if self._random.random() < 0.5:
                raise ConnectionError("PaperBroker refused the order")
            return None
        order.addcomminfo(self.getcommissioninfo(data))
        order.submit(self)
        self._notify(order)
        if self._happens("reject", order):
            order.reject(self)
        else:
            self._working.append(order)
            (order.reject if self._happens("hold", order) else order.accept)(self)
        self._notify(order)
        return order


def _fill_price(order: Any) -> float | None:
    """Where an order fills on its feed's bar, if that bar is newer than the order."""
    feed = order.data
    if feed.datetime[0] <= max(order.created.dt, order.executed.dt or 0):
        return None
    if not is_price(close := feed.close[0]):
        return None
    opening, high, low = (price if is_price(price) else close for price in (feed.open[0], feed.high[0], feed.low[0]))
    if order.exectype in (order.Market, order.Close):
        return opening if order.exectype == order.Market else close
    level = order.created.price
    if order.isbuy() == (order.exectype == order.Stop):
        return max(opening, level) if high >= level else None
    return min(opening, level) if low <= level else None
