"""The equation for psi in the coordinates of a box."""

import numpy as np

from ...types import Floats
from ..problem import Problem
from ..region import Box, first_log_price


class Coefficients:
    """With p and q the coordinates of the box's square, the six numbers k at each point of a mesh:

    psi_tau = k0 + k1 psi_p + k2 psi_q + k3 psi_pp + k4 psi_pq + k5 psi_qq
              + curvature * (k3 psi_p^2 + k4 psi_p psi_q + k5 psi_q^2)
    """

    def __init__(self, problem: Problem, box: Box, across: Floats, along: Floats) -> None:
        self._problem, self._creep = problem, box.creep
        self._z, self._first_y = box.from_square(0.0, np.repeat(across, len(along)), np.tile(along, len(across)))
        self._excess = problem.excess_returns(self._z)
        slopes = box.slopes(problem.model.beta)
        self._chain_rule = _chain_rule(slopes, problem.model.rho)
        self._trend = problem.model.b * slopes[:, :1] - [[0], [box.creep / box.w_radius]]

    def at(self, times_left: Floats) -> Floats:
        """The axes are time, k0 to k5, and point."""
        problem = self._problem
        t = np.maximum(problem.horizon - times_left, 0.0)[:, None]
        y = self._first_y + self._creep * t
        s1, s2 = volatilities = problem.volatilities(t, first_log_price(problem, t, self._z, y), y)
        in_prices = np.empty((len(t), 6, self._z.size))
        for row, values in enumerate(
            (*problem.source_and_drifts(self._excess, volatilities), s1 * s1, s1 * s2, s2 * s2)
        ):
            in_prices[:, row] = values
        coefficients = self._chain_rule @ in_prices
        coefficients[:, 1:3] += self._trend
        return coefficients


def _chain_rule(slopes: Floats, rho: float) -> Floats:
    """The matrix from (c, d1, d2, s1^2, s1 s2, s2^2) to the six coefficients."""
    (a, b), (c, d) = slopes
    matrix = np.zeros((6, 6))
    matrix[0, 0] = 1
    matrix[1:3, 1:3] = slopes
    matrix[3:, 3:] = [
        [a * a / 2, rho * a * b, b * b / 2],
        [a * c, rho * (a * d + b * c), b * d],
        [c * c / 2, rho * c * d, d * d / 2],
    ]
    return matrix
