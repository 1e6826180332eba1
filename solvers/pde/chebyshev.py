"""Polynomials on [-1, 1], held as values at Chebyshev points or as Chebyshev coefficients."""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebder

from ...types import Floats


@cache
def nodes(count: int) -> Floats:
    """Chebyshev points from -1 to 1, ends included."""
    return np.sin(np.pi * np.arange(1 - count, count, 2) / (2 * count - 2))


def basis(points: Floats, count: int) -> Floats:
    """The first `count` polynomials at each point, a row for each point."""
    return np.cos(np.arccos(points)[:, None] * np.arange(count))


@cache
def to_coefficients(count: int) -> Floats:
    """The matrix from values at the nodes to coefficients."""
    return np.linalg.inv(basis(nodes(count), count)).astype(float)


@cache
def coefficient_derivative(count: int) -> Floats:
    """The matrix from a polynomial's coefficients to its derivative's."""
    return np.vstack([chebder(np.eye(count)), np.zeros(count)])


@cache
def derivative(count: int) -> Floats:
    """The matrix from a polynomial's values at the nodes to its derivative's."""
    return basis(nodes(count), count) @ coefficient_derivative(count) @ to_coefficients(count)
