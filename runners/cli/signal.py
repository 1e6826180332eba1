"""`optimal-pairs signal`."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

from ...errors import PairsError
from ...strategies.settings.validators import Number
from .options.account import HoldingsFlag, OrdersFlag, OrdersFormatFlag, check_orders, in_whole_shares, note_orders
from .options.data import PairOptions, TableOptions
from .options.run import MembersFlag, PairsFlag, RunOptions
from .options.settings import JobsFlag, SettingOptions
from .terminal import JsonFlag, show_summary

if TYPE_CHECKING:
    from ..daily.orders import Orders


@dataclass(frozen=True, kw_only=True)
class _PairOrTable(PairOptions):
    a: Annotated[
        str,
        typer.Argument(
            metavar="A|TABLE", help="A price file, a Yahoo ticker, or a symbol of --prices; with --pairs, a table."
        ),
    ]
    b: Annotated[str, typer.Argument(metavar="B", help="The other leg.", show_default=False)] = ""

    def as_table(self) -> TableOptions:
        if self.b or self.prices:
            raise PairsError("--pairs takes one table in place of two legs, as in signal universe.csv --pairs KO/PEP.")
        if self.fx:
            raise PairsError(
                "Here --fx converts one leg of one pair. The study command converts any symbol, and gives "
                "the same orders when it has your holdings."
            )
        return TableOptions(table=self.a, **self.keywords())


def signal(
    source: _PairOrTable,
    options: SettingOptions,
    pairs: PairsFlag = None,
    members: MembersFlag = None,
    holding: Annotated[
        tuple[float, float],
        typer.Option(metavar="N1 N2", help="Shares or contracts held of each leg of one pair; negative is short."),
    ] = (0.0, 0.0),
    holdings: HoldingsFlag = None,
    orders: OrdersFlag = None,
    orders_format: OrdersFormatFlag = "plain",
    jobs: JobsFlag = 1,
    as_json: JsonFlag = False,
) -> None:
    """Today's target weights, no-trade band and orders, or the reason to stay flat.

    With --pairs, each pair has an equal part of one account, and the orders are netted by symbol.

    Here --cash is the cash balance, negative for a loan; shares are added to it at the latest close.

    Examples:

    optimal-pairs signal GDX.csv GLD.csv --cash 50000 --lot 1

    optimal-pairs signal GDX.csv GLD.csv --refit quarter --lot 1 --holdings held.csv --orders orders.csv

    optimal-pairs signal KO PEP --start 2020-01-01 --cash 48200 --holding 310 -120 --json

    optimal-pairs signal universe.csv --pairs KO/PEP,XOM/CVX --refit quarter --lot 1 --holdings held.csv
    """
    if not (pairs or source.b):
        raise PairsError("Give two legs, as in signal KO PEP; or a universe and --pairs KO/PEP,XOM/CVX.")
    if pairs and any(holding):
        raise PairsError("--holding is for one pair. With --pairs, give a file of positions as --holdings.")
    if members and not pairs:
        raise PairsError("--members is for a universe. Give one, and --pairs KO/PEP.")
    cash = None if options.cash is None else Number("the cash balance as a number").read("cash", options.cash)
    settings = replace(options, cash=None).load()
    check_orders(orders, holdings, orders_format)
    if orders_format == "ib":
        settings = in_whole_shares(settings)
    advice: Orders
    if pairs:
        from ..studies.record import orders_of
        from ..studies.run import study

        table = source.as_table().load(settings.roll)
        result = study(table, settings, pairs=",".join(pairs), members=members, **RunOptions(jobs=jobs).keywords())
        advice = orders_of(result, holdings, cash, source.decimal)
    else:
        from ..daily.run import signal as advise

        pair = source.load(settings.roll)
        advice = advise(pair, settings, cash=cash, holding=holding, holdings=holdings, decimal=source.decimal)
    if orders:
        advice.save_orders(orders, orders_format=orders_format)
    show_summary(advice, as_json=as_json)
    if orders:
        note_orders(orders, advice["orders"], settings, orders_format)
