"""The equation for psi at the points of a box, with no boundary condition, integrated in time.

An axis says where the points lie and how derivatives are taken there. Near an edge they are one-sided, so the inside
speaks for what lies beyond. That is accurate, since psi is nearly quadratic, but is unstable once volatility varies
widely over the box.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...feeds.common.types import Floats
from ..problem import Problem
from ..region import Box, Region
from . import chebyshev
from .axes import Axis
from .coefficients import Coefficients
from .grid import StrategyGrid, clock_speed, times_left
from .rosenbrock import integrate

_FIVE_ONES = np.ones(5)  # a product with this is the quickest sum of a small array


class Mesh(NamedTuple):
    """Points in time (a stiff problem gets more), the spread and the level, and the box's margin in deviations."""

    times: int
    across: int
    along: int
    deviations: float = 4.5


def solve_on_mesh(
    problem: Problem, region: Region, axis: Callable[[int], Axis], mesh: Mesh, tolerance: float, most_steps: int
) -> tuple[StrategyGrid, int]:
    """The solution on one mesh, which has no error estimate, and the time steps it took. May raise `Diverged`."""
    box, speed, across, along = region.box(mesh.deviations), clock_speed(problem), axis(mesh.across), axis(mesh.along)
    count = mesh.times + round(3 * abs(math.log1p(speed * problem.horizon)))
    times = times_left(chebyshev.nodes(count), problem.horizon, speed)
    states, steps = integrate(_Equation(problem, box, across, along), times, tolerance, most_steps)
    psi = across.to_chebyshev @ states.reshape(count, mesh.across, mesh.along) @ along.to_chebyshev.T
    return StrategyGrid.through(psi, problem, box, speed), steps


class _Equation:
    def __init__(self, problem: Problem, box: Box, across: Axis, along: Axis) -> None:
        shape = len(across.points), len(along.points)
        self._shape, self._is_curved, self._is_steady = shape, bool(problem.terms.curvature), problem.is_steady
        self._coefficients = Coefficients(problem, box, across.points, along.points)
        self._latest: Floats | None = None
        # left @ psi @ right stacks psi_p, psi_q, psi_pp, psi_pq and psi_qq.
        self._left = across.derivatives[[1, 0, 2, 1, 0]]
        self._right = along.derivatives[[0, 1, 0, 1, 2]].swapaxes(1, 2).copy()
        self.size = math.prod(shape)
        # A change in psi this large across the box moves a weight by about 1.
        self.scale = 1 / float(np.abs(box.slopes(problem.model.beta)).max())

    def coefficients(self, times: Floats) -> Floats:
        if self._latest is None or not self._is_steady:
            self._latest = self._coefficients.at(times)
        return self._latest

    def slope(self, state: Floats, coefficients: Floats) -> Floats:
        terms = (self._left @ state.reshape(self._shape) @ self._right).reshape(5, -1)
        if self._is_curved:
            terms[2:4] += terms[0] * terms[:2]
            terms[4] += terms[1] * terms[1]
        terms *= coefficients[1:]
        return coefficients[0] + _FIVE_ONES @ terms

    def jacobian(self, state: Floats, coefficients: Floats) -> Floats:
        factors = coefficients[1:].copy()
        if self._is_curved:
            gradient = (self._left[:2] @ state.reshape(self._shape) @ self._right[:2]).reshape(2, -1)
            factors[:2] += 2 * factors[2::2] * gradient + factors[3] * gradient[::-1]
        rows = factors.T.reshape(*self._shape, 1, 5) * self._left.transpose(1, 2, 0)[:, None]
        return (rows @ self._right.transpose(2, 0, 1).copy()).reshape(self.size, self.size)
