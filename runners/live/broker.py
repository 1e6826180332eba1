"""What `trade` needs of a broker. Symbols are the broker's own, and shares are signed: negative is short, or a sale."""

import datetime
from collections.abc import Collection
from typing import Literal, NamedTuple, Protocol

OrderStatus = Literal["working", "filled", "cancelled", "expired", "rejected"]


class NoAnswerError(Exception):
    """The broker did not answer, so a request may or may not have been carried out."""


class OrderRefusedError(Exception):
    """The broker answered that it does not take an order."""


class BrokerAccount(NamedTuple):
    number: str
    cash: float
    buying_power: float  # for positions that are held overnight
    can_trade: bool
    can_short: bool


class BrokerPosition(NamedTuple):
    shares: float
    value: float


class BrokerAsset(NamedTuple):
    tradable: bool
    shortable: bool
    fractionable: bool


class BrokerClock(NamedTuple):
    now: datetime.datetime
    is_open: bool
    next_open: datetime.datetime


class DailyBar(NamedTuple):
    open: float
    close: float


class BrokerOrder(NamedTuple):
    id: str  # the one that its sender gave
    broker_id: str
    symbol: str
    shares: float
    filled: float
    price: float  # the average of its fills
    status: OrderStatus


class Broker(Protocol):
    """Any call may raise `NoAnswerError`, or `PairsError` for something that the user must put right."""

    name: str  # such as "Alpaca paper"
    calendar: str

    def symbol(self, name: str) -> str:
        """The broker's spelling of a symbol."""

    def clock(self) -> BrokerClock: ...

    def account(self) -> BrokerAccount: ...

    def positions(self) -> dict[str, BrokerPosition]: ...

    def assets(self, symbols: Collection[str]) -> dict[str, BrokerAsset]:
        """Of those that the broker knows."""

    def bars(self, symbols: Collection[str], date: str, *, split_adjusted: bool) -> dict[str, DailyBar]:
        """Of those that traded on `date`. Adjusted prices are in today's shares."""

    def last_prices(self, symbols: Collection[str]) -> dict[str, float]: ...

    def orders(self, since: str | None) -> list[BrokerOrder]:
        """Every order from that date on, or with None, every working order."""

    def order(self, order_id: str) -> BrokerOrder | None: ...

    def submit(self, order_id: str, symbol: str, shares: float) -> BrokerOrder:
        """Send a market order for the day, or raise `OrderRefusedError`.

        If an order has this id already, that one is returned and no other is made. All else rests on this.
        """

    def cancel(self, order: BrokerOrder) -> None:
        """Ask for it. The order may still fill."""
