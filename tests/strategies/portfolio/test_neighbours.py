import itertools

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.strategies.portfolio import neighbours
from optimal_pairs.strategies.portfolio.baselines import distance_signals
from optimal_pairs.strategies.portfolio.neighbours import Universe, choose_neighbours


@pytest.fixture
def closes():
    draw = np.random.default_rng(3)
    returns = draw.normal(0, 0.004, (200, 3)) @ draw.uniform(0, 2, (3, 12)) + draw.normal(0, 0.008, (200, 12))
    return pd.DataFrame(40 * np.exp(returns.cumsum(axis=0)), pd.bdate_range("2020-01-01", periods=200))


def choose(closes, groups, count):
    return choose_neighbours(
        closes.index.values,
        closes.to_numpy(),
        np.zeros(closes.shape[1], bool),
        Universe.of(closes.columns, groups, count),
    )


@pytest.mark.parametrize("groups", [[range(12)], [range(7), range(5, 10), [10, 11]]])
@pytest.mark.parametrize("count", [1, 3, 20])
def test_each_series_gets_the_most_correlated_of_its_groups(closes, groups, count, monkeypatch):
    monkeypatch.setattr(neighbours, "_CELLS_AT_ONCE", 30)
    correlations, expected = np.log(closes).diff().corr(), set()
    for series in closes:
        peers = {peer for group in groups if series in group for peer in group} - {series}
        expected |= {tuple(sorted((series, peer))) for peer in correlations[series][list(peers)].nlargest(count).index}
    chosen = choose(closes, [list(group) for group in groups], count)
    assert list(map(tuple, chosen.pairs)) == sorted(expected)
    np.testing.assert_allclose(chosen.correlations, correlations.to_numpy()[tuple(chosen.pairs.T)])


def test_bad_series_are_named_and_change_no_other_pair(closes):
    clean = choose(closes, [list(range(12))], 3)
    closes[12], closes[13] = 2 * closes[0], closes[1].where(np.arange(200) % 3 > 0)
    closes[14], closes[15] = closes[2] * np.where(np.arange(200) < 90, 1, 10), closes[3].where(np.arange(200) > 20)
    chosen = choose(closes, [list(range(16))], 3)
    assert chosen.left_out == {12: "a copy of another series", 13: "too many gaps", 14: "jump"}
    np.testing.assert_array_equal(chosen.pairs, clean.pairs)


def test_the_distance_rule_is_that_of_a_plain_loop_over_cohorts_and_pairs(closes):
    prices, first, year, month = closes.to_numpy(), 70, 60, 5
    expected = np.zeros(prices.shape)
    for start in range(first, 200, month):
        past = prices[start - year : start] / prices[start - year]
        ranked = sorted(
            itertools.combinations(range(12), 2), key=lambda p: ((past[:, p[0]] - past[:, p[1]]) ** 2).sum()
        )
        for a, b in ranked[:20]:
            entry, side, opened = 2 * np.std(past[:, a] - past[:, b], ddof=1), 0, start
            for bar in range(start, min(start + 6 * month, 200)):
                gap = prices[bar, a] / prices[start - 1, a] - prices[bar, b] / prices[start - 1, b]
                if side * gap >= 0:
                    side, opened = (-np.sign(gap) if abs(gap) > entry else 0), bar
                expected[bar, [a, b]] += side * np.array([1, -1]) * (prices[bar] / prices[opened])[[a, b]] / 120
    signals = distance_signals(prices, *np.zeros((2, *prices.shape), bool), first, [list(range(12))], year, 2.0)
    assert np.abs(expected).sum(axis=1).max() > 0.3
    np.testing.assert_allclose(signals.target, expected[first:], atol=1e-12)
    assert np.isinf(signals.band).mean() > 0.3
