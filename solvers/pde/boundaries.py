"""Where the boundary of the difference scheme should lie, and what it means if no place will do."""

import math
from typing import NamedTuple

import numpy as np

from ...types import Floats
from ..problem import Problem
from ..region import Region
from ..riccati import Riccati
from .differences import Differences
from .error_points import ErrorPoints, gap

_CELLS = (7, 9, 11, 13, 15)  # from 4 to 20 standard deviations out
_BLOW_UP_EFFECT, _BLOW_UP_GAIN = 0.25, 0.05


class Boundary(NamedTuple):
    """A place for the boundary, psi with it on the coarse mesh, and what moving it further out does."""

    cells: int
    psi: Floats
    effect: float = math.inf  # of the next move, on the weights
    error: float = math.inf  # of that move and the one after
    gain: float = math.inf  # of the next move, on psi at the start


def place_boundary(problem: Problem, scheme: Differences, error_points: ErrorPoints, goal: float) -> Boundary:
    """Move the boundary out until its error is below the goal, or its effect grows because prices there are absurd."""
    best = boundary = Boundary(_CELLS[0], scheme.solve(_CELLS[0], 1))
    for cells in _CELLS[1:]:
        wider = Boundary(cells, scheme.solve(cells, 1))
        near, far = scheme.grid(boundary.psi), scheme.grid(wider.psi)
        effect = gap(error_points.weights(near), error_points.weights(far))
        if effect >= best.effect:
            return best._replace(error=best.effect + min(effect, 2 * best.effect))
        gain = far.psi(0, *problem.prices) - near.psi(0, *problem.prices)
        # Until the move after it is tried, that is taken to matter as much.
        best, boundary = boundary._replace(effect=effect, error=2 * effect, gain=gain), wider
        if best.error <= goal:
            break
    return best


def is_blow_up(problem: Problem, boundary: Boundary) -> bool:
    """Whether the boundary sets the value, and the volatilities somewhere within it would blow up if they stayed."""
    if boundary.effect <= _BLOW_UP_EFFECT or boundary.gain <= _BLOW_UP_GAIN or problem.terms.reward <= 0:
        return False
    points = Region.of_influence(problem).box(6).lattice(problem, np.linspace(0, problem.horizon, 2), 5)
    frozen = (Riccati.frozen_at(problem, x, y, t) for t, x, y in np.reshape(points, (3, -1)).T)
    return any(equations.blow_up <= problem.horizon for equations in frozen)
