"""Alpaca, through its official client."""

import datetime
import queue
import re
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from typing import NamedTuple, NotRequired, TypedDict, TypeVar, cast
from urllib.parse import urlsplit

import pandas as pd
from alpaca.common.enums import BaseURL, Sort
from alpaca.common.exceptions import APIError
from alpaca.data.enums import Adjustment, DataFeed
from alpaca.data.historical.stock import StockHistoricalDataClient
from alpaca.data.requests import StockBarsRequest, StockLatestTradeRequest
from alpaca.data.timeframe import TimeFrame
from alpaca.trading.client import TradingClient
from alpaca.trading.enums import OrderSide, QueryOrderStatus, TimeInForce
from alpaca.trading.requests import GetOrdersRequest, MarketOrderRequest

from ...errors import PairsError
from ...symbols import symbol_parts
from ...text import printable
from .broker import (
    BrokerAccount,
    BrokerAsset,
    BrokerClock,
    BrokerOrder,
    BrokerPosition,
    DailyBar,
    NoAnswerError,
    OrderRefusedError,
    OrderStatus,
)

Answer = TypeVar("Answer")

_KEYS = ("APCA_API_KEY_ID", "APCA_API_SECRET_KEY")
_ADDRESS = "APCA_API_BASE_URL"
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_ZONE = "America/New_York"
_TIMEOUT_SECONDS = 30.0
# With the client's own retries, these outlast the minute over which the rate is limited.
_PAUSE_SECONDS = (1.0, 4.0, 12.0, 24.0)
_PAGE, _SYMBOLS_A_REQUEST, _FEW_ASSETS = 500, 200, 20
_LONGEST_MESSAGE = 200
_ENDED: dict[str, OrderStatus] = {
    "filled": "filled",
    "canceled": "cancelled",
    "replaced": "cancelled",
    "expired": "expired",
    "done_for_day": "expired",
    "calculated": "expired",
    "rejected": "rejected",
}


class Addresses(NamedTuple):
    trading: str
    data: str


def addresses(environment: Mapping[str, str], *, live: bool) -> Addresses:
    """`live` alone chooses the account. The environment may agree with it, or name a stand-in on this machine."""
    own = (BaseURL.TRADING_LIVE if live else BaseURL.TRADING_PAPER).value
    given = environment.get(_ADDRESS, "").strip().rstrip("/").removesuffix("/v2")
    if given in ("", own):
        return Addresses(own, BaseURL.DATA.value)
    if given == BaseURL.TRADING_LIVE.value:
        raise PairsError(f"{_ADDRESS} names the live account. Unset it for the paper account, or give --live.")
    if given == BaseURL.TRADING_PAPER.value:
        raise PairsError(f"{_ADDRESS} names the paper account. Unset it for the live account, or drop --live.")
    with suppress(ValueError):
        parts = urlsplit(given)
        if parts.scheme in ("http", "https") and parts.hostname in _LOOPBACK and "@" not in given:
            return Addresses(given, given)
    raise PairsError(f"{_ADDRESS} names neither Alpaca nor this machine, so the keys are not sent there. Unset it.")


class _Order(TypedDict):
    id: str
    client_order_id: str
    symbol: str
    side: str
    qty: str | None
    filled_qty: str | None
    filled_avg_price: str | None
    status: str
    submitted_at: str


class _Asset(TypedDict):
    symbol: str
    status: str
    tradable: bool
    shortable: bool
    fractionable: bool
    easy_to_borrow: NotRequired[bool]
    borrow_status: NotRequired[str]


class _RefusalError(PairsError):
    def __init__(self, status: int, reason: str) -> None:
        unknown = status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
        cure = f" Check {' and '.join(_KEYS)}: paper and live accounts have different keys." * unknown
        super().__init__(f"Alpaca refused a request with status {status}: {reason}.{cure}")
        self.status = status
        self.reason = reason


class Alpaca:
    """A `Broker`. It reads the replies as they come, since the client's models demand fields that are being retired."""

    calendar = "XNYS"

    def __init__(self, environment: Mapping[str, str], *, live: bool) -> None:
        self.name = "Alpaca live" if live else "Alpaca paper"
        self._keys = key, secret = [_key(environment, name) for name in _KEYS]
        trading, data = addresses(environment, live=live)
        self._trading = TradingClient(key, secret, raw_data=True, url_override=trading)
        self._data = StockHistoricalDataClient(key, secret, raw_data=True, url_override=data)

    def symbol(self, name: str) -> str:
        return ".".join(symbol_parts(re.sub(r"(?i)( US Equity|\.US)$", "", name))).upper()

    def clock(self) -> BrokerClock:
        clock = cast(dict[str, str], self._ask(self._trading.get_clock))
        now, next_open = (pd.Timestamp(clock[key]).tz_convert(_ZONE) for key in ("timestamp", "next_open"))
        return BrokerClock(now, bool(clock["is_open"]), next_open)

    def account(self) -> BrokerAccount:
        account = cast(dict[str, str], self._ask(self._trading.get_account))
        blocked = any(account.get(key) for key in ("account_blocked", "trading_blocked", "trade_suspended_by_user"))
        return BrokerAccount(
            number=account.get("account_number") or account["id"],
            cash=float(account["cash"]),
            buying_power=min(float(account[key]) for key in ("buying_power", "regt_buying_power") if account.get(key)),
            can_trade=account["status"] in ("ACTIVE", "PAPER_ONLY") and not blocked,
            can_short=bool(account.get("shorting_enabled")),
        )

    def positions(self) -> dict[str, BrokerPosition]:
        positions = {}
        for row in cast(list[dict[str, str]], self._ask(self._trading.get_all_positions)):
            sign = -1 if row["side"] == "short" else 1
            shares, value = (sign * abs(float(row[key] or 0)) for key in ("qty", "market_value"))
            positions[row["symbol"]] = BrokerPosition(shares, value)
        return positions

    def assets(self, symbols: Collection[str]) -> dict[str, BrokerAsset]:
        if len(symbols) > _FEW_ASSETS:
            rows = cast(list[_Asset | None], self._ask(self._trading.get_all_assets))
        else:
            rows = [cast(_Asset | None, self._find(partial(self._trading.get_asset, symbol))) for symbol in symbols]
        # A symbol that was given up may be listed beside its new owner.
        return {row["symbol"]: _asset(row) for row in rows if row and row["status"] == "active"}

    def bars(self, symbols: Collection[str], date: str, *, split_adjusted: bool) -> dict[str, DailyBar]:
        bars: dict[str, DailyBar] = {}
        for batch in _batches(symbols):
            # With no end, the reply stops 15 minutes ago for a free plan, which may read all exchanges up to then.
            request = StockBarsRequest(
                symbol_or_symbols=batch,
                timeframe=TimeFrame.Day,
                start=_midnight(date),
                adjustment=Adjustment.SPLIT if split_adjusted else Adjustment.RAW,
                feed=DataFeed.SIP,
            )
            reply = cast(dict[str, list[dict[str, str]]], self._ask(partial(self._data.get_stock_bars, request)))
            rows = {symbol: row for symbol, own in reply.items() for row in own if row["t"][:10] == date}
            bars |= {symbol: DailyBar(float(row["o"]), float(row["c"])) for symbol, row in rows.items()}
        return bars

    def last_prices(self, symbols: Collection[str]) -> dict[str, float]:
        prices: dict[str, float] = {}
        for batch in _batches(symbols):
            request = partial(self._data.get_stock_latest_trade, StockLatestTradeRequest(symbol_or_symbols=batch))
            trades = cast(dict[str, dict[str, float]], self._ask(request))
            prices |= {symbol: float(trade["p"]) for symbol, trade in trades.items()}
        return prices

    def orders(self, since: str | None) -> list[BrokerOrder]:
        found: dict[str, BrokerOrder] = {}
        status = QueryOrderStatus.ALL if since else QueryOrderStatus.OPEN
        after = _midnight(since) if since else None
        while True:
            request = GetOrdersRequest(status=status, after=after, limit=_PAGE, direction=Sort.ASC)
            page = cast(list[_Order], self._ask(partial(self._trading.get_orders, request)))
            if all(row["id"] in found for row in page):
                return list(found.values())
            found |= {row["id"]: _order(row) for row in page}
            # Pages overlap, or orders of the same instant as the last one would be missed.
            after = datetime.datetime.fromisoformat(page[-1]["submitted_at"]) - datetime.timedelta(microseconds=1)

    def order(self, order_id: str) -> BrokerOrder | None:
        row = cast(_Order | None, self._find(partial(self._trading.get_order_by_client_id, order_id)))
        return _order(row) if row else None

    def submit(self, order_id: str, symbol: str, shares: float) -> BrokerOrder:
        request = MarketOrderRequest(
            symbol=symbol,
            qty=abs(shares),
            side=OrderSide.BUY if shares > 0 else OrderSide.SELL,
            time_in_force=TimeInForce.DAY,
            client_order_id=order_id,
        )
        # The client would send the quantity as a number, and the API's description asks for text.
        fields = request.to_request_fields() | {"qty": f"{abs(shares):.9f}".rstrip("0").rstrip(".")}
        try:
            return _order(cast(_Order, self._ask(partial(self._trading.post, "/orders", fields))))
        except _RefusalError as refusal:
            # What was refused may be a repeat of a request that got no answer, and that made the order.
            if order := self.order(order_id):
                return order
            if "client_order_id" in refusal.reason:
                raise NoAnswerError(f"Alpaca has the order {order_id}, and does not show it yet.") from None
            raise OrderRefusedError(refusal.reason) from None

    def cancel(self, order: BrokerOrder) -> None:
        with suppress(_RefusalError):  # it has ended meanwhile
            self._ask(partial(self._trading.cancel_order_by_id, order.broker_id))

    def _find(self, request: Callable[[], Answer]) -> Answer | None:
        try:
            return self._ask(request)
        except _RefusalError as refusal:
            if refusal.status != HTTPStatus.NOT_FOUND:
                raise
        return None

    def _ask(self, request: Callable[[], Answer]) -> Answer:
        """Every request is safe to repeat: an order has its own id, which Alpaca takes only once."""
        for pause in (0.0, *_PAUSE_SECONDS):
            time.sleep(pause)
            try:
                return _within_timeout(request)
            except APIError as error:
                if error.status_code < HTTPStatus.INTERNAL_SERVER_ERROR and error.status_code not in (408, 429):
                    raise _RefusalError(error.status_code, self._reason(error)) from None
                fault = f"status {error.status_code}"
            except OSError as error:  # which the errors of requests all are
                fault = type(error).__name__
        raise NoAnswerError(f"Alpaca gave no answer in {len(_PAUSE_SECONDS) + 1} tries ({fault}).")

    def _reason(self, error: APIError) -> str:
        """A server may quote the request's headers."""
        text = str(error)
        with suppress(ValueError, KeyError, TypeError):
            text = str(error.message)
        for key in sorted(self._keys, key=len, reverse=True):
            text = text.replace(key, "[key]")
        return printable(text[:_LONGEST_MESSAGE]).rstrip(".")


def _key(environment: Mapping[str, str], name: str) -> str:
    key = environment.get(name, "").strip()
    if not key:
        raise PairsError(f"{name} is not set. Put your Alpaca keys in the environment, as {' and '.join(_KEYS)}.")
    if not re.fullmatch(r"[!-~]+", key):
        raise PairsError(f"{name} has a space or another character that no key has. Copy it again.")
    return key


def _within_timeout(request: Callable[[], Answer]) -> Answer:
    """The client has no time-out, so the request runs in a thread that can be left behind."""
    outcomes: queue.SimpleQueue[Answer | BaseException] = queue.SimpleQueue()

    def run() -> None:
        try:
            outcomes.put(request())
        except BaseException as error:
            outcomes.put(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        outcome = outcomes.get(timeout=_TIMEOUT_SECONDS)
    except queue.Empty:
        raise TimeoutError from None
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def _batches(symbols: Collection[str]) -> Iterator[list[str]]:
    names = list(symbols)
    return (names[start : start + _SYMBOLS_A_REQUEST] for start in range(0, len(names), _SYMBOLS_A_REQUEST))


def _midnight(date: str) -> datetime.datetime:
    return pd.Timestamp(date, tz=_ZONE).to_pydatetime()


def _asset(row: _Asset) -> BrokerAsset:
    """A share that is hard to borrow needs a locate, which `trade` does not ask for."""
    is_easy = row["borrow_status"] == "easy_to_borrow" if row.get("borrow_status") else row.get("easy_to_borrow")
    return BrokerAsset(row["tradable"], row["shortable"] and bool(is_easy), row["fractionable"])


def _order(row: _Order) -> BrokerOrder:
    sign = 1 if row["side"] == "buy" else -1
    shares, filled = sign * float(row["qty"] or 0), sign * float(row["filled_qty"] or 0) + 0.0
    status = "filled" if filled and filled == shares else _ENDED.get(row["status"], "working")
    price = float(row["filled_avg_price"] or 0)
    return BrokerOrder(row["client_order_id"], row["id"], row["symbol"], shares, filled, price, status)
