"""Weighing each bar by its forecast volatility, so that a few wild bars do not decide a regression."""

import math
from functools import lru_cache

import numpy as np

from ...types import Floats
from .engle_granger import dickey_fuller_terms, gram_root

_DECAY = 0.94
_FIRST_BARS = 20
_FLOOR = 0.1
_JUMP = 5.0  # times the mean size, which is four standard deviations of a normal change
_BANDWIDTHS = (3, 8, 20)  # bars


def forecast_deviations(changes: Floats) -> Floats:
    """The size expected of each change: a moving average of earlier squares, with a floor for stale spells."""
    from scipy.signal import lfilter

    squares = changes**2
    first = squares[..., :_FIRST_BARS].mean(axis=-1, keepdims=True)
    recent = lfilter([0, 1 - _DECAY], [1, -_DECAY], squares, zi=first)[0]
    return np.sqrt((1 - _FLOOR) * recent + _FLOOR * squares.mean(axis=-1, keepdims=True))


def deviations_with_jumps(changes: Floats) -> Floats:
    """The forecasts, with each jump given a deviation of its own, so that one bad tick cannot outweigh a whole year."""
    forecasts = forecast_deviations(changes)
    sizes = np.abs(changes) / forecasts
    return forecasts * np.maximum(1, sizes / (_JUMP * sizes.mean(axis=-1, keepdims=True)))


def local_variances(changes: Floats) -> Floats:
    """Each change's variance over their mean, from the bars on both sides of it. A jump gets a variance of its own.

    Of a constant and a few moving averages, the one is taken that best predicts each square from the other bars.
    """
    squares = changes**2 * (len(changes) / (changes @ changes))
    candidates = np.ones((1 + len(_BANDWIDTHS), len(squares)))
    for row, (kernel, factors) in enumerate(_smoothers(len(squares)), 1):
        candidates[row] = factors * _smoothed(squares, kernel) + _FLOOR
    variances = np.maximum(candidates, squares / (_JUMP**2 * 2 / math.pi))
    return np.asarray(variances[(np.log(variances) + squares / variances).sum(axis=1).argmin()])


@lru_cache(maxsize=4)
def _smoothers(count: int) -> list[tuple[Floats, Floats]]:
    """For each bandwidth, weights that leave out the middle bar, and what scales their sum at each of `count` bars."""
    smoothers = []
    for bandwidth in _BANDWIDTHS:
        reach = 5 * bandwidth
        kernel = np.exp(-np.abs(np.arange(-reach, reach + 1)) / bandwidth)
        kernel[reach] = 0
        smoothers.append((kernel, (1 - _FLOOR) / _smoothed(np.ones(count), kernel)))
    return smoothers


def _smoothed(series: Floats, kernel: Floats) -> Floats:
    reach = len(kernel) // 2
    return np.convolve(series, kernel)[reach:-reach]


def choose_lags(series: Floats) -> int:
    """The lags of the Dickey-Fuller regression by BIC. Unweighed, BIC takes a crash for a long memory."""
    most = min(math.ceil(12 * (len(series) / 100) ** 0.25), len(series) // 10)
    *earlier, level, change = dickey_fuller_terms(series, most)
    terms = np.array([level, *earlier[::-1], change]) / forecast_deviations(np.diff(series))[most:]
    parts = gram_root(terms)[-1, 1:] ** 2
    unexplained = parts[::-1].cumsum()[::-1]
    return int(np.argmin(len(change) * np.log(unexplained) + math.log(len(change)) * np.arange(most + 1)))
