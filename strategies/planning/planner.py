"""From a window's estimate to a plan: weigh the evidence, shrink the model, solve the control problem."""

import datetime
import math
import warnings
from collections.abc import Sequence
from typing import Any

from ...estimation.cointegration.sizing_posterior import confidence
from ...estimation.gmm.result import GMMFit
from ...estimation.model import PairModel
from ...estimation.shrinkage import along_the_spread, shrink_drifts, shrink_exponents, shrink_hedge_ratio, usable_speed
from ...solvers.errors import AccuracyWarning, BlowUpError, SolverError
from ...solvers.policy import Policy
from ...solvers.solving import solve, solve_exponential
from ..rebalancing.terms import Instrument
from ..settings.fields import Settings
from ..settings.policies import POLICIES
from .adaptive_plan import AdaptivePlan
from .break_even import why_it_cannot_pay
from .estimate import WINDOW_FAULTS, Estimate, failure, why_no_evidence
from .plans import Plan, PolicyPlan, ZScorePlan, z_score_states
from .policies import runs_on
from .refits import window_length

# The terms of a pair's legs on a window's first bar. None stands for those that the settings give any symbol.
Legs = Sequence[Instrument] | None

# Besides its estimate and first day, a plan depends on these settings alone, and on `why_it_cannot_pay`.
PLAN_SETTINGS = (
    "entry_z",
    "take_profit_z",
    "test",
    "refit",
    "expanding",
    "volatility",
    "gamma",
    "risk_aversion",
    "policy",
    "solver",
    "rate",
    "drift_prior",
    "theta_prior",
    "shrink_hedge",
    "shrink_speeds",
    "evidence",
)


def make_plan(estimate: Estimate, settings: Settings, first_day: datetime.date, legs: Legs = None) -> Plan:
    """The plan for the window that follows the training bars and begins on `first_day`."""
    try:
        return _PLANNERS.get(settings.policy, _solved_plan)(estimate, settings, first_day, legs)
    except WINDOW_FAULTS as fault:
        return Plan(reason=failure(fault))


def _adaptive_plan(estimate: Estimate, settings: Settings, first_day: datetime.date, legs: Legs) -> Plan:
    return AdaptivePlan(
        confidence=1.0,
        training_logs=estimate.logs,
        periods_per_year=estimate.periods_per_year,
        afresh=not runs_on(settings),
    )


def _solved_plan(estimate: Estimate, settings: Settings, first_day: datetime.date, legs: Legs) -> Plan:
    if (fit := estimate.fit) is None or estimate.problem:
        return Plan(reason=estimate.problem)
    if not 0 < fit.model.alpha < 2 * fit.periods_per_year:
        return Plan(reason=f"no mean reversion: alpha is {fit.model.alpha:.3g}")
    if reason := why_no_evidence(estimate.pvalue, estimate.probability, settings):
        return Plan(reason=reason)
    if reason := why_it_cannot_pay(estimate, settings, legs):
        return Plan(reason=reason)

    rate = settings.rate_on(first_day)
    model = _cautious_model(fit, estimate, settings, rate)
    if model.alpha <= 0:
        return Plan(reason=f"no mean reversion: alpha of {fit.model.alpha:.3g} is all bias and one-bar noise")
    horizon = window_length(first_day, estimate.periods_per_year, settings) / estimate.periods_per_year
    try:
        policy = _solve(model.starting_at(fit.bars / fit.periods_per_year), estimate, settings, rate, horizon)
    except BlowUpError as fault:
        return Plan(reason=f"blow-up: {fault}")
    except SolverError as fault:
        return Plan(reason=f"no solution: {fault}")
    return PolicyPlan(
        confidence=confidence(estimate.probability) if settings.evidence == "graded" else 1.0,
        policy=policy,
        periods_per_year=fit.periods_per_year,
        spread_deviation=float(estimate.spread(model).std()),
        training_logs=estimate.logs if settings.volatility == "garch" else None,
    )


def plan_for(policy: Policy, periods_per_year: float) -> PolicyPlan:
    """Follow a policy that the user solved, in full. Its spread is measured against the model's own range."""
    model = policy.model
    vol1, vol2 = policy.volatilities(0.0, *policy.prices)
    variance = vol1**2 + 2 * model.beta * model.rho * vol1 * vol2 + (model.beta * vol2) ** 2
    deviation = math.sqrt(variance / (2 * model.alpha) if model.alpha > 0 else variance * policy.horizon)
    return PolicyPlan(confidence=1.0, policy=policy, periods_per_year=periods_per_year, spread_deviation=deviation)


def _z_score_plan(estimate: Estimate, settings: Settings, first_day: datetime.date, legs: Legs) -> Plan:
    if (test := estimate.test) is None:
        return Plan(reason=estimate.problem)
    if reason := why_no_evidence(estimate.pvalue, estimate.probability, settings):
        return Plan(reason=reason)
    side = None
    if settings.refit:  # a side carried over from earlier windows would depend on where the prices start
        residuals = estimate.logs[:, 0] - test.intercept - test.slope * estimate.logs[:, 1]
        side = float(z_score_states(residuals / test.residual_sd, settings.replace(exit_z=None))[-1])
    return ZScorePlan(
        confidence=1.0, intercept=test.intercept, slope=test.slope, spread_deviation=test.residual_sd, opening_side=side
    )


# Any other policy is solved for.
_PLANNERS = {"adaptive": _adaptive_plan, "z-score": _z_score_plan}


def _cautious_model(fit: GMMFit, estimate: Estimate, settings: Settings, rate: float) -> PairModel:
    model = fit.model
    constant = "closed-form" in (POLICIES[settings.policy].method, settings.solver)
    if (theta_prior := 0.0 if constant else settings.theta_prior) is not None:
        model = shrink_exponents(model, fit, estimate.logs, prior=theta_prior)
    if settings.drift_prior is not None:
        model = shrink_drifts(model, fit, prior=settings.drift_prior, rate=rate)
    if settings.shrink_hedge:
        model = shrink_hedge_ratio(model, fit, estimate.logs)
    if settings.shrink_speeds:
        model = along_the_spread(model, usable_speed(fit, estimate.spread(model)), estimate.last_prices)
    return model


def _solve(model: PairModel, estimate: Estimate, settings: Settings, rate: float, horizon: float) -> Policy:
    problem: dict[str, Any] = {
        "rate": rate,
        "horizon": horizon,
        "prices": estimate.last_prices,
        "method": POLICIES[settings.policy].method or settings.solver,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the plan says so, once it is traded
        if settings.risk_aversion is None:
            return solve(model, gamma=settings.gamma, **problem)
        return solve_exponential(model, risk_aversion=settings.risk_aversion, **problem)
