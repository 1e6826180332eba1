"""Bars on which nothing could be traded: suspended, or locked at a price limit.

Each bar is judged from itself and the bars before it, so a whole history and a live feed get the same answers.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...types import Floats

# Adjusting and joining round a price that did not move.
_SAME_PRICE = 1e-6
# The narrowest daily limits are 2%, less the rounding to a tick. A smaller move at one price is a thin market.
_NARROWEST_LIMIT = 0.019


def _is_halted(close: Any, high: Any, low: Any, volume: Any, before: Any, had_volume: Any, had_ranges: Any) -> Any:
    """The rule, for one bar or for arrays. `had_ranges`: most earlier bars had a high above their low."""
    move = abs(close - before)
    suspended = had_volume & (volume <= 0) & (move <= _SAME_PRICE * before)
    locked = had_ranges & (high == low) & (move >= _NARROWEST_LIMIT * before)
    return suspended | locked


@dataclass
class HaltWatch:
    """Judges one series bar by bar. Give NaN for what a bar lacks."""

    close: float = math.nan
    had_volume: bool = False
    ranged_less_flat: int = 0

    def is_halted(self, close: float, high: float, low: float, volume: float) -> bool:
        """Call it once for each bar, in order."""
        traded = volume > 0
        halted = _is_halted(close, high, low, traded, self.close, self.had_volume, self.ranged_less_flat > 0)
        self.close = close
        self.had_volume |= traded
        self.ranged_less_flat += 1 if high > low else -1
        return bool(halted)


def halted_bars(fields: Mapping[str, Floats]) -> NDArray[np.bool_] | None:
    """True for each halted bar of a whole series, or None if there is none."""
    closes = fields["close"]
    missing = np.broadcast_to(np.nan, closes.shape)
    highs, lows, traded = fields.get("high", missing), fields.get("low", missing), fields.get("volume", missing) > 0
    had_volume = np.logical_or.accumulate(traded)[:-1]
    if not (highs == lows).any() and not (had_volume & ~traded[1:]).any():
        return None
    had_ranges = np.cumsum(np.where(highs > lows, 1, -1))[:-1] > 0
    halted = _is_halted(closes[1:], highs[1:], lows[1:], traded[1:], closes[:-1], had_volume, had_ranges)
    return np.r_[False, halted] if halted.any() else None
