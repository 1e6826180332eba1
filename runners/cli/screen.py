"""`optimal-pairs screen`."""

from typing import Annotated

import typer

from ...strategies.settings.toml_file import read_toml
from .options.data import TableOptions
from .options.run import GroupOptions, given_settings
from .options.settings import JobsFlag, OutFlag, ScreenSettingOptions
from .terminal import JsonFlag, note_written, show_summary


def screen(
    table: TableOptions,
    grouping: GroupOptions,
    options: ScreenSettingOptions,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="Pairs to show; --out saves more.")] = 20,
    lags: Annotated[int, typer.Option(metavar="N", help="Lagged changes in the test's regression.")] = 1,
    min_bars: Annotated[
        int | None, typer.Option(metavar="BARS", help="Fewest shared bars to test on. Default: 252, or half of all.")
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="A,B,C", help="Pair these symbols even if they would be set aside.")
    ] = None,
    checks: Annotated[
        bool, typer.Option(help="Set odd symbols aside, and drop pairs that rest on one leg or a few bars.")
    ] = True,
    max_pairs: Annotated[int, typer.Option(metavar="N", min=1, help="The most pairs to keep for --out.")] = 1_000_000,
    out: OutFlag = None,
    jobs: JobsFlag = 1,
    as_json: JsonFlag = False,
) -> None:
    """Rank every pair of a universe by the evidence that it is cointegrated.

    All bars are tested, or the last --train if you give it, as a flag or in --config. Risk and cost settings matter
    only to the expected gain, and the other flags of a backtest are refused.

    Examples:

    optimal-pairs screen universe.csv --start 2019-01-01 --out screened

    optimal-pairs screen prices/ --groups sectors.csv --train 504 --cost-bps 2
    """
    settings = options.load()

    from ...feeds.sources.options import Reading
    from ..output.folder import check_folder
    from ..screens.result import FILES
    from ..screens.run import screen as run_screen
    from ..screens.settings_used import refuse_unused_flags
    from ..screens.universe import latest_bars, read_with_progress

    refuse_unused_flags(settings, given_settings(options))
    if out:
        check_folder(out, FILES)
    groups = grouping.load()
    prices = read_with_progress(table.table, Reading(roll=settings.roll, **table.keywords()), fx=table.exchange_rates())
    if "train" in [*given_settings(options), *(read_toml(options.config) if options.config else ())]:
        prices = latest_bars(prices, settings.train)
    result = run_screen(
        prices,
        settings,
        groups=groups,
        lags=lags,
        min_bars=min_bars,
        jobs=jobs,
        keep=",".join(keep or ()),
        checks=checks,
        max_pairs=max_pairs,
        progress=True,
    )
    if out:
        result.save(out, top=top)
    show_summary(result.summary(top), as_json=as_json)
    if out:
        note_written(out)
