"""A stand-in for Alpaca on a loopback port. It keeps its own books, and shares no code with the product."""

import json
import threading
import uuid
from collections import defaultdict
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

KEY, SECRET = "PKSTANDIN0123", "standInSecret4567"
ZONE = "America/New_York"
SPREAD = 2e-4  # a fill is this much worse than the open
WORKING = ("accepted", "new", "partially_filled")


def market(symbols="AB", bars=130, seed=0):
    """Closes of cointegrated pairs, in cents, up to Friday 15 November 2024."""
    random = np.random.default_rng(seed)
    common = np.repeat(random.normal(0, 0.012, (bars, len(symbols) // 2)).cumsum(axis=0), 2, axis=1)
    own = pd.DataFrame(random.normal(0, 0.03, (bars, len(symbols)))).ewm(alpha=0.3, adjust=False).mean()
    days = pd.bdate_range(end="2024-11-15", periods=bars + 9, name="date")
    holidays = pd.to_datetime(["2024-03-29", "2024-05-27", "2024-06-19", "2024-07-04", "2024-09-02"])
    closes = np.exp(common + own.to_numpy()) * np.linspace(60, 25, len(symbols))
    return pd.DataFrame(closes.round(2), days[~days.isin(holidays)][-bars:], list(symbols))


class RefusalError(Exception):
    """With a status and a message."""


class StandIn:
    """`fates[symbol]` lists what happens to its next orders, and `faults` to the next requests that place one.

    A fate is "refuse", "reject" (when it would fill), "half" (and then it is cancelled) or "hang". A fault is a status
    or "silence" or "drop", with " after" if the order is made first.
    """

    def __init__(self, closes, cash=100_000):
        self.closes = closes
        self.opens = (closes.shift().bfill() * 0.75 + closes * 0.25).round(2)
        self.cash, self.shares = Decimal(cash), defaultdict(Decimal)
        self.orders, self.exchanges = [], []
        self.fates, self.faults = defaultdict(list), []
        self.account, self.assets = {}, defaultdict(dict)  # fields that replace the usual ones
        self.page, self.leverage = 500, 2
        self.lag, self._shown = 0, {}  # for so many readings after a fill, the positions are the old ones
        self._stale = 0
        self.watch = lambda method, path, is_done: None  # may raise a refusal
        self.lock, self._ended = threading.RLock(), threading.Event()
        self.day, self.is_open = len(closes) - 10, True

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.venue = self
        self._server.handle_error = lambda *_: None  # a client that was killed
        self.port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=[0.005], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def environment(self):
        keys = {"APCA_API_KEY_ID": KEY, "APCA_API_SECRET_KEY": SECRET}
        return keys | {"APCA_API_BASE_URL": f"http://127.0.0.1:{self.port}", "no_proxy": "127.0.0.1"}

    @property
    def history(self):
        """Up to the last close. The market is open in the session after it, or has yet to open."""
        return self.closes[: self.day + 1]

    @property
    def held(self):
        return {symbol: float(shares) for symbol, shares in self.shares.items() if shares}

    @property
    def fills(self):
        return [(order["symbol"], _sign(order) * float(order["filled_qty"])) for order in self.orders if _filled(order)]

    @property
    def working(self):
        return [order for order in self.orders if order["status"] in WORKING]

    def open(self):
        with self.lock:
            self.is_open = True
            for order in self.working:
                self._execute(order)

    def close(self):
        for order in self.working:
            order["status"] = "expired"
        self.day += 1
        self.is_open = False

    def next_morning(self):
        self.close()
        self.open()

    def hold(self, shares):
        """As if bought at the last close."""
        for symbol, size in shares.items():
            self.shares[symbol] += Decimal(str(size))
            self.cash -= Decimal(str(size)) * Decimal(str(self.closes[symbol].iloc[self.day]))

    def _at(self, day, time):
        return pd.Timestamp(f"{self.closes.index[day]:%Y-%m-%d} {time}", tz=ZONE)

    def _now(self):
        return self._at(self.day + 1, "09:35") if self.is_open else self._at(self.day, "18:00")

    def _price(self, symbol):
        return float(self.opens[symbol].iloc[self.day + 1] if self.is_open else self.closes[symbol].iloc[self.day])

    def _buying_power(self):
        values = [size * self._price(symbol) for symbol, size in self.held.items()]
        opening = (order for order in self.working if _sign(order) * self.shares[order["symbol"]] >= 0)
        reserved = sum(1.03 * float(order["qty"]) * self._price(order["symbol"]) for order in opening)
        return max(self.leverage * (float(self.cash) + sum(values)) - sum(map(abs, values)) - reserved, 0)

    def _execute(self, order):
        fate, symbol = order["fate"], order["symbol"]
        if fate in ("reject", "hang"):
            order["status"] = "rejected" if fate == "reject" else "new"
            return
        size = Decimal(order["qty"]) // 2 if fate == "half" else Decimal(order["qty"])
        price = Decimal(f"{self._price(symbol) * (1 + _sign(order) * SPREAD):.6f}")
        self._shown = self._shown if self._stale else self.held
        self._stale = self.lag
        self.shares[symbol] += _sign(order) * size
        self.cash -= _sign(order) * size * price
        order.update(filled_qty=str(size), filled_avg_price=str(price), status="canceled" if fate else "filled")

    def place(self, body):
        symbol, size = body["symbol"], Decimal(body["qty"]) * _sign(body)
        held, asset = self.shares[symbol], self._asset(symbol)
        if any(order["client_order_id"] == body["client_order_id"] for order in self.orders):
            raise RefusalError(422, "client_order_id must be unique")
        fate = self.fates[symbol].pop(0) if self.fates[symbol] else None
        if fate == "refuse" or not asset["tradable"] or (held + size < min(held, 0) and not asset["shortable"]):
            raise RefusalError(422, f"asset {symbol} cannot be traded")
        if held * (held + size) < 0:
            raise RefusalError(403, "insufficient qty available for order")
        if any(order["symbol"] == symbol and order["side"] != body["side"] for order in self.working):
            raise RefusalError(403, "potential wash trade detected")
        if size % 1 and (held + size < 0 or not asset["fractionable"]):
            raise RefusalError(422, "fractional orders cannot be sold short")
        if held * size >= 0 and 1.03 * abs(float(size)) * self._price(symbol) > self._buying_power():
            raise RefusalError(403, "insufficient buying power")
        # Two orders share each instant, which paging must allow for.
        submitted = (self._now() + pd.Timedelta(milliseconds=len(self.orders) // 2)).tz_convert("UTC")
        order = body | {"id": str(uuid.uuid4()), "submitted_at": submitted.isoformat(), "status": "accepted"}
        order |= {"notional": None, "filled_qty": "0", "filled_avg_price": None, "fate": fate}
        self.orders.append(order)
        accepted = dict(order)
        if self.is_open:
            self._execute(order)
        return accepted

    def _asset(self, symbol):
        if symbol not in self.closes:
            raise RefusalError(404, "asset not found")
        names = {
            "id": str(uuid.UUID(int=1)),
            "class": "us_equity",
            "exchange": "NYSE",
            "symbol": symbol,
            "name": symbol,
        }
        flags = dict.fromkeys(["tradable", "marginable", "shortable", "easy_to_borrow", "fractionable"], True)
        fields = names | flags | {"status": "active"} | self.assets[symbol]
        return {name: value for name, value in fields.items() if value is not None}

    def _position(self, symbol, shares):
        price = self._price(symbol)
        unused = ["avg_entry_price", "cost_basis", "lastday_price", "change_today"]
        unused += [f"unrealized_{name}" for name in ("pl", "plpc", "intraday_pl", "intraday_plpc")]
        return dict.fromkeys(unused, "0") | {
            "asset_id": str(uuid.UUID(int=1)),
            "symbol": symbol,
            "exchange": "NYSE",
            "asset_class": "us_equity",
            "asset_marginable": True,
            "qty": str(shares),
            "side": "long" if shares > 0 else "short",
            "market_value": str(shares * price),
            "current_price": str(price),
        }

    def _bars(self, query):
        days = [day for day in range(self.day + 1) if self._at(day, "00:00") >= pd.Timestamp(query["start"])]
        rows = [(symbol, day) for symbol in query["symbols"].split(",") if symbol in self.closes for day in days]
        start, bars = int(query.get("page_token", 0)), defaultdict(list)
        for symbol, day in rows[start : start + self.page]:
            split = self.assets[symbol].get("split", 1) if query["adjustment"] == "split" else 1
            prices = {"o": self.opens[symbol].iloc[day] / split, "c": self.closes[symbol].iloc[day] / split}
            bars[symbol].append({"t": self._at(day, "00:00").tz_convert("UTC").isoformat(), **prices})
        return {"bars": bars, "next_page_token": str(start + self.page) if rows[start + self.page :] else None}

    def answer(self, method, path, query, body):
        match method, path.split("/")[2:]:
            case "GET", ["account"]:
                money = {"cash": str(self.cash), "buying_power": f"{self._buying_power():.2f}"}
                names = {"id": str(uuid.UUID(int=2)), "account_number": "PA123", "status": "ACTIVE"}
                return names | money | {"shorting_enabled": True} | self.account
            case "GET", ["clock"]:
                ends = {"next_open": self._at(self.day + 1 + self.is_open, "09:30"), "timestamp": self._now()}
                ends["next_close"] = self._at(self.day + 1, "16:00")
                return {name: time.isoformat() for name, time in ends.items()} | {"is_open": self.is_open}
            case "GET", ["positions"]:
                shown = self._shown if self._stale else self.held
                self._stale = max(self._stale - 1, 0)
                return [self._position(*each) for each in shown.items()]
            case "GET", ["assets"]:
                return [self._asset(symbol) for symbol in self.closes]
            case "GET", ["assets", symbol]:
                return self._asset(symbol)
            case "GET", ["stocks", "bars"]:
                return self._bars(query)
            case "GET", ["stocks", "trades", "latest"]:
                return {"trades": {symbol: {"p": self._price(symbol)} for symbol in query["symbols"].split(",")}}
            case "GET", ["orders"]:
                orders = self.working if query.get("status", "open") == "open" else self.orders
                after = pd.Timestamp(query.get("after", "2000-01-01T00:00Z"))
                orders = [order for order in orders if pd.Timestamp(order["submitted_at"]) > after]
                return orders[:: 1 if query.get("direction") == "asc" else -1][: min(int(query["limit"]), self.page)]
            case "GET", ["orders:by_client_order_id"]:
                for order in self.orders:
                    if order["client_order_id"] == query["client_order_id"]:
                        return order
            case "POST", ["orders"]:
                return self.place(body)
            case "DELETE", ["orders", order_id]:
                for order in self.working:
                    if order["id"] == order_id:
                        order["status"] = "canceled"
                        return None
                raise RefusalError(422, "order is not cancelable")
        raise RefusalError(404, "not found")


def _sign(order):
    return 1 if order["side"] == "buy" else -1


def _filled(order):
    return Decimal(order["filled_qty"]) > 0


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        venue, url = self.server.venue, urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        with venue.lock:
            fault = venue.faults.pop(0) if self.command == "POST" and venue.faults else ""
            status, reply = self.outcome(venue, url.path, query, body, fault)
            text = b"" if reply is None else json.dumps(reply).encode()
            venue.exchanges.append((self.command, url.path, query, body, status, json.loads(text or "null")))
        if fault.startswith("silence"):
            venue._ended.wait()
        elif not fault.startswith("drop"):
            self.send_response(status)
            self.send_header("Content-Length", str(len(text)))
            self.end_headers()
            self.wfile.write(text)

    def outcome(self, venue, path, query, body, fault):
        try:
            keys = self.headers["APCA-API-KEY-ID"], self.headers["APCA-API-SECRET-KEY"]
            if keys != (KEY, SECRET):
                raise RefusalError(401, f"the keys {keys} are not known")
            venue.watch(self.command, path, False)
            reply = venue.answer(self.command, path, query, body) if not fault or "after" in fault else None
            venue.watch(self.command, path, True)
            if fault[:3].isdigit():
                raise RefusalError(int(fault[:3]), "a fault")
        except RefusalError as refusal:
            status, message = refusal.args
            return status, {"code": status * 100_000, "message": message}
        return 204 if reply is None else 200, reply

    do_GET = do_POST = do_DELETE = respond

    def log_message(self, *_):
        pass
