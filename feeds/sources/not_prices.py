"""Numbers that were given as closes, but are something else."""

import numpy as np

from ...types import Floats

# Only a series' first closes are judged, so that no later row can take it out of a table.
_CLOSES_JUDGED = 30
_FEWEST_NEGATIVE = 5
# The median change in the logarithm from bar to bar: near 1 for the sizes of returns, and near 0.01 for prices.
_WILDER_THAN_PRICES = 0.25


def are_returns(closes: Floats) -> bool:
    """Whether closes in order of date have both signs, and sizes that have nothing to do with the one before."""
    first = closes[np.isfinite(closes) & (closes != 0)][:_CLOSES_JUDGED]
    gains, losses = first[first > 0], -first[first < 0]
    if min(len(gains), len(losses)) < _FEWEST_NEGATIVE:
        return False
    return all(np.median(np.abs(np.diff(np.log(sizes)))) > _WILDER_THAN_PRICES for sizes in (gains, losses))


def start_below_zero(closes: Floats) -> bool:
    """Whether closes in order of date begin with a run of negative ones, as after adjusting by subtraction."""
    first = closes[np.isfinite(closes) & (closes != 0)][:_FEWEST_NEGATIVE]
    return len(first) == _FEWEST_NEGATIVE and bool((first < 0).all())
