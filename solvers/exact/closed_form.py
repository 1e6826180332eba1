"""The exact policy for constant volatility (the paper's Lemmas 2.1 to 2.4)."""

import math

from ...errors import PairsError
from ...types import Floats
from ..errors import BlowUpError
from ..policy import Policy
from ..problem import BothLegs, Problem
from ..riccati import Riccati


def exact_equations(problem: Problem) -> Riccati:
    """The Riccati equations of a problem whose volatility really is constant."""
    if not problem.has_constant_volatility:
        model = problem.model
        cause = f"theta1 is {model.theta1:g} and theta2 is {model.theta2:g}"
        if problem.volatility is not None:
            cause = "volatility functions were given"
        raise PairsError(
            f"The closed form needs constant volatility, but {cause}. "
            'Solve with method="fast", or use a model with theta1 = theta2 = 0.'
        )
    return Riccati.frozen_at(problem, *problem.start)


def refuse_blow_up(problem: Problem, horizon: float) -> None:
    """Raise if expected utility is unbounded from `horizon` on, and the problem reaches that far."""
    if problem.gamma is not None and horizon <= problem.horizon:
        raise BlowUpError(horizon, problem.horizon, problem.gamma)


class ClosedFormPolicy(Policy):
    """psi = f2 z^2 + f1 z + f0, exact at any prices."""

    method = "closed-form"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._equations = exact_equations(problem)
        refuse_blow_up(problem, self._equations.blow_up)

    def _psi(self, t: Floats, x: Floats, y: Floats) -> Floats:
        z, tau = self._problem.spread(t, x, y), self.horizon - t
        f2, f1 = self._equations.f2_f1(tau)
        return (f2 * z + f1) * z + self._equations.f0(tau)

    def _gradient(self, t: Floats, x: Floats, y: Floats) -> BothLegs:
        f2, f1 = self._equations.f2_f1(self.horizon - t)
        slope = 2 * f2 * self._problem.spread(t, x, y) + f1
        return slope, self.model.beta * slope

    def _details(self) -> dict[str, str]:
        blow_up = self._equations.blow_up
        return {"Blows up at [years]": "never" if math.isinf(blow_up) else f"{blow_up:.4g}"}
