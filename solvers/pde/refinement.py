"""The grid schemes: solve for psi on finer meshes until two in a row agree.

Chebyshev collocation or seven-point differences, with no boundary condition, settle most problems on the second or
third mesh. If volatility varies too widely for that, three-point differences with a reflecting boundary take over. It
is moved out until it stops mattering, and then the mesh is refined. With gamma > 0, a value that the boundary sets
wherever it lies, and that the Riccati equation bears out, is a blow-up.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import SolverError
from ..exact.closed_form import refuse_blow_up
from ..problem import Problem
from ..riccati import Riccati
from .axes import Axis, collocation_axis, difference_axis
from .boundaries import is_blow_up, place_boundary
from .differences import Differences
from .error_points import ErrorPoints, gap
from .grid import DifferenceGrid, StrategyGrid
from .method_of_lines import Mesh, solve_on_mesh
from .rosenbrock import Diverged

TOLERANCE = 1e-4

_MOST_STEPS = 400
_FINENESS = (1, 1.5, 2.25)
_BOUNDED_REACH = 100  # times the tolerance


class Scheme(NamedTuple):
    axis: Callable[[int], Axis]
    meshes: tuple[Mesh, ...]
    policy: type[StrategyGrid]
    safety: float = 1.0  # the error estimate over the gap between two meshes


# The box changes with the mesh, so that the gap between two meshes also shows what the edges do. Fine meshes are only
# reached when volatility varies widely, and they stay stable for longer on a small box.
SCHEMES = {
    "fast": Scheme(
        collocation_axis,
        (Mesh(4, 6, 6, 3.5), Mesh(6, 8, 9, 4.5), Mesh(8, 9, 11, 4.0), Mesh(10, 11, 13, 3.6), Mesh(13, 14, 18, 3.6)),
        StrategyGrid,
    ),
    "differences": Scheme(
        difference_axis,
        (Mesh(4, 8, 8, 3.5), Mesh(6, 11, 12, 4.0), Mesh(8, 14, 16, 4.5), Mesh(11, 18, 21, 3.8)),
        DifferenceGrid,
        safety=3.0,  # the meshes gain less on each other than collocation's do
    ),
}
_LOCAL_VOLATILITY_TIMES = (16, 28, 48, 80, 130)  # the user's functions may do anything in time


class _Answer(NamedTuple):
    error: float
    grid: StrategyGrid | None


def solve_fast(problem: Problem, tolerance: float = TOLERANCE, scheme: Scheme = SCHEMES["fast"]) -> StrategyGrid:
    if problem.has_constant_volatility:
        refuse_blow_up(problem, Riccati.frozen_at(problem, *problem.start).blow_up)
    with np.errstate(all="ignore"):  # a mesh that overflows is told by its gap
        error_points, goal = ErrorPoints(problem), _BOUNDED_REACH * tolerance
        best = _without_boundary(problem, scheme, error_points, tolerance)
        if best.error > goal and not (best.grid and problem.has_constant_volatility):
            best = min(best, _with_boundary(problem, scheme, error_points, goal), key=lambda answer: answer.error)
    if best.grid is None or math.isinf(best.error):
        raise SolverError(
            "The solver overflowed on every mesh, because volatility varies too widely between the prices that "
            'are in reach. Shorten the horizon, bring theta1 and theta2 nearer 0, or use method="myopic".'
        )
    return scheme.policy(problem, **{**best.grid._solution(), "error": best.error})


def _meshes_for(problem: Problem, scheme: Scheme) -> list[Mesh]:
    if problem.has_constant_volatility:  # psi is a parabola in the spread, so only time needs more points
        return [Mesh(times, 3, 2) for times in (5, 9, 15, 24, 36, 54)]
    if problem.volatility is not None:
        return [mesh._replace(times=times) for mesh, times in zip(scheme.meshes, _LOCAL_VOLATILITY_TIMES, strict=False)]
    return list(scheme.meshes)


def _without_boundary(problem: Problem, scheme: Scheme, error_points: ErrorPoints, tolerance: float) -> _Answer:
    """Go through the meshes until one meets the tolerance, diverges, or does worse than the last."""
    best, coarser, most_steps = _Answer(math.inf, None), None, _MOST_STEPS
    for level, mesh in enumerate(_meshes_for(problem, scheme)):
        # Time steps tighten with the mesh, or the gap would not show their error.
        step_tolerance = max(min(10 * tolerance, 1e-3) / 4**level, 1e-12)
        try:
            grid, steps = solve_on_mesh(problem, error_points.region, scheme.axis, mesh, step_tolerance, most_steps)
        except Diverged:
            break
        weights = error_points.weights(grid)
        if coarser is not None:
            if (error := scheme.safety * gap(coarser, weights)) >= best.error:
                break
            best = _Answer(error, grid)
            if error <= tolerance:
                break
        coarser, most_steps = weights, round(1.7 * steps) + 2  # a mesh that needs more steps than this is unstable
    return best


def _with_boundary(problem: Problem, scheme: Scheme, error_points: ErrorPoints, goal: float) -> _Answer:
    """Refine the mesh, with Richardson extrapolation, until its error is below the goal or the boundary's."""
    bounded = Differences(problem)
    boundary = place_boundary(problem, bounded, error_points, goal)
    if is_blow_up(problem, boundary):
        refuse_blow_up(problem, _blow_up_horizon(problem, scheme))
    coarser, grid = boundary.psi, bounded.grid(boundary.psi)
    for before, fineness in pairwise(_FINENESS):
        finer = bounded.solve(boundary.cells, fineness)
        last, grid = grid, bounded.grid(finer + (finer - coarser) / ((fineness / before) ** 2 - 1))
        coarser, error = finer, gap(error_points.weights(last), error_points.weights(grid))
        if error <= max(goal, boundary.error):
            break
    return _Answer(error + boundary.error, grid)


def _blow_up_horizon(problem: Problem, scheme: Scheme) -> float:
    """The longest horizon that does not blow up, to about 10%."""

    def blows_up(shorter: Problem) -> bool:
        error_points, goal = ErrorPoints(shorter), _BOUNDED_REACH * TOLERANCE
        if _without_boundary(shorter, scheme, error_points, goal).error <= goal:
            return False
        return is_blow_up(shorter, place_boundary(shorter, Differences(shorter), error_points, goal))

    low, high = problem.horizon / 2, problem.horizon
    while blows_up(replace(problem, horizon=low)):
        low, high = low / 4, low
    while high > 1.1 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if blows_up(replace(problem, horizon=middle)) else (middle, high)
    return low
