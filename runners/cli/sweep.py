"""`optimal-pairs sweep`."""

import re
from typing import Annotated

import typer

from ...errors import PairsError
from ...text import quoted
from .options.data import PairOptions
from .options.run import RunOptions, given_settings
from .options.settings import OutFlag, SettingOptions
from .terminal import JsonFlag, note_written, show_summary


def sweep(
    pair: PairOptions,
    options: SettingOptions,
    run: RunOptions,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=V1,V2",
            help="A setting and its values; 1:3 is a value for each leg. Repeatable. "
            "Default: train, gamma, max-leverage, evidence and stop-z.",
        ),
    ] = None,
    out: OutFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Walk one pair forward under a grid of settings, and say whether the best is statistically significant.

    Examples:

    optimal-pairs sweep GDX.csv GLD.csv --jobs -1 --out swept

    optimal-pairs sweep KO PEP --vary gamma=-1,-4,-9 --vary train=252,504 --cost-bps 2
    """
    settings, varied = options.load(), _read_varied(vary or [])

    from ..output.folder import check_folder
    from ..sweeps.grids import default_grid, read_grid
    from ..sweeps.result import FILES
    from ..sweeps.run import sweep as run_sweep

    grid = read_grid(varied, settings) if varied else default_grid(settings, given_settings(options))
    if out:
        check_folder(out, FILES)
    result = run_sweep(pair.load(settings.roll), grid, settings, **run.keywords())
    if out:
        result.save(out)
    show_summary(result.summary(), as_json=as_json)
    if out:
        note_written(out)


def _read_varied(flags: list[str]) -> dict[str, list[str]]:
    varied: dict[str, list[str]] = {}
    for flag in flags:
        name, _, values = flag.partition("=")
        if not (name.strip() and values.strip()):
            raise PairsError(f"--vary is {quoted(flag)}; give a setting and its values, as in --vary gamma=-1,-4.")
        varied.setdefault(name.strip(), []).extend(map(_by_leg, values.split(",")))
    return varied


def _by_leg(value: str) -> str:
    """Commas part the trials here, so a colon parts the legs. One in a file's name is left alone."""
    return re.sub(r"(?i)^(none|[\d.e+-]+):(none|[\d.e+-]+)$", r"\1,\2", value.strip())
