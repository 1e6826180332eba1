"""Buy and hold, its tilts, and the distance rule, against figures worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.runners import study
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.portfolio import neighbours
from optimal_pairs.strategies.portfolio.baselines import anchor_prices
from optimal_pairs.strategies.portfolio.tilts import drifted_weights, pair_benchmark, pair_tilts, rule_for
from optimal_pairs.strategies.rebalancing.signals import Signal

ASKED = Signal(share=0.5, target1=0.4, target2=-0.8, beta=-2.0, spread_band=0.08)


@pytest.mark.parametrize(
    ("changes", "max_leverage", "edges"),
    [
        ({}, None, (0.24, 0.36)),  # half of the mean size of the legs, and of the band of 0.08 times 1.5
        ({"spread_band": 0.4}, None, (0.0, 0.5)),  # the second leg is empty at 0.5
        ({"target1": -0.4, "target2": 0.8}, None, (-0.3, -0.24)),
        ({}, 0.7, (0.24, 0.28)),
        ({"spread_band": np.inf}, 2, (0.22, 0.38)),
        ({"spread_band": np.inf, "share": 0.0}, 2, (0.0, 0.0)),
        ({"spread_band": 0.0}, 2, (0.3, 0.3)),
    ],
    ids=str,
)
def test_a_pair_s_tilt_is_equal_and_opposite_and_never_short(changes, max_leverage, edges):
    benchmark, settings = np.array([[0.3, 0.5]]), Settings(max_leverage=max_leverage)
    tilts = pair_tilts(np.array([ASKED._replace(**changes)]), benchmark, settings)
    assert_allclose(tilts.target, np.mean(edges) * np.array([1, -1]), atol=1e-15)
    assert_allclose(tilts.band, np.maximum(np.ptp(edges) / 2, [0.006, 0.01]))
    assert tilts.benchmark.tolist() == [0.3, 0.5]


def test_buy_and_hold_drifts_from_equal_money():
    assert_allclose(drifted_weights(np.array([30.0, 5, 7]), np.array([10.0, 5, np.nan])), [0.75, 0.25, 0])
    assert_allclose(drifted_weights(np.array([1.0, 3]), np.array([10.0, 10])), [0.25, 0.75])
    assert not drifted_weights(np.ones(2), np.full(2, np.nan)).any()


def test_a_long_only_pair_tilts_a_benchmark_that_pays_the_same_costs():
    closes = np.array([[10.0, 40], [10, 40], [10, 40], [15, 40]])[:, None]
    market = Market(pd.bdate_range("2021-01-04", periods=4), closes, names=("A", "B"))
    settings = Settings(long_only=True, cost_bps=10, fill="close", lot=7)
    assert pair_benchmark(market, settings.replace(long_only=False)).values.tolist() == [1e5, 1e5, 1e5, 1.25e5]
    held = pair_benchmark(market, settings)
    assert_allclose(held.weights[-1, 0], [0.6, 0.4], atol=2e-3)
    assert held.values[-2] == pytest.approx(1e5 - 100, abs=0.3)
    assert held.traded[-1] == 0
    assert (held.shares % 7).all()
    signals = np.tile(ASKED._replace(spread_band=0.0), (4, 1, 1))
    tilted = rule_for(signals, market, settings).follow(market, settings)
    assert_allclose(tilted.weights[-1, 0], [0.9 - 0.01, 0.1 + 0.01], atol=3e-3)


def test_buy_and_hold_takes_up_the_symbols_that_have_moved_and_have_not_ended():
    closes = np.tile(np.arange(1.0, 61)[:, None], 6)
    closes[:, 1] = closes[5:, 2] = 4
    closes[-2:, 3] = closes[:-20, 4] = np.nan
    ended = np.arange(6) == 5
    assert_allclose(anchor_prices(closes, ended, Settings()), [60, np.nan, 4, 58, 60, np.nan])
    with_volumes = anchor_prices(closes, ended, Settings(slippage_model="liquidity"))
    assert_allclose(with_volumes, [60, np.nan, 4, 58, np.nan, np.nan])


def test_a_symbol_is_paired_if_it_began_within_a_holiday_has_four_bars_in_five_and_has_not_stopped():
    draw, dates = np.random.default_rng(0), pd.bdate_range("2021-01-04", periods=100)
    closes = 40 * np.exp(draw.normal(0, 0.01, (100, 6)).cumsum(axis=0))
    closes[:5, 1] = closes[:6, 2] = closes[3::5, 3:5] = closes[50, 4] = np.nan
    universe = neighbours.Universe.of([*"FEDCBA"], [list(range(6))], 5)
    chosen = neighbours.choose_neighbours(dates.values, closes, np.arange(6) == 5, universe)
    assert chosen.pairs.tolist() == [[1, 0], [3, 0], [3, 1]]  # the first leg's name comes first
    assert chosen.labels("FEDCBA") == [("F", "E"), ("F", "C"), ("E", "C")]
    assert chosen.left_out == {4: "too many gaps"}


def test_the_closest_paths_are_those_of_a_search_of_every_pair(monkeypatch):
    monkeypatch.setattr(neighbours, "_ROWS_AT_ONCE", 3)
    draw = np.random.default_rng(1)
    paths = 1 + draw.normal(0, 0.002, (12, 24)) + draw.normal(0, 0.05, 24)
    paths[:, 1] = paths[:, 0]
    groups, usable = [list(range(16)), list(range(10, 24))], np.arange(24) != 7
    pairs = {(a, b) for group in groups for a in group for b in group if a < b and usable[[a, b]].all()} - {(0, 1)}
    ranked = sorted(pairs, key=lambda pair: (np.diff(paths[:, pair]) ** 2).sum())
    for count in (1, 9, 40, 400):
        found = neighbours.closest(paths, groups, usable, count)
        assert_allclose(*((np.diff(paths[:, each]) ** 2).sum(axis=0) for each in (found, np.array(ranked[:count]))))


TRAIN, TEST, BARS = 60, 10, 92


@pytest.fixture(scope="module")
def closes():
    """B has a holiday, C jumps and then ends, and D starts late."""
    draw = np.random.default_rng(5)
    logs = draw.normal(0, 0.01, (BARS, 1)).cumsum(axis=0) + draw.normal(0, 0.008, (BARS, 4)).cumsum(axis=0)
    closes = pd.DataFrame(np.exp(logs) * [20, 75, 130, 8], pd.date_range("2021-01-01", periods=BARS, freq="W"))
    closes.iloc[72:, 2] *= 1.15
    closes.iloc[[66, 70], 1] = closes.iloc[73:, 2] = closes.iloc[:63, 3] = np.nan
    return closes.set_axis([*"ABCD"], axis=1)


@pytest.fixture(scope="module")
def rules(closes):
    settings = Settings(train=TRAIN, test=TEST, policy="adaptive", max_leverage=1.5, periods_per_year=24)
    return study(closes, settings, neighbours=1, resume=False).portfolio.rules


def test_buy_and_hold_is_shared_out_anew_at_each_window_and_trades_only_then(closes, rules):
    signals, latest = rules["buy_and_hold"].signals, closes.ffill()
    for start, symbols in {60: "ABC", 70: "ABCD", 80: "ABD", 90: "ABD"}.items():
        growth = (latest[start : start + TEST] / latest.iloc[start] * closes.columns.isin([*symbols])).fillna(0)
        assert_allclose(signals.target[start - TRAIN :][:TEST], growth.div(growth.sum(axis=1), axis=0))
    traded = [np.flatnonzero(signals.band[:, column] == 0) + TRAIN for column in (0, 1)]
    assert [bars.tolist() for bars in traded] == [[60, 70, 80, 90], [60, 67, 70, 71, 80, 90]]  # and after a holiday


def test_the_distance_rule_waits_through_a_holiday_and_leaves_a_symbol_that_has_stopped(closes, rules):
    prices, traded = closes.ffill().to_numpy(), closes.notna().to_numpy()
    targets, orders = np.zeros((BARS + 1, 4)), np.zeros((BARS + 1, 4), bool)
    for start in range(TRAIN, BARS, 2):
        symbols = [0, 1, *[2] * (start <= 78), *[3] * (start >= 63 + 24)]  # C has stopped from bar 78
        pairs = [[a, b] for a in symbols for b in symbols if a < b]
        for pair in pairs:
            paths = prices[start - 24 : start, pair] / prices[start - 24, pair]
            entry, side, size, opened = 2 * np.diff(paths).std(ddof=1), 0, 0, start
            for bar in range(start, min(start + 12, BARS)):
                (gap,) = np.diff(prices[bar, pair] / prices[start - 1, pair])
                if traded[bar, pair].all() and side * gap <= 0:
                    side = np.sign(gap) * (abs(gap) > entry)
                if (now := side * (2 not in pair or bar < 78) * 1.5 / (12 * len(pairs))) != size:
                    size, opened, orders[bar, pair] = now, bar, True
                targets[bar, pair] += size * prices[bar, pair] / prices[opened, pair] * [1, -1]
            orders[bar + 1, pair] |= size != 0
    signals = rules["distance"].signals
    assert np.count_nonzero(targets) > 30
    assert targets[77, 2] != 0
    assert_allclose(signals.target, targets[TRAIN:-1], atol=1e-14)
    np.testing.assert_array_equal(signals.band == 0, (orders | (targets == 0))[TRAIN:-1] | ~traded[TRAIN - 1 : -1])
