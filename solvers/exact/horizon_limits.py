"""How long a horizon can be under constant volatility: the exact blow-up, and the paper's Theorem 2.1."""

from typing import NamedTuple

import numpy as np

from ...errors import PairsError
from ...estimation.model import PairModel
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
    """Find the horizon from which expected power utility is unbounded, under constant volatility.

    Parameters
    ----------
    model : PairModel
        A model with theta1 = theta2 = 0.
    gamma : float
        The exponent of power utility, below 1. One of 0 or below never blows up.

    Returns
    -------
    float
        The horizon in years, or infinity.

    Raises
    ------
    PairsError
        If the model's volatility is not constant, or `gamma` is not below 1.

    Examples
    --------
    >>> from optimal_pairs.solvers import blow_up_horizon
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-1, delta2=-0.5, rho=0.8, beta=-1)
    >>> round(blow_up_horizon(model, gamma=0.9), 2)
    0.54
    >>> blow_up_horizon(model, gamma=-4)
    inf
    """
    return exact_equations(_problem(model, gamma, 1.0)).blow_up


def verification_conditions(model: PairModel, *, gamma: float, horizon: float) -> tuple[Condition, ...]:
    """Evaluate the three conditions of Theorem 2.1, which together prove the closed form optimal for 0 < gamma < 1.

    They are sufficient and not necessary: they fail long before `blow_up_horizon`.

    Parameters
    ----------
    model : PairModel
        A model with theta1 = theta2 = 0 and alpha above 0.
    gamma : float
        The exponent of power utility, below 1.
    horizon : float
        Years until wealth is judged; above 0.

    Returns
    -------
    tuple of Condition
        For each inequality, its left side at the worst time (`value`), the `bound` that it must stay under, and
        whether it `holds`.

    Raises
    ------
    BlowUpError
        If `horizon` reaches `blow_up_horizon`.
    PairsError
        If the model's volatility is not constant, its spread does not revert, or an argument is out of range.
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
