"""The `backtest` command as one call."""

import inspect
import os

from ...errors import PairsError
from ...feeds.loading import load_pair
from ...feeds.pair import PricePair, as_pair
from ...feeds.sources.catalog import PriceSource
from ...strategies.settings.fields import SETTING_NAMES, Settings, as_settings, preset_named
from ...strategies.settings.names import standard_names
from ..output.folder import check_folder
from .result import FILES, WalkForwardResult
from .run import walk_forward

_READING = [name for name, each in inspect.signature(load_pair).parameters.items() if each.kind == each.KEYWORD_ONLY]


def backtest(
    a: PriceSource | PricePair,
    b: PriceSource | None = None,
    *,
    prices: PriceSource | None = None,
    settings: Settings | None = None,
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    progress: bool = False,
    **choices: object,
) -> WalkForwardResult:
    """Load a pair and walk it forward out of sample, beside buy and hold.

    Parameters
    ----------
    a, b : str, path, pandas.DataFrame or pandas.Series
        Two price files, Yahoo tickers, frames or Series; or two symbols of `prices`. Without `b`, `a` holds both legs:
        a frame with two columns of closes, or what `load_pair` returns.
    prices : str, path or pandas.DataFrame, optional
        A wide or long table, or a folder of files, that holds both symbols.
    settings : Settings, optional
        The settings to start from; by default, `Settings()`.
    preset : {"default", "paper"}, optional
        Or start from these.
    config : str or path, optional
        A TOML file of settings, which change those.
    out : str or path, optional
        A folder for the summary, the tables, the chart and the report.
    jobs : int, default 1
        Processes that fit the windows; -1 uses every core.
    progress : bool, default False
        Show a progress bar on standard error, if that is a terminal.
    **choices
        Any of `Settings`, such as `policy="adaptive"` or `cost_bps=2`; and any keyword of `load_pair`, such as `start`.

    Returns
    -------
    WalkForwardResult
        It prints as its summary, and has `returns`, `round_trips`, `states`, `plot()` and `save()`.

    Raises
    ------
    PairsError
        If the prices cannot be read or are too few, or a keyword or its value is wrong.

    Examples
    --------
    >>> import optimal_pairs as op
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> result = op.backtest(model.simulate(378, seed=1), policy="adaptive", train=252, cost_bps=2)
    >>> len(result.returns)
    125
    """
    if isinstance(b, Settings):
        b, settings = None, b
    reading = {name: choices.pop(name) for name in _READING if name in choices}
    changes = standard_names(choices, SETTING_NAMES, [*_READING, "prices", "preset", "config", "out", "jobs"])
    base = settings or (None if preset is None else preset_named(preset))
    used = as_settings(base if config is None else Settings.from_toml(os.fspath(config), base=base), **changes)
    if out is not None:
        check_folder(out, FILES)
    result = walk_forward(_pair(a, b, {"table": prices} | reading), used, jobs=jobs, progress=progress)
    if out is not None:
        result.save(out)
    return result


def _pair(a: PriceSource | PricePair, b: PriceSource | None, reading: dict[str, object]) -> PricePair:
    given = {name: value for name, value in reading.items() if value is not None}
    if isinstance(a, PricePair):
        if b is not None or given:
            raise PairsError("These prices are a pair already. Give its dates and the rest to load_pair.")
        return a
    if b is not None:
        return load_pair(a, b, **given)  # type: ignore[arg-type]
    if isinstance(a, str | os.PathLike):
        raise PairsError(f'A pair has two legs. Give both, as in backtest("{a}", "B.csv"), or a frame of two closes.')
    pair = as_pair(a)
    if not given:
        return pair
    if a.shape[1] == 2 and a.columns.nlevels == a.index.nlevels == 1:
        return load_pair(a.iloc[:, 0], a.iloc[:, 1], **given)  # type: ignore[arg-type]
    return load_pair(*pair.names, **given | {"table": a})  # type: ignore[arg-type]
