"""Second-order finite differences for psi, for when volatility varies too widely to do without a boundary.

Cells widen away from the centre, so the reflecting boundary can lie far from the likely prices at little cost. A CEV
price can reach 0, where volatility is infinite, so volatility is bounded too, the more loosely the wider the mesh.
Drifts are centred, and turn upwind where they outrun diffusion. A time step is implicit (BDF2), with the quadratic term
linearised about the last step, so it takes one banded solve and has no iteration that could fail.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...types import Floats
from ..problem import Problem
from ..region import Region
from . import chebyshev
from .coefficients import Coefficients
from .grid import StrategyGrid, clock_speed, times_left

_UNIT = 2.0  # standard deviations in one unit of the mesh's coordinates
_CELLS_A_UNIT = 5  # at the centre, on the coarsest mesh
_STEPS = 8
_GRID_DEVIATIONS, _POINTS = 3.6, 16


class _Side(NamedTuple):
    """What a mesh has that is the same for every problem."""

    points: Floats
    stencils: Floats
    widths: Floats
    spline: Callable[[Floats], Floats]


@cache
def _side(cells: int, fineness: float) -> _Side:
    half = round(cells * fineness)
    points = np.sinh((np.arange(-half, half) + 0.5) / half * cells / _CELLS_A_UNIT)
    return _Side(points, *_stencils(points), _spline(points))


class Differences:
    """Solutions of one problem, with the boundary so many coarse cells from the centre and each cell subdivided."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._speed = problem, clock_speed(problem)
        self._time_factor = 1 if problem.volatility is None else 4  # the user's functions may do anything in time
        self._mesh_box = Region.of_influence(problem).box(_UNIT)
        self._grid_box = Region.of(problem).box(_GRID_DEVIATIONS)

    def solve(self, cells: int, fineness: float) -> Floats:
        """psi at the Chebyshev points of the likely prices, which are the same for every mesh."""
        side, steps = _side(cells, fineness), round(_STEPS * fineness * self._time_factor)
        bounded = _with_volatility_bounded(self._problem, 2 ** (cells / 2 - 1.5))
        psi = _march(self._problem, Coefficients(bounded, self._mesh_box, side.points, side.points), side, steps)

        nodes = chebyshev.nodes(_POINTS)
        z, y = self._grid_box.from_square(0.0, np.repeat(nodes, _POINTS), np.tile(nodes, _POINTS))
        on_p, on_q = side.spline(np.array(self._mesh_box.to_square(0.0, z, y)))
        on_time = _on_time(steps, _POINTS * self._time_factor)
        return (on_time @ ((on_p @ psi) * on_q).sum(axis=2)).reshape(-1, _POINTS, _POINTS)

    def grid(self, psi: Floats) -> StrategyGrid:
        return StrategyGrid.through(psi, self._problem, self._grid_box, self._speed)


def _with_volatility_bounded(problem: Problem, factor: float) -> Problem:
    """The problem with each volatility held within a factor of its value at the start prices."""

    def bounded(leg: int, t: Floats, log_price: Floats) -> Floats:
        at_start = problem.volatility_of(leg, t, np.asarray(problem.start[leg]))
        return np.clip(problem.volatility_of(leg, t, log_price), at_start / factor, at_start * factor)

    return replace(problem, volatility=(partial(bounded, 0), partial(bounded, 1)))


def _march(problem: Problem, coefficients: Coefficients, side: _Side, steps: int) -> Floats:
    """psi at even ticks of the grid's clock."""
    speed, count = clock_speed(problem), len(side.points)
    times = times_left(np.linspace(-1, 1, steps + 1), problem.horizon, speed)
    lengths = (times + 1 / speed) * math.log1p(speed * problem.horizon) / steps
    stencils, widths = side.stencils, side.widths
    psi = np.zeros((steps + 1, count, count))
    by_step = coefficients.at(times[1:2]).repeat(steps, axis=0) if problem.is_steady else coefficients.at(times[1:])
    for step, k in enumerate(by_step.reshape(steps, 6, count, count), 1):
        if problem.terms.curvature:
            _linearise(k, np.einsum("koij,oij->kij", stencils[:2], _neighbours(psi[step - 1])), abs(speed))
        diffusion, upwind = k[3::2] ** 2, (k[1:3] * widths / 2) ** 2
        k[3::2] = np.sqrt(np.sqrt(diffusion**2 + upwind**2))
        length, own = (times[1], 1.0) if step == 1 else (lengths[step], 1.5)
        stencil = -length * np.einsum("kij,koij->oij", k[1:], stencils)
        stencil[4] += own
        psi[step] = _solve_banded(stencil, length * k[0] + 2 * psi[step - 1] - psi[max(step - 2, 0)] / 2)
    return psi


def _linearise(k: Floats, gradient: Floats, speed: float) -> None:
    """Replace the quadratic term by its tangent at `gradient`: an extra drift, paid for out of the source."""
    push = 2 * k[3::2] * gradient + k[4] * gradient[::-1]
    cost = (push * gradient).sum(axis=0) / 2
    # A true cost is about the size of the source. A limit keeps an overshoot in a far corner from feeding on itself.
    sizes = np.abs(k[0])
    limit = 10 * (sizes + _median(sizes) + speed)
    k[1:3] += push * np.sqrt(limit / np.maximum(cost, limit))
    k[0] -= np.minimum(cost, limit)


def _median(values: Floats) -> float:
    """Of an even number of values, at a fraction of the cost of `np.median`."""
    half = values.size // 2
    parted = np.partition(values.ravel(), half)
    return float(parted[:half].max() + parted[half]) / 2


def _stencils(side: Floats) -> tuple[Floats, Floats]:
    """The nine neighbours' factors in psi_p, psi_q, psi_pp, psi_pq and psi_qq, and each cell's two widths."""
    gaps = np.pad(np.diff(side), 1, mode="edge")
    below, above = gaps[:-1], gaps[1:]
    first = np.array([-above / below, above / below - below / above, below / above]) / (below + above)
    second = 2 * np.array([1 / below, -1 / below - 1 / above, 1 / above]) / (below + above)
    for factors in (first, second):  # beyond the boundary lies a copy of the last cell
        for end in (0, -1):
            factors[1, end] += factors[end, end]
            factors[end, end] = 0
    same = np.outer([0, 1, 0], np.ones_like(side))
    in_p, in_q = [first, same, second, first, same], [same, first, same, first, second]
    stencils = np.einsum("kai,kbj->kabij", in_p, in_q).reshape(5, 9, len(side), len(side))
    return stencils, np.array(np.meshgrid(*[np.maximum(below, above)] * 2, indexing="ij"))


def _neighbours(values: Floats) -> Floats:
    return values.ravel()[_neighbour_indices(len(values))]


@cache
def _neighbour_indices(count: int) -> np.ndarray:
    indices = np.pad(np.arange(count * count).reshape(count, count), 1, mode="edge")
    return np.array([indices[i : i + count, j : j + count] for i in range(3) for j in range(3)])


def _solve_banded(stencil: Floats, right: Floats) -> Floats:
    """LAPACK keeps a column's bands together and a stencil gives a row's, so it is the transpose that is factored."""
    from scipy.linalg.lapack import dgbtrf, dgbtrs

    count, width = len(right), len(right) + 1
    bands = np.zeros((right.size, 3 * width + 1))
    bands[:, [2 * width + i * count + j for i in (-1, 0, 1) for j in (-1, 0, 1)]] = stencil.reshape(9, -1).T
    factors, pivots, _ = dgbtrf(bands.T, width, width, overwrite_ab=True)
    return dgbtrs(factors, width, width, right.ravel(), pivots, trans=1)[0].reshape(right.shape)


@cache
def _on_time(steps: int, nodes: int) -> Floats:
    return _spline(np.linspace(-1, 1, steps + 1))(chebyshev.nodes(nodes))


def _spline(knots: Floats) -> Callable[[Floats], Floats]:
    """A function that gives the factors of values at the knots in their cubic spline at each point."""
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(knots, np.eye(len(knots)))
    return lambda points: spline(np.clip(points, knots[0], knots[-1]))
