"""The rebalancing rule and its band."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.estimation import PairModel
from optimal_pairs.solvers import solve, solve_exponential
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.planning.planner import plan_for
from optimal_pairs.strategies.planning.plans import ZScorePlan
from optimal_pairs.strategies.rebalancing.rule import rebalance
from optimal_pairs.strategies.rebalancing.signals import Signal, columns_of
from optimal_pairs.strategies.rebalancing.terms import PairTerms

MODEL = PairModel(mu1=0, mu2=0, sigma1=0.25, sigma2=0.25, delta1=-15, delta2=15, rho=0.8, beta=-1)
PROBLEM = {"horizon": 0.25, "prices": (100, 100), "method": "myopic"}
BANDED = Signal(1, 0.5, -0.5, beta=-1, load1=0.5, load2=-0.5, spread_band=0.2, hedge_band=0.05)


def weights_after(signal, held, **settings):
    """With equity of 10,000 and prices of 100, a hundred shares are a weight of 1."""
    terms = PairTerms.of(Settings(**{"cost_bps": 0} | settings))
    return tuple(shares / 100 for shares in rebalance(signal, 1e4, held[0] * 100, held[1] * 100, 100, 100, terms))


def signal_at(price1, policy=None, **settings):
    plan = plan_for(policy or solve(MODEL, **PROBLEM), 252)
    return Signal(*plan.signals(np.zeros(1), np.array([price1]), np.array([100.0]), Settings(**settings))[0])


@pytest.mark.parametrize(
    ("held", "expected"),
    [((0.4, -0.42), (0.4, -0.42)), ((0, 0), (0.3, -0.3)), ((0.9, -0.92), (0.7, -0.7)), ((0.6, -0.4), (0.5, -0.5))],
    ids=["inside", "below", "above", "hedge open"],
)
def test_it_trades_to_the_nearer_edge_and_mends_the_hedge(held, expected):
    assert weights_after(BANDED, held) == pytest.approx(expected)


def test_the_cap_applies_after_the_band_and_has_slack_only_inside():
    signal = BANDED._replace(target1=3, target2=-3, spread_band=2.5)
    assert weights_after(signal, (0, 0)) == pytest.approx((0.5, -0.5))
    signal = signal._replace(spread_band=1)
    assert weights_after(signal, (0.97, -0.97)) == pytest.approx((0.97, -0.97))
    assert weights_after(signal, (0.9, -0.9)) == pytest.approx((1, -1))
    assert weights_after(signal, (1.01, -1.01)) == pytest.approx((1, -1))


def test_no_leg_is_held_alone():
    assert weights_after(BANDED, (0, 0), no_short="second") == (0, 0)
    assert weights_after(BANDED, (0, 0), no_short="first") == pytest.approx((0.3, -0.3))
    assert weights_after(BANDED, (0, 0), lot=(1, 100)) == (0, 0)
    assert weights_after(BANDED, (0, 0), lot=(7, 20)) == pytest.approx((0.21, -0.2))


WEIGHTS = st.tuples(st.floats(-20, 20), st.floats(-20, 20))


@given(WEIGHTS, WEIGHTS, st.floats(0, 5), st.floats(0.1, 1), st.floats(0.5, 5), st.sampled_from([0, 1, 10]))
def test_the_cap_and_the_lots_always_hold(target, held, band, share, cap, lot):
    signal = BANDED._replace(share=share, target1=target[0], target2=target[1], spread_band=band)
    weights = np.array(weights_after(signal, held, max_leverage=cap, lot=lot))
    assert np.abs(weights).sum() <= cap * share * (1 + 1e-7)
    if lot and not np.allclose(weights, held):
        assert np.allclose(weights * 100 / lot, np.round(weights * 100 / lot))


def test_the_cap_holds_after_the_costs_of_the_trade():
    gross = np.abs(weights_after(BANDED._replace(target1=9, target2=-9), (-1, 1), cost_bps=50)).sum()
    assert 1.999 < gross / (1 - 0.005 * (2 + gross)) <= 2


@pytest.mark.parametrize("cost_bps", [0.5, 5, 200])
def test_the_band_on_the_spread_has_its_closed_form_width(cost_bps):
    slope, cost = 30 / (5 * 0.025), 2e-4 * cost_bps
    expected = max((1.5 * cost * slope**2 / 5) ** (1 / 3), slope * cost)
    assert signal_at(100.0, cost_bps=cost_bps).spread_band == pytest.approx(expected, rel=1e-6)


def test_every_kind_of_trading_cost_widens_the_band_alike():
    widths = [
        signal_at(100.0, **costs).spread_band
        for costs in ({"cost_bps": 10}, {"cost_bps": (20, 0)}, {"slippage_bps": 5}, {"cost_per_share": 0.05})
    ]
    assert widths == pytest.approx([widths[0]] * 4)


@pytest.mark.parametrize("settings", [{"cost_bps": 0}, {"band": False}])
def test_the_band_vanishes(settings):
    signal = signal_at(101.0, **settings)
    assert (signal.spread_band, signal.hedge_band) == (0, 0)
    assert signal.target1 == pytest.approx(-240 * np.log(1.01))


def test_exponential_utility_holds_the_same_money_at_any_wealth():
    signal = signal_at(103.0, solve_exponential(MODEL, risk_aversion=5e-4, **PROBLEM))
    terms = PairTerms.of(Settings(max_leverage=None))
    poor, rich = (rebalance(signal, equity, 0, 0, 103, 100, terms) for equity in (1e4, 1e6))
    assert poor == rich
    # An aversion of 5e-4 a unit of money is that of gamma = -4 at a wealth of 10,000.
    assert signal.target1 == pytest.approx(1e4 * signal_at(103.0).target1)


def test_a_broken_spread_stays_closed_until_the_next_fit():
    plan, prices = plan_for(solve(MODEL, **PROBLEM), 252), np.array([101.0, 110, 100])
    rows = plan.signals(np.arange(3.0), prices, np.full(3, 100.0), Settings(exit_z=4))
    assert columns_of(rows).share.tolist() == [1, 0, 0]
    refitted = plan.signals(np.zeros(1), prices[:1], np.full(1, 100.0), Settings(exit_z=4), Signal(*rows[-1]))
    assert columns_of(refitted).share[0] == 1


def test_the_z_score_rule_enters_at_two_and_leaves_at_zero():
    z = np.array([1.9, 2.1, 0.5, -0.1, -1.9, -2.5, 2.5, 0.1])
    plan = ZScorePlan(confidence=1, intercept=0, slope=1, spread_deviation=0.01)
    rows = plan.signals(np.arange(8.0), 100 * np.exp(z / 100), np.full(8, 100.0), Settings())
    assert columns_of(rows).state.tolist() == [0, -1, -1, 0, 0, 1, -1, -1]
    assert weights_after(Signal(*rows[1]), (0, 0)) == pytest.approx((-1, 1))
    assert weights_after(Signal(*rows[2]), (-0.9, 0.95)) == pytest.approx((-0.9, 0.95))
