"""That leaving out the work which a plan does not need changes no trade."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import as_pair
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.planning.estimate import estimate_window, needed_estimate
from optimal_pairs.strategies.planning.planner import make_plan

DAY = datetime.date(2001, 1, 2)


def closes(alpha, seed):
    model = PairModel(mu1=0, mu2=0, sigma1=0.25, sigma2=0.3, delta1=-alpha / 2, delta2=alpha / 2, rho=0.7, beta=-1)
    return model.simulate(260, seed=seed)


def needed(train, chosen):
    return needed_estimate(train.index.values, np.ascontiguousarray(train), chosen)


@pytest.mark.parametrize("evidence", ["graded", "gate", "ignore"])
@pytest.mark.parametrize("policy", ["myopic", "z-score"])
@settings(max_examples=15, deadline=None, derandomize=True)
@given(alpha=st.sampled_from([0, 8, 40]), seed=st.integers(0, 10**6))
def test_the_plan_is_that_of_the_whole_estimate(policy, evidence, alpha, seed):
    prices, chosen = closes(alpha, seed), Settings(policy=policy, evidence=evidence)
    train, ahead = prices[:250], prices[250:].to_numpy().T
    whole = make_plan(estimate_window(as_pair(train), chosen), chosen, DAY)
    quick = make_plan(needed(train, chosen), chosen, DAY)
    assert quick.confidence == whole.confidence
    np.testing.assert_array_equal(*(plan.signals(np.arange(10.0), *ahead, chosen) for plan in (quick, whole)))
    if quick.reason != whole.reason:
        assert quick.reason.startswith("no evidence")
        assert whole.reason.startswith(("no mean reversion", "no fit"))


@pytest.mark.parametrize(
    ("alpha", "changes", "fitted"),
    [
        (0, {}, False),
        (0, {"evidence": "gate"}, False),
        (0, {"evidence": "ignore"}, True),
        (40, {}, True),
        (40, {"policy": "z-score"}, False),
    ],
)
def test_a_window_is_fitted_only_if_its_plan_reads_the_fit(alpha, changes, fitted):
    assert (needed(closes(alpha, 1), Settings(**changes)).fit is not None) == fitted


@pytest.mark.parametrize(
    ("first", "fault"),
    [(50.0, "A price is constant"), (lambda both: 3 * both["S2"] ** 2, "One price is an exact function of the other")],
)
def test_a_fault_in_the_prices_is_named_before_the_evidence_is_weighed(first, fault):
    estimate = needed(closes(0, 1).assign(S1=first), Settings())
    assert make_plan(estimate, Settings(), DAY).reason == f"no fit: {fault} in this window."
