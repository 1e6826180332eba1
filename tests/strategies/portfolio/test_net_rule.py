import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.portfolio.neighbours import Neighbourhood
from optimal_pairs.strategies.portfolio.net_rule import NetLimits, NetPositions, NetSignal, Risks, rebalance_net
from optimal_pairs.strategies.portfolio.netting import Netting, SymbolsNow
from optimal_pairs.strategies.portfolio.pair_positions import PairPositions
from optimal_pairs.strategies.rebalancing.terms import Instrument

EQUITY = 1e5


def rebalanced(signal, risks, equity, held, prices, free, limits=None, **settings):
    instruments = [Instrument.of(Settings(**settings), 0)] * len(held)
    now = NetPositions(held, prices, free, instruments)
    return rebalance_net(NetSignal.of(*signal.T), risks, limits or NetLimits(), equity, now)


def case(seed, series=7):
    draw = np.random.default_rng(seed)
    signal = np.column_stack([draw.normal(0, 0.1, series), 0.5 * np.cbrt(7.5e-4 * draw.uniform(0, 0.3, series))])
    risks = Risks(draw.uniform(0.005, 0.02, series), draw.uniform(2e-5, 3e-4, series), np.arange(series) % 2)
    prices = np.exp(draw.uniform(2, 6, series))
    return signal, risks, draw.normal(0, 0.1, series) * EQUITY / prices, prices


@pytest.mark.parametrize("seed", range(4))
def test_the_rule_is_the_least_of_trading_cost_plus_the_risk_of_the_gaps(seed):
    signal, risks, held, prices = case(seed)
    free, cost = np.arange(7) != 3, 5e-4
    wanted = rebalanced(signal, risks, EQUITY, held, prices, free)

    (target, band), (common, own, cluster) = signal.T, risks
    capital = EQUITY - cost * (np.abs(held) * prices + np.abs(target) * EQUITY)[free].sum()
    covariance = np.diag(own) + np.outer(common, common) * np.equal.outer(cluster, cluster)
    now, penalty = held * prices / capital, own * band

    def loss(trades):
        bought, sold = trades.reshape(2, -1)
        gap = now + bought - sold - target
        slope = covariance @ gap
        return 1e4 * (gap @ slope / 2 + penalty @ (bought + sold)), 1e4 * np.r_[penalty + slope, penalty - slope]

    bounds = [(0, None if can else 0) for can in free] * 2
    best = minimize(loss, np.zeros(14), jac=True, bounds=bounds, options={"ftol": 0, "gtol": 1e-12}).x
    np.testing.assert_allclose(wanted * prices / capital, now + best[:7] - best[7:], atol=1e-7)
    assert wanted[3] == held[3]


@given(st.integers(0, 10**6), st.sampled_from([0, 1, 50]), st.sampled_from([0, 1, 20]), st.floats(0.05, 1.0))
def test_caps_and_lots_hold_once_the_costs_are_paid_and_no_order_is_a_trifle(seed, lot, fee, cap):
    signal, risks, held, prices = case(seed)
    held = np.trunc(held / lot) * lot if lot else held
    signal[:, 0] = np.clip(signal[:, 0], -0.08, 0.08)
    wanted = rebalanced(
        signal, risks, EQUITY, held, prices, np.ones(7, bool), NetLimits(cap, 0.08), lot=lot, min_commission=fee
    )
    orders = np.abs(wanted - held) * prices
    left = EQUITY - np.maximum(5e-4 * orders, fee)[orders > 0].sum()
    assert np.abs(wanted * prices).max() <= 0.08 * left * (1 + 1e-5)
    assert np.abs(wanted * prices).sum() <= cap * left * (1 + 1e-5)
    assert not lot or not (wanted % lot).any()
    assert (fee <= 15e-4 * orders[(orders > 0) & (wanted != 0)] * (1 + 1e-9)).all()


@pytest.mark.parametrize(("equity", "lots"), [(1e6, 0), (3e6, 1)])
def test_the_finer_leg_hedges_what_is_held_of_the_coarser(equity, lots):
    twins = Neighbourhood(np.array([[0, 1]]), np.array([0.99]), np.array([0.01, 0.01]))
    signal, prices = np.array([[0.19, 0.0], [-0.19, 0.0]]), np.array([300_000.0, 200.0])
    wanted = rebalanced(signal, twins.risks, equity, np.zeros(2), prices, np.ones(2, bool), lot=1)
    assert wanted[0] == lots
    assert abs(wanted @ prices) < 0.002 * equity


def test_caps_shrink_whole_pairs_and_only_those_that_push_past_them():
    pairs = np.array([[0, 1], [0, 2], [0, 3], [2, 3], [4, 5]])
    chosen = Neighbourhood(pairs, np.full(5, 0.7), np.full(6, 0.01))
    legs = np.array([[1.0, -0.7], [0.5, -0.6], [-0.1, 0.13], [0.1, -0.08], [0.05, -0.04]])
    netting = Netting(6, Settings(), NetLimits(2, 0.1), 252)
    now = SymbolsNow(np.ones((1, 6)), np.zeros((1, 6), bool), np.zeros((1, 6)), np.ones((1, 6), bool))
    netted = netting.step(chosen, PairPositions(legs.T[:, None], legs.T[:, None]), now)
    held = netted.legs[:, 0].T
    kept = held / legs / chosen.shares[:, None] / 0.5  # the evidence starts at even odds
    np.testing.assert_allclose(kept[:, 0], kept[:, 1])
    np.testing.assert_allclose(kept[2:], 1)
    assert kept[0, 0] == pytest.approx(kept[1, 0])
    assert np.abs(netted.targets).max() == pytest.approx(0.1)
    np.testing.assert_allclose(netted.targets[0], [held[pairs == series].sum() for series in range(6)])


def test_a_large_order_is_not_sent_as_if_the_small_ones_that_hedge_it_were():
    """One long of 6% stands against six shorts of 1%, none of which is worth its fee."""
    signal = np.column_stack([[0.06, *[-0.01] * 6], np.zeros(7)])
    risks = Risks(np.full(7, 0.01), np.full(7, 1e-6), np.zeros(7, int))
    weights = rebalanced(signal, risks, EQUITY, np.zeros(7), np.ones(7), np.ones(7, bool), min_commission=3) / EQUITY
    assert abs(weights.sum()) < 0.001
