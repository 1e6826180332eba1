"""The grid schemes' policy: psi as a polynomial in time, the spread and the price level."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...types import Flags, Floats
from ..policy import Policy
from ..problem import BothLegs, Problem
from ..region import Box
from ..riccati import Riccati
from . import chebyshev

# The grid is this share of the box. The rim beyond it is where the polynomial is eased into its extension.
GRID_SHARE = 0.9


def clock_speed(problem: Problem) -> float:
    """The yearly rate at which psi settles. Near a blow-up it is negative, so that the clock lingers there."""
    frozen = Riccati.frozen_at(problem, *problem.start)
    if problem.horizon < frozen.blow_up < 2 * problem.horizon:
        return -1 / frozen.blow_up
    return frozen.speed + 1 / problem.horizon


def times_left(clock: Floats, horizon: float, speed: float) -> Floats:
    """tau on a clock that runs from -1 to 1 in step with log(1 + speed tau), so lingers where psi changes fastest."""
    return np.expm1((clock + 1) / 2 * np.log1p(speed * horizon)) / speed


class StrategyGrid(Policy):
    """The optimal policy under any local volatility, solved on a grid around where prices are likely to go.

    `solve` and `solve_exponential` return one by default, and `load` reads a saved one, so there is no need to call
    the constructor. It is used as any `Policy` is.

    Off the grid the myopic term stays exact. The hedging demand stays linear in the spread, as it is under constant
    volatility, and levels off smoothly in the price level.

    Parameters
    ----------
    problem : Problem
        The model, investor, rate, horizon and starting prices.
    box : sequence of float
        The six numbers that place the grid in the spread and the price level.
    speed : float
        The yearly rate at which psi settles, which spaces the grid in time.
    series : array_like
        The Chebyshev coefficients of psi, with axes of time, spread and level.
    error : float
        The `error_estimate`.

    Attributes
    ----------
    off_grid_queries : int
        The points off the grid at which `weights` or `hedging` has been asked for so far.
    """

    method = "fast"

    def __init__(self, problem: Problem, box: Sequence[float], speed: float, series: ArrayLike, error: float) -> None:
        super().__init__(problem)
        self.off_grid_queries = 0
        self._box = Box(*map(float, box))
        self._speed, self._error = float(speed), float(error)
        self._series = np.asarray(series, dtype=float)
        _, across, along = self._series.shape
        d_across = chebyshev.coefficient_derivative(across) @ self._series
        d_along = self._series @ chebyshev.coefficient_derivative(along).T
        slopes = self._box.slopes(self.model.beta)
        self._gradient_series = np.stack([d_across * a + d_along * b for a, b in slopes.T], axis=1)

    @classmethod
    def through(cls, psi: Floats, problem: Problem, box: Box, speed: float) -> Self:
        """Build the grid that has the given values at the Chebyshev points.

        Parameters
        ----------
        psi : numpy.ndarray
            The values, with axes of time, spread and level.
        problem : Problem
            The model, investor, rate, horizon and starting prices.
        box : Box
            Where the grid lies in the spread and the price level.
        speed : float
            The yearly rate at which psi settles, which spaces the grid in time.

        Returns
        -------
        StrategyGrid
            The grid, as yet with no error estimate: `error_estimate` is infinite.
        """
        in_time, across, along = map(chebyshev.to_coefficients, psi.shape)
        series = (in_time @ (across @ psi @ along.T).reshape(len(psi), -1)).reshape(psi.shape)
        return cls(problem, box, speed, series, math.inf)

    @property
    def error_estimate(self) -> float:
        """The numerical error of a weight over max(1, |weight|), at its worst where prices are likely to go."""
        return self._error

    def _psi(self, t: Floats, x: Floats, y: Floats) -> Floats:
        return self._evaluate(self._series[:, None], t, self._square(t, x, y), quadratic=True)[0]

    def _gradient(self, t: Floats, x: Floats, y: Floats) -> BothLegs:
        square = self._square(t, x, y)
        self.off_grid_queries += int(np.count_nonzero(_beyond(square)))
        first, second = self._evaluate(self._gradient_series, t, square, quadratic=False)
        return first, second

    def _off_grid(self, t: Floats, x: Floats, y: Floats) -> Flags:
        return _beyond(self._square(t, x, y))

    def _solution(self) -> dict[str, Any]:
        return {"box": self._box, "speed": self._speed, "series": self._series, "error": self._error}

    def _details(self) -> dict[str, str]:
        low, high = (self._box.z_centre + side * GRID_SHARE * self._box.z_radius for side in (-1, 1))
        return {
            "Grid (time x spread x level)": " x ".join(map(str, self._series.shape)),
            "Spread on the grid": f"{low:+.4g} to {high:+.4g}",
            "Queries off the grid": str(self.off_grid_queries),
        }

    def _square(self, t: Floats, x: Floats, y: Floats) -> Floats:
        return np.array(self._box.to_square(t, self._problem.spread(t, x, y), y))

    def _evaluate(self, series: Floats, t: Floats, square: Floats, *, quadratic: bool) -> Floats:
        """Each of the functions in `series`, whose axes are time, function, spread and level, at each point."""
        times, functions, across, along = series.shape
        clock = np.log1p(self._speed * (self.horizon - t)) * (2 / np.log1p(self._speed * self.horizon)) - 1
        eased = _ease(square)
        in_time = chebyshev.basis(np.minimum(clock, 1.0), times)
        in_spread, in_level = chebyshev.basis(eased[0], across), chebyshev.basis(eased[1], along)
        # The terms that constant volatility has are never eased, so they carry on beyond the grid.
        in_spread[:, 1] = square[0]
        if quadratic:
            in_spread[:, 2] = 2 * square[0] ** 2 - 1
        # One small product for each point, so that rounding cannot depend on the other points.
        now = (in_time[:, None] @ series.reshape(times, -1)).reshape(len(t), functions * across, along)
        values = (now @ in_level[:, :, None]).reshape(len(t), functions, across) @ in_spread[:, :, None]
        return values[:, :, 0].T * (t < self.horizon)


class DifferenceGrid(StrategyGrid):
    """A `StrategyGrid` whose values were found by finite differences alone."""

    method = "differences"


def _beyond(square: Floats) -> Flags:
    return np.abs(square).max(axis=0) > GRID_SHARE


def _ease(points: Floats) -> Floats:
    """The identity on the grid, joined with two continuous derivatives to a curve that stays within [-1, 1]."""
    inside = np.minimum(np.maximum(points, -GRID_SHARE), GRID_SHARE)
    return inside + (1 - GRID_SHARE) * np.tanh((points - inside) / (1 - GRID_SHARE))
