"""Two ways to take derivatives along a side of the box: Chebyshev collocation, and finite differences."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...types import Floats
from . import chebyshev

# Five points are as quick, but their error at the edges hides from the gap between two meshes.
_STENCIL = 7


class Axis(NamedTuple):
    """Points on [-1, 1], and matrices that act on a function's values there."""

    points: Floats
    derivatives: Floats  # of order 0, 1 and 2
    to_chebyshev: Floats  # gives the values at as many Chebyshev points, which is how a grid is stored


@cache
def collocation_axis(count: int) -> Axis:
    """Derivatives of the one polynomial through all the points."""
    same, first = np.eye(count), chebyshev.derivative(count)
    return Axis(chebyshev.nodes(count), np.array([same, first, first @ first]), same)


@cache
def difference_axis(count: int) -> Axis:
    """Seven-point differences on an even mesh: central and of sixth order inside, and one-sided near the ends."""
    points = np.linspace(-1, 1, count)
    derivatives = np.array([np.eye(count), *(_stencils(points, points, order, _STENCIL) for order in (1, 2))])
    return Axis(points, derivatives, _stencils(points, chebyshev.nodes(count), 0, _STENCIL + 1))


def _stencils(points: Floats, targets: Floats, order: int, size: int) -> Floats:
    """For each target, the factors of the `size` nearest values that give its derivative of this order."""
    size = min(size, len(points))
    matrix, wanted = np.zeros((len(targets), len(points))), (np.arange(size) == order) * math.factorial(order)
    for row, target in zip(matrix, targets, strict=True):
        nearest = np.argsort(np.abs(points - target), kind="stable")[:size]
        row[nearest] = np.linalg.solve(np.vander(points[nearest] - target, increasing=True).T, wanted)
    return matrix
