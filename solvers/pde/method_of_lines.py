"""The equation for psi at the points of a box, with no boundary condition, integrated in time.

An axis says where the points lie and how derivatives are taken there. Near an edge they are one-sided, so the inside
speaks for what lies beyond. That is accurate, since psi is nearly quadratic, but is unstable once volatility varies
widely over the box.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiling import CompiledLoop, is_in_bulk
from ...types import Floats
from ..problem import Problem
from ..region import Box, Region
from . import chebyshev
from .axes import Axis
from .coefficients import Coefficients
from .grid import StrategyGrid, clock_speed, times_left
from .rosenbrock import TIMES, integrate, rodas_step
from .step_loop import take_step

# The equation's five terms are psi_p, psi_q, psi_pp, psi_pq and psi_qq.
_ORDER_IN_P, _ORDER_IN_Q = [1, 0, 2, 1, 0], [0, 1, 0, 1, 2]
# Those five, then the first and the second factors of psi_p^2, psi_p psi_q and psi_q^2.
_TERMS_AND_FACTORS = [0, 1, 2, 3, 4, 0, 0, 1, 0, 1, 1]
_FIVE_ONES = np.ones(5)  # a product with this is the quickest sum of a small array

_take_step = CompiledLoop(take_step, fastmath={"reassoc", "contract"}, error_model="numpy", forceinline=True)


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
    step = _Equation.compiled_step if is_in_bulk() else rodas_step
    states, steps = integrate(_Equation(problem, box, across, along), step, times, tolerance, most_steps)
    psi = across.to_chebyshev @ states.reshape(count, mesh.across, mesh.along) @ along.to_chebyshev.T
    return StrategyGrid.through(psi, problem, box, speed), steps


class _Equation:
    def __init__(self, problem: Problem, box: Box, across: Axis, along: Axis) -> None:
        self._shape = rows, columns = len(across.points), len(along.points)
        self.size, self.is_steady, self._is_curved = rows * columns, problem.is_steady, bool(problem.terms.curvature)
        # A change in psi this large across the box moves a weight by about 1.
        self.scale = 1 / float(np.abs(box.slopes(problem.model.beta)).max())
        self._coefficients = Coefficients(problem, box, across.points, along.points)
        self._latest: Floats | None = None
        self._in_p, self._in_q = across.derivatives, along.derivatives
        # left @ psi @ right holds each derivative of up to second order in p and in q, at these places.
        self._left, self._right = np.vstack(list(across.derivatives)), np.vstack(list(along.derivatives)).T
        places = np.arange(9 * self.size).reshape(3, rows, 3, columns)[_ORDER_IN_P, :, _ORDER_IN_Q].reshape(5, -1)
        self._places = places[_TERMS_AND_FACTORS]
        self._by_row = across.derivatives[_ORDER_IN_P].transpose(1, 2, 0)[:, None].copy()
        self._by_column = along.derivatives[_ORDER_IN_Q].transpose(1, 0, 2).copy()

    def coefficients(self, times: Floats) -> Floats:
        if self._latest is None or not self.is_steady:
            self._latest = self._coefficients.at(times)
        return self._latest

    def slope(self, state: Floats, coefficients: Floats) -> Floats:
        derivatives = self._derivatives(state)
        terms = derivatives[:5]
        if self._is_curved:
            terms[2:] += derivatives[5:8] * derivatives[8:]
        terms *= coefficients[1:]
        return coefficients[0] + _FIVE_ONES.dot(terms)

    def jacobian(self, state: Floats, coefficients: Floats) -> Floats:
        factors = coefficients[1:].copy()
        if self._is_curved:
            gradient = self._derivatives(state)[:2]
            factors[:2] += 2 * factors[2::2] * gradient + factors[3] * gradient[::-1]
        rows = factors.T.reshape(*self._shape, 1, 5) * self._by_row
        return (rows @ self._by_column).reshape(self.size, self.size)

    def compiled_step(self, state: Floats, now: float, length: float) -> tuple[Floats, float]:
        by_time = self.coefficients(np.zeros(1) if self.is_steady else now + length * TIMES)
        proposal = np.empty(self.size)
        error = _take_step(self._in_p, self._in_q, by_time, float(self._is_curved), state, length, proposal)
        return proposal, error

    def _derivatives(self, state: Floats) -> Floats:
        return self._left.dot(state.reshape(self._shape)).dot(self._right).take(self._places)
