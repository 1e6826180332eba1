"""`optimal-pairs study`."""

from typing import Annotated

import typer

from .data_options import TableOptions
from .run_options import GroupOptions, RunOptions
from .setting_options import OutFlag, SettingOptions
from .terminal import JsonFlag, note_written, show_summary


def study(
    table: TableOptions,
    grouping: GroupOptions,
    options: SettingOptions,
    run: RunOptions,
    pairs: Annotated[list[str] | None, typer.Option(metavar="A/B,C/D", help="Trade these pairs.")] = None,
    best: Annotated[
        int | None,
        typer.Option("--best", "--top", metavar="N", help="Or choose the best N in each window. Default: 20."),
    ] = None,
    out: OutFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Walk many pairs forward in one account, beside the z-score rule and buy-and-hold.

    Examples:

    optimal-pairs study universe.csv --pairs KO/PEP,XOM/CVX

    optimal-pairs study universe.csv --best 20 --jobs -1 --out studied
    """
    settings = options.load()

    from ..output.folder import check_folder
    from ..studies.result import FILES
    from ..studies.run import study as run_study

    if out:
        check_folder(out, FILES)
    named, groups = ",".join(pairs) if pairs else None, grouping.load()
    result = run_study(table.load(), settings, pairs=named, best=best, groups=groups, **run.keywords())
    if out:
        result.save(out)
    show_summary(result.summary(), as_json=as_json)
    if out:
        note_written(out)
