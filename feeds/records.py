"""What is kept beside the prices: where they came from, and what looks wrong with them."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

FRAME = "DataFrame"
# The fields of a converted series: what its close was multiplied by, and what its open was.
FX_FIELDS = FX_RATE, PREVIOUS_FX_RATE = "fx_rate", "previous_fx_rate"
_NOTICE = datetime.timedelta(days=10)

AnomalyKind = Literal[
    "split", "jump", "unit", "spike", "stale", "open", "asynchronous", "frequency", "currency", "delisting"
]


@dataclass(frozen=True)
class Source:
    """One input. `origin` is a path, "Yahoo Finance" or "DataFrame"; `sha256` is of the file, or else of the values.

    `flags` are those that it takes to read it in the same way again.
    """

    name: str
    origin: str
    sha256: str
    flags: str = ""


@dataclass(frozen=True)
class Anomaly:
    """Something in the prices that can fake a profit. The prices themselves are left as they are.

    `value` is the price on `date`. A fault of the whole pair is dated at the first bar, and its `value` is the lagged
    correlation for "asynchronous" and the slower leg's bars a year for "frequency".
    """

    kind: AnomalyKind
    symbol: str
    date: datetime.datetime
    value: float
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class TickerListing:
    """The series `symbol` had this `ticker` from `first` to `last`. `scheme` is its kind of `identifier`: PERMNO."""

    symbol: str
    scheme: str
    identifier: str
    ticker: str
    first: datetime.datetime
    last: datetime.datetime


@dataclass(frozen=True)
class Delisting:
    """`own_return` is what it paid beyond the last price, as a fraction; NaN if the file does not say.

    In a pair, `date` is when the other leg shows it to be gone, and `relisted` when it has a price again, if ever.
    """

    symbol: str
    date: datetime.datetime
    own_return: float
    relisted: datetime.datetime | None = None


@dataclass(frozen=True)
class CloseOut:
    """A backtest closes a pair on `date`, as `symbols` were delisted, and holds nothing until it `resumes`, if ever."""

    symbols: tuple[str, ...]
    date: datetime.datetime
    resumes: datetime.datetime | None
    message: str


@dataclass(frozen=True)
class Roll:
    """A chain's move from the contract `old` to `new`, at the close of `date`. `new` is "" if none is listed yet.

    It is `estimated` if the file ends before it, and the date comes from an expiry or from earlier contracts.
    """

    symbol: str
    date: datetime.datetime
    old: str
    new: str
    estimated: bool = False

    def is_near(self, today: datetime.datetime) -> bool:
        """Whether it is due within ten days, or overdue."""
        return self.date <= today + _NOTICE

    def __str__(self) -> str:
        when = f"{'around' if self.estimated else 'at the close of'} {day_text(self.date)}"
        check = " Check its last trading day and first notice day." if self.estimated else ""
        return f"{self.symbol}: {self.old} is to be rolled into {self.new or 'the next contract'} {when}.{check}"


def next_roll(rolls: Iterable[Roll], symbol: str, held: str, last: datetime.datetime) -> Roll | None:
    """Out of the contract that is `held` on the `last` bar, whose name an earlier one may have had too."""
    own = (roll for roll in rolls if (roll.symbol, roll.old) == (symbol, held))
    return next((roll for roll in own if roll.date > last or roll.estimated), None)


def as_attrs(delistings: Iterable[Delisting], listings: Iterable[TickerListing]) -> dict[str, list[list[str | float]]]:
    """In plain values, since pandas saves a frame's `attrs` as JSON."""
    attrs: dict[str, list[list[str | float]]] = {
        "delistings": [[day_text(each.date), each.own_return] for each in delistings],
        "listings": [
            [each.scheme, each.identifier, each.ticker, *map(day_text, (each.first, each.last))] for each in listings
        ],
    }
    return {name: rows for name, rows in attrs.items() if rows}


def from_attrs(symbol: str, prices: object) -> tuple[list[Delisting], list[TickerListing]]:
    """What `read_prices` noted on a frame, if `prices` is one."""
    attrs, read = getattr(prices, "attrs", {}), datetime.datetime.fromisoformat
    delistings = [Delisting(symbol, read(date), own) for date, own in attrs.get("delistings", ())]
    listings = [
        TickerListing(symbol, scheme, identifier, ticker, read(first), read(last))
        for scheme, identifier, ticker, first, last in attrs.get("listings", ())
    ]
    return delistings, listings


def day_text(moment: datetime.datetime | np.datetime64) -> str:
    """A date as messages give it, with the time of day only if it has one."""
    return str(np.array(moment, "datetime64[s]")).replace("T", " ").removesuffix(" 00:00:00")
