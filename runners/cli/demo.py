"""`optimal-pairs demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ...errors import PairsError
from ...strategies.settings.fields import Settings
from ..output.jsonable import to_json
from ..parallel.waiting import announce
from .options.settings import BriefSettingOptions, JobsFlag
from .terminal import JsonFlag, note_written, say, show_presentation

_SECONDS = 13.0  # of the three backtests and their reports
_HEADINGS = {
    "simulated": "SIMULATED PRICES, where the model holds. Real pairs do not behave this well.",
    "crude": "REAL PRICES of two oils that keep together. They are monthly averages, at which nobody could trade.",
    "real": "REAL PRICES of two indices that are correlated, but not cointegrated.",
}
# Ten years to learn from and one to trade, since the default of 504 bars is more months than there are.
_MONTHLY = {"train": 120, "test": 12, "periods_per_year": None, "refit": None}
_WHY_FLAT = (
    "The adaptive policy held nothing here. It always found this spread more likely to wander than to come back, "
    "and the gain that it expected was too small to pay for trading."
)
_NEXT = """\
  Open {report} in a browser.
  optimal-pairs samples                                   price files to practise on, as in the tutorial
  optimal-pairs backtest A.csv B.csv --policy adaptive    your own pair: two files, or two Yahoo tickers
  optimal-pairs signal A.csv B.csv --policy adaptive      today's orders for it"""


def demo(
    options: BriefSettingOptions,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")] = Path("optimal-pairs-demo"),
    jobs: JobsFlag = 1,
    as_json: JsonFlag = False,
) -> None:
    """Backtest a simulated pair and two real ones. Needs no network and no price files.

    Examples:

    optimal-pairs demo

    optimal-pairs demo --preset paper --out reckless
    """
    settings = options.load()

    from ..backtest.result import FILES
    from ..backtest.run import walk_forward
    from ..demo_pairs import crude_pair, real_pair, simulated_pair
    from ..output.folder import check_folder
    from ..output.lock import locked

    pairs = {"simulated": simulated_pair(), "crude": crude_pair(), "real": real_pair()}
    folders = {name: out if name == "real" else out / name for name in pairs}
    for folder in folders.values():
        check_folder(folder, FILES)
    announce(0, alone=_SECONDS)
    results = {}
    for name, prices in pairs.items():
        try:
            used = settings.replace(**_MONTHLY) if name == "crude" else settings
            result = walk_forward(prices, used, jobs=jobs)
        except PairsError as mistake:
            if name != "crude":
                raise
            print(f"The monthly oil prices are left out: {mistake}", file=sys.stderr)  # flags meant for daily bars
            continue
        results[name] = result
        if not as_json:
            say(_HEADINGS[name], style="reverse")
            shown = result.summary().presentation()
            show_presentation(shown._replace(tables=shown.tables[:1]))  # the reports have the rest
            if name == "real" and settings in (Settings(), Settings(policy="adaptive")):
                say(f"\n{_WHY_FLAT}")
            say()
    with locked(out, "demo"):  # so that all three folders come from one run
        for name, result in results.items():
            result.save(folders[name])
    note_written(", ".join(str(folders[name]) for name in results))
    if as_json:
        print(to_json({name: result.summary() for name, result in reversed(results.items())}))  # in the released order
    else:
        say("WHAT TO TRY NEXT", style="reverse")
        say(_NEXT.format(report=out / "simulated" / "report.html"))
