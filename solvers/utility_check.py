"""A check of a policy that uses no equation for psi: trade it on simulated prices, beside its rivals."""

import math
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..checks import whole_number
from ..errors import PairsError
from ..moved import forward_moved_names
from ..types import Floats
from .policy import Policy
from .problem import BothLegs

forward_moved_names(__name__)

# Each policy's multiples of the myopic and the hedging demand. The first is the policy itself.
_RIVALS = {
    "solved": (1.0, 1.0),
    "myopic": (1.0, 0.0),
    "hedging doubled": (1.0, 2.0),
    "20% smaller": (0.8, 0.8),
    "20% larger": (1.2, 1.2),
}
# A CEV price can reach 0. One that moves this far in log terms is out of the model, and its path goes to cash.
_FURTHEST_MOVE = 6.0


class MonteCarloEstimate(NamedTuple):
    value: float
    std_error: float


@dataclass(frozen=True)
class UtilityCheck:
    """Expected utilities, each stated as the sure gain that is worth as much.

    A gain is the log growth of wealth over the horizon, or money for exponential utility.

    predicted: what the value function says; None for log utility, whose psi is 0 and says nothing.
    simulated: what the policy earned.
    advantages: by how much it beat each rival on the same paths.
    stopped_paths: paths that went to cash because a price rose or fell 400-fold.
    """

    predicted: float | None
    simulated: MonteCarloEstimate
    advantages: dict[str, MonteCarloEstimate]
    stopped_paths: int

    def summary(self) -> str:
        rows = {"Simulated": self.simulated, **{f"Advantage over {name}": gap for name, gap in self.advantages.items()}}
        predicted = "none for log utility" if self.predicted is None else f"{self.predicted:+.5f}"
        lines = [
            "Certainty equivalent, with its standard error",
            f"{'Value function':<32}{predicted}",
            *(f"{name:<32}{value:+.5f} ({error:.5f})" for name, (value, error) in rows.items()),
        ]
        if self.stopped_paths:
            lines.append(f"{self.stopped_paths} paths went to cash when a price left the model's range.")
        return "\n".join(lines)


def simulate_utility(policy: Policy, *, paths: int = 2000, steps: int | None = None, seed: int = 0) -> UtilityCheck:
    """Trade `policy` without costs on paths of its own model, beside the myopic policy and three perturbed ones.

    Expected utility rests on rare paths, so those are drawn more often and weighted down (importance sampling), which
    is unbiased whether or not the policy is right. The first-order bias of Euler steps is removed by a second run with
    half as many.

    Parameters
    ----------
    policy : Policy
        What `solve` or `solve_exponential` returned.
    paths : int, default 2000
        Paths in each of the two runs; at least 2.
    steps : int, optional
        Euler steps to the horizon, at least 2; by default 100, plus 10 for each 1 / alpha of the horizon.
    seed : int, default 0
        The seed of the paths.

    Returns
    -------
    UtilityCheck
        Expected utilities as certainty equivalents: the log growth of wealth over the horizon, or money for
        exponential utility. `predicted` is what the value function says (None for log utility), `simulated` what the
        policy earned, and `advantages` its lead over each rival, by name; these two give a `value` and a `std_error`.
        `stopped_paths` went to cash because a price rose or fell 400-fold. `summary()` gives it all as text.

    Raises
    ------
    PairsError
        If `policy` is not a `Policy`, or an argument is out of range.

    Examples
    --------
    >>> from optimal_pairs.solvers import simulate_utility, solve
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> check = simulate_utility(solve(model, horizon=0.1, prices=(100, 100)), paths=500)
    >>> abs(check.simulated.value - check.predicted) < 4 * check.simulated.std_error
    True
    >>> check.advantages["myopic"].value > 0
    True
    """
    if not isinstance(policy, Policy):
        raise PairsError(f"policy is a {type(policy).__name__}; give what solve or solve_exponential returned.")
    random, paths = np.random.default_rng(whole_number("seed", seed, least=0)), whole_number("paths", paths, least=2)
    steps = 100 + round(10 * abs(policy.model.alpha) * policy.horizon) if steps is None else steps
    half = whole_number("steps", steps, least=2) // 2
    policy = copy(policy)  # simulated prices are not the user's queries
    exponent = -policy.risk_aversion if policy.risk_aversion else policy.gamma or 0.0

    runs = [_trade(policy, exponent, paths, count, random) for count in (2 * half, half)]
    (fine, fine_error), (coarse, coarse_error) = (_compare(gains, exponent) for gains, _ in runs)
    simulated, *advantages = map(
        MonteCarloEstimate, (2 * fine - coarse).tolist(), np.hypot(2 * fine_error, coarse_error).tolist()
    )
    log_utility_ratio = (1 - (policy.gamma or 0.0)) * policy.psi(0.0, *policy.prices)
    return UtilityCheck(
        predicted=log_utility_ratio / exponent if exponent else None,
        simulated=simulated,
        advantages=dict(zip(list(_RIVALS)[1:], advantages, strict=True)),
        stopped_paths=sum(stopped for _, stopped in runs),
    )


def _trade(policy: Policy, exponent: float, paths: int, steps: int, random: np.random.Generator) -> tuple[Floats, int]:
    """Each rival's gain on each path, with the path's weight folded in, and how many paths were stopped."""
    model, rate, dt = policy.model, policy.rate, policy.horizon / steps
    mu, delta = np.array([[model.mu1], [model.mu2]]), np.array([[model.delta1], [model.delta2]])
    correlate = np.array([[1, 0], [model.rho, math.sqrt(1 - model.rho**2)]])
    multiples = np.array(list(_RIVALS.values()))
    start, moves, live = np.array(policy.prices)[:, None], np.zeros((2, paths)), np.ones(paths, dtype=bool)
    gains = np.full((len(multiples), paths), 0.0 if policy.in_money else rate * policy.horizon)
    for step in range(steps):
        t, (s1, s2) = step * dt, start * np.exp(moves)
        volatility = np.array(policy.volatilities(t, s1, s2))
        terms = np.array([policy.myopic(t, s1, s2), policy.hedging(t, s1, s2)]) * live
        if policy.in_money:
            terms *= math.exp(rate * (policy.horizon - t))  # what a profit now is worth at the horizon
        # This lean of the shocks cancels the noise in an optimal policy's utility.
        lean = correlate.T @ (volatility * (exponent * terms[0] + (0 if policy.in_money else terms[1]))) * math.sqrt(dt)
        shocks = random.standard_normal((2, paths)) + (lean if exponent else 0)
        returns = (mu + delta * model.spread(t, s1, s2)) * dt + volatility * (correlate @ shocks) * math.sqrt(dt)

        held = np.tensordot(multiples, terms, axes=1)
        gains += (held * (returns - rate * dt)).sum(axis=1)
        if not policy.in_money:
            gains -= ((correlate.T @ (held * volatility)) ** 2).sum(axis=1) * dt / 2
        if exponent:
            gains += (lean * (lean / 2 - shocks)).sum(axis=0) / exponent
        moves = np.clip(moves + live * (returns - volatility**2 * dt / 2), -_FURTHEST_MOVE, _FURTHEST_MOVE)
        live = np.abs(moves).max(axis=0) < _FURTHEST_MOVE
    return gains, paths - int(live.sum())


def _compare(gains: Floats, exponent: float) -> BothLegs:
    """The first row's certainty equivalent and its lead over each other row's, with their standard errors."""
    if exponent:
        largest = (exponent * gains).max(axis=1)
        utilities = np.exp(exponent * gains - largest[:, None])
        means = utilities.mean(axis=1)
        values, influences = (np.log(means) + largest) / exponent, utilities / (exponent * means[:, None])
    else:
        values, influences = gains.mean(axis=1), gains.copy()
    values[1:], influences[1:] = values[0] - values[1:], influences[0] - influences[1:]
    return values, influences.std(axis=1, ddof=1) / math.sqrt(gains.shape[1])
