"""How long a horizon can be under constant volatility: the exact blow-up, and the paper's Theorem 2.1."""

from typing import NamedTuple

import numpy as np

from ...estimation.model import PairModel
from ...feeds.common.errors import PairsError
from ..problem import Problem
from .closed_form import exact_equations, refuse_blow_up


class Condition(NamedTuple):
    """One of the theorem's inequalities: its left side at the worst time, and the bound that it must stay under."""

    value: float
    bound: float

    @property
    def holds(self) -> bool:
        return self.value < self.bound


def blow_up_horizon(model: PairModel, *, gamma: float) -> float:
    """The horizon in years from which expected utility is unbounded, or infinity. It needs theta1 = theta2 = 0."""
    return exact_equations(_problem(model, gamma, 1.0)).blow_up


def verification_conditions(model: PairModel, *, gamma: float, horizon: float) -> tuple[Condition, ...]:
    """The three conditions of Theorem 2.1, which together prove the closed form optimal for 0 < gamma < 1.

    They are sufficient and not necessary: they fail long before `blow_up_horizon`. It needs theta1 = theta2 = 0.
    """
    problem = _problem(model, gamma, horizon)
    equations = exact_equations(problem)
    if model.alpha <= 0:
        raise PairsError(
            f"The theorem is about a spread that reverts, but alpha is {model.alpha:g}; it must be above 0."
        )
    refuse_blow_up(problem, equations.blow_up)

    tau = np.linspace(0, horizon, 1001)
    f2 = equations.f2_f1(tau)[0]
    # The paper's long expressions are sums over how much each weight changes with the spread.
    adjustment, sigma = np.array([model.delta1, model.delta2]), np.array([model.sigma1, model.sigma2])
    myopic = np.array(problem.growth_optimal((adjustment[0], adjustment[1]), (sigma[0], sigma[1]))) / (1 - gamma)
    per_spread = myopic + 2 * np.outer(f2, [1, model.beta])
    left_sides = (
        (1 - gamma) * f2 * np.expm1(np.minimum(2 * model.alpha * tau, 600)),  # kept within a float's range
        32 * gamma**2 * (per_spread**2 @ sigma**2) * tau,
        4 * gamma * (per_spread @ adjustment) * tau,
    )
    return tuple(Condition(float(side.max()), model.alpha / (2 * equations.c1)) for side in left_sides)


def _problem(model: PairModel, gamma: float, horizon: float) -> Problem:
    """Neither the rate nor the prices enter f2."""
    return Problem(model=model, gamma=gamma, rate=0.0, horizon=horizon, prices=(1.0, 1.0))
