"""Newton's method within bounds for the GMM objective. SciPy's optimisers cost more a call than this does a fit."""

from typing import NamedTuple

import numpy as np

from ...types import Floats
from .moments import Moments, Point
from .small_matrices import definite_inverse

_MOST_STEPS = 200
_MOST_HALVINGS = 30
_SETTLED = 1e-7  # Newton's error after a step this small is its square
_ROUNDING = 1e-10  # relative noise in the objective
_LONGEST_STEP = 2.0


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats


def minimise(moments: Moments, weights: Floats, point: Point, bounds: Bounds) -> tuple[Point, bool]:
    """The minimum of |weights @ means|^2 reached from `point`, and whether the search settled there."""
    value = _objective(weights, point)
    falling_fast = True
    for _ in range(_MOST_STEPS):
        errors, slopes = weights @ point.means, weights @ moments.jacobian(point)
        hessian = slopes.T @ slopes
        scale = 1 / np.sqrt(hessian.diagonal())
        # Gauss-Newton is the safer far from the minimum, but crawls near it, as real prices leave large errors.
        if not falling_fast:
            hessian += moments.curvature(point, errors @ weights)
        step = _bounded_step(errors @ slopes, hessian, scale, point.coordinates, bounds)
        size = np.abs(step).max()
        if size < _SETTLED:
            return moments.at(_within(point.coordinates + step, bounds)), True
        step *= min(1, _LONGEST_STEP / size)
        for _ in range(_MOST_HALVINGS):
            trial = moments.at(_within(point.coordinates + step, bounds))
            if (trial_value := _objective(weights, trial)) <= value * (1 + _ROUNDING):
                break
            step /= 2
        else:
            break
        falling_fast = trial_value < 0.8 * value
        point, value = trial, trial_value
    return point, False


def _objective(weights: Floats, point: Point) -> float:
    errors = weights @ point.means
    return float(errors @ errors)


def _within(coordinates: Floats, bounds: Bounds) -> Floats:
    """Coordinates that have passed a bound, or come within rounding of it, are put exactly on it."""
    above = np.where(coordinates < bounds.lower + 1e-14, bounds.lower, coordinates)
    return np.where(above > bounds.upper - 1e-14, bounds.upper, above)


def _bounded_step(gradient: Floats, hessian: Floats, scale: Floats, origin: Floats, bounds: Bounds) -> Floats:
    """Go down the quadratic model; a coordinate that meets its bound stays there while the others go on."""
    down, up = bounds.lower - origin, bounds.upper - origin
    (free,) = np.where(gradient > 0, down, up).nonzero()
    down, up, scales = down[free], up[free], scale[free] * scale[free, None]
    # Where the surface curves downward, the mirror image of the curvature still leads downhill.
    inverse = definite_inverse(hessian[free[:, None], free] * scales) * scales
    step = np.zeros(len(origin))
    direction = -inverse.dot(gradient[free])
    while True:
        room = np.where(direction < 0, down, up) - step[free]
        shares = np.divide(room, direction, out=np.ones(len(room)), where=direction != 0)
        first = shares.argmin()
        if shares[first] >= 1:
            step[free] += direction
            return step
        step[free] += shares[first] * direction
        coupling = inverse[first] / inverse[first, first]
        direction = (1 - shares[first]) * (direction - coupling * direction[first])
        inverse = inverse - np.outer(coupling, inverse[first])
        inverse[first] = inverse[:, first] = 0
