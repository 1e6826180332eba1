import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, as_pair
from optimal_pairs.runners.windows.planning import plan_windows, schedule_of
from optimal_pairs.solvers import solve
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.cerebro.signal_sources import signal_source_for
from optimal_pairs.strategies.planning.explanation import beliefs, why_this_size
from optimal_pairs.strategies.planning.plans import ZScorePlan
from optimal_pairs.strategies.planning.policies import unused_notes, unused_settings, with_policy
from optimal_pairs.strategies.planning.schedule import Schedule

CHANGES = {
    "test": 15,
    "refit": "month",
    "expanding": True,
    "periods_per_year": 200,
    "gamma": -1,
    "risk_aversion": 1e-4,
    "volatility": "garch",
    "solver": "closed-form",
    "band": False,
    "estimator": "two-step",
    "trend": True,
    "drift_prior": 0.2,
    "theta_prior": 0.1,
    "shrink_hedge": False,
    "shrink_speeds": False,
    "exit_z": 0.3,
}


def follow(closes, settings):
    pair = as_pair(closes)
    schedule = schedule_of(pair, settings, [window.plan for window in plan_windows(pair, settings)])
    return schedule.follow(pair.closes.to_numpy()[settings.train :], settings)


@pytest.mark.parametrize("policy", ["optimal", "myopic", "constant-volatility", "z-score", "adaptive"])
def test_every_setting_is_used_or_refused_or_noted(simulate, policy):
    closes, usual = simulate(270, alpha=60.0, seed=1, theta=-0.6), Settings(train=200, policy=policy)
    signals, passed_over, wrongly_noted = follow(closes, usual)[0], [], []
    for name, value in CHANGES.items():
        try:
            settings = usual.replace(**{name: value})
        except PairsError as refusal:
            assert f"The {policy} policy does not use {name}." in str(refusal)  # noqa: PT017
            continue
        same = np.allclose(follow(closes, settings)[0], signals, rtol=1e-12, atol=0, equal_nan=True)
        noted = name in unused_settings(settings) and name in unused_notes(settings)[0]
        passed_over += [name] * (same and not noted)
        wrongly_noted += [name] * (noted and not same)
    # The z-score rule's signals have no clock, but the summary's yearly figures do.
    assert (passed_over, wrongly_noted) == (["periods_per_year"] * (policy == "z-score"), [])


def test_a_baseline_drops_what_it_would_refuse_and_keeps_the_rest():
    settings = Settings.paper(volatility="garch")
    assert with_policy(settings, "z-score") == Settings.paper(policy="z-score")
    adaptive = with_policy(settings, "adaptive")
    assert (adaptive.trend, adaptive.theta_prior, adaptive.gamma, adaptive.band) == (False, 0.5, 0.1, False)


@pytest.mark.parametrize("changes", [{"policy": "adaptive"}, {"volatility": "garch"}], ids=str)
def test_a_solved_policy_cannot_also_learn(changes):
    from optimal_pairs.estimation import PairModel

    model = PairModel(mu1=0, mu2=0, sigma1=0.2, sigma2=0.3, delta1=-5, delta2=2, rho=0.5, beta=-1)
    policy = solve(model, gamma=-4, horizon=1, prices=(1, 1), method="myopic")
    with pytest.raises(PairsError, match="drop either it or grid="):
        signal_source_for(policy, Settings(**changes), (), print)


def test_the_z_score_rule_is_stopped_out_until_the_next_fit():
    z = np.array([0, 2.1, 1, 3.2, 2.5, -2.2, 2.4, 1, -0.1, -2.2, -3.5, -2.5])
    plan = ZScorePlan(confidence=1.0, intercept=0.0, slope=1.0, spread_deviation=0.01)
    schedule = Schedule(pd.bdate_range("2021-01-04", periods=12), 6, (plan, plan))
    rows = schedule.signals(np.exp(np.outer(z, [0.01, 0])), Settings(policy="z-score", exit_z=3))
    assert (rows[:, 0] * rows[:, 1]).tolist() == [0, -1, -1, 0, 0, 0, -1, -1, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("move", "changes", "words"),
    [
        (0.04, {}, ["is large", "z-score of +", "to fall at"]),
        (-0.04, {"gamma": -200}, ["is small", "z-score of -", "to rise at"]),
        (0.04, {"cost_bps": 900}, ["would not pay for opening"]),
        (0.1, {"exit_z": 3}, ["is flat", "stop_z"]),
    ],
)
def test_the_sentence_says_why(simulate, move, changes, words):
    closes = simulate(700, seed=1)
    closes.iloc[-1, 0] = closes.iloc[-1, 1] * np.exp(move)
    reader = follow(closes, Settings(policy="adaptive", **changes))[1]
    known, today = beliefs(reader), reader.last
    gross = (abs(today.target1) + abs(today.target2)) * (abs(today.target1) > today.spread_band)
    assert [word for word in words if word not in why_this_size(reader, gross)] == []
    risk = (1 - reader.settings.gamma) * known["spread_volatility"] ** 2
    assert abs(today.target1 - known["spread_drift"] / risk) <= today.spread_band / 2 * ("cost_bps" in changes) + 1e-12


def test_the_sentence_names_a_trend_a_shut_gate_and_a_still_leg(simulate):
    def why(closes, **changes):
        return why_this_size(follow(closes, Settings(train=200, policy="adaptive", **changes))[1], 0.0)

    walk = simulate(400, alpha=0.0)
    assert "flat, because the spread has turned into a trend" in why(walk * np.exp(np.outer(range(400), [0.003, 0])))
    assert "the gate needs 95%" in why(walk, evidence="gate")
    assert "one leg has not moved" in why(walk.assign(A=walk["A"].where(np.arange(400) < 100, 90.0)))
    assert why_this_size(follow(walk[:210], Settings(train=200))[1], 0.0) is None
