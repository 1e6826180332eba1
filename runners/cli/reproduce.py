"""`optimal-pairs reproduce`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ...text import printable
from ..output.jsonable import to_json
from ..parallel.waiting import announce, waiting
from .terminal import JsonFlag, say, show_summary


def _prices_flag(tickers: str) -> Any:
    return typer.Option(metavar="A B", help=f"Two price files or tickers. Without it, {tickers} come from Yahoo.")


_SECONDS = 13.0  # of the experiments and their figures


def reproduce(
    gold: Annotated[tuple[str, str] | None, _prices_flag("GDX and GLD")] = None,
    bank: Annotated[tuple[str, str] | None, _prices_flag("BACHY and 3988.HK")] = None,
    offline: Annotated[bool, typer.Option("--offline", help="Skip an experiment that would need Yahoo.")] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the figures.")] = Path("optimal-pairs-paper"),
    as_json: JsonFlag = False,
) -> None:
    """Rerun the paper's experiments, print its results beside ours, and draw Figures 4.1 to 4.12.

    An experiment whose prices cannot be had is skipped, with the reason.

    Examples:

    optimal-pairs reproduce

    optimal-pairs reproduce --gold GDX.csv GLD.csv --offline --out paper
    """
    from ..output.folder import check_folder, png_bytes, write_folder
    from ..paper.reproduction import FILES, FORMAT, run_experiments

    check_folder(out, FILES.values())
    announce(0, alone=_SECONDS)
    summaries = {}
    pictures: dict[str, bytes] = {}
    for name, summary, figures in run_experiments(gold, bank, offline=offline):
        summaries[name] = summary
        with waiting("Drawing the figures"):
            pictures |= {FILES[number]: png_bytes(figure) for number, figure in figures.items()}
        if not as_json:
            show_summary(summary)
            say()
    report = {"format": FORMAT, **summaries, "figures": [name for name in FILES.values() if name in pictures]}
    write_folder(out, pictures, report)
    if as_json:
        print(to_json(report))
    print(printable(f"Wrote {len(pictures)} figures and the summary to {out}"), file=sys.stderr)
