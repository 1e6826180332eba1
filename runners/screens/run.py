"""Rank every pair of a universe by the evidence that it is cointegrated."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...checks import refusal, whole_number
from ...errors import PairsError
from ...estimation.cointegration.pairwise import PairTests, engle_granger_pvalues
from ...estimation.cointegration.series_checks import FEWEST_BARS, SHORT, series_faults
from ...strategies.settings.fields import Settings, as_settings
from ...text import listed
from ...types import Floats
from ..parallel.tasks import one_blas_thread
from ..parallel.waiting import announce
from ..parallel.workers import check_jobs, cores_for
from ..windows.durations import seconds_to_test
from .expected_return import pair_gains
from .ranking import REASONS, Ranking, TestedPairs, rank_pairs
from .record import PairCounts
from .result import ScreenResult
from .settings_used import unused_settings, used_settings
from .universe import Groups, Prices, as_now_listed, as_table, find_symbol, group_columns

_AMPLE_BARS = 252
_HOW_TO_KEEP = "Name symbols with --keep (keep= in Python), or turn the checks off with --no-checks (checks=False)."


def screen(
    prices: Prices,
    settings: Settings | None = None,
    *,
    groups: Groups | None = None,
    lags: int = 1,
    min_bars: int | None = None,
    jobs: int = 1,
    keep: str | Iterable[str] = (),
    checks: bool = True,
    max_pairs: int | None = 1_000_000,
    progress: bool = False,
    **changes: object,
) -> ScreenResult:
    """Rank every pair of a universe by the Engle-Granger test, each on all the bars that both its legs have.

    Series that would pass the test with any partner are set aside first. A pair whose evidence rests on one leg, or on
    a few bars, is not ranked.

    Parameters
    ----------
    prices : PriceTable, pandas.DataFrame, str or path
        Closes of two series or more: what `load_table` returns, or a frame, file or folder that it can read.
    settings : Settings, optional
        The risk aversion, cap, costs and fill that the expected gain assumes; by default, `Settings()`. A note names
        any others that were changed, such as `train`: all the bars of `prices` are tested.
    groups : mapping of str to iterable of str, optional
        Pair only within these, as in {"oil": ["XOM", "CVX", "COP"], "gold": ["GDX", "GLD"]}. By default every pair
        is tested.
    lags : int, default 1
        Lagged changes in the Dickey-Fuller regression; at most a tenth of `min_bars`.
    min_bars : int, optional
        The fewest shared bars to test a pair on, at least 30; by default 252, or half of a table shorter than 504.
    jobs : int, default 1
        Threads that test the pairs; -1 uses every core.
    keep : str or iterable of str, optional
        Series to pair even if they would be set aside, as ["BIL", "SHV"] or "BIL,SHV". Their pairs are still checked.
    checks : bool, default True
        False sets no series aside, and ranks every pair that can be tested.
    max_pairs : int or None, default 1000000
        Return only this many of the best pairs, or more if more are discoveries; None returns all. Their q-values
        allow for every pair that was tested.
    progress : bool, default False
        Show progress on standard error, and first an estimate of the time if the run will be long.
    **changes
        Any of `Settings` by name, such as `cost_bps=2`, in place of its value in `settings`.

    Returns
    -------
    ScreenResult
        Its `pairs` has a row for each pair, best first, with the p-value, the q-value (false discovery rate),
        the half-life in bars, the hedge ratio and the expected gain. Its `series` says what was set aside, and why.

    Raises
    ------
    PairsError
        If the prices cannot be read, no pair can be tested, `keep` names an unknown series, or an argument is out
        of range.

    Examples
    --------
    >>> from optimal_pairs.runners import screen
    >>> import pandas as pd
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> pairs = [model.simulate(400, seed=seed) for seed in (1, 2)]
    >>> closes = pd.concat(pairs, axis=1).set_axis(["A", "B", "C", "D"], axis=1)
    >>> ranked = screen(closes).pairs
    >>> len(ranked), sorted(ranked.head(2)[["first", "second"]].to_numpy().tolist())
    (6, [['A', 'B'], ['C', 'D']])
    """
    check_jobs(jobs)
    whole_number("lags", lags, least=0)
    most = math.inf if max_pairs is None else whole_number("max_pairs", max_pairs, least=1)
    settings = as_settings(settings, **changes)
    table = as_now_listed(as_table(prices, settings, progress=progress))
    closes = table.closes
    min_bars = _min_bars(min_bars, lags, len(closes))
    members, notes = group_columns(table, groups)
    kept = tuple(find_symbol(table, symbol) for symbol in _symbols(keep, closes.columns))

    if progress:
        announce(seconds_to_test(members, len(closes), checks=checks), cores_for(jobs))
    faults = pd.Series("", closes.columns, object)
    if checks:
        faults[:] = series_faults(closes.to_numpy(float), closes.index.values, min_bars)
    # A short series is still paired, so that `skipped` has the bars of each of its pairs.
    usable = faults.isin(["", SHORT]).to_numpy() | closes.columns.isin(kept)
    with one_blas_thread():
        ranking = rank_pairs(
            np.log(closes.to_numpy(float)),
            members,
            usable,
            lags=lags,
            min_bars=min_bars,
            max_pairs=most,
            checks=checks,
            threads=cores_for(jobs),
            progress=progress,
        )
    if not ranking.tested and not ranking.skipped_counts[2:].any():
        raise _nothing_tested(ranking, faults[~usable], min_bars)

    if unused := unused_settings(settings, used_settings(settings, closes)):
        notes.append(f"A screen does not use these settings: {', '.join(unused)}")
    if not ranking.all_checked:
        notes.append("Too many pairs stood out to check them all, and the weakest are missing: raise max_pairs")
    skipped = pd.DataFrame(
        {**_legs(closes, ranking.skipped), "reason": pd.Categorical.from_codes(ranking.reasons, list(REASONS))}
    )
    counts = PairCounts(
        ranking.tested, ranking.significant, dict(zip(REASONS, ranking.skipped_counts.tolist(), strict=True))
    )
    pairs = _pair_table(closes, ranking, settings)
    return ScreenResult(table, settings, lags, min_bars, pairs, skipped, tuple(notes), faults, counts, kept, checks)


def rank(tests: PairTests) -> tuple[np.ndarray, Floats, Floats]:
    """The tested pairs' positions, best first, with their p-values and Benjamini and Hochberg's q-values."""
    from scipy.stats import false_discovery_control

    order = np.argsort(tests.statistic, kind="stable")[: np.isfinite(tests.statistic).sum()]
    pvalues = engle_granger_pvalues(tests.statistic[order])
    return order, pvalues, np.atleast_1d(false_discovery_control(pvalues))


def _min_bars(given: int | None, lags: int, bars: int) -> int:
    usual = max(min(_AMPLE_BARS, bars // 2), FEWEST_BARS)
    min_bars = usual if given is None else whole_number("min_bars", given, least=FEWEST_BARS)
    if lags > min_bars // 10:
        raise PairsError(
            f"lags is {lags}; on as few as {min_bars} bars give at most {min_bars // 10}, or raise min_bars."
        )
    return min_bars


def _symbols(keep: str | Iterable[str], names: pd.Index) -> list[str]:
    if isinstance(keep, str):
        return [keep] if keep in names else [symbol.strip() for symbol in keep.split(",") if symbol.strip()]
    if not isinstance(keep, Iterable):
        raise refusal("keep", keep, "the symbols to keep, such as ['BIL', 'SHV'], or checks=False to keep all")
    return list(keep)


def _nothing_tested(ranking: Ranking, set_aside: pd.Series, min_bars: int) -> PairsError:
    bars = ranking.skipped.figures.bars.max(initial=0)
    if len(set_aside):
        named = listed(f"{symbol} ({reason})" for symbol, reason in set_aside.items())
        return PairsError(f"No pair can be tested once these symbols are set aside: {named}. {_HOW_TO_KEEP}")
    if bars < min_bars:
        return PairsError(
            f"Too few bars: no two symbols share more than {bars}, and a test takes {min_bars}. "
            "Give a longer history or a smaller min_bars."
        )
    return PairsError("No pair can be tested: in each, one symbol is constant or a copy of the other.")


def _pair_table(closes: pd.DataFrame, ranking: Ranking, settings: Settings) -> pd.DataFrame:
    best, tests = ranking.best, ranking.best.figures
    columns = {
        **_legs(closes, best),
        "statistic": tests.statistic,
        "pvalue": best.pvalues,
        "qvalue": ranking.qvalues,
        "half_life_bars": _half_lives(tests.persistence),
        "hedge_ratio": tests.slope,
        "spread_sd": tests.residual_sd,
        "expected_gain": pair_gains(closes, best.first, best.second, tests, settings),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, len(best.first) + 1, name="rank"), copy=False)


def _legs(closes: pd.DataFrame, pairs: TestedPairs) -> dict[str, pd.Categorical | np.ndarray]:
    first, second = (pd.Categorical.from_codes(leg, closes.columns) for leg in (pairs.first, pairs.second))
    return {"first": first, "second": second, "bars": pairs.figures.bars}


def _half_lives(persistence: Floats) -> Floats:
    """0 for a spread that is back within the bar, and NaN for one that does not revert."""
    with np.errstate(divide="ignore"):
        return np.where(persistence < 1, math.log(0.5) / np.log(np.maximum(persistence, 0)), np.nan)
