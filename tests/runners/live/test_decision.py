import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.runners.live.decision import DailyDecision

PART = st.sampled_from([0, 0.3, 0.5, 1])
SIZE = st.integers(-40, 40)


def stopped(prices, held, target, parts, is_pair):
    names = [f"S{number}" for number in range(len(prices))]
    prices, held, target = (dict(zip(names, map(float, each), strict=True)) for each in (prices, held, target))
    shares = {n: float(round(held[n] + part * (target[n] - held[n]))) for n, part in zip(names, parts, strict=True)}
    return DailyDecision("2024-11-04", is_pair, 0, 1e5, prices, held, target, held, {}, None, {}), shares


@settings(max_examples=200)
@given(SIZE, SIZE, PART, PART, st.sampled_from([-3, -1, 2]))
def test_a_pair_that_stops_anywhere_is_brought_back_to_its_ratio(start, end, part1, part2, ratio):
    legs = np.array([100, 100 * ratio])
    decision, shares = stopped([50, 20], start * legs, end * legs, [part1, part2], is_pair=True)
    first, second = decision.rehedged(shares).values()
    assert abs(second - ratio * first) * 50 / abs(ratio) <= 0.01 * abs(end - start) * (abs(legs) @ [50, 20]) + 50
    assert bool(first) == bool(second)
    assert decision.is_hedged(shares) or part1 != part2


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(5, 300), SIZE, SIZE, PART), min_size=3, max_size=12))
def test_a_table_only_takes_back_its_own_fills_and_ends_within_its_net_exposures(rows):
    prices, held, target, parts = np.array(rows).T
    decision, shares = stopped(prices, held, target, parts, is_pair=False)
    goal = decision.rehedged(shares)
    assert decision.is_hedged(goal)
    assert all((goal[name] - shares[name]) * (goal[name] - decision.held[name]) <= 0 for name in goal)
    low, high = sorted([held @ prices, target @ prices])
    slack = 0.01 * abs(target - held) @ prices + prices.max() / 2
    assert low - slack <= np.array(list(goal.values())) @ prices <= high + slack
