"""The paper's scheme (Appendix A): implicit steps for phi, upwind drifts, a seven-point stencil, zero Neumann edges."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checks import finite_number, two_of, whole_number
from ...errors import PairsError
from ...types import Flags, Floats
from ..errors import SolverError
from ..policy import Policy
from ..problem import BothLegs, Problem
from ..region import Region, first_log_price
from .error_points import ErrorPoints, gap
from .refinement import solve_fast

LogPriceBox = tuple[tuple[float, float], tuple[float, float]]

# Boxes to try when none is given. A wide one suffers least from its edges, but its corners can swamp the solution.
_DEVIATIONS = (4.0, 3.0, 2.5)
_SWAMPED = 0.25


class PaperPolicy(Policy):
    """phi / phi(0) on a regular mesh in time to the horizon, x and y. Off the mesh the hedging demand is the edge's."""

    method = "paper"

    def __init__(self, problem: Problem, box: ArrayLike, phi: ArrayLike, error: float) -> None:
        super().__init__(problem)
        self._error = float(error)
        self._box, self._phi = np.asarray(box, dtype=float), np.asarray(phi, dtype=float)
        self._spacing = np.array([self.horizon, *np.ptp(self._box, axis=1)]) / np.subtract(self._phi.shape, 1)
        d_x, d_y = np.gradient(self._phi, *self._spacing[1:], axis=(1, 2))
        self._ratios = d_x / self._phi, d_y / self._phi

    @property
    def error_estimate(self) -> float:
        """The gap to the fast scheme, since refining the mesh would not show the error that the edges cause."""
        return self._error

    def _psi(self, t: Floats, x: Floats, y: Floats) -> Floats:
        return np.log(self._interpolate(self._phi, t, x, y))

    def _gradient(self, t: Floats, x: Floats, y: Floats) -> BothLegs:
        return self._interpolate(self._ratios[0], t, x, y), self._interpolate(self._ratios[1], t, x, y)

    def _off_grid(self, t: Floats, x: Floats, y: Floats) -> Flags:
        (x_low, x_high), (y_low, y_high) = self._box
        return (x < x_low) | (x > x_high) | (y < y_low) | (y > y_high)

    def _solution(self) -> dict[str, Any]:
        return {"box": self._box, "phi": self._phi, "error": self._error}

    def _details(self) -> dict[str, str]:
        times, across, along = self._phi.shape
        return {
            "Mesh": f"{across} x {along}, {times - 1} steps",
            "Log prices on the mesh": "{:.4g} to {:.4g}, {:.4g} to {:.4g}".format(*self._box.flat),
        }

    def _interpolate(self, values: Floats, t: Floats, x: Floats, y: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        offsets = np.array([self.horizon - t, x - self._box[0, 0], y - self._box[1, 0]])
        return map_coordinates(values, offsets / self._spacing[:, None], order=1, mode="nearest")


def solve_paper(problem: Problem, box: LogPriceBox | None, mesh: Sequence[int], steps: int) -> PaperPolicy:
    boxes = [_likely_box(problem, size) for size in _DEVIATIONS] if box is None else [_checked_box(box)]
    counts = [whole_number("Each side of mesh", count, least=4) for count in two_of("mesh", mesh, "(50, 50)")]
    steps = whole_number("steps", steps, least=1)
    error_points = ErrorPoints(problem)
    # This also raises for a blow-up, which the scheme cannot see: zero Neumann edges keep phi finite for ever.
    reference = error_points.weights(solve_fast(problem))
    policies = []
    for bounds in boxes:
        x, y = (np.linspace(low, high, count) for (low, high), count in zip(bounds, counts, strict=True))
        if (phi := march(problem, x, y, steps)) is not None:
            error = gap(error_points.weights(PaperPolicy(problem, bounds, phi, math.inf)), reference)
            policies.append(PaperPolicy(problem, bounds, phi, error))
            if error <= _SWAMPED:
                break
    if not policies:
        raise SolverError(
            "The paper's scheme lost the positivity of phi, as it does when the box spans very wide spreads or the "
            'correlation is high. Use method="fast", or a smaller box and more steps.'
        )
    return min(policies, key=lambda policy: policy.error_estimate)


def march(problem: Problem, x: Floats, y: Floats, steps: int) -> Floats | None:
    """phi / phi(0) at every step, or None if it does not stay positive. Each new matrix takes a sparse LU."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    dt, inner = problem.horizon / steps, (len(x) - 2, len(y) - 2)
    inner_x, inner_y = np.meshgrid(x[1:-1], y[1:-1], indexing="ij")
    # An edge value equals its inner neighbour, so a stencil that reaches the edge lands on that neighbour.
    unknown = np.pad(np.arange(inner_x.size).reshape(inner), 1, mode="edge")
    phi = np.ones((steps + 1, len(x), len(y)))
    for step in range(1, steps + 1):
        if step == 1 or not problem.is_steady:
            stencil = _stencil(problem, dt * (steps - step), inner_x, inner_y, x[1] - x[0], y[1] - y[0])
            stencil[0, 0] += 1 / dt
            columns = [unknown[1 + i : len(x) - 1 + i, 1 + j : len(y) - 1 + j] for i, j in stencil]
            rows = np.tile(np.arange(inner_x.size), len(stencil))
            factors = splu(csc_array((np.ravel(list(stencil.values())), (rows, np.ravel(columns)))))
        phi[step] = factors.solve(phi[step - 1, 1:-1, 1:-1].ravel() / dt)[unknown]
        if not (np.isfinite(phi[step]).all() and phi[step].min() > 0):
            return None
    return phi


def _stencil(problem: Problem, t: float, x: Floats, y: Floats, dx: float, dy: float) -> dict[tuple[int, int], Floats]:
    """The factor of phi at each neighbour in equations (A.1) and (A.2), without the time difference."""
    s1, s2 = volatilities = problem.volatilities(t, x, y)
    source, d1, d2 = problem.source_and_drifts(problem.excess_returns(problem.spread(t, x, y)), volatilities)
    cross = abs(problem.model.rho) * s1 * s2 / (2 * dx * dy)
    along_x, along_y = s1 * s1 / (2 * dx * dx) - cross, s2 * s2 / (2 * dy * dy) - cross
    diagonal = 1 if problem.model.rho >= 0 else -1
    neighbours = {
        (1, 0): -along_x - np.maximum(d1, 0) / dx,
        (-1, 0): -along_x - np.maximum(-d1, 0) / dx,
        (0, 1): -along_y - np.maximum(d2, 0) / dy,
        (0, -1): -along_y - np.maximum(-d2, 0) / dy,
        (1, diagonal): -cross,
        (-1, -diagonal): -cross,
    }
    return {(0, 0): -source - sum(neighbours.values()), **neighbours}


def _likely_box(problem: Problem, deviations: float) -> Floats:
    """The smallest box in x and y around the ellipse where prices are likely to go."""
    angles = np.linspace(0, 2 * np.pi, 65)
    t = np.array([[0.0], [problem.horizon]])
    z, y = Region.of(problem).box(deviations).from_square(t, np.cos(angles), np.sin(angles))
    x = first_log_price(problem, t, z, y)
    return np.array([[x.min(), x.max()], [y.min(), y.max()]])


def _checked_box(box: LogPriceBox) -> Floats:
    sides = (two_of("A side of box", side, "(1, 5)") for side in two_of("box", box, "((1, 5), (1, 5))"))
    bounds = np.array([[finite_number("An end of box", end) for end in side] for side in sides])
    if (bounds[:, 0] >= bounds[:, 1]).any():
        raise PairsError(f"box is {box!r}; give ((x_min, x_max), (y_min, y_max)) in log prices, low ends first.")
    return bounds
