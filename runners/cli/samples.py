"""`optimal-pairs samples`."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import say


def samples(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the files.")] = Path("samples"),
) -> None:
    """Write price files to practise on, each labelled real or simulated. Needs no network.

    Examples:

    optimal-pairs samples

    optimal-pairs backtest samples/SIM_A.csv samples/SIM_B.csv
    """
    from ..sample_files import write_samples

    say(write_samples(out))
    say(f"Wrote these to {out}. Try: optimal-pairs backtest {out / 'SIM_A.csv'} {out / 'SIM_B.csv'}")
