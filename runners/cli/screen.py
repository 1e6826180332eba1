"""`optimal-pairs screen`."""

from dataclasses import replace
from typing import Annotated

import typer

from .data_options import TableOptions
from .run_options import GroupOptions, given_settings
from .setting_options import JobsFlag, OutFlag, SettingOptions
from .terminal import JsonFlag, note_written, show_summary


def screen(
    table: TableOptions,
    grouping: GroupOptions,
    options: SettingOptions,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="Pairs to show; --out saves them all.")] = 20,
    lags: Annotated[int, typer.Option(metavar="N", help="Lagged changes in the test's regression.")] = 1,
    min_bars: Annotated[
        int | None, typer.Option(metavar="BARS", help="Fewest shared bars to test on. Default: 252, or half the table.")
    ] = None,
    out: OutFlag = None,
    jobs: JobsFlag = 1,
    as_json: JsonFlag = False,
) -> None:
    """Rank every pair of a table by the evidence that it is cointegrated.

    All bars are tested, or the last --train if you give it. The other settings matter only to the expected gain.

    Examples:

    optimal-pairs screen universe.csv --start 2019-01-01 --out screened

    optimal-pairs screen prices/ --groups sectors.csv --train 504 --cost-bps 2
    """
    settings = options.load()

    from ..output.folder import check_folder
    from ..screens.result import FILES
    from ..screens.run import screen as run_screen

    if out:
        check_folder(out, FILES)
    groups, prices = grouping.load(), table.load()
    if "train" in given_settings(options):
        prices = replace(prices, closes=prices.closes.tail(settings.train).dropna(axis=1, how="all"))
    result = run_screen(prices, settings, groups=groups, lags=lags, min_bars=min_bars, jobs=jobs)
    if out:
        result.save(out, top=top)
    show_summary(result.summary(top), as_json=as_json)
    if out:
        note_written(out)
