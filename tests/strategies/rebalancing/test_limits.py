"""Margin, whole lots and minimum commissions, through the rule."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.rebalancing.least_account import is_too_small, least_account, pair_opens, why_too_small
from optimal_pairs.strategies.rebalancing.rule import rebalance
from optimal_pairs.strategies.rebalancing.signals import Signal
from optimal_pairs.strategies.rebalancing.terms import PairTerms


def terms(**settings):
    return PairTerms.of(Settings(**{"cost_bps": 0} | settings))


def aim(units, beta=-1.0, band=0.0):
    return Signal(1, units, beta * units, beta=beta, load1=1, spread_band=band, hedge_band=band)


def test_futures_trade_whole_unless_a_lot_is_set():
    assert (Settings(multiplier=50).lot, Settings(margin=(None, 900)).lot) == (1, (0, 1))
    assert Settings(multiplier=50, lot=0).lot == Settings(multiplier=50).replace(multiplier=None).lot == 0
    assert Settings(**Settings(multiplier=(50, 20)).to_dict()) == Settings(multiplier=(50, 20))


def test_margin_scales_both_legs_alike():
    futures = terms(multiplier=(50, 20), margin=(10_000, 2_000), lot=0, max_leverage=None)
    # 10 and -25 contracts would post 150,000.
    assert rebalance(aim(5, -0.5), 1e5, 0, 0, 1000, 500, futures) == pytest.approx((20 / 3, -50 / 3))


@pytest.mark.parametrize("swap", [1, -1])
def test_the_cheap_leg_hedges_what_the_dear_one_really_holds(swap):
    prices = [300_000, 200][::swap]
    assert rebalance(aim(0.55), 1e6, 0, 0, *prices, terms(lot=1))[::swap] == (swap, -1500 * swap)


def test_fewer_lots_are_taken_if_they_hedge_better():
    # Three of the first call for 4.5 of the second, and two for exactly 3.
    assert rebalance(aim(0.95), 1e5, 0, 0, 30_000, 20_000, terms(lot=1)) == (2, -3)


def test_a_lot_that_is_held_is_not_sold_for_a_small_move():
    assert rebalance(aim(0.29), 1e6, 1, -1500, 300_000, 200, terms(lot=1)) == (1, -1500)
    assert rebalance(aim(0.14), 1e6, 1, -1500, 300_000, 200, terms(lot=1)) == (0, 0)


def test_no_near_hedge_means_flat_and_the_least_account():
    whole = terms(lot=1)
    assert rebalance(aim(0.4), 1e5, 0, 0, 30_000, 20_000, whole) == (0, 0)
    assert is_too_small(pair_opens(aim(0.4), (30_000, 20_000), whole.max_leverage), 1e5, whole[:2])
    assert not is_too_small(pair_opens(aim(0.4, band=0.5), (30_000, 20_000), whole.max_leverage), 1e5, whole[:2])
    assert (
        least_account(pair_opens(aim(0.4), (30_000, 20_000), whole.max_leverage), 1e5, whole[:2]) == 150_000
    )  # two lots against three
    assert "whole lots" in (
        reason := why_too_small(pair_opens(aim(0.4), (30_000, 20_000), whole.max_leverage), 1e5, whole[:2])
    )
    assert "150,000" in reason
    assert "minimum commission" in why_too_small(pair_opens(aim(0.01), (30, 20), 2), 1e5, terms(min_commission=5)[:2])


@given(
    units=st.floats(-4, 4),
    beta=st.floats(-3, -0.3),
    prices=st.tuples(st.floats(5, 5000), st.floats(5, 5000)),
    lots=st.tuples(*[st.sampled_from([0, 1, 100])] * 2),
    before=st.floats(-1, 1),
)
def test_whole_lots_are_hedged_or_flat_and_within_the_cap(units, beta, prices, lots, before):
    limits = terms(lot=lots, cost_bps=(3, 9))
    held = rebalance(aim(before, beta), 1e5, 0, 0, *prices, limits)
    first, second = np.multiply(rebalance(aim(units, beta), 1e5, *held, *prices, limits), prices)
    assert abs(first) + abs(second) <= 2e5 * (1 + 1e-8)
    assert abs(second - beta * first) <= 0.15 * max(abs(second), abs(beta * first)) + 1e-9


def test_an_order_that_is_not_worth_its_minimum_is_not_sent():
    costly = terms(cost_bps=10, min_commission=10)  # 10 is 20 bp of 5,000, which is 50 shares
    assert rebalance(aim(0.549), 1e5, 500, -500, 100, 100, costly) == (500, -500)
    assert rebalance(aim(0.551), 1e5, 500, -500, 100, 100, costly) == pytest.approx((551, -551))
    assert rebalance(aim(0.56), 1e5, 500, -530, 100, 100, costly) == pytest.approx((560, -530))
    assert rebalance(aim(0), 1e5, 20, -20, 100, 100, costly) == (0, 0)


def test_a_small_leg_is_never_left_out_of_a_new_position():
    costly = terms(cost_bps=10, min_commission=10)
    assert rebalance(aim(0.06, -0.5), 1e5, 0, 0, 100, 100, costly) == (0, 0)
    assert rebalance(aim(0.08, -0.5), 1e5, 0, 0, 100, 100, costly) == pytest.approx((80, -40))


def test_a_position_over_the_cap_is_cut_by_an_order_that_is_worth_sending():
    costly = terms(cost_bps=10, min_commission=10)
    assert rebalance(aim(3), 1e5, 1005, -1005, 100, 100, costly) == pytest.approx((955, -955))


@pytest.mark.parametrize("held", [(-500, 500), (900, 0), (0, -900), (900, -300), (500, 500)])
def test_a_band_without_edges_still_mends_a_holding_that_is_not_the_rules(held):
    assert rebalance(aim(0.8, band=np.inf), 1e5, *held, 100, 100, terms()) == pytest.approx((800, -800))
    assert rebalance(aim(0.8, band=np.inf), 1e5, 500, -600, 100, 100, terms()) == (500, -600)
