"""From a chain's joined series back to the prices of its contracts."""

import numpy as np

from .common.types import Floats


def before_rolls(prices: Floats, joined: Floats, quotes: Floats, rolls: np.ndarray) -> Floats:
    """`prices`, given in the units of the `joined` closes, as those of the contract held when each bar begins.

    `quotes` are the closes of the contract held after each bar, and `rolls` is True where that is a new one.
    """
    return np.where(rolls, prices * np.roll(quotes / joined, 1, axis=0), quotes * (prices / joined))
