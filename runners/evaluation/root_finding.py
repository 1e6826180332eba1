"""Brent's method. It takes the steps of SciPy's `brentq`, whose import would add a tenth to a backtest's time."""

import math
import sys
from collections.abc import Callable

_RELATIVE = 4 * sys.float_info.epsilon


def brent_root(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """A root between `low` and `high`, where `function` has opposite signs."""
    last, best = (low, function(low)), (high, function(high))
    while True:
        if last[1] * best[1] <= 0:
            across = last  # the root lies between this point and the best
            step = step_before = best[0] - last[0]
        if abs(across[1]) < abs(best[1]):
            last, best, across = best, across, best
        least, half = (tolerance + _RELATIVE * abs(best[0])) / 2, (across[0] - best[0]) / 2
        if best[1] == 0 or abs(half) < least:
            return best[0]
        promising = abs(step_before) > least and abs(best[1]) < abs(last[1])
        guess = _interpolated_step(last, best, across) if promising else math.inf
        # Interpolation is trusted only while its steps keep halving.
        trusted = 2 * abs(guess) < min(abs(step_before), 3 * abs(half) - least)
        step_before, step = (step, guess) if trusted else (half, half)
        point = best[0] + (step if abs(step) > least else math.copysign(least, half))
        last, best = best, (point, function(point))


def _interpolated_step(last: tuple[float, float], best: tuple[float, float], across: tuple[float, float]) -> float:
    """Along the secant through two points, or a parabola through three."""
    to_last = (last[1] - best[1]) / (last[0] - best[0])
    if last[0] == across[0]:
        return -best[1] / to_last
    to_across = (across[1] - best[1]) / (across[0] - best[0])
    return -best[1] * (across[1] * to_across - last[1] * to_last) / (to_across * to_last * (across[1] - last[1]))
