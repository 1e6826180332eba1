"""Regressions and unit-root tests of many rows at once, each on the bars that a mask keeps."""

import itertools

import numpy as np

from ...types import Floats
from .engle_granger import dickey_fuller_terms
from .pairwise import figures_from, row_dots


def closed_up(values: Floats, kept: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Each row's `kept` values side by side, then zeros; and where the values are."""
    filled, rows = np.arange(values.shape[1]) < kept.sum(axis=1, keepdims=True), np.zeros(values.shape)
    rows[filled] = values[kept]
    return rows, filled


def masked_regression(one: Floats, other: Floats, kept: np.ndarray) -> tuple[Floats, Floats]:
    """The slope and residual of each row of `one` on a constant and `other`. Bars not `kept` must still be finite."""
    x, y = centred(one, kept), centred(other, kept)
    slope = row_dots(x, y) / row_dots(y, y)
    return slope, x - slope[:, None] * y


def centred(values: Floats, kept: np.ndarray) -> Floats:
    """Each row less the mean of its `kept` values, and 0 elsewhere."""
    values = values * kept
    return np.asarray((values - values.sum(axis=1, keepdims=True) / kept.sum(axis=1, keepdims=True)) * kept)


def unit_root_statistics(residuals: Floats, filled: np.ndarray, lags: int) -> Floats:
    """The ADF statistic of each row, as `closed_up` gives them; NaN for one that does not move."""
    terms = [term * filled[:, lags + 1 :] for term in dickey_fuller_terms(residuals, lags)]
    gram = {(i, j): row_dots(a, b) for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate(terms), 2)}
    return np.asarray(
        figures_from(gram, np.zeros(len(filled)), row_dots(residuals, residuals), filled.sum(axis=1), lags)[0]
    )
