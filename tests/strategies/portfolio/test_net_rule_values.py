"""The net rule's orders, against the conditions of its optimum and against figures worked by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.portfolio.net_ledger import NetRule
from optimal_pairs.strategies.portfolio.net_rule import (
    NetLimits,
    NetPositions,
    NetSignal,
    Risks,
    at_stake,
    net_opens,
    rebalance_net,
)
from optimal_pairs.strategies.rebalancing.terms import Instrument

EQUITY = 1e5
FREE_OF_COST = Instrument.of(Settings(cost_bps=0), 0)
LONG_ONLY = {"long_only": True, "opens_small": True}


def wanted(target, held=0, *, band=0, benchmark=0, price=10, free=True, equity=EQUITY, terms=None, **limits):
    """No symbol hedges another. At this price, a weight of 1% is 100 shares."""
    target, held, band, benchmark, price = np.array(np.broadcast_arrays(target, held, band, benchmark, price), float)
    instruments = [FREE_OF_COST._replace(**terms or {})] * len(target)
    now = NetPositions(held, price, np.broadcast_to(free, target.shape).copy(), instruments)
    signal = NetSignal.of(target, band, benchmark)
    return rebalance_net(signal, Risks.unhedged(len(target)), NetLimits(**limits), equity, now).tolist()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("impact", [0, 2e-5])
@pytest.mark.parametrize("long_only", [False, True])
def test_no_symbol_would_gain_by_a_larger_or_a_smaller_order(seed, impact, long_only):
    draw, count = np.random.default_rng(seed), 8
    prices, costs = draw.uniform(5, 200, count), draw.uniform(2e-4, 2e-3, count)
    multipliers = np.where(long_only, 1, draw.choice([1, 20], count))
    impacts, shortable = impact * draw.uniform(0.5, 2, count), np.arange(count) != 2
    fields = {"commission": costs, "multiplier": multipliers, "impact": impacts, "shortable": shortable}
    terms = [FREE_OF_COST._replace(**{name: own[k] for name, own in fields.items()}) for k in range(count)]
    risks = Risks(draw.uniform(0.005, 0.02, count), draw.uniform(5e-5, 3e-4, count), np.arange(count) % 2)
    benchmark = long_only * np.full(count, 0.1)
    tilt, band = draw.normal(0, 0.09, count), draw.uniform(0.002, 0.04, count)
    before = benchmark + draw.normal(0, 0.04, count)
    before[2], tilt[2] = 0.01, -0.2
    free = np.arange(count) != 5
    held, limits = before * EQUITY / prices / multipliers, NetLimits(math.inf, 0.12, False, 0.25, long_only)
    signal, now = NetSignal.of(tilt, band, benchmark), NetPositions(held, prices, free, terms)
    shares = rebalance_net(signal, risks, limits, EQUITY, now)

    target = benchmark + tilt
    traded = np.abs(target - before) if impact or long_only else np.abs(target) + np.abs(before)
    capital = EQUITY * (1 - (costs * traded)[free].sum())
    weights, orders = (each * prices * multipliers / capital for each in (shares, shares - held))
    covariance = np.diag(risks.own) + np.outer(risks.common, risks.common) * np.equal.outer(*[risks.cluster] * 2)
    gain = -covariance @ (weights - target)
    whole_band = np.maximum(band / 0.25, benchmark)
    cost = risks.own * (band + 1.5 * 0.4 * whole_band / costs * impacts * np.sqrt(np.abs(orders) * EQUITY))
    lowest = np.maximum(benchmark - 0.12, np.where(shortable & (not long_only), -np.inf, 0))
    can_rise, can_fall = free & (weights < benchmark + 0.12 - 1e-12), free & (weights > lowest + 1e-12)
    of_more = (gain - np.where(orders < 0, -cost, cost))[can_rise]
    of_less = (gain - np.where(orders > 0, cost, -cost))[can_fall]
    # Long only, money is worth the same in every symbol; otherwise it is worth nothing.
    worth_of_money = of_more.max() if long_only else 0
    assert of_more.max() - 1e-13 <= worth_of_money <= of_less.min() + 1e-13
    assert (weights.clip(lowest - 1e-12, benchmark + 0.12 + 1e-12) == weights)[free].all()
    assert shares[5] == held[5]
    assert np.count_nonzero(orders) > 3
    assert not long_only or 0.797 - 0.02 * max(0.8 - before.sum(), 0) < weights.sum() < 0.8 + 1e-12


@pytest.mark.parametrize(
    ("held", "tilt", "band", "expected"),
    [
        ([0, 0], 0, 0, [4900.2, 4900.2]),  # 2% of the new cash, beyond the 0.2% that may lie idle, waits
        ([0, 0], 0, 0.02, [4895.2, 4895.2]),
        ([4995, 4990], 0, 0.01, [4995, 4990]),
        ([4990, 4985], 0, 0.01, [4994.95, 4994.95]),  # back to the middle of what may lie idle
        ([5000, 5000], 0.2, 0.05, [6500, 3500]),
        ([5000, 5000], 0.7, 0, [10000, 0]),
    ],
)
def test_long_only_stays_invested_and_tilts(held, tilt, band, expected):
    assert wanted([tilt, -tilt], held, band=band, benchmark=0.5, **LONG_ONLY) == pytest.approx(expected, abs=1e-4)


def test_long_only_buys_the_nearest_lots_that_its_cash_pays_for():
    in_lots = {"terms": {"lot": 100}, **LONG_ONLY}
    assert wanted([0.017, -0.017], 4000, benchmark=0.4, **in_lots) == [4200, 3800]
    assert wanted([0, 0, 0], [3300, 3300, 3400], benchmark=[0.337, 0.337, 0.326], **in_lots) == [3300, 3300, 3300]


def test_lots_round_toward_zero_and_an_odd_holding_inside_its_band_is_kept():
    assert wanted([0.019, -0.019, 0.02], [0, 0, 170], band=[0, 0, 0.01], terms={"lot": 100}) == [100, -100, 170]


def test_a_target_of_zero_keeps_its_band():
    assert wanted([0, 0, 0], [50, -300, 50], band=[0.01, 0.01, 0]) == pytest.approx([50, -100, 0])


def test_the_finer_lots_hedge_what_is_held_of_the_coarser():
    risks = Risks(np.full(2, 0.03), np.full(2, 1e-4), np.zeros(2, np.intp))
    terms = [FREE_OF_COST._replace(lot=lot) for lot in (1000, 200)]
    now = NetPositions(np.zeros(2), np.array([10.0, 0.5]), np.ones(2, bool), terms)
    shares = rebalance_net(NetSignal.of(np.array([0.1895, -0.1895]), np.zeros(2)), risks, NetLimits(), EQUITY, now)
    # The first is 8.95% short of its target, and the second follows it by 9 parts in 10.
    assert shares.tolist() == [1000, -(0.1895 - 0.9 * 0.0895) * 2e5 // 200 * 200 + 200]


def test_an_account_with_no_equity_closes_what_it_can_and_a_tiny_one_trades():
    for equity in (0.0, -5.0):
        assert wanted([0.1, 0.1], [70, -30], free=[True, False], equity=equity) == [0, -30]
    assert wanted([0.5], equity=0.5) == [0.025]


def test_costs_take_at_most_half_of_the_capital():
    assert wanted([1.0], terms={"commission": 0.2}) == pytest.approx([8000])
    assert wanted([1.0], terms={"commission": 0.9}) == pytest.approx([5000])


def test_positions_that_cannot_be_traded_use_up_the_leverage_limit_and_the_margin():
    stuck = {"held": [0, 0, -3000], "free": [True, True, False]}
    assert wanted([0.6, -0.2, 0], **stuck, max_leverage=0.7) == pytest.approx([3000, -1000, -3000])
    assert wanted([0.6, -0.2, 0], **stuck, max_leverage=0.2) == [0, 0, -3000]
    assert wanted([0.6, -0.2, 0], **stuck, terms={"margin": 20}) == pytest.approx([1500, -500, -3000])
    assert wanted([0.6, -0.2, 0], **stuck, terms={"margin": 50}) == [0, 0, -3000]
    assert wanted([0.6, -0.2, 0], **stuck, terms={"margin": 1}, max_leverage=0.7) == pytest.approx([3000, -1000, -3000])


FEE = {"min_commission": 1.0}  # worth paying on 1,000, which is 100 shares


def test_an_order_must_be_worth_its_minimum_commission_unless_it_closes():
    assert wanted([0.0099, 0.0101, -0.0101], terms=FEE) == pytest.approx([0, 101, -101], rel=1e-4)
    assert wanted([0.0599, 0.0601, 0], [500, 500, 7], terms=FEE) == pytest.approx([500, 601, 0], rel=1e-4)
    assert wanted([0.005, 0.0599], [0, 500], terms=FEE, opens_small=True) == pytest.approx([50, 500], rel=1e-4)
    assert wanted([0.0119], terms=FEE | {"lot": 60}) == [0]
    assert wanted([0.002], -20, terms=FEE) == [-20]
    assert wanted([0.002], -20, terms=FEE | {"shortable": False}) == pytest.approx([20], rel=1e-4)


def test_a_limit_is_met_by_an_order_that_is_worth_its_fee():
    assert wanted([0.2, -0.2], [1010, -1010], terms=FEE, max_weight=0.1) == pytest.approx([910, -910])
    assert wanted([0.2], 1010, terms=FEE | {"shortable": False}, max_weight=0.1) == pytest.approx([910])
    assert wanted([0.2], 60, terms=FEE, max_weight=0.005) == [0]
    assert wanted([-0.2], -60, terms=FEE | {"shortable": False}) == [0]
    # Each further cut is 5% of the positions.
    assert wanted([0.07], 700, band=1, terms=FEE, max_leverage=0.069) == pytest.approx([690 - 3 * 35], rel=1e-4)


def test_a_position_that_no_pair_wants_is_sold_only_as_fast_as_its_impact_allows():
    terms = {"commission": 9e-4, "impact": 1e-5, "multiplier": 2}
    # On 3,600, which is 180 contracts, the marginal impact of 1.5 * 1e-5 * 60 equals the commission.
    paced = {"target": 0, "held": [1000, -1000, 150], "band_share": 0.2}
    assert wanted(**paced, terms=terms) == pytest.approx([820, -820, 0])
    assert wanted(**paced, terms=terms | {"lot": 100}) == [800, -800, 0]
    assert wanted(**paced, terms=terms | {"min_commission": 7.6}) == pytest.approx([800, -800, 0])
    assert wanted(**paced, terms=terms | {"shortable": False}) == pytest.approx([820, 0, 0])
    for at_once in ({"impact": 0}, {"commission": 0}):
        assert wanted(**paced, terms=terms | at_once) == [0, 0, 0]
    assert wanted(**paced | {"band_share": 1}, terms=terms) == [0, 0, 0]


def test_a_band_of_no_width_or_of_any_width_is_not_paced():
    terms = {"commission": 1e-9, "impact": 1e-3}
    assert wanted([0.1, 0.1], 300, band=[0, np.inf], terms=terms) == pytest.approx([1000, 300])


def test_whether_an_account_opens_is_asked_of_a_flat_one():
    now = NetPositions(np.array([500.0, 0.0]), np.full(2, 10.0), np.ones(2, bool), [FREE_OF_COST] * 2)
    opens = net_opens(NetSignal.of(np.array([0.05, 0.0]), np.full(2, 0.01)), Risks.unhedged(2), NetLimits(), now)
    in_lots = [FREE_OF_COST._replace(lot=450)] * 2
    assert [opens(EQUITY, now.instruments), opens(EQUITY, in_lots), opens(2 * EQUITY, in_lots)] == [True, False, True]


def test_the_larger_of_what_is_held_and_what_is_ordered_is_at_stake():
    assert at_stake(np.array([5.0, -5, 5, -5]), np.array([-9.0, 2, 2, -9])).tolist() == [-9, -5, 5, -9]


def test_the_ledger_trades_each_bar_s_signal_by_its_window_s_risks_and_the_expected_costs():
    draw, windows = np.random.default_rng(0), np.array([0, 0, 1, 1, 1])
    closes, tradable = draw.uniform(19, 21, (5, 3, 1)), np.ones((5, 3), bool)
    tradable[2, 1] = False
    stopped = np.arange(15).reshape(5, 3) == 12
    market = Market(pd.bdate_range("2021-01-04", periods=5), closes, None, tradable, stopped, names=("A", "B", "C"))
    targets, bands = draw.normal(0, 0.2, (5, 3)), draw.uniform(0, 0.05, (5, 3))
    risks = [Risks(draw.uniform(0, 0.02, 3), draw.uniform(1e-4, 3e-4, 3), np.array([0, k, 1])) for k in (0, 1)]
    expected, limits = Settings(cost_bps=30), NetLimits(0.4)
    rule = NetRule.of(NetSignal.of(targets, bands), risks, windows, limits, expected)
    account = rule.follow(market, Settings(cost_bps=0, borrow_bps=0, fill="close"), compiled=False)
    held = np.zeros(3)
    for bar, window in enumerate(windows):
        free = tradable[bar] & ~stopped[bar]
        now = NetPositions(held * ~stopped[bar], closes[bar, :, 0], free, [Instrument.of(expected, 0)] * 3)
        held = rebalance_net(NetSignal.of(targets[bar], bands[bar]), risks[window], limits, account.values[bar], now)
        assert_allclose(account.shares[bar, :, 0], held)
