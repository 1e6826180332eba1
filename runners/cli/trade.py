"""`optimal-pairs trade`."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ...errors import PairsError
from .options.account import in_whole_shares
from .options.data import PairOptions, ReadingOptions, TableOptions
from .options.run import GroupOptions, MaxWeightFlag, MembersFlag, NeighboursFlag, PairsFlag, RunOptions, weight_limit
from .options.settings import TradeSettingOptions
from .terminal import JsonFlag, say, show_summary

if TYPE_CHECKING:
    from ..live.broker import Broker


def trade(
    a: Annotated[str, typer.Argument(metavar="A|TABLE", help="A leg; or with --pairs or --neighbours, a table.")],
    reading: ReadingOptions,
    grouping: GroupOptions,
    options: TradeSettingOptions,
    run: RunOptions,
    b: Annotated[str | None, typer.Argument(metavar="B", help="The other leg.", show_default=False)] = None,
    prices: Annotated[str | None, typer.Option(metavar="TABLE", help="A table that holds A and B.")] = None,
    pairs: PairsFlag = None,
    neighbours: NeighboursFlag = None,
    max_weight: MaxWeightFlag = None,
    members: MembersFlag = None,
    broker: Annotated[Literal["alpaca"], typer.Option(help="Its keys are read from the environment.")] = "alpaca",
    journal: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="The record of decisions, orders and fills. Default: in your data folder."),
    ] = None,
    send: Annotated[bool, typer.Option("--send", help="Send the orders. Without it they are only shown.")] = False,
    live: Annotated[bool, typer.Option("--live", help="Use the live account, and not the paper one.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Today's orders for your account at a broker: shown and checked, and with --send, sent once.

    It has been tried only against a stand-in for Alpaca. The keys are APCA_API_KEY_ID and APCA_API_SECRET_KEY.

    Exit status: 0 done, 2 a mistake, 3 stopped by a check or a rejection, 4 unfinished (run again), 5 not hedged.

    Examples:

    optimal-pairs trade KO PEP --start 2020-01-01 --refit quarter --max-leverage 1.5

    optimal-pairs trade universe.csv --pairs KO/PEP,XOM/CVX --refit quarter --max-leverage 1.5

    optimal-pairs trade universe.csv --neighbours 3 --policy adaptive --journal universe.jsonl --send
    """
    if options.cash is not None:
        raise PairsError("trade reads the cash from the broker. To trade smaller, lower --max-leverage or --gamma.")
    if b is None and (prices or not (pairs or neighbours is not None)):
        raise PairsError("Give two legs, as in trade KO PEP; or a universe, and --pairs KO/PEP or --neighbours 3.")
    if pairs and (b is not None or neighbours is not None or max_weight is not None or grouping.load()):
        raise PairsError("--pairs takes one table, and no second leg, --neighbours, --max-weight or groups.")
    groups = grouping.load()
    if b is not None and (neighbours is not None or max_weight is not None or members or groups):
        raise PairsError(
            "--neighbours, --max-weight, --members and groups are for a universe. Drop them, or give its file."
        )
    settings = in_whole_shares(options.load())
    venue = _connect(live=live)
    settings = settings.replace(calendar=settings.calendar or venue.calendar)

    from ..live.broker import NoAnswerError
    from ..live.execution import UnfinishedError
    from ..live.report import EXIT_STATUS
    from ..live.run import trade as run_trade
    from ..live.strategy import DailyPair, DailyPairList, DailyStrategy, DailyTable
    from ..studies.run import study

    strategy: DailyStrategy
    if b is None:
        choice = {"neighbours": neighbours, "groups": groups, **weight_limit(max_weight), **run.keywords()}
        kind, load = DailyPairList if pairs else DailyTable, TableOptions(table=a, **reading.keywords()).load
        strategy = kind(
            load, settings, partial(study, members=members, pairs=",".join(pairs) if pairs else None, **choice)
        )
    else:
        strategy = DailyPair(PairOptions(a=a, b=b, prices=prices, **reading.keywords()).load, settings)
    name = " ".join(Path(leg).name for leg in (a, b) if leg) + " pairs" * bool(pairs)
    try:
        report = run_trade(strategy, venue, journal or name, send=send)
    except (NoAnswerError, UnfinishedError) as pause:
        print(f"Unfinished: {pause} Run again.", file=sys.stderr)
        raise typer.Exit(EXIT_STATUS["unfinished"]) from None
    if report["signal"] and not as_json:
        show_summary(report["signal"])
        say()
    show_summary(report, as_json=as_json)
    if status := EXIT_STATUS[report["status"]]:
        print(f"{report['status'].capitalize()}: {' '.join(report['problems'])}", file=sys.stderr)
        raise typer.Exit(status)


def _connect(*, live: bool) -> "Broker":
    try:
        from ..live.alpaca import Alpaca
    except ImportError as missing:
        raise PairsError(
            f"trade needs Alpaca's client, and {missing.name} is missing. Install it with: pip install alpaca-py"
        ) from None
    return Alpaca(os.environ, live=live)
