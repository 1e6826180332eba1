"""What the returns alone say about the hedge ratio, in terms that do not depend on which leg comes first."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..types import Floats

_CAUCHY_SCALE = 1 / 12
_PRECISIONS = np.exp(np.arange(-30, 4, 0.5))


class HedgePrior(NamedTuple):
    """beta is measured by its tilt, which only changes sign when the legs are swapped.

    The tilt is 0 where both legs carry the same risk, 1 for the first leg alone and -1 for the second alone.
    """

    centre: float  # beta at a tilt of 0: the ratio of the volatilities, with the sign that hedges
    unshared: float  # sqrt(1 - rho^2). Priors of the tilt scale with it, so they narrow as the legs move more alike.

    @classmethod
    def of(cls, logs: Floats) -> Self:
        returns = logs[1:] - logs[:-1]
        var1, covariance, _, var2 = (returns.T @ returns).flat
        unshared = math.sqrt(max(1 - covariance**2 / (var1 * var2), 1e-16))
        return cls(-math.copysign(math.sqrt(var1 / var2), covariance), unshared)

    def basis(self, logs: Floats) -> Floats:
        """Two rows: the spread at a tilt of 0, and what a unit of tilt adds to it."""
        return np.asarray(np.array([[1, self.centre], [1, -self.centre]]) @ (logs - logs[0]).T)

    def shrunk(self, beta: float, error: float) -> float:
        """beta at the posterior mean of the tilt, given an estimate with a normal error.

        The prior is Cauchy's, which pulls hard on an estimate that may be noise, and lets go of one that cannot be.
        """
        tilt = (self.centre - beta) / (self.centre + beta)
        tilt_error = 2 * self.centre * error / (self.centre + beta) ** 2
        # It is a normal prior whose precision is chi-squared, and each precision has a closed form.
        prior_variances = (_CAUCHY_SCALE * self.unshared) ** 2 / _PRECISIONS
        variances = prior_variances + tilt_error**2
        log_weights = (np.log(_PRECISIONS / variances) - _PRECISIONS - tilt**2 / variances) / 2
        tilt *= float(np.average(prior_variances / variances, weights=np.exp(log_weights - log_weights.max())))
        return self.centre * (1 - tilt) / (1 + tilt)
