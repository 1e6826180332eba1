"""The pairs whose evidence is not that of a spread: it rests on a few bars, or on one leg."""

import numpy as np

from ...types import Floats
from .masked import centred, closed_up, masked_regression, unit_root_statistics
from .pairwise import engle_granger_pvalues, row_dots

SOUND, FEW_BARS, ONE_LEG = range(3)

_OUTLYING, _ROUNDS = 3.0, 2
# The deviations of a spread, and of its moves, that Gaussian prices seldom pass, and that they never do.
_UNUSUAL, _WILD = (5.0, 5.0), (6.0, 8.0)
# To leave out bars moves any p-value a little, so it may be this many times the one that was needed.
_LEEWAY = 10
_LEAST_EXPLAINED = 0.5
_MOST_LOPSIDED, _UNLIKE_VOLATILITY = 3.0, 4.0


def pair_faults(one: Floats, other: Floats, lags: int, needed: Floats, discovered: np.ndarray) -> np.ndarray:
    """`SOUND`, `FEW_BARS` or `ONE_LEG` for each row of two legs' log prices, whose p-value is `needed` or less.

    Chance gives weak pairs of random walks these faults too, and their q-values say as much. So a pair that was not
    `discovered` is faulted only if it shows what such walks do not: a wild bar, or legs of unlike volatility.
    """
    kept = ~np.isnan(one + other)
    one, other = np.where(kept, one, 0.0), np.where(kept, other, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope, residual = masked_regression(one, other, kept)
        extremes = np.transpose(
            [_deviations(residual, kept).max(axis=1), _deviations(*_moves(residual, kept)).max(axis=1)]
        )
        unusual, wild = ((extremes > limits).any(axis=1) for limits in (_UNUSUAL, _WILD))
        for _ in range(_ROUNDS):
            kept = kept & (_deviations(residual, kept) <= _OUTLYING)
            slope, residual = masked_regression(one, other, kept)
        pvalues = engle_granger_pvalues(unit_root_statistics(*closed_up(residual, kept), lags))
        unhedged = centred(one, kept)
        explained = 1 - row_dots(residual, residual) / row_dots(unhedged, unhedged)
        moved1, moved2 = (np.abs(_moves(leg, kept)[0]).sum(axis=1) for leg in (one, other))

    holds = pvalues <= needed * np.where(discovered & wild, 1, _LEEWAY)
    both_matter = (explained >= _LEAST_EXPLAINED) & _within(_MOST_LOPSIDED, moved1, np.abs(slope) * moved2)
    few_bars = ~holds & np.where(discovered, unusual, wild)
    one_leg = ~both_matter & (discovered | wild | ~_within(_UNLIKE_VOLATILITY, moved1, moved2))
    return np.select([few_bars, one_leg], [FEW_BARS, ONE_LEG], SOUND)


def _deviations(values: Floats, kept: np.ndarray) -> Floats:
    return np.asarray(np.abs(values) / np.sqrt(row_dots(values, values) / kept.sum(axis=1))[:, None])


def _moves(values: Floats, kept: np.ndarray) -> tuple[Floats, np.ndarray]:
    rows, filled = closed_up(values, kept)
    return np.diff(rows) * filled[:, 1:], filled[:, 1:]


def _within(factor: float, one: Floats, other: Floats) -> np.ndarray:
    return (one <= factor * other) & (other <= factor * one)
