"""`optimal-pairs demo`."""

from pathlib import Path
from typing import Annotated

import typer

from ..output.jsonable import to_json
from .options.settings import JobsFlag, SettingOptions
from .terminal import JsonFlag, note_written, say, show_summary

_HEADINGS = {
    "real": "REAL PRICES, as the arch package ships them",
    "simulated": "SIMULATED PRICES, where the model holds. Real pairs do not behave this well.",
}


def demo(
    options: SettingOptions,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")] = Path("optimal-pairs-demo"),
    jobs: JobsFlag = 1,
    as_json: JsonFlag = False,
) -> None:
    """Backtest a real pair and a simulated one. Needs no network and no price files.

    Examples:

    optimal-pairs demo

    optimal-pairs demo --preset paper --out reckless
    """
    settings = options.load()

    from ..backtest.result import FILES
    from ..backtest.run import walk_forward
    from ..demo_pairs import real_pair, simulated_pair
    from ..output.folder import check_folder

    runs = {"real": (real_pair(), out), "simulated": (simulated_pair(), out / "simulated")}
    for _, folder in runs.values():
        check_folder(folder, FILES)
    summaries = {}
    for name, (prices, folder) in runs.items():
        result = walk_forward(prices, settings, jobs=jobs, progress=True)
        result.save(folder)
        summaries[name] = result.summary()
        if not as_json:
            say(_HEADINGS[name], style="reverse")
            show_summary(result.summary())
            say()
    if as_json:
        print(to_json(summaries))
    note_written(f"{out} and {out / 'simulated'}")
