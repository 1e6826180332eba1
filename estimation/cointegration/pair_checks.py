"""The pairs whose evidence is not that of a spread: it rests on a few bars, or on one leg."""

import numpy as np

from ...feeds.common.types import Floats
from .masked import centred, closed_up, masked_regression, unit_root_statistics
from .pairwise import engle_granger_pvalues, row_dots

SOUND, FEW_BARS, ONE_LEG = range(3)

_OUTLYING, _ROUNDS = 3.0, 2
# Without its outlying bars, a pair's p-value may be this many times the one that it needed.
_WEAKER = 10
_LEAST_EXPLAINED = 0.5
_MOST_LOPSIDED = 4.0
# No spread of two random walks strays so many deviations.
_FAR_OUT = 6.0


def pair_faults(one: Floats, other: Floats, lags: int, needed: Floats, discovered: np.ndarray) -> np.ndarray:
    """`SOUND`, `FEW_BARS` or `ONE_LEG` for each row of two legs' log prices, whose p-value is `needed` or less.

    Chance gives weak pairs of random walks these faults too, and their q-values say as much. So a pair that was not
    `discovered` is faulted only for what such walks do not show: a bar far out, or legs of unlike volatility.
    """
    kept = ~np.isnan(one + other)
    one, other = np.where(kept, one, 0.0), np.where(kept, other, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope, residual = masked_regression(one, other, kept)
        far_out = _beyond(_FAR_OUT, residual, kept).any(axis=1)
        for _ in range(_ROUNDS):
            kept = kept & ~_beyond(_OUTLYING, residual, kept)
            slope, residual = masked_regression(one, other, kept)
        holds = engle_granger_pvalues(unit_root_statistics(*closed_up(residual, kept), lags)) <= _WEAKER * needed
        unhedged = centred(one, kept)
        explained = 1 - row_dots(residual, residual) / row_dots(unhedged, unhedged)
        volatilities = _distance_moved(other, kept) / _distance_moved(one, kept)
        both_matter = (explained >= _LEAST_EXPLAINED) & _alike(np.abs(slope) * volatilities)
    faults = [~holds & (discovered | far_out), ~both_matter & (discovered | ~_alike(volatilities))]
    return np.select(faults, [FEW_BARS, ONE_LEG], SOUND)


def _beyond(deviations: float, residual: Floats, kept: np.ndarray) -> np.ndarray:
    variance = row_dots(residual, residual) / kept.sum(axis=1)
    return np.asarray(residual**2 > deviations**2 * variance[:, None])


def _distance_moved(logs: Floats, kept: np.ndarray) -> Floats:
    rows, filled = closed_up(logs, kept)
    return row_dots(np.abs(np.diff(rows)), filled[:, 1:].astype(float))


def _alike(ratio: Floats) -> np.ndarray:
    return (ratio >= 1 / _MOST_LOPSIDED) & (ratio <= _MOST_LOPSIDED)
