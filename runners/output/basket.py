"""Orders from the shares held to the shares wanted, in words and as a CSV for a broker's basket import."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Literal, TypedDict

from ...atomic import write_atomically
from ...errors import PairsError
from ...text import csv_safe, printable

_HEADER = ("symbol", "side", "quantity")
_DIGITS_SHOWN = 4

OrdersFormat = Literal["plain", "ib"]
IB_HEADER = ("Action", "Quantity", "Symbol", "SecType", "Exchange", "Currency", "TimeInForce", "OrderType")
IB_MONTH = "LastTradingDayOrContractMonth"


class Order(TypedDict):
    symbol: str
    side: str
    shares: float


def orders_between(held: Mapping[str, float], wanted: Mapping[str, float]) -> list[Order]:
    """Sales come first, since they pay for the purchases. A symbol that `wanted` lacks is closed."""
    changes = {name: float(_exact(wanted.get(name, 0)) - _exact(held.get(name, 0))) for name in {**held, **wanted}}
    return [
        Order(symbol=name, side="buy" if size > 0 else "sell", shares=abs(size))
        for name, size in sorted(changes.items(), key=lambda change: change[1] > 0)
        if size
    ]


def is_whole(shares: float) -> bool:
    return round(shares, 6) % 1 == 0


def quantity_text(shares: float, sign: str = "") -> str:
    """For reading: a number of lots in full, and any other to two decimals or four digits, whichever is finer."""
    exact = _exact(shares)
    if len(exact.normalize().as_tuple().digits) <= 9:
        return f"{exact.normalize():{sign},f}"
    return f"{shares:{sign},.{max(2, _DIGITS_SHOWN - 1 - exact.adjusted())}f}"


def orders_text(orders: Iterable[Order]) -> str:
    return "; ".join(f"{o['side']} {quantity_text(o['shares'])} {printable(o['symbol'])}" for o in orders)


def write_orders(path: str | os.PathLike[str], orders: Iterable[Order]) -> None:
    rows = [(csv_safe(o["symbol"]), o["side"].upper(), f"{_exact(o['shares']).normalize():f}") for o in orders]
    write_basket(path, [_HEADER, *rows])


def write_basket(path: str | os.PathLike[str], rows: Iterable[Sequence[str]]) -> None:
    """Whole or not at all. Without orders the file has only its header, so that none of yesterday's remain."""
    check_orders_file(path)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    try:
        write_atomically(Path(path).expanduser().resolve(), text.getvalue().encode())
    except OSError as fault:
        raise PairsError(f"Cannot write the orders to {path}: {fault.strerror}. Give another file.") from None


def check_orders_file(path: str | os.PathLike[str]) -> None:
    """Refuse to replace anything but earlier orders. Call it before a long run, too."""
    file = Path(path).expanduser()
    try:
        if not file.resolve().parent.is_dir():
            raise PairsError(f"The folder of {path} does not exist. Make it, or give another file for the orders.")
        if file.exists() and not (file.is_file() and _holds_orders(file)):
            raise PairsError(f"{path} exists and is not a file of orders. Move it, or give another file.")
    except OSError as fault:
        raise PairsError(f"Cannot read {path}: {fault.strerror}. Give another file for the orders.") from None


def _holds_orders(file: Path) -> bool:
    with file.open(encoding="utf-8-sig", errors="replace") as text:
        header, *rows = [line.split(",") for line in text.read(4096).splitlines()[:2]] or [list(_HEADER)]
    is_ours = tuple(header) in (_HEADER, IB_HEADER, (*IB_HEADER, IB_MONTH))
    # A list of holdings can have the same headings, with long and short for its sides.
    return is_ours and all({"BUY", "SELL"} & set(row) for row in rows)


def _exact(shares: float) -> Decimal:
    """Without the last binary digits, so that three lots of 0.1 are 0.3."""
    return Decimal(f"{shares + 0.0:.15g}")
