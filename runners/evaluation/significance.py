"""Figures that say how far to trust a backtest. docs/reference/output.md defines them."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ...errors import PairsError
from ...strategies.accounting.performance import sharpe_ratio
from ...types import Floats, Interval, Ints

_DRAWS = 1000
_SEED = 0
_FEWEST_RETURNS = 30
# Longer series are resampled as sums over runs of bars, which keeps the cost bounded and the moments exact.
_MOST_RUNS = 5000
_HIGHEST_COST_BPS = 1000.0


def sharpe_intervals(
    excess: Floats, benchmark: Floats, periods_per_year: float
) -> tuple[Interval | None, Interval | None]:
    """95% stationary-bootstrap intervals for the Sharpe ratio, and for its lead over the benchmark's."""
    if len(excess) < _FEWEST_RETURNS or math.isnan(sharpe_ratio(excess, periods_per_year)):
        return None, None
    returns = np.column_stack([excess, benchmark[: len(excess)]])
    starts = np.arange(0, len(returns), math.ceil(len(returns) / _MOST_RUNS))
    sums = np.add.reduceat(np.column_stack([np.ones(len(returns)), returns, returns**2]), starts)

    total = _resampled_totals(sums, mean_block=round(len(sums) ** (1 / 3)))
    count, mean = total[:, :1], total[:, 1:3] / total[:, :1]
    variance = (total[:, 3:] - count * mean**2) / (count - 1)
    # A draw of bars that were all in cash has no risk and no reward.
    draws = mean * np.sqrt(periods_per_year / np.where(variance > 1e-24, variance, np.inf))
    return _middle(draws[:, 0]), _middle(draws[:, 0] - draws[:, 1])


def _resampled_totals(rows: Floats, mean_block: int) -> Floats:
    """The column totals of each draw of Politis and Romano's stationary bootstrap."""
    firsts, ends, draws = _blocks(len(rows), mean_block)
    running = np.cumsum(np.concatenate([np.zeros_like(rows[:1]), rows, rows]), axis=0)  # twice over, as blocks wrap
    return np.column_stack([np.add.reduceat(column.take(ends) - column.take(firsts), draws) for column in running.T])


@functools.lru_cache(maxsize=3)
def _blocks(count: int, mean_block: int) -> tuple[Ints, Ints, Ints]:
    """Where each block begins and ends, and each draw's first block. All the accounts of a summary have the same.

    These are the draws of arch's `StationaryBootstrap`, whose import alone takes as long as the rest of a backtest.
    """
    random = np.random.default_rng(_SEED)
    firsts, places = [], []
    for draw in range(_DRAWS):
        origins, begins_block = random.integers(count, size=count), random.random(count) <= 1 / mean_block
        begins_block[0] = True
        edges = begins_block.nonzero()[0]
        firsts.append(origins[edges])
        places.append(draw * count + edges)
    first, place = np.concatenate(firsts), np.concatenate(places)
    return first, first + np.diff(place, append=_DRAWS * count), place.searchsorted(count * np.arange(_DRAWS))


def alpha_and_beta(excess: Floats, benchmark: Floats, periods_per_year: float) -> tuple[float | None, float | None]:
    """The yearly intercept and the slope of a least-squares line through both series of excess returns."""
    benchmark = benchmark[: len(excess)]
    if len(excess) < 3 or not np.ptp(benchmark):
        return None, None
    beta = np.cov(excess, benchmark)[0, 1] / benchmark.var(ddof=1)
    return float((excess.mean() - beta * benchmark.mean()) * periods_per_year), float(beta)


def break_even_cost(growth_at: Callable[[float], float]) -> float | None:
    """The commission in basis points at which `growth_at` is 1: 0 if there is never a profit, None if always."""

    @functools.cache
    def profit_at(bps: float) -> float:
        growth = growth_at(bps)
        if math.isnan(growth):
            raise PairsError(
                f"At a commission of {bps:g} bp the account's value is not a number, so it has no break-even cost. "
                "Look for extreme values among the prices, rates and costs."
            )
        # The logarithm is nearly linear in the cost, so a few replays find its root.
        return math.log(max(growth, 1e-300))

    if profit_at(0.0) <= 0:
        return 0.0
    if profit_at(_HIGHEST_COST_BPS) > 0:
        return None

    from scipy.optimize import brentq

    return float(brentq(profit_at, 0.0, _HIGHEST_COST_BPS, xtol=1e-3))


def _middle(draws: Floats) -> Interval:
    low, high = np.quantile(draws, [0.025, 0.975])
    return float(low), float(high)
