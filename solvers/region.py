"""Where prices are likely to go before the horizon, in coordinates that fit that region snugly.

The coordinates are the spread z and the level w = y - shear z - creep t. Cointegrated prices fill a thin slanted strip
of the (x, y) plane, which a trend in the spread moves along, and a fat, still rectangle of the (z, w) plane.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..estimation.model import PairModel
from ..types import Floats
from .problem import BothLegs, Problem
from .riccati import Riccati

_TIMES = np.linspace(0, 1, 9) ** 2


class Box(NamedTuple):
    """A rectangle in (z, w), mapped onto the square [-1, 1]^2."""

    shear: float
    creep: float
    z_centre: float
    z_radius: float
    w_centre: float
    w_radius: float

    def to_square(self, t: Floats | float, z: Floats, y: Floats) -> BothLegs:
        w = y - self.shear * z - self.creep * t
        return (z - self.z_centre) / self.z_radius, (w - self.w_centre) / self.w_radius

    def from_square(self, t: Floats | float, across: Floats, along: Floats) -> BothLegs:
        """z and y."""
        z = self.z_centre + self.z_radius * across
        return z, self.w_centre + self.w_radius * along + self.shear * z + self.creep * t

    def slopes(self, beta: float) -> Floats:
        """The derivatives of the square's two coordinates (rows) in x and y (columns)."""
        return np.array([[1, beta], [-self.shear, 1 - self.shear * beta]]) / [[self.z_radius], [self.w_radius]]

    def lattice(self, problem: Problem, t: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """t, x and y at `count` evenly spaced points along each side. The axes are time, spread and level."""
        side = np.linspace(-1, 1, count)
        t = t[:, None, None]
        z, y = self.from_square(t, side[:, None], side)
        t, x, y = np.broadcast_arrays(t, first_log_price(problem, t, z, y), y)
        return t, x, y


def first_log_price(problem: Problem, t: Floats | float, z: Floats, y: Floats) -> Floats:
    """x, given the spread and the second log price."""
    model = problem.model
    return z - model.beta * y - (model.a + model.b * t)


@dataclass(frozen=True)
class Region:
    """The range of the mean path of z and w, and their standard deviations at the horizon."""

    shear: float
    creep: float
    z_range: tuple[float, float]
    z_deviation: float
    w_range: tuple[float, float]
    w_deviation: float

    @classmethod
    def of(cls, problem: Problem, creep: float | None = None) -> Self:
        """The moments with volatility held at the start prices so that all is Gaussian."""
        model, horizon, (x, y) = problem.model, problem.horizon, problem.start
        variance1, variance2, covariance = _average_covariance(problem)
        zz = variance1 + 2 * model.beta * covariance + model.beta**2 * variance2
        zy = covariance + model.beta * variance2

        # A spread that explodes would take the grid with it, so it is followed only until it has grown e times.
        alpha = max(model.alpha, -1 / horizon)
        if abs(alpha * horizon) < 0.01:  # as good as 0, which the formulas below divide by
            alpha = 0.01 / horizon
        t = horizon * _TIMES
        once, twice = _decay_integrals(alpha, t)
        z0, y_drift = float(problem.spread(0.0, x, y)), model.mu2 - variance2 / 2
        z_drift = model.b + model.mu1 - variance1 / 2 + model.beta * y_drift - alpha * z0
        z_path = z0 + z_drift * once
        y_path = y + y_drift * t + model.delta2 * (z0 * t + z_drift * twice)

        # After a time s, a shock to z leaves exp(-alpha s) of itself in z and has moved y by delta2 once(s).
        faster_once, faster_twice = _decay_integrals(2 * alpha, t)
        z_variance = zz * faster_once[-1]
        cross = zy * once[-1] + zz * model.delta2 * once[-1] ** 2 / 2
        feedback = zy * twice[-1] + zz * model.delta2 * (twice[-1] - faster_twice[-1]) / alpha
        y_variance = variance2 * horizon + 2 * model.delta2 * feedback
        shear = float(cross / z_variance)
        w_variance = max(y_variance - shear * cross, horizon * variance1 * variance2 * (1 - model.rho**2) / zz)
        w_path = y_path - shear * z_path
        if creep is None:  # without a trend the box stands still, so that the equation does not depend on time
            creep = float(w_path[-1] - w_path[0]) / horizon if model.b else 0.0
        w_range = _range(w_path - creep * t)
        return cls(shear, creep, _range(z_path), math.sqrt(z_variance), w_range, math.sqrt(w_variance))

    @classmethod
    def of_influence(cls, problem: Problem) -> Self:
        """The likely region, widened to where the paths go whose rewards make up psi. They drift at d + C grad psi."""
        likely = cls.of(problem)
        weighted = cls.of(replace(problem, model=_weighted_model(problem)), likely.creep)
        z, y = likely.box(0).from_square(0.0, np.array([[-1.0], [1.0]]), np.array([-1.0, 1.0]))
        across = (weighted.shear - likely.shear) * likely.z_deviation
        return cls(
            weighted.shear,
            weighted.creep,
            _range(np.append(z, weighted.z_range)),
            max(weighted.z_deviation, likely.z_deviation),
            _range(np.append(y - weighted.shear * z, weighted.w_range)),
            max(weighted.w_deviation, math.hypot(likely.w_deviation, across)),
        )

    def box(self, deviations: float) -> Box:
        """The mean path with a margin of so many standard deviations."""
        (z_low, z_high), (w_low, w_high) = self.z_range, self.w_range
        return Box(
            shear=self.shear,
            creep=self.creep,
            z_centre=(z_low + z_high) / 2,
            z_radius=(z_high - z_low) / 2 + deviations * self.z_deviation,
            w_centre=(w_low + w_high) / 2,
            w_radius=(w_high - w_low) / 2 + deviations * self.w_deviation,
        )


def _weighted_model(problem: Problem) -> PairModel:
    """The model whose drift is d + curvature * C grad psi, with constant volatility's psi half-way to the horizon."""
    model, rate, terms = problem.model, problem.rate, problem.terms
    frozen = Riccati.frozen_at(problem, *problem.start)
    f2, f1 = (terms.curvature * float(f) for f in frozen.f2_f1(np.array(min(problem.horizon, frozen.blow_up) / 2)))
    variance1, variance2, covariance = _average_covariance(problem)
    load1, load2 = variance1 + model.beta * covariance, covariance + model.beta * variance2
    return replace(
        model,
        mu1=rate + terms.tilt * (model.mu1 - rate) + f1 * load1,
        mu2=rate + terms.tilt * (model.mu2 - rate) + f1 * load2,
        delta1=terms.tilt * model.delta1 + 2 * f2 * load1,
        delta2=terms.tilt * model.delta2 + 2 * f2 * load2,
    )


def _average_covariance(problem: Problem) -> tuple[float, float, float]:
    x, y = (np.full(_TIMES.shape, value) for value in problem.start)
    s1, s2 = problem.volatilities(np.linspace(0, problem.horizon, len(x)), x, y)
    return float(s1 @ s1) / len(x), float(s2 @ s2) / len(x), problem.model.rho * float(s1 @ s2) / len(x)


def _decay_integrals(alpha: float, t: Floats) -> BothLegs:
    """exp(-alpha t) integrated from 0 once and twice."""
    once = -np.expm1(-alpha * t) / alpha
    return once, (t - once) / alpha


def _range(path: Floats) -> tuple[float, float]:
    return float(path.min()), float(path.max())
