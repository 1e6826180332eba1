"""That each setting reaches its own step between the fit and the policy, on weekly bars."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from optimal_pairs.estimation import PairModel, shrinkage
from optimal_pairs.feeds import as_pair
from optimal_pairs.solvers import solve
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.planning.estimate import estimate_window, needed_estimate
from optimal_pairs.strategies.planning.planner import make_plan, plan_for

MODEL = PairModel(
    mu1=0.04,
    mu2=0.07,
    sigma1=0.6,
    sigma2=9,
    theta1=-0.3,
    theta2=-0.6,
    delta1=-4,
    delta2=14,
    rho=0.7,
    beta=-0.55,
    a=-0.65,
)
CLOSES = MODEL.simulate(156, prices=(40, 250), seed=3, periods_per_year=52)
DAY = datetime.date(2003, 1, 6)
SETTINGS = Settings(
    train=156, test=13, trend=True, policy="myopic", rate={"2003-01-05": 0.01, DAY: 0.03, "2003-01-07": 0.05}
)


@pytest.fixture(scope="module")
def estimate():
    return estimate_window(as_pair(CLOSES), SETTINGS)


def plan(estimate, **changes):
    return make_plan(estimate, SETTINGS.replace(**changes), DAY)


def test_every_step_is_taken_in_order_and_the_clock_moves_to_the_first_traded_bar(estimate):
    fit, logs, years = estimate.fit, np.log(CLOSES.to_numpy()), np.arange(156) / 52
    model = shrinkage.shrink_exponents(fit.model, fit, logs, prior=0.4)
    model = shrinkage.shrink_drifts(model, fit, prior=0.2, rate=0.03)
    model = shrinkage.shrink_hedge_ratio(model, fit, logs)
    spread = model.spread(years, *CLOSES.to_numpy().T)
    model = shrinkage.along_the_spread(model, shrinkage.usable_speed(fit, spread), tuple(CLOSES.iloc[-1]))
    made = plan(estimate, theta_prior=0.4, drift_prior=0.2, evidence="ignore")
    assert made.policy.model.to_dict() == pytest.approx(model.to_dict() | {"a": model.a + 3 * model.b})
    assert (made.policy.rate, made.policy.horizon, made.spread_deviation) == pytest.approx((0.03, 0.25, spread.std()))


def test_with_every_step_off_the_fit_is_traded_as_it_stands(estimate):
    off = {"theta_prior": None, "drift_prior": None, "shrink_hedge": False, "shrink_speeds": False}
    assert plan(estimate, **off).policy.model == estimate.fit.model.starting_at(3)


@pytest.mark.parametrize("changes", [{"policy": "constant-volatility"}, {"solver": "closed-form"}], ids=str)
def test_constant_volatility_is_that_of_the_typical_prices(estimate, changes):
    model, fitted = plan(estimate, **changes).policy.model, estimate.fit.estimates
    assert min(fitted["theta1"], fitted["theta2"]) < -0.1
    assert (model.theta1, model.theta2) == (0, 0)
    assert (model.sigma1, model.sigma2) == pytest.approx((fitted["volatility1"], fitted["volatility2"]))


@pytest.mark.parametrize(
    ("policy", "evidence", "probability", "pvalue", "capital"),
    [
        ("myopic", "graded", 0.6, 0.9, 0.8),
        ("myopic", "graded", 0.33, 0.001, 0),
        ("myopic", "gate", 0.1, 0.049, 1),
        ("myopic", "gate", 0.99, 0.051, 0),
        ("myopic", "ignore", 0.1, 0.9, 1),
        ("z-score", "graded", 0.1, 0.049, 1),
        ("z-score", "graded", 0.99, 0.051, 0),
        ("z-score", "ignore", 0.1, 0.9, 1),
    ],
)
def test_the_evidence_sets_the_capital(estimate, policy, evidence, probability, pvalue, capital):
    made = plan(replace(estimate, probability=probability, pvalue=pvalue), policy=policy, evidence=evidence)
    assert made.confidence == pytest.approx(capital)
    assert made.reason.startswith("no evidence") == (capital == 0)


@pytest.mark.parametrize(("alpha", "traded"), [(-1, False), (0.5, True), (103, True), (105, False)])
def test_only_a_spread_that_reverts_without_overshooting_is_traded(estimate, alpha, traded):
    fit = replace(estimate.fit, model=replace(estimate.fit.model, delta1=-alpha, delta2=0))
    made = plan(replace(estimate, fit=fit), shrink_speeds=False, evidence="ignore")
    assert (made.confidence, made.reason.startswith("no mean reversion")) == (traded, not traded)


def test_only_a_garch_forecast_keeps_the_training_bars_and_the_adaptive_policy_has_no_gate(estimate):
    assert (plan(estimate).training_logs, plan(estimate, volatility="garch").training_logs.shape) == (None, (156, 2))
    unfitted = needed_estimate(CLOSES.index, CLOSES.to_numpy(), Settings(policy="adaptive"))
    assert (unfitted.fit, unfitted.periods_per_year, plan(unfitted, policy="adaptive", trend=False).confidence) == (
        None,
        52,
        1,
    )


def test_a_speed_within_its_bias_or_a_failed_fit_is_not_traded(estimate):
    slow = replace(estimate.fit, model=replace(estimate.fit.model, delta1=-1.9, delta2=0))
    assert "all bias" in plan(replace(estimate, fit=slow), evidence="ignore").reason
    assert plan(replace(estimate, problem="no fit: it did not converge")).reason == "no fit: it did not converge"


@pytest.mark.parametrize(("delta1", "years"), [(-6, 1 / 12), (-0.5, 1), (0, 0.25)])
def test_a_users_policy_measures_the_spread_by_its_own_range(delta1, years):
    """The spread's variance is that of 1 / (2 alpha) years of its shocks, or of the horizon if it never reverts."""
    model = PairModel(mu1=0, mu2=0, sigma1=0.2, sigma2=0.5, delta1=delta1, delta2=0, rho=0.6, beta=-0.4)
    made = plan_for(solve(model, horizon=0.25, prices=(40, 250), method="myopic"), 52)
    assert (made.confidence, made.spread_deviation**2) == pytest.approx((1, years * 0.2**2 * (2 - 2 * 0.6)))


@pytest.mark.parametrize(("z", "side"), [([0, 3, 1], -1), ([-3, -1, -0.5], 1), ([3, 1, -1], 0)])
def test_on_a_calendar_the_z_score_rule_starts_from_the_side_that_its_training_bars_end_on(estimate, z, side):
    test, y = estimate.test, estimate.logs[-3:, 1]
    logs = np.column_stack([test.intercept + test.slope * y + test.residual_sd * np.array(z), y])
    assert plan(replace(estimate, logs=logs), policy="z-score", evidence="ignore", refit="quarter").opening_side == side
