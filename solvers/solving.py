"""From a model and an investor to a policy."""

import warnings
from typing import Literal

from ..estimation.model import PairModel
from ..feeds.common.checks import positive_number
from ..feeds.common.errors import PairsError
from .errors import AccuracyWarning
from .exact.closed_form import ClosedFormPolicy
from .pde.paper_scheme import LogPriceBox, solve_paper
from .pde.refinement import TOLERANCE, solve_fast
from .policy import ROUGH_GRID_ERROR, MyopicPolicy, Policy
from .problem import LocalVolatility, Problem

# The paper's scheme is often off by a tenth, so only a larger error is worth a warning.
_ROUGH_MESH = 0.25


def solve(
    model: PairModel,
    *,
    gamma: float = -4,
    rate: float = 0.0,
    horizon: float,
    prices: tuple[float, float],
    method: Literal["fast", "closed-form", "paper", "myopic"] = "fast",
    volatility: LocalVolatility | None = None,
    tolerance: float = TOLERANCE,
    box: LogPriceBox | None = None,
    mesh: tuple[int, int] | None = None,
    steps: int | None = None,
) -> Policy:
    """The fractions of wealth that maximise the expected utility w^gamma / gamma of wealth at the horizon.

    gamma       Below 1. Relative risk aversion is 1 - gamma, and 0 means log utility.
    rate        The yearly, continuously compounded interest on cash.
    horizon     In years.
    prices      Both prices at t = 0. The grid covers where they are likely to go from there.
    method      "fast" gives a `StrategyGrid`. "closed-form" is exact and needs theta1 = theta2 = 0. "paper" is the
                scheme of Appendix A. "myopic" leaves out the hedging term.
    volatility  Two functions of arrays of time and log price, s1(t, x) and s2(t, y), to use in place of CEV.
    tolerance   The fast scheme refines its grid until `error_estimate` is below this, or stops improving.
    box, mesh, steps
                For the paper's scheme: ((x_min, x_max), (y_min, y_max)) in log prices, sized from the model unless
                given; the points along each side, (50, 50); and the time steps, 251.

    Raises `BlowUpError` if no policy is optimal, which needs gamma > 0, and `SolverError` if the method breaks down.
    """
    problem = Problem(model=model, gamma=gamma, rate=rate, horizon=horizon, prices=prices, volatility=volatility)
    if method == "paper":
        policy = solve_paper(problem, box, (50, 50) if mesh is None else mesh, 251 if steps is None else steps)
        _warn_if_rough(policy, _ROUGH_MESH, 'the paper\'s scheme is too coarse here. Use method="fast"', stacklevel=3)
        return policy
    if any(option is not None for option in (box, mesh, steps)):
        raise PairsError('box, mesh and steps belong to method="paper"; the fast scheme takes a tolerance instead.')
    return _solve_by(method, problem, tolerance)


def solve_exponential(
    model: PairModel,
    *,
    risk_aversion: float,
    rate: float = 0.0,
    horizon: float,
    prices: tuple[float, float],
    method: Literal["fast", "closed-form", "myopic"] = "fast",
    volatility: LocalVolatility | None = None,
    tolerance: float = TOLERANCE,
) -> Policy:
    """The amounts of money that maximise the expected utility -exp(-risk_aversion w) of wealth at the horizon.

    `risk_aversion` is per unit of money: 5 / w has the myopic term of gamma = -4 at wealth w, but a larger hedging
    term. The other arguments are those of `solve`. This problem never blows up.
    """
    problem = Problem(
        model=model,
        risk_aversion=positive_number("risk_aversion", risk_aversion),
        rate=rate,
        horizon=horizon,
        prices=prices,
        volatility=volatility,
    )
    return _solve_by(method, problem, tolerance)


def _solve_by(method: str, problem: Problem, tolerance: float) -> Policy:
    if method == "fast":
        tolerance = positive_number("tolerance", tolerance)
        grid = solve_fast(problem, tolerance)
        advice = (
            "volatility varies too widely over this horizon, or a blow-up is near. Shorten the horizon, or make "
            "volatility smoother (for CEV, bring theta1 and theta2 nearer 0)"
        )
        _warn_if_rough(grid, max(tolerance, ROUGH_GRID_ERROR), advice, stacklevel=4)
        return grid
    if method == "closed-form":
        return ClosedFormPolicy(problem)
    if method == "myopic":
        return MyopicPolicy(problem)
    choices = '"fast", "closed-form"' if problem.in_money else '"fast", "closed-form", "paper"'
    raise PairsError(f'method is {method!r}; choose {choices} or "myopic".')


def _warn_if_rough(policy: Policy, limit: float, advice: str, *, stacklevel: int) -> None:
    if policy.error_estimate > limit:
        off_by = f"{policy.error_estimate:.0%} of max(1, |weight|)"
        message = f"The weights may be off by {off_by} where prices are likely to go: {advice}."
        warnings.warn(message, AccuracyWarning, stacklevel=stacklevel)
