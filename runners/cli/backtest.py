"""`optimal-pairs backtest`."""

from .options.data import PairOptions
from .options.settings import JobsFlag, OutFlag, SettingOptions
from .terminal import JsonFlag, note_written, show_summary


def backtest(
    pair: PairOptions, options: SettingOptions, out: OutFlag = None, jobs: JobsFlag = 1, as_json: JsonFlag = False
) -> None:
    """Walk one pair forward out of sample, beside buy-and-hold and the z-score rule.

    Examples:

    optimal-pairs backtest GDX.csv GLD.csv --out run

    optimal-pairs backtest KO PEP --start 2010-01-01 --gamma -2 --cost-bps 2

    optimal-pairs backtest ES.csv NQ.csv --multiplier 50,20 --cash 1000000
    """
    settings = options.load()

    from ..backtest.result import FILES
    from ..backtest.run import walk_forward
    from ..output.folder import check_folder

    if out:
        check_folder(out, FILES)
    result = walk_forward(pair.load(settings.roll), settings, jobs=jobs, progress=True)
    if out:
        result.save(out)
    show_summary(result.summary(), as_json=as_json)
    if out:
        note_written(out)
