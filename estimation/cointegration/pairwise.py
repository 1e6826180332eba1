"""The Engle-Granger test of every pair in a table at once.

The residual of series i on series j is x_i - b x_j. Every sum in its Dickey-Fuller regression is therefore a quadratic
form in b, with coefficients from a few cross-product matrices that all pairs on the same bars share. In a
whole market most series have bars of their own, so `ManyPairs` takes them a pair at a time, in a compiled loop.
"""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...compiling import CompiledLoop
from ...types import Floats
from . import pairwise_loop
from .engle_granger import dickey_fuller_terms, normal_scores, regression

Pairs = np.ndarray  # positions in the list of pairs
Gram = dict[tuple[int, int], Floats]

# Each piece of work holds about this many numbers at a time, which bounds the memory.
_PAIRS_AT_ONCE = 100_000
_PRICES_AT_ONCE = 100_000
# Fewer pairs than this on the same bars do not repay their matrices.
_FEWEST_TO_SHARE = 32
# A quadratic form that cancels to less than this part of its terms has lost too many digits.
_CANCELLED = 1e-4
# Log prices that agree to this much are one series, rounded twice.
_SAME_SERIES = 1e-6


class PairTests(NamedTuple):
    """For each pair, the regression log(first) = constant + slope log(second) + residual on the `bars` that both have.

    `statistic` is the residual's ADF statistic and `persistence` its AR(1) coefficient. All but `bars` are NaN for a
    pair that shares too few bars, or in which one symbol is constant or an exact function of the other.
    """

    bars: np.ndarray
    statistic: Floats
    slope: Floats
    residual_sd: Floats
    persistence: Floats


def engle_granger_pairs(
    logs: Floats, first: np.ndarray, second: np.ndarray, *, lags: int = 1, fewest_bars: int = 0, threads: int = 1
) -> PairTests:
    """Test column `first[k]` of `logs` against column `second[k]`, for each k. NaN marks a missing price."""
    series = np.ascontiguousarray(logs.T)
    present = ~np.isnan(series)
    counts = present.astype(np.float32 if len(logs) < 2**24 else float)
    bars = (counts @ counts.T)[first, second].astype(np.int32)
    figures = np.full((4, len(first)), np.nan)

    def run(piece: tuple[Callable[..., Floats], Pairs]) -> None:
        method, pairs = piece
        with np.errstate(divide="ignore", invalid="ignore"):
            figures[:, pairs] = method(series, first[pairs], second[pairs], lags)

    testable = np.flatnonzero(bars >= max(fewest_bars, 2 * lags + 10))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, _shared_pieces(present, first, second, bars, testable)))
        left = testable[np.isnan(figures[0, testable])]
        list(pool.map(run, _direct_pieces(left, bars, len(logs))))
    return PairTests(bars, *figures)


class ManyPairs:
    """Tests pairs of a table that is too large to test at once, as `engle_granger_pairs` does. Threads may share it."""

    def __init__(self, logs: Floats, *, lags: int = 1, fewest_bars: int = 0) -> None:
        self.series, self.lags, self.fewest_bars = np.ascontiguousarray(logs.T), lags, max(fewest_bars, 2 * lags + 10)
        owners, edges = np.diff(~np.isnan(self.series), prepend=False, append=False).nonzero()
        self._runs = np.ascontiguousarray(edges).reshape(-1, 2)
        self._first_run = np.searchsorted(owners[::2], np.arange(len(self.series) + 1))

    def test(self, first: np.ndarray, second: np.ndarray) -> PairTests:
        terms, dates = self.lags + 2, self.series.shape[1]
        size, figures = _PRICES_AT_ONCE // terms + 1, np.empty((5, len(first)))
        room = np.empty((dates + 1, 2), np.intp), np.empty(dates)
        for start in range(0, len(first), size):
            one, other = (np.ascontiguousarray(leg[start : start + size], np.intp) for leg in (first, second))
            lines, sums = np.full((3, len(one)), np.nan), np.full((terms, terms, len(one)), np.nan)
            _sum_pairs(self.series, self._runs, self._first_run, one, other, self.fewest_bars, lines, sums, *room)
            gram = {(i, j): sums[i, j] for i, j in itertools.combinations_with_replacement(range(terms), 2)}
            bars, slope, unexplained = lines
            with np.errstate(divide="ignore", invalid="ignore"):
                figures[1:, start : start + size] = figures_from(gram, slope, unexplained, bars, self.lags)
            figures[0, start : start + size] = bars
        return PairTests(figures[0].astype(np.int32), *figures[1:])


# Sums may be taken in any order, which lets them be vectorised. NaN keeps its meaning.
_sum_pairs = CompiledLoop(pairwise_loop.sum_pairs, fastmath={"reassoc", "contract"}, error_model="numpy")


def engle_granger_pvalues(statistics: Floats) -> Floats:
    """MacKinnon's p-values for a residual from two series."""
    return ndtr(normal_scores(statistics))


def _shared_pieces(
    present: np.ndarray, first: np.ndarray, second: np.ndarray, bars: np.ndarray, pairs: Pairs
) -> Iterator[tuple[Callable[..., Floats], Pairs]]:
    """The pairs in which one leg has all the bars of the other, grouped by those bars."""
    examples: dict[bytes, int] = {}
    calendar = np.array([examples.setdefault(row.tobytes(), column) for column, row in enumerate(present)], np.int32)
    own_bars, one, other = present.sum(axis=1, dtype=np.int32), first[pairs], second[pairs]
    shorter = np.where(own_bars[one] <= own_bars[other], one, other)
    nested = own_bars[shorter] == bars[pairs]
    for example, group in _grouped(pairs[nested], calendar[shorter[nested]]):
        if len(group) >= _FEWEST_TO_SHARE:
            method = partial(_from_cross_products, shared=present[example], own=calendar == example)
            yield from ((method, piece) for piece in _cut(group, _PAIRS_AT_ONCE))


def _direct_pieces(pairs: Pairs, bars: np.ndarray, dates: int) -> Iterator[tuple[Callable[..., Floats], Pairs]]:
    for _, group in _grouped(pairs, bars[pairs]):
        yield from ((_from_residuals, piece) for piece in _cut(group, max(1, _PRICES_AT_ONCE // dates)))


def _grouped(pairs: Pairs, keys: np.ndarray) -> Iterator[tuple[int, Pairs]]:
    order = np.argsort(keys, kind="stable")
    values, starts = np.unique(keys[order], return_index=True)
    return zip(values, np.split(pairs[order], starts)[1:], strict=True)


def _cut(pairs: Pairs, size: int) -> list[Pairs]:
    return np.split(pairs, range(size, len(pairs), size))


def _from_cross_products(
    series: Floats, first: np.ndarray, second: np.ndarray, lags: int, *, shared: np.ndarray, own: np.ndarray
) -> Floats:
    """Pairs on the `shared` bars, which are all that the `own` series have. NaN where rounding would show."""
    # With an `own` series in each row of the matrices, a late starter costs one row and not a square.
    in_rows = own[first]
    rows, row = np.unique(np.where(in_rows, first, second), return_inverse=True)
    columns, column = np.unique(np.where(in_rows, second, first), return_inverse=True)
    cells = row * len(columns) + column
    one, other = (np.where(in_rows == leg, row, len(rows) + column) for leg in (True, False))

    levels = series[np.ix_(np.append(rows, columns), shared)]
    levels -= levels[:, :1].copy()  # so that a constant price is exactly 0
    levels -= levels.mean(axis=1, keepdims=True)

    def crossed(a: Floats, b: Floats) -> Floats:
        return a[: len(rows)] @ b[len(rows) :].T

    squares, products = row_dots(levels, levels), crossed(levels, levels).take(cells)
    slope = products / squares[other]
    unexplained = squares[one] - slope * products
    sound = unexplained > _CANCELLED * squares[one]

    terms, gram = dickey_fuller_terms(levels, lags), {}
    for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate(terms), 2):
        alone, both = row_dots(a, b), (crossed(a, b) + crossed(b, a) if i != j else 2 * crossed(a, a)).take(cells)
        gram[i, j] = alone[one] - slope * (both - slope * alone[other])
        if i == j:
            sound &= gram[i, j] > _CANCELLED * alone[one]
    return np.where(sound, figures_from(gram, slope, unexplained, levels.shape[1], lags), np.nan)


def _from_residuals(series: Floats, first: np.ndarray, second: np.ndarray, lags: int) -> Floats:
    """Pairs that share equally many bars, each from its own residual."""
    one, other = series[first], series[second]
    shared = ~np.isnan(one + other)
    one, other = (leg[shared].reshape(len(first), -1) for leg in (one, other))
    slope, residual = regression(one - one[:, :1], other - other[:, :1])
    terms = itertools.combinations_with_replacement(enumerate(dickey_fuller_terms(residual, lags)), 2)
    gram = {(i, j): row_dots(a, b) for (i, a), (j, b) in terms}
    return figures_from(gram, slope, row_dots(residual, residual), residual.shape[1], lags)


def figures_from(gram: Gram, slope: Floats, unexplained: Floats, bars: int | Floats, lags: int) -> Floats:
    """`gram` holds the upper triangle of the cross-products of the earlier changes, the level and the next change."""
    level, change = lags, lags + 1
    persistence = 1 + gram[level, change] / gram[level, level]
    for lag in range(lags):
        for i, j in itertools.combinations_with_replacement(range(lag + 1, change + 1), 2):
            gram[i, j] = gram[i, j] - gram[lag, i] * gram[lag, j] / gram[lag, lag]
    determinant = gram[level, level] * gram[change, change] - gram[level, change] ** 2
    statistic = gram[level, change] * np.sqrt((bars - 2 * lags - 2) / determinant)
    deviation = np.sqrt(unexplained / bars)
    return np.where(
        np.isfinite(statistic) & (deviation > _SAME_SERIES), [statistic, slope, deviation, persistence], np.nan
    )


def row_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)
