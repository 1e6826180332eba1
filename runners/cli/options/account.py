"""The flags with which a command gives today's orders for a real account."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from ....errors import PairsError
from ....strategies.settings.by_symbol import REST
from ....strategies.settings.fields import Settings
from ....text import counted, printable
from ...output.basket import Order, OrdersFormat, check_orders_file

HoldingsFlag = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The account's positions: rows of symbol,quantity, and one for cash."),
]
OrdersFlag = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the orders here, as a CSV.")]
OrdersFormatFlag = Annotated[
    OrdersFormat,
    typer.Option(help="plain is symbol,side,quantity; ib is for Interactive Brokers' BasketTrader, in whole shares."),
]


def in_whole_shares(settings: Settings) -> Settings:
    """For a broker that takes no fractions. The rule rounds, since it keeps the hedge and the cap as it does so."""
    lot, table = settings.lot, settings.instruments
    if isinstance(lot, tuple):
        return settings.replace(lot=tuple(each or 1 for each in lot))
    if isinstance(lot, Mapping):
        lot = {symbol: each or 1 for symbol, each in {REST: 1, **lot}.items()}
    return settings.replace(lot=lot or 1, instruments=table and table.without(["lot"], where=0.0))


def check_orders(orders: Path | None, holdings: Path | None, orders_format: OrdersFormat) -> None:
    if orders:
        check_orders_file(orders)
        if holdings and holdings.resolve() == orders.resolve():
            raise PairsError(f"{orders} is the file of holdings. Give another file for the orders.")
    elif orders_format != "plain":
        raise PairsError("--orders-format is the format of a file. Name the file with --orders.")


def note_orders(path: Path, orders: Sequence[Order], settings: Settings, orders_format: OrdersFormat) -> None:
    fractions = any(order["shares"] % 1 for order in orders)
    if orders_format == "ib":
        hint = " Fractions of a share that you hold are left out." * fractions
        hint += " Check each row's exchange and currency in BasketTrader, and fill in any that is blank."
        orders = [order for order in orders if order["shares"] >= 1]
    else:
        hint = " Some are for fractions of a share; --lot 1 gives whole ones." * (fractions and not settings.lot)
    print(printable(f"Wrote {counted(len(orders), 'order')} to {path}.{hint}"), file=sys.stderr)
