"""How far apart two policies are, where prices are likely to go."""

import math

import numpy as np

from ...types import Floats
from ..policy import Policy
from ..problem import Problem
from ..region import Region
from .grid import clock_speed, times_left

_DEVIATIONS = 2.0
_CLOCK = np.array([-0.85, -0.55, -0.2, 0.1, 0.4, 0.7, 1.0])


class ErrorPoints:
    """Nine points up to two standard deviations from the mean path, at each of seven times."""

    def __init__(self, problem: Problem) -> None:
        left = times_left(_CLOCK, problem.horizon, clock_speed(problem))
        self.region = Region.of(problem)
        t, x, y = self.region.box(_DEVIATIONS).lattice(problem, problem.horizon - left, 3)
        # An absurd model's likely prices can be beyond a float's range.
        self.points = t, *np.exp(np.clip([x, y], -300, 300))

    def weights(self, policy: Policy) -> Floats:
        """Money is counted in units of 1 / risk aversion, which puts it on the scale of weights."""
        return np.array(policy.weights(*self.points)) * (policy.risk_aversion or 1.0)


def gap(weights: Floats, better: Floats) -> float:
    """The largest difference over max(1, |weight|), which is infinite if a weight is not a number."""
    largest = float(np.max(np.abs(weights - better) / np.maximum(1, np.abs(better))))
    return math.inf if math.isnan(largest) else largest
