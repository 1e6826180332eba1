"""`optimal-pairs signal`."""

from dataclasses import replace
from typing import Annotated

import typer

from ...strategies.settings.validators import Number
from .options.account import HoldingsFlag, OrdersFlag, OrdersFormatFlag, check_orders, in_whole_shares, note_orders
from .options.data import PairOptions
from .options.settings import SettingOptions
from .terminal import JsonFlag, show_summary


def signal(
    pair: PairOptions,
    options: SettingOptions,
    holding: Annotated[
        tuple[float, float],
        typer.Option(metavar="N1 N2", help="Shares or contracts held of each leg; negative is short."),
    ] = (0.0, 0.0),
    holdings: HoldingsFlag = None,
    orders: OrdersFlag = None,
    orders_format: OrdersFormatFlag = "plain",
    as_json: JsonFlag = False,
) -> None:
    """Today's target weights, no-trade band and orders, or the reason to stay flat.

    Here --cash is the cash balance, negative for a loan; shares are added to it at the latest close.

    Examples:

    optimal-pairs signal GDX.csv GLD.csv --cash 50000 --lot 1

    optimal-pairs signal GDX.csv GLD.csv --refit quarter --lot 1 --holdings held.csv --orders orders.csv

    optimal-pairs signal KO PEP --start 2020-01-01 --cash 48200 --holding 310 -120 --json
    """
    from ..daily.run import signal as advise

    cash = None if options.cash is None else Number("the cash balance as a number").read("cash", options.cash)
    settings = replace(options, cash=None).load()
    check_orders(orders, holdings, orders_format)
    if orders_format == "ib":
        settings = in_whole_shares(settings)
    advice = advise(
        pair.load(settings.roll), settings, cash=cash, holding=holding, holdings=holdings, decimal=pair.decimal
    )
    if orders:
        advice.save_orders(orders, orders_format=orders_format)
    show_summary(advice, as_json=as_json)
    if orders:
        note_orders(orders, advice["orders"], settings, orders_format)
