"""The fast scheme: solve for psi on finer meshes until two in a row agree.

Chebyshev collocation settles most problems on its second or third mesh. If volatility varies too widely for that,
finite differences take over. Their boundary is moved out until it stops mattering, and then their mesh is refined. With
gamma > 0, a value that the boundary sets wherever it lies, and that the Riccati equation bears out, is a blow-up.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import SolverError
from ..exact.closed_form import refuse_blow_up
from ..problem import Problem
from ..region import Region
from ..riccati import Riccati
from .boundaries import is_blow_up, place_boundary
from .collocation import Mesh, collocate
from .differences import Differences
from .error_points import ErrorPoints, gap
from .grid import StrategyGrid
from .rosenbrock import Diverged

TOLERANCE = 1e-4

# The box changes with the mesh, so that the gap between two meshes also shows what the edges do. Fine meshes are only
# reached when volatility varies widely, and they stay stable for longer on a small box.
MESHES = [Mesh(4, 6, 6, 3.5), Mesh(6, 8, 9, 4.5), Mesh(8, 9, 11, 4.0), Mesh(10, 11, 13, 3.6), Mesh(13, 14, 18, 3.6)]
_MOST_STEPS = 400
_FINENESS = (1, 1.5, 2.25)
_DIFFERENCES_REACH = 100  # times the tolerance


class _Answer(NamedTuple):
    error: float
    grid: StrategyGrid | None


def solve_fast(problem: Problem, tolerance: float = TOLERANCE) -> StrategyGrid:
    if problem.has_constant_volatility:
        refuse_blow_up(problem, Riccati.frozen_at(problem, *problem.start).blow_up)
    with np.errstate(all="ignore"):  # a mesh that overflows is told by its gap
        error_points, goal = ErrorPoints(problem), _DIFFERENCES_REACH * tolerance
        best = _by_collocation(problem, error_points, tolerance)
        if best.error > goal and not (best.grid and problem.has_constant_volatility):
            best = min(best, _by_differences(problem, error_points, goal), key=lambda answer: answer.error)
    if best.grid is None or math.isinf(best.error):
        raise SolverError(
            "The fast scheme overflowed on every mesh, because volatility varies too widely between the prices that "
            'are in reach. Shorten the horizon, bring theta1 and theta2 nearer 0, or use method="myopic".'
        )
    return StrategyGrid(problem, **{**best.grid._solution(), "error": best.error})


def _meshes_for(problem: Problem) -> list[Mesh]:
    if problem.has_constant_volatility:  # psi is a parabola in the spread, so only time needs more points
        return [Mesh(times, 3, 2) for times in (5, 9, 15, 24, 36, 54)]
    if problem.volatility is not None:  # the user's functions may do anything in time
        return [mesh._replace(times=times) for mesh, times in zip(MESHES, (16, 28, 48, 80, 130), strict=True)]
    return MESHES


def _by_collocation(problem: Problem, error_points: ErrorPoints, tolerance: float) -> _Answer:
    """Go through the meshes until one meets the tolerance, diverges, or does worse than the last."""
    region, best, coarser, most_steps = Region.of(problem), _Answer(math.inf, None), None, _MOST_STEPS
    for level, mesh in enumerate(_meshes_for(problem)):
        # Time steps tighten with the mesh, or the gap would not show their error.
        step_tolerance = max(min(10 * tolerance, 1e-3) / 4**level, 1e-12)
        try:
            grid, steps = collocate(problem, region, mesh, step_tolerance, most_steps)
        except Diverged:
            break
        weights = error_points.weights(grid)
        if coarser is not None:
            if (error := gap(coarser, weights)) >= best.error:
                break
            best = _Answer(error, grid)
            if error <= tolerance:
                break
        coarser, most_steps = weights, round(1.7 * steps) + 2  # a mesh that needs more steps than this is unstable
    return best


def _by_differences(problem: Problem, error_points: ErrorPoints, goal: float) -> _Answer:
    """Refine the mesh, with Richardson extrapolation, until its error is below the goal or the boundary's."""
    scheme = Differences(problem)
    boundary = place_boundary(problem, scheme, error_points, goal)
    if is_blow_up(problem, boundary):
        refuse_blow_up(problem, _blow_up_horizon(problem))
    coarser, grid = boundary.psi, scheme.grid(boundary.psi)
    for before, fineness in pairwise(_FINENESS):
        finer = scheme.solve(boundary.cells, fineness)
        last, grid = grid, scheme.grid(finer + (finer - coarser) / ((fineness / before) ** 2 - 1))
        coarser, error = finer, gap(error_points.weights(last), error_points.weights(grid))
        if error <= max(goal, boundary.error):
            break
    return _Answer(error + boundary.error, grid)


def _blow_up_horizon(problem: Problem) -> float:
    """The longest horizon that does not blow up, to about 10%."""

    def blows_up(shorter: Problem) -> bool:
        error_points, goal = ErrorPoints(shorter), _DIFFERENCES_REACH * TOLERANCE
        if _by_collocation(shorter, error_points, goal).error <= goal:
            return False
        return is_blow_up(shorter, place_boundary(shorter, Differences(shorter), error_points, goal))

    low, high = problem.horizon / 2, problem.horizon
    while blows_up(replace(problem, horizon=low)):
        low, high = low / 4, low
    while high > 1.1 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if blows_up(replace(problem, horizon=middle)) else (middle, high)
    return low
