"""From a model and an investor to a policy."""

import warnings
from typing import Literal

from ..checks import positive_number
from ..errors import PairsError
from ..estimation.model import PairModel
from .errors import AccuracyWarning
from .exact.closed_form import ClosedFormPolicy
from .pde.paper_scheme import LogPriceBox, solve_paper
from .pde.refinement import SCHEMES, TOLERANCE, solve_fast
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
    method: Literal["fast", "differences", "closed-form", "paper", "myopic"] = "fast",
    volatility: LocalVolatility | None = None,
    tolerance: float = TOLERANCE,
    box: LogPriceBox | None = None,
    mesh: tuple[int, int] | None = None,
    steps: int | None = None,
) -> Policy:
    """Find the fractions of wealth that maximise the expected utility w^gamma / gamma of wealth at the horizon.

    Parameters
    ----------
    model : PairModel
        The dynamics of the two prices, such as a fit's `model`. Its clock must read 0 now; see `starting_at`.
    gamma : float, default -4
        Below 1. Relative risk aversion is 1 - gamma, and 0 means log utility.
    rate : float, default 0
        The yearly, continuously compounded interest on cash, as a fraction.
    horizon : float
        Years until wealth is judged; above 0.
    prices : (float, float)
        Both prices at t = 0. The grid covers where they are likely to go from there.
    method : {"fast", "differences", "closed-form", "paper", "myopic"}, default "fast"
        "fast" (Chebyshev collocation) and "differences" (finite differences) give a `StrategyGrid`. "closed-form" is
        exact and needs theta1 = theta2 = 0. "paper" is the scheme of Appendix A. "myopic" has no hedging demand.
    volatility : (callable, callable), optional
        Yearly volatilities s1(t, x) and s2(t, y), as functions of arrays of time in years and of log price. By
        default, the model's CEV volatilities.
    tolerance : float, default 1e-4
        "fast" and "differences" refine the grid until `error_estimate` is below this, or stops improving.
    box : ((float, float), (float, float)), optional
        For the paper's scheme, ((x_min, x_max), (y_min, y_max)) in log prices; by default, sized from the model.
    mesh : (int, int), optional
        For the paper's scheme, the points along each side; by default (50, 50).
    steps : int, optional
        For the paper's scheme, the time steps; by default 251.

    Returns
    -------
    Policy
        Its `weights(t, s1, s2)` are the fractions of wealth to hold in each asset.

    Raises
    ------
    BlowUpError
        If no policy is optimal over this horizon, which needs gamma > 0.
    SolverError
        If the method breaks down.
    PairsError
        If an argument is out of range, or does not suit `method`.

    Warns
    -----
    AccuracyWarning
        If `error_estimate` is above both 0.05 and `tolerance`, or for the paper's scheme above 0.25.

    Examples
    --------
    >>> from optimal_pairs.solvers import solve
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> policy = solve(model, gamma=-4, horizon=0.25, prices=(100, 100))
    >>> [round(weight, 1) for weight in policy.weights(0, 101, 100)]  # the first asset is 1% rich
    [-7.0, 7.2]
    """
    problem = Problem(model=model, gamma=gamma, rate=rate, horizon=horizon, prices=prices, volatility=volatility)
    if method == "paper":
        policy = solve_paper(problem, box, (50, 50) if mesh is None else mesh, 251 if steps is None else steps)
        _warn_if_rough(policy, _ROUGH_MESH, 'the paper\'s scheme is too coarse here. Use method="fast"', stacklevel=3)
        return policy
    if any(option is not None for option in (box, mesh, steps)):
        raise PairsError('box, mesh and steps belong to method="paper"; the other grids take a tolerance instead.')
    return _solve_by(method, problem, tolerance)


def solve_exponential(
    model: PairModel,
    *,
    risk_aversion: float,
    rate: float = 0.0,
    horizon: float,
    prices: tuple[float, float],
    method: Literal["fast", "differences", "closed-form", "myopic"] = "fast",
    volatility: LocalVolatility | None = None,
    tolerance: float = TOLERANCE,
) -> Policy:
    """Find the amounts of money that maximise the expected utility -exp(-risk_aversion w) of wealth at the horizon.

    This problem never blows up.

    Parameters
    ----------
    model : PairModel
        The dynamics of the two prices, such as a fit's `model`. Its clock must read 0 now; see `starting_at`.
    risk_aversion : float
        Per unit of money, and above 0. 5 / w has the myopic term of gamma = -4 at wealth w, but more hedging demand.
    rate : float, default 0
        The yearly, continuously compounded interest on cash, as a fraction.
    horizon : float
        Years until wealth is judged; above 0.
    prices : (float, float)
        Both prices at t = 0. The grid covers where they are likely to go from there.
    method : {"fast", "differences", "closed-form", "myopic"}, default "fast"
        "fast" (Chebyshev collocation) and "differences" (finite differences) give a `StrategyGrid`. "closed-form" is
        exact and needs theta1 = theta2 = 0. "myopic" has no hedging demand.
    volatility : (callable, callable), optional
        Yearly volatilities s1(t, x) and s2(t, y), as functions of arrays of time in years and of log price. By
        default, the model's CEV volatilities.
    tolerance : float, default 1e-4
        "fast" and "differences" refine the grid until `error_estimate` is below this, or stops improving.

    Returns
    -------
    Policy
        Its `weights(t, s1, s2)` are the amounts of money to hold in each asset.

    Raises
    ------
    SolverError
        If the method breaks down.
    PairsError
        If an argument is out of range, or does not suit `method`.

    Warns
    -----
    AccuracyWarning
        If `error_estimate` is above both 0.05 and `tolerance`.

    Examples
    --------
    >>> from optimal_pairs.solvers import solve_exponential
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> policy = solve_exponential(model, risk_aversion=5 / 100_000, horizon=0.25, prices=(100, 100))
    >>> [round(money, -5) for money in policy.weights(0, 101, 100)]  # the first asset is 1% rich
    [-3500000.0, 3500000.0]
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
    if isinstance(method, str) and method in SCHEMES:
        tolerance = positive_number("tolerance", tolerance)
        grid = solve_fast(problem, tolerance, SCHEMES[method])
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
    choices = '"fast", "differences", "closed-form"' + ("" if problem.in_money else ', "paper"')
    raise PairsError(f'method is {method!r}; choose {choices} or "myopic".')


def _warn_if_rough(policy: Policy, limit: float, advice: str, *, stacklevel: int) -> None:
    if policy.error_estimate > limit:
        off_by = f"{policy.error_estimate:.0%} of max(1, |weight|)"
        message = f"The weights may be off by {off_by} where prices are likely to go: {advice}."
        warnings.warn(message, AccuracyWarning, stacklevel=stacklevel)
