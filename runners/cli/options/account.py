"""The flags with which a command gives today's orders for a real account."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ....errors import PairsError
from ....strategies.settings.fields import Settings
from ....text import counted, printable
from ...output.basket import Order, check_orders_file

HoldingsFlag = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The account's positions: rows of symbol,quantity, and one for cash."),
]
OrdersFlag = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write the orders here, as symbol,side,quantity, for a broker's basket import."),
]


def check_orders(orders: Path | None, holdings: Path | None) -> None:
    if orders:
        check_orders_file(orders)
        if holdings and holdings.resolve() == orders.resolve():
            raise PairsError(f"{orders} is the file of holdings. Give another file for the orders.")


def note_orders(path: Path, orders: Sequence[Order], settings: Settings) -> None:
    fractions = not settings.lot and any(order["shares"] % 1 for order in orders)
    hint = " Some are for fractions of a share; --lot 1 gives whole ones." * fractions
    print(printable(f"Wrote {counted(len(orders), 'order')} to {path}.{hint}"), file=sys.stderr)
