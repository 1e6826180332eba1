"""How much money the strategy can hold: the same signals in accounts of several sizes, at liquidity costs."""

import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from ...strategies.accounting.account import Account
from ...strategies.accounting.market import Market
from ...strategies.accounting.performance import exposure
from ...strategies.settings.fields import Settings
from .replays import Outcome, Replays

SIZES = (1e5, 1e6, 1e7, 1e8)
LARGE_ORDER = 0.05  # of a usual day's volume

_REFINEMENTS = 2


def capacity_figures(replays: Replays, settings: Settings, own: Outcome) -> dict[str, object]:
    """`own` is the outcome under `settings`."""
    rows, gains = [], {}
    for size in sorted({*SIZES, settings.cash}):
        outcome = own if size == settings.cash else replays.at(settings.replace(cash=size))
        gains[size] = _gain(outcome)
        leverage = exposure(outcome.account)["mean_gross_leverage"]
        orders = order_sizes(outcome.account, replays.market)
        rows.append({"cash": size, **outcome.figures(), "mean_gross_leverage": leverage, **orders})
    limit = break_even_size(gains, lambda size: _gain(replays.at(settings.replace(cash=size))))
    return {"capacity": rows, "break_even_size": limit}


def break_even_size(gains: Mapping[float, float], gain_at: Callable[[float], float]) -> float | None:
    """Where the gain first ends as the account grows: 0 if no size of `gains` has any, and None if it never ends.

    Impact grows as the root of the size, so the gain is nearly linear in that root, and a few replays find its zero.
    """
    if not any(gain > 0 for gain in gains.values()):
        return 0.0
    points = sorted((math.sqrt(size), gain) for size, gain in gains.items())
    ends = [(small, large) for small, large in itertools.pairwise(points) if small[1] > 0 >= large[1]]
    if not ends:
        return None
    (low, above), (high, below) = ends[0]
    for refinement in range(_REFINEMENTS + 1):
        root = low + (high - low) * above / (above - below)
        if refinement < _REFINEMENTS:
            if (gain := gain_at(root * root)) > 0:
                low, above = root, gain
            else:
                high, below = root, gain
    return float(f"{root * root:.2g}")


def order_sizes(account: Account, market: Market) -> dict[str, float | None]:
    """The orders as parts of a usual day's volume. The mean weighs each by its value."""
    assert market.liquidity is not None
    shares = account.shares.reshape(len(account.dates), -1)
    bars, positions = np.concatenate([shares[:1] != 0, shares[1:] != shares[:-1]]).nonzero()
    sizes = np.abs(shares[bars, positions] - np.where(bars > 0, shares[bars - 1, positions], 0.0))
    dates = bars if market.is_bar is None else np.flatnonzero(market.is_bar)[bars]
    values = sizes * market.marks.reshape(len(market.dates), -1)[dates, positions]
    turnover = market.of_positions(market.liquidity.turnover)[dates, positions]
    known = (values > 0) & np.isfinite(turnover)
    if not known.any():
        return {"mean_participation": None, "max_participation": None, "large_orders": None}
    parts = values[known] / turnover[known]
    return {
        "mean_participation": np.average(parts, weights=values[known]),
        "max_participation": parts.max(),
        "large_orders": np.mean(parts > LARGE_ORDER),
    }


def _gain(outcome: Outcome) -> float:
    return math.log(max(outcome.growth, 1e-6))
