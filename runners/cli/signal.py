"""`optimal-pairs signal`."""

from dataclasses import replace
from typing import Annotated

import typer

from ...strategies.settings.validators import Number
from .data_options import PairOptions
from .setting_options import SettingOptions
from .terminal import JsonFlag, show_summary


def signal(
    pair: PairOptions,
    options: SettingOptions,
    holding: Annotated[
        tuple[float, float], typer.Option(metavar="N1 N2", help="Shares held of each leg; negative is short.")
    ] = (0.0, 0.0),
    as_json: JsonFlag = False,
) -> None:
    """Today's target weights, no-trade band and orders, or the reason to stay flat.

    Here --cash is the cash balance, negative for a loan; the holdings are added to it at the latest close.

    Examples:

    optimal-pairs signal GDX.csv GLD.csv --cash 50000 --lot 1

    optimal-pairs signal KO PEP --start 2020-01-01 --cash 48200 --holding 310 -120 --json
    """
    from ..orders import signal as advise

    cash = None if options.cash is None else Number("the cash balance as a number").read("cash", options.cash)
    settings = replace(options, cash=None).load()
    show_summary(advise(pair.load(), settings, cash=cash, holding=holding), as_json=as_json)
