"""The exact solution when both volatilities are held at given values: psi = f2 z^2 + f1 z + f0.

    f2' = 2 g c1 f2^2 - 2 pull f2 + q2
    f1' = (2 g c1 f2 - pull) f1 + 2 kappa f2 + q1
    f0' = kappa f1 + g c1 f1^2 / 2 + c1 f2 + q0

Here g is the equation's curvature, c1 the spread's variance rate, kappa - pull z its drift under d, and
q2 z^2 + q1 z + q0 the source c. With u'' = (pull^2 - 2 g c1 q2) u, u(0) = 1 and u'(0) = pull, both f2 and f1 are
elementary functions over u. The three signs of that bracket are the three cases of the paper's Lemma 2.1, and the
first zero of u is the blow-up.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..types import Floats
from .problem import BothLegs, Problem

# Tanh-sinh quadrature on [0, 1]. Its nodes crowd both ends: f2 moves fastest at tau = 0 and just before a blow-up.
_STEPS = np.arange(-100, 101) / 32
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = np.pi / 32 * np.cosh(_STEPS) * _NODES * _NODES[::-1]


@dataclass(frozen=True)
class Riccati:
    c1: float
    pull: float
    kappa: float
    q2: float
    q1: float
    q0: float
    curvature: float

    @classmethod
    def frozen_at(cls, problem: Problem, x: float, y: float, t: float = 0.0) -> Self:
        """The equations with both volatilities held at their values at time `t` and log prices `x`, `y`."""
        model, terms = problem.model, problem.terms
        s1, s2 = volatilities = problem.volatilities(t, np.asarray(x), np.asarray(y))
        excess = problem.excess_returns(np.zeros(()))
        q0, d1, d2 = problem.source_and_drifts(excess, volatilities)
        per_z = problem.growth_optimal((np.asarray(model.delta1), np.asarray(model.delta2)), volatilities)
        return cls(
            c1=float((s1 + model.beta * model.rho * s2) ** 2 + (model.beta * s2) ** 2 * (1 - model.rho**2)),
            pull=terms.tilt * model.alpha,
            kappa=float(model.b + d1 + model.beta * d2),
            q2=float(terms.reward * (model.delta1 * per_z[0] + model.delta2 * per_z[1])),
            q1=float(2 * terms.reward * (excess[0] * per_z[0] + excess[1] * per_z[1])),
            q0=float(q0),
            curvature=terms.curvature,
        )

    @property
    def discriminant(self) -> float:
        """The paper's 2 c1 c0."""
        return self.pull**2 - self._forcing

    @property
    def speed(self) -> float:
        """The yearly rate at which f2 settles, or at which it turns towards a blow-up."""
        return math.sqrt(abs(self.discriminant))

    @property
    def blow_up(self) -> float:
        """The time to the horizon at which f2 is infinite, or infinity."""
        if self.discriminant < 0:
            return math.atan2(self.speed, -self.pull) / self.speed
        if self.pull >= 0 or self._forcing <= 0:
            return math.inf
        if self.discriminant == 0:
            return -1 / self.pull
        return math.log1p(2 * self.speed * (self.speed - self.pull) / self._forcing) / (2 * self.speed)

    def f2_f1(self, tau: Floats) -> BothLegs:
        if self.q2 == 0:  # log utility, or returns that do not depend on the spread
            return np.zeros_like(tau), np.zeros_like(tau)
        u, once, twice = self._fundamental(tau)
        return self.q2 * once / u, (self.q1 * once + (2 * self.kappa * self.q2 + self.pull * self.q1) * twice) / u

    def f0(self, tau: Floats) -> Floats:
        distinct, where = np.unique(tau, return_inverse=True)
        f2, f1 = self.f2_f1(distinct[:, None] * _NODES)
        slope = self.kappa * f1 + self.c1 * (self.curvature * f1 * f1 / 2 + f2)
        return (distinct * ((slope * _WEIGHTS).sum(axis=1) + self.q0))[where]

    @property
    def _forcing(self) -> float:
        return 2 * self.curvature * self.c1 * self.q2

    def _fundamental(self, tau: Floats) -> tuple[Floats, Floats, Floats]:
        """u, sinh(speed tau) / speed and that function's integral, up to a common factor that prevents overflow."""
        speed = self.speed
        if self.discriminant == 0:
            return 1 + self.pull * tau, tau, tau * tau / 2
        if self.discriminant < 0:
            once = np.sin(speed * tau) / speed
            return np.cos(speed * tau) + self.pull * once, once, 2 * (np.sin(speed * tau / 2) / speed) ** 2
        once = -np.expm1(-2 * speed * tau) / (2 * speed)
        total = speed + self.pull if self.pull >= 0 else -self._forcing / (speed - self.pull)  # free of cancellation
        return np.exp(-2 * speed * tau) + total * once, once, (np.expm1(-speed * tau) / speed) ** 2 / 2
