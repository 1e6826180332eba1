"""The sums of the Engle-Granger test, a pair at a time, as a loop for Numba to compile.

A pair costs the same few passes over its bars wherever its legs' gaps are. Every inner loop counts up from 0 over
slices, as only such loops are vectorised.
"""

import numpy as np

from ...types import Floats


def sum_pairs(
    series: Floats,
    runs: np.ndarray,
    first_run: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    fewest_bars: int,
    lines: Floats,
    gram: Floats,
    shared: np.ndarray,
    residual: Floats,
) -> None:
    """Fill each pair's column of `lines` with its bars, slope and unexplained squares, and that of `gram`.

    Series i has prices from the start up to the stop of each of `runs[first_run[i] : first_run[i + 1]]`. `shared` and
    `residual` are room to work in, with a row for each bar.
    """
    for pair in range(len(first)):
        x, y = series[first[pair]], series[second[pair]]
        count, bars = _overlaps(runs, first_run, first[pair], second[pair], shared)
        lines[0, pair] = bars
        if bars >= fewest_bars:
            lines[1, pair], lines[2, pair] = _regress(x, y, shared[:count], bars, residual)
            _dickey_fuller_gram(residual[:bars], gram[:, :, pair])


def _overlaps(runs: np.ndarray, first_run: np.ndarray, one: int, other: int, shared: np.ndarray) -> tuple[int, int]:
    """Put the runs that both series have in `shared`, and count them and their bars."""
    i, j, count, bars = first_run[one], first_run[other], 0, 0
    while i < first_run[one + 1] and j < first_run[other + 1]:
        start, stop = max(runs[i, 0], runs[j, 0]), min(runs[i, 1], runs[j, 1])
        shared[count, 0], shared[count, 1] = start, stop
        count += start < stop
        bars += max(stop - start, 0)
        i, j = i + (runs[i, 1] == stop), j + (runs[j, 1] == stop)
    return count, bars


def _regress(x: Floats, y: Floats, shared: np.ndarray, bars: int, residual: Floats) -> tuple[float, float]:
    """The slope and the sum of the squared residuals, which are put in `residual` with the gaps closed."""
    x0, y0 = x[shared[0, 0]], y[shared[0, 0]]  # measured from these, a constant price is exactly 0
    sum_x = sum_y = sum_xy = sum_yy = 0.0
    for run in range(len(shared)):
        xs, ys = x[shared[run, 0] : shared[run, 1]], y[shared[run, 0] : shared[run, 1]]
        for t in range(len(xs)):
            a, b = xs[t] - x0, ys[t] - y0
            sum_x, sum_y, sum_xy, sum_yy = sum_x + a, sum_y + b, sum_xy + a * b, sum_yy + b * b
    slope = (sum_xy - sum_x * sum_y / bars) / (sum_yy - sum_y * sum_y / bars)
    intercept = x0 + sum_x / bars - slope * (y0 + sum_y / bars)
    filled, unexplained = 0, 0.0
    for run in range(len(shared)):
        xs, ys, out = x[shared[run, 0] : shared[run, 1]], y[shared[run, 0] : shared[run, 1]], residual[filled:]
        for t in range(len(xs)):
            error = xs[t] - slope * ys[t] - intercept
            out[t] = error
            unexplained += error * error
        filled += len(xs)
    return slope, unexplained


def _dickey_fuller_gram(residual: Floats, gram: Floats) -> None:
    """The upper triangle of the cross-products of the earlier changes, the level and the next change."""
    lags = len(gram) - 2
    level, change, rows = lags, lags + 1, len(residual) - lags - 1
    now, after = residual[lags:], residual[lags + 1 :]
    squares = products = moves = 0.0
    for t in range(rows):
        move = after[t] - now[t]
        squares, products, moves = squares + now[t] * now[t], products + now[t] * move, moves + move * move
    gram[level, level], gram[level, change], gram[change, change] = squares, products, moves
    for lag in range(lags - 1, -1, -1):
        older, newer = residual[lag:], residual[lag + 1 :]
        with_level = with_change = 0.0
        for t in range(rows):
            earlier = newer[t] - older[t]
            with_level, with_change = with_level + earlier * now[t], with_change + earlier * (after[t] - now[t])
        gram[lag, level], gram[lag, change] = with_level, with_change
        # Two earlier changes have the products of the two a bar later, but for one at each end.
        for other in range(lag, lags):
            later = gram[lag + 1 if lag + 1 < lags else change, other + 1 if other + 1 < lags else change]
            gram[lag, other] = later + _product(residual, lag, other) - _product(residual, lag + rows, other + rows)


def _product(residual: Floats, one: int, other: int) -> float:
    return float((residual[one + 1] - residual[one]) * (residual[other + 1] - residual[other]))
