"""`optimal-pairs study`."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from ...errors import PairsError
from ...strategies.settings.validators import Number
from .options.account import HoldingsFlag, OrdersFlag, OrdersFormatFlag, check_orders, in_whole_shares, note_orders
from .options.data import TableOptions
from .options.run import GroupOptions, MaxWeightFlag, MembersFlag, NeighboursFlag, PairsFlag, RunOptions, weight_limit
from .options.settings import OutFlag, SettingOptions
from .terminal import JsonFlag, note_written, show_summary


def study(
    table: TableOptions,
    grouping: GroupOptions,
    options: SettingOptions,
    run: RunOptions,
    pairs: PairsFlag = None,
    best: Annotated[
        int | None,
        typer.Option("--best", "--top", metavar="N", help="Or choose the best N in each window. Default: 20."),
    ] = None,
    neighbours: NeighboursFlag = None,
    max_weight: MaxWeightFlag = None,
    members: MembersFlag = None,
    holdings: HoldingsFlag = None,
    orders: OrdersFlag = None,
    orders_format: OrdersFormatFlag = "plain",
    out: OutFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Walk many pairs forward in one account, or give today's net orders for it.

    With --holdings or --orders it prints the orders, and --cash is the cash balance.

    Examples:

    optimal-pairs study universe.csv --pairs KO/PEP,XOM/CVX

    optimal-pairs study universe.csv --neighbours 3 --policy adaptive --jobs -1 --out studied

    optimal-pairs study universe.csv --neighbours 3 --policy adaptive --lot 1 --holdings held.csv --orders orders.csv
    """
    advising, cash = bool(holdings or orders), None
    if advising and options.cash is not None:
        cash, options = Number("the cash balance as a number").read("cash", options.cash), replace(options, cash=None)
    settings = options.load()
    choice: dict[str, Any] = {"pairs": ",".join(pairs) if pairs else None, "best": best, "neighbours": neighbours}
    choice |= weight_limit(max_weight)

    from ..daily.net_orders import NEEDS_PAIRS, table_account
    from ..output.folder import check_folder
    from ..studies.record import orders_of
    from ..studies.result import FILES
    from ..studies.run import study as run_study

    if advising and neighbours is None and not pairs:
        raise PairsError(NEEDS_PAIRS)
    check_orders(orders, holdings, orders_format)
    if orders_format == "ib":
        settings = in_whole_shares(settings)
    if out:
        check_folder(out, FILES if neighbours else [name for name in FILES if name != "series.csv"])
    groups, prices = grouping.load(), table.load(settings.roll)
    if not pairs:
        table_account(holdings, cash, prices, settings, table.decimal)  # refuses a bad file before the slow part
    result = run_study(prices, settings, groups=groups, members=members, **choice, **run.keywords())
    if out:
        result.save(out)
    advice = orders_of(result, holdings, cash, table.decimal) if advising else None
    if advice and orders:
        advice.save_orders(orders, orders_format=orders_format)
    show_summary(advice or result.summary(), as_json=as_json)
    if advice and orders:
        note_orders(orders, advice["orders"], settings, orders_format)
    if out:
        note_written(out)
