import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.portfolio.net_rule import NetLimits, NetPositions, NetSignal, Risks, rebalance_net
from optimal_pairs.strategies.rebalancing.liquidity import Liquidity, LiquidityWatch, half_spread
from optimal_pairs.strategies.rebalancing.rule import rebalance
from optimal_pairs.strategies.rebalancing.signals import Signal
from optimal_pairs.strategies.rebalancing.terms import Instrument, PairTerms

THIN = Instrument.of(Settings(cost_bps=1, slippage_bps=9), 0)._replace(impact=2e-5)


@given(st.integers(0, 10**6), st.floats(0, 0.8))
def test_a_table_at_once_gives_what_a_bar_at_a_time_does(seed, idle):
    draw = np.random.default_rng(seed)
    closes = np.where(draw.random(120) < 0.1, np.nan, 20 * np.exp(draw.normal(0, 0.01, 120).cumsum()))
    volumes = np.where(draw.random(120) < 0.1, np.nan, draw.integers(1, 9999, 120) * (draw.random(120) > idle))
    watch, expected = LiquidityWatch(), []
    for close, volume in zip(closes, volumes, strict=True):
        if close > 0:
            watch.add(close, 2 * close, volume)
        expected.append(watch.estimate())
    assert_allclose(np.hstack(Liquidity.of(closes[:, None], 2 * closes[:, None], volumes[:, None], 1.0)), expected)


def test_bars_of_another_length_are_brought_to_a_day():
    closes, volumes = np.exp(0.001 * (np.arange(100) % 2))[:, None], np.full((100, 1), 50.0)
    daily, hourly = (Liquidity.of(closes, closes, volumes, per_day) for per_day in (1, 9))
    assert (hourly.volatility / daily.volatility)[-1] == pytest.approx(3)
    assert (hourly.turnover / daily.turnover)[-1] == pytest.approx(9)


def test_the_half_spread_is_the_cube_root_or_half_a_tick():
    assert half_spread(0.02, 4e5, 50.0) == pytest.approx(4e-3)
    assert half_spread(0.02, 4e11, 2.0) == pytest.approx(0.0025)


def best_order(gap, band, equity, cost, impact):
    """Of a weight: the least of the gap's risk and the order's cost, at the price of risk that the band implies.

    The rule counts 0.4 of the impact.
    """

    def loss(order):
        return cost / band * (gap - order) ** 2 / 2 + order * (cost + 0.4 * impact * (order * equity) ** 0.5)

    return minimize_scalar(loss, bounds=(0, gap), options={"xatol": 1e-12}).x


@pytest.mark.parametrize("equity", [1e4, 1e6, 1e8])
def test_an_order_is_paced_to_the_least_of_its_cost_and_the_risk_of_the_gap(equity):
    now = NetPositions(np.zeros(1), np.array([10.0]), np.ones(1, bool), [THIN])
    shares = rebalance_net(NetSignal.of(np.array([0.3]), np.array([0.05])), Risks.unhedged(1), NetLimits(), equity, now)
    assert shares[0] * 10 / equity == pytest.approx(best_order(0.3, 0.05, equity, 1e-3, 2e-5), rel=1e-3)

    signal = Signal(1, 0.3, -0.3, 0, -1, 0.5, -0.5, 0.05, 1.0)
    first, second = rebalance(signal, equity, 0, 0, 10, 10, PairTerms(THIN, THIN, 2))
    assert first * 10 / equity == pytest.approx(best_order(0.3, 0.05, equity, 2e-3, 4e-5), rel=1e-6)
    assert second == pytest.approx(-first)


def test_pacing_never_puts_off_the_hedge():
    signal = Signal(1, 0.3, -0.3, 0, -1, 0.5, -0.5, 0.05, 0.01)
    first, second = rebalance(signal, 1e8, 4e6, -2e6, 10, 10, PairTerms(THIN, THIN, 2))
    assert (first, second) == pytest.approx((3e6, -3e6))
