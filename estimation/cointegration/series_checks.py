"""The series that a test of cointegration cannot judge. Paired with anything, they pass it by themselves."""

import math

import numpy as np

from ...types import Floats, Stamps
from .masked import centred, closed_up, masked_regression, unit_root_statistics

# On fewer bars the tables of the test are not to be trusted.
FEWEST_BARS = 30

SHORT, PENNY, STALE, FLAT, JUMP = "too few bars", "penny price", "stale price", "nearly flat", "jump"
STATIONARY = "stationary by itself"

_PRICES_AT_ONCE = 100_000
_COARSE_TICK, _MOVES_OF_A_TICK = 0.01, 0.25
_MOST_UNCHANGED = 0.5
_STALE_RUN_SHARE, _STALE_RUN_BARS = 0.1, 20
_LEAST_VOLATILITY = 0.01
_WILD_MOVE, _USUAL_MOVES_IN_A_WILD_ONE = math.log(3), 10
_EDGE_SHARE, _EDGE_MOVE = 0.05, math.log(1.5)
# ADF statistics. One random walk in 20,000 passes the first. A burst of volatility often looks like reversion to a
# trend, which misleads few tests, so the second is stricter.
_ABOUT_A_LEVEL, _ABOUT_A_TREND = -4.85, -6.5
_PASSES_WITH_ANY_PARTNER, _DOMINANT_SHARE = -3.35, 0.25
_YEAR = np.timedelta64(365, "D")


def series_faults(closes: Floats, stamps: Stamps, fewest_bars: int = FEWEST_BARS) -> np.ndarray:
    """Why each column of `closes` cannot be tested, or "" if it can. Each is judged alone, on its own prices."""
    faults = np.full(closes.shape[1], SHORT, object)
    long_enough = np.flatnonzero((~np.isnan(closes)).sum(axis=0) >= fewest_bars)
    size = _PRICES_AT_ONCE // len(closes) + 1
    for start in range(0, len(long_enough), size):
        columns = long_enough[start : start + size]
        with np.errstate(divide="ignore", invalid="ignore"):
            faults[columns] = _faults(closes.T[columns], stamps)
    return faults


def _faults(closes: Floats, stamps: Stamps) -> np.ndarray:
    priced = ~np.isnan(closes)
    years = (stamps[::-1][priced[:, ::-1].argmax(axis=1)] - stamps[priced.argmax(axis=1)]) / _YEAR
    (prices, filled), (logs, _) = closed_up(closes, priced), closed_up(np.log(closes), priced)
    moved = filled[:, 1:]
    moves = np.diff(logs) * moved
    _, detrended = masked_regression(logs, np.arange(logs.shape[1], dtype=float), filled)
    level, trend = (unit_root_statistics(rest, filled, 1) for rest in (centred(logs, filled), detrended))
    found = {
        PENNY: _moves_by_ticks(prices, moved),
        STALE: _is_stale(moves, moved),
        FLAT: (centred(moves, moved) ** 2).sum(axis=1) < _LEAST_VOLATILITY**2 * years,
        JUMP: _has_wild_move(moves, moved, level) | _jumps_near_an_end(moves, moved),
        STATIONARY: (level < _ABOUT_A_LEVEL) | (trend < _ABOUT_A_TREND),
    }
    return np.select(list(found.values()), list(found), "")


def _moves_by_ticks(prices: Floats, moved: np.ndarray) -> np.ndarray:
    """The smallest step is a large part of the price, and often all that it takes, so rounding looks like reversion."""
    steps, count = np.abs(np.diff(prices)), moved.sum(axis=1)
    tick = steps.min(axis=1, where=moved & (steps > 0), initial=np.inf)
    single = moved & np.isclose(steps, tick[:, None], rtol=0.01, atol=0)
    coarse = tick * (count + 1) >= _COARSE_TICK * prices.sum(axis=1)
    return np.asarray(
        coarse & (single.sum(axis=1) >= _MOVES_OF_A_TICK * (moved & (steps > 0)).sum(axis=1)) & (tick < np.inf)
    )


def _is_stale(moves: Floats, moved: np.ndarray) -> np.ndarray:
    still, count, bars = moved & (moves == 0), moved.sum(axis=1), np.arange(moves.shape[1])
    longest = (bars - np.maximum.accumulate(np.where(still, -1, bars), axis=1)).max(axis=1)
    often = still.sum(axis=1) > _MOST_UNCHANGED * count
    return np.asarray(often | (longest >= np.maximum(_STALE_RUN_SHARE * count, _STALE_RUN_BARS)))


def _has_wild_move(moves: Floats, moved: np.ndarray, statistic: Floats) -> np.ndarray:
    """One move is too large to be real, or is much of all the variance of a series that seems to revert."""
    sizes = np.abs(moves)
    largest = sizes.max(axis=1)
    usual = (sizes.sum(axis=1) - largest) / moved.sum(axis=1)
    misleads = (largest**2 > _DOMINANT_SHARE * (moves**2).sum(axis=1)) & (statistic < _PASSES_WITH_ANY_PARTNER)
    return np.asarray((largest > _USUAL_MOVES_IN_A_WILD_ONE * usual) & (misleads | (largest > _WILD_MOVE)))


def _jumps_near_an_end(moves: Floats, moved: np.ndarray) -> np.ndarray:
    """The first or last few bars move far, and more than all the others do."""
    count, bars = moved.sum(axis=1, keepdims=True), np.arange(moves.shape[1])
    width = np.ceil(_EDGE_SHARE * count)
    found = np.zeros(len(moves), bool)
    for edge in (moves * (bars < width), moves * (bars >= count - width)):
        far = np.abs(edge.cumsum(axis=1)).max(axis=1) > _EDGE_MOVE
        found |= far & (2 * (edge**2).sum(axis=1) > (moves**2).sum(axis=1))
    return found
