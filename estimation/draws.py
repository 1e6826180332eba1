"""Seeded draws, and their p-values and quantiles in the forms that are exact however few the draws."""

import numpy as np

from ..checks import whole_number
from ..types import Floats

FEWEST_DRAWS = 39


def generator(seed: int | None) -> np.random.Generator:
    if isinstance(seed, int | float):
        whole_number("seed", seed, least=0)
    return np.random.default_rng(seed)


def share_as_large(observed: float, draws: Floats) -> float:
    """The p-value of a large `observed`. It counts as one of the draws, so the answer is never 0."""
    return float((1 + np.sum(draws >= observed)) / (1 + len(draws)))


def quantile(draws: Floats, level: float) -> Floats:
    """Down each column, the value below which one more draw would fall with probability `level`."""
    return np.quantile(draws, level, axis=0, method="weibull")
