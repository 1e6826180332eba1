"""Checks of the options that several functions take."""

import math
from contextlib import suppress
from numbers import Real

import numpy as np

from .errors import PairsError


def require_whole(name: str, value: int, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise PairsError(f"{name} is {value!r}; give a whole number of at least {least}.")


def require_frequency(periods_per_year: float) -> None:
    if not (isinstance(periods_per_year, Real) and 0 < periods_per_year < math.inf):
        raise PairsError(f"periods_per_year is {periods_per_year!r}; give a number above 0, such as 252.")


def require_range(name: str, bounds: tuple[float, float]) -> None:
    with suppress(TypeError, ValueError):
        lower, upper = bounds
        if lower <= upper and lower < math.inf and upper > -math.inf:
            return
    raise PairsError(f"{name} is {bounds!r}; give (lowest, highest), such as (-1, 0).")


def generator(seed: int | None) -> np.random.Generator:
    if isinstance(seed, int | float):
        require_whole("seed", seed, 0)
    return np.random.default_rng(seed)
