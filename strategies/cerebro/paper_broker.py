"""A stand-in for a live venue, which can be told to misbehave."""

import math
import random
from collections import defaultdict, deque
from typing import Any

import backtrader as bt

from ...checks import finite_number, positive_number
from ...errors import PairsError
from ...text import listed
from .bars.feed_reader import is_price

_FAULTS = ("refuse", "reject", "hold", "delay", "part_fill", "ignore_cancel", "drop", "late", "double", "no_data")
# These draw a random number only if they are set, so that a seed gives the other faults as it always has.
_OF_ADAPTERS = ("empty", "stale")
_HABITS = ("announce", "forget", "refuse_flips")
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
    positions : mapping of str to float, optional
        The shares held at the start beside that cash, by the feed's name, as at a restart.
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
    empty : float, default 0
        A notice gives the order's status, and none of its fills.
    stale : float, default 0
        Positions read as they did on the bar before.
    announce : bool, default False
        Each of `positions` is announced on its first bar as a completed order, marked as simulated.
    forget : bool, default False
        While this is true, positions count only the fills since it became so, as if the account had been flat.
    refuse_flips : bool, default False
        An order that would take a position from long to short, or back, is rejected.

    Raises
    ------
    PairsError
        If a chance is not between 0 and 1, or `positions` names no feed.
    """

    params = (
        ("cash", 100_000.0),
        ("seed", 0),
        ("only", None),
        *((fault, 0.0) for fault in (*_FAULTS, *_OF_ADAPTERS)),
        *((habit, False) for habit in _HABITS),
        ("positions", None),
    )

    def init(self) -> None:
        """Open an empty account; backtrader calls this before each run."""
        super().init()
        for fault in (*_FAULTS, *_OF_ADAPTERS):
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
        self._splits: dict[bt.AbstractDataBase, tuple[float, int]] = {}  # the ratio, and the bars before it
        self._stale: dict[bt.AbstractDataBase, float] | None = None
        self._forgotten: dict[bt.AbstractDataBase, float] | None = None

    def start(self) -> None:
        """Open the account with its `positions`; backtrader calls this before a run."""
        super().start()
        positions = self.p.positions or {}
        feeds = {feed._name: feed for feed in self.cerebro.datas} if positions else {}
        if unknown := [name for name in positions if name not in feeds]:
            raise PairsError(f"positions names {listed(unknown)}, but the feeds are {listed(feeds)}.")
        for name, shares in positions.items():
            self._positions[feeds[name]] = bt.Position(finite_number("positions", shares, "a number of shares"))
        self._remember()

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

    def split(self, data: bt.AbstractDataBase, ratio: float) -> None:
        """Split a feed's shares as its next bar begins, and tell nobody. The feed's prices must show the split.

        Parameters
        ----------
        data : backtrader feed
            The feed.
        ratio : float
            New shares for each old one, as in 4 / 3. Of a position in whole shares, a fraction is paid in cash.
        """
        self._splits[data] = positive_number("ratio", ratio), len(data)

    def next(self) -> None:
        """Fill the working orders and send their notices; backtrader calls this on each step."""
        self._bars, self._blank = self._bars + 1, self._happens("no_data")
        self._remember()
        is_stale = self.p.stale and self._happens("stale")
        self._stale = (self._sizes() if self._stale is None else self._stale) if is_stale else None
        if self._deposits:
            self._units *= 1 + self._deposits / self._value()
            self._cash, self._deposits = self._cash + self._deposits, 0.0
        for feed in self.cerebro.datas:
            if len(feed) and is_price(feed.close[0]):
                if feed in self._splits and len(feed) > self._splits[feed][1]:
                    self._split(feed, self._splits.pop(feed)[0])
                if not self._closes[feed] and self._positions.get(feed):
                    self._take_over(feed)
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
        position = self._positions[data]
        size = position.size if self._stale is None else self._stale.get(data, 0.0)
        if self._forgotten:
            size -= self._forgotten.get(data, 0.0)
        return bt.Position() if self._blank else bt.Position(size, position.price)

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

    def _sizes(self) -> dict[bt.AbstractDataBase, float]:
        return {feed: position.size for feed, position in self._positions.items()}

    def _remember(self) -> None:
        if not self.p.forget:
            self._forgotten = None
        elif self._forgotten is None:
            self._forgotten = self._sizes()

    def _take_over(self, feed: bt.AbstractDataBase) -> None:
        """A position from before the run gets its first price."""
        position, price = self._positions[feed], feed.close[0]
        position.price = position.price or price
        scheme = self.getcommissioninfo(feed)
        if feed._name in (self.p.positions or ()) and not scheme.stocklike:
            self._cash -= position.size * price * scheme.p.mult
        if self.p.announce:
            size, kind = position.size, bt.BuyOrder if position.size > 0 else bt.SellOrder
            order = kind(data=feed, size=abs(size), price=price, simulated=True)
            order.addcomminfo(scheme)
            order.execute(0, size, price, 0, 0.0, 0.0, size, 0.0, 0.0, 0.0, 0.0, size, price)
            self._notices.append(order)

    def _split(self, feed: bt.AbstractDataBase, ratio: float) -> None:
        position = self._positions[feed]
        exact = position.size * ratio
        size = math.trunc(round(exact, 9)) if position.size == int(position.size) else exact
        self._cash += (exact - size) * feed.close[0] * self.getcommissioninfo(feed).p.mult
        self._positions[feed] = bt.Position(size, position.price / ratio)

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
        if self.p.empty and self._happens("empty", order):
            notice.executed = bt.order.OrderData()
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
        held = self._positions[data].size
        is_flip = held * (held + order.size) < 0 and self.p.only in (None, data._name)
        if self._happens("reject", order) or (is_flip and self.p.refuse_flips):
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
