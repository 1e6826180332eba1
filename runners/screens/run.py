"""Rank every pair of a table by the evidence that it is cointegrated."""

import math

import numpy as np
import pandas as pd

from ...estimation.cointegration.pairwise import PairTests, engle_granger_pairs, engle_granger_pvalues
from ...feeds.common.checks import whole_number
from ...feeds.common.errors import PairsError
from ...feeds.common.types import Floats
from ...feeds.frequency import periods_per_year
from ...strategies.settings.fields import Settings, as_settings
from ..parallel.tasks import one_blas_thread
from ..parallel.workers import check_jobs
from .expected_return import expected_gain
from .result import ScreenResult
from .universe import Groups, Prices, as_table, group_columns, pairs_within

# On fewer bars the tables of the test are not to be trusted.
_FEWEST_BARS = 30
_AMPLE_BARS = 252
_GAINS_AT_ONCE = 100_000


def screen(
    prices: Prices,
    settings: Settings | None = None,
    *,
    groups: Groups | None = None,
    lags: int = 1,
    min_bars: int | None = None,
    jobs: int = 1,
) -> ScreenResult:
    """Rank every pair of a table by the Engle-Granger test, each on all the bars that both its legs have.

    Parameters
    ----------
    prices : PriceTable, pandas.DataFrame, str or path
        Closes of two series or more: what `load_table` returns, or a frame, file or folder that it can read.
    settings : Settings, optional
        The risk aversion, cap, costs and fill that the expected gain assumes; by default, `Settings()`.
    groups : mapping of str to iterable of str, optional
        Pair only within these, as in {"oil": ["XOM", "CVX", "COP"], "gold": ["GDX", "GLD"]}. By default every pair
        is tested.
    lags : int, default 1
        Lagged changes in the Dickey-Fuller regression; at most a tenth of `min_bars`.
    min_bars : int, optional
        The fewest shared bars to test a pair on, at least 30; by default 252, or half of a table shorter than 504.
    jobs : int, default 1
        Threads that test the pairs; -1 uses every core.

    Returns
    -------
    ScreenResult
        Its `pairs` has a row for each tested pair, best first, with the p-value, the q-value (false discovery rate),
        the half-life in bars, the hedge ratio and the expected gain.

    Raises
    ------
    PairsError
        If the prices cannot be read, no pair can be tested, or an argument is out of range.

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
    from joblib import effective_n_jobs

    check_jobs(jobs)
    whole_number("lags", lags, least=0)
    table, settings = as_table(prices), as_settings(settings)
    closes = table.closes
    if min_bars is None:
        min_bars = max(min(_AMPLE_BARS, len(closes) // 2), _FEWEST_BARS)
    whole_number("min_bars", min_bars, least=_FEWEST_BARS)
    if lags > min_bars // 10:
        raise PairsError(
            f"lags is {lags}; on as few as {min_bars} bars give at most {min_bars // 10}, or raise min_bars."
        )
    members, notes = group_columns(table, groups)
    first, second = pairs_within(members, np.ones(len(closes.columns), bool))
    with one_blas_thread():
        logs, threads = np.log(closes.to_numpy()), effective_n_jobs(jobs)
        tests = engle_granger_pairs(logs, first, second, lags=lags, fewest_bars=min_bars, threads=threads)
    if tests.bars.max() < min_bars:
        raise PairsError(
            f"Too few bars: no two series share more than {tests.bars.max()}, and a test takes {min_bars}. "
            "Give a longer history or a smaller min_bars."
        )
    order, pvalues, qvalues = rank(tests)
    if not len(order):
        raise PairsError("No pair can be tested: in each, one series is constant or a copy of the other.")
    untested = np.flatnonzero(np.isnan(tests.statistic))
    skipped = pd.DataFrame(
        {
            **_legs(closes, first[untested], second[untested]),
            "bars": tests.bars[untested],
            "reason": pd.Categorical.from_codes(
                (tests.bars[untested] >= min_bars).astype(np.int8), ["too few shared bars", "constant or duplicate"]
            ),
        }
    )
    tests, first, second = PairTests(*(column[order] for column in tests)), first[order], second[order]
    columns = {
        **_legs(closes, first, second),
        "bars": tests.bars,
        "statistic": tests.statistic,
        "pvalue": pvalues,
        "qvalue": qvalues,
        "half_life_bars": _half_lives(tests.persistence),
        "hedge_ratio": tests.slope,
        "spread_sd": tests.residual_sd,
        "expected_gain": _gains(closes, first, second, tests, settings),
    }
    pairs = pd.DataFrame(columns, pd.RangeIndex(1, len(order) + 1, name="rank"), copy=False)
    return ScreenResult(table, settings, lags, min_bars, pairs, skipped, tuple(notes))


def rank(tests: PairTests) -> tuple[np.ndarray, Floats, Floats]:
    """The tested pairs' positions, best first, with their p-values and Benjamini and Hochberg's q-values."""
    from scipy.stats import false_discovery_control

    order = np.argsort(tests.statistic, kind="stable")[: np.isfinite(tests.statistic).sum()]
    pvalues = engle_granger_pvalues(tests.statistic[order])
    return order, pvalues, np.atleast_1d(false_discovery_control(pvalues))


def _legs(closes: pd.DataFrame, first: np.ndarray, second: np.ndarray) -> dict[str, pd.Categorical]:
    legs = {"first": first, "second": second}
    return {leg: pd.Categorical.from_codes(columns, closes.columns) for leg, columns in legs.items()}


def _half_lives(persistence: Floats) -> Floats:
    """0 for a spread that is back within the bar, and NaN for one that does not revert."""
    with np.errstate(divide="ignore"):
        return np.where(persistence < 1, math.log(0.5) / np.log(np.maximum(persistence, 0)), np.nan)


def _gains(closes: pd.DataFrame, first: np.ndarray, second: np.ndarray, tests: PairTests, settings: Settings) -> Floats:
    last, periods = closes.ffill().to_numpy()[-1], settings.periods_per_year or periods_per_year(closes.index)
    gains = np.empty(len(first))
    for start in range(0, len(first), _GAINS_AT_ONCE):
        part = slice(start, start + _GAINS_AT_ONCE)
        spreads = PairTests(*(column[part] for column in tests))
        gains[part] = expected_gain(spreads, (last[first[part]], last[second[part]]), settings, periods)
    return gains
