import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.feeds import load_pair
from optimal_pairs.feeds.sources.halts import HaltWatch, halted_bars


@pytest.fixture
def bars(twins):
    closes = twins["X"]
    return pd.DataFrame({"open": closes, "high": closes * 1.01, "low": closes * 0.99, "close": closes, "volume": 9e5})


def halts(bars, other, **options):
    halted = load_pair(bars, other, **options).halted
    return [] if halted is None else np.flatnonzero(halted["A"]).tolist()


@pytest.mark.parametrize("nothing", [0, np.nan])
def test_a_repeated_price_without_volume_is_a_suspension(bars, twins, nothing):
    bars.iloc[100:104] = [*[bars["close"].iloc[99]] * 4, nothing]
    pair = load_pair(bars, twins["Y"].drop(twins.index[[5, 101]]))
    assert pair.halted.index[pair.halted["A"]].equals(twins.index[[100, 102, 103]])
    assert not pair.halted["Y"].any()
    assert any("nothing fills on 4 bars" in note for note in pair.notes)
    assert pair[99:].halted["A"].iloc[0]


@pytest.mark.parametrize(("move", "expected"), [(0.1, [100, 101]), (-0.05, [100, 101]), (0.004, [])])
def test_one_price_far_from_the_last_is_a_locked_limit(bars, twins, move, expected):
    for bar in (100, 101):
        bars.iloc[bar, :4] = bars["close"].iloc[bar - 1] * (1 + move)
    assert halts(bars, twins["Y"]) == expected


def test_series_without_volume_or_ranges_still_trade(bars, twins):
    bars.iloc[100, :4] = bars["close"].iloc[99]
    assert halts(bars, twins["Y"]) == []
    assert halts(bars.assign(volume=0), twins["Y"]) == []
    assert halts(bars.drop(columns="volume"), twins["Y"]) == []
    fund = bars.assign(high=bars["close"], low=bars["close"], volume=0)
    fund.iloc[20, 1] *= 1.01
    assert fund["close"].pct_change().abs().max() > 0.03
    assert halts(fund, twins["Y"]) == []


def test_a_moving_price_whose_volume_is_missing_still_trades(bars, twins):
    bars.iloc[100:120, 4] = 0
    assert halts(bars, twins["Y"]) == []


BAR = st.tuples(
    st.sampled_from([10, 10.1, 11]), st.sampled_from([0, 0.1, 0.1, np.nan]), st.sampled_from([0, 5, np.nan])
)


@given(st.lists(BAR, min_size=1, max_size=30))
def test_a_whole_history_is_judged_as_its_bars_were_one_by_one(drawn):
    closes, ranges, volumes = np.array(drawn, float).T
    fields = {"close": closes, "high": closes + ranges, "low": closes - ranges, "volume": volumes}
    watch = HaltWatch()
    live = [watch.is_halted(*bar) for bar in np.array(list(fields.values())).T.tolist()]
    whole = halted_bars(fields)
    assert live == ([False] * len(live) if whole is None else whole.tolist())
