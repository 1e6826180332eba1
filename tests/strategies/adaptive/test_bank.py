import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.adaptive import bank
from optimal_pairs.strategies.adaptive.bank import FilterReading
from optimal_pairs.strategies.adaptive.filtering import SpreadFilter, SpreadFilters
from optimal_pairs.strategies.adaptive.garch import Garch
from optimal_pairs.strategies.adaptive.sizing import adaptive_signals
from optimal_pairs.strategies.rebalancing.signals import Signal

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
LOGS = np.log(REFERENCE["closes"])[:260] * [1.4, 0.7]


def read(logs, periods=252, train=100, **options):
    return FilterReading(*SpreadFilter(logs[:train], periods, **options).read(logs[train:]).T)


def test_it_matches_the_reference():
    closes, points = np.array(REFERENCE["closes"]), pd.DataFrame(REFERENCE["points"]).set_index("bar")
    readings = SpreadFilter(np.log(closes[:504]), 252).read(np.log(closes[504:]))
    now, asked = FilterReading(*readings.T), Signal(*adaptive_signals(readings, *closes[504:].T, Settings()).T)
    ours = [now.hedge_ratio, now.drift, now.slope, asked.share * asked.target1, asked.share * asked.target2]
    np.testing.assert_allclose(np.column_stack([*ours, asked.spread_band])[points.index - 504], points, rtol=1e-10)


@pytest.mark.parametrize("model", [0, 37, 86, 143])
def test_one_filter_is_the_kalman_filter_of_statsmodels(model):
    returns = np.diff(LOGS, axis=0)
    state = bank.new_bank(Garch.before(returns, 252), 252, LOGS[0])
    bank._start(state, bank.each_at_once)
    own = state["models"][:, model]
    kept, shock, start = 1 - own[bank.SPEED], own[bank.REVERTING] * own[bank.VARIANCE], own[bank.ERROR]
    # The state is the reverting part now and a bar ago. The spread's move is their difference plus the walk's step.
    theirs = KalmanFilter(1, 2, 1, tolerance=0, design=[[1, -1]], transition=[[kept, 0], [1, 0]], selection=[[1], [0]])
    theirs["state_cov"], theirs["obs_cov"] = [[shock]], [[own[bank.VARIANCE] - shock]]
    theirs.initialize_known(np.zeros(2), start * np.array([[1, kept], [kept, 1]]))
    theirs.bind(np.ascontiguousarray(returns @ [1, -own[bank.RATIO]]))
    expected, ours = theirs.filter(), []
    for r1, r2 in returns:
        bank._score_and_filter(state, r1, r2, bank.each_at_once, bank.sums_at_once)
        ours.append(own[[bank.MEAN, bank.ERROR]])
    np.testing.assert_allclose(np.array(ours)[:, 0], expected.filtered_state[0], rtol=1e-8, atol=1e-13)
    np.testing.assert_allclose(np.array(ours)[:, 1], expected.filtered_state_cov[0, 0], rtol=1e-8)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 160), max_size=4), st.booleans())
def test_compiled_or_not_and_however_split_the_readings_are_the_same(cuts, expanding):
    running, parts = SpreadFilter(LOGS[:100], 252, expanding=expanding, compiled=False), []
    for logs in np.split(LOGS[100:], sorted(cuts)):
        running = pickle.loads(pickle.dumps(running))
        parts.append(running.read(logs))
    np.testing.assert_array_equal(np.concatenate(parts).T, read(LOGS, expanding=expanding, compiled=True))


@settings(max_examples=10)
@given(st.sets(st.integers(0, 159), max_size=30), st.integers(0, 60))
def test_a_filter_among_others_reads_as_it_would_alone_on_the_bars_that_it_has(missing, learnt):
    filters, gappy = SpreadFilters(1, 100, compiled=True), LOGS[100:].copy()
    gappy[sorted(missing), 1] = np.nan
    filters.start(0, LOGS[:100, ::-1], 52)
    filters.make_room(3)
    filters.start(2, LOGS[20:100], 252)
    filters.learn(2, gappy[:learnt])
    together = np.array(filters.read(np.array([2, 0]), np.stack([gappy[learnt:], LOGS[100:, ::-1][: 160 - learnt]], 1)))
    has = ~np.isnan(gappy[:, 1])
    alone = SpreadFilter(LOGS[20:100], 252).read(gappy[has])[has[:learnt].sum() :]
    np.testing.assert_array_equal(together[:, has[learnt:], 0].T, alone)
    np.testing.assert_array_equal(together[..., 1], np.array(read(LOGS[:, ::-1], 52))[:, : 160 - learnt])


def test_the_state_does_not_grow():
    running = SpreadFilter(LOGS[:100], 252)
    before = len(pickle.dumps(running))
    running.read(LOGS[100:])
    assert len(pickle.dumps(running)) == before


@given(st.integers(101, 259), st.floats(-0.5, 0.5))
def test_no_reading_depends_on_a_later_bar(bar, jump):
    changed = LOGS.copy()
    changed[bar:, 0] += jump
    now, then = (np.array(read(logs, compiled=True))[:, : bar - 100] for logs in (changed, LOGS))
    np.testing.assert_array_equal(now, then)


def test_the_unit_of_price_and_the_sign_of_the_correlation_do_not_matter():
    usual, inverse = read(LOGS), read(LOGS * [1, -1] + [5, -3])
    mirrored = inverse._replace(hedge_ratio=-inverse.hedge_ratio, h12=-inverse.h12)
    np.testing.assert_allclose(mirrored, usual, rtol=1e-8, atol=1e-14)


def test_the_order_of_the_legs_hardly_matters():
    """It does a little, as each filter keeps its spread in units of the first leg while its hedge ratio moves."""
    one, other = (
        Signal(*adaptive_signals(np.transpose(read(logs)), *np.exp(logs[100:].T), Settings(cost_bps=costs)).T)
        for logs, costs in ((LOGS, (2, 9)), (LOGS[:, ::-1], (9, 2)))
    )
    assert np.std(other.target2 - one.target1) < 0.05 * np.std(one.target1)
    np.testing.assert_allclose(other.spread_band, -one.beta * one.spread_band, rtol=0.05)


@pytest.mark.parametrize("periods", [52, 252, 252 * 7])
def test_its_constants_are_in_years(periods):
    """The same laws, seen weekly, daily or hourly, give the same beliefs in years."""
    random, kept = np.random.default_rng(periods), np.exp(-16 / periods)
    shocks, spread = random.normal(0, 0.15 * np.sqrt((1 - kept**2) / 32), 30 * periods), [0.0]
    for shock in shocks[1:]:
        spread.append(kept * spread[-1] + shock)
    common = random.normal(0, 0.25 / np.sqrt(periods), len(shocks)).cumsum()
    logs = np.column_stack([common + np.divide(spread, 2), common - np.divide(spread, 2)])
    now = FilterReading(*np.array(read(logs, periods, 2 * periods, compiled=True))[:, 10 * periods :])
    assert now.probability.mean() > 0.85
    assert 8 < np.log(2) * periods / np.median(now.half_life) < 32  # the bank's next speeds
    assert np.polyfit(spread[12 * periods :], now.drift * periods, 1)[0] == pytest.approx(-16 * kept, rel=0.4)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("still", ["one leg", "the spread"])
def test_without_a_spread_it_is_flat_and_then_starts(still, compiled):
    logs = LOGS.copy()
    logs[:130, 0] = logs[130, 0] + (logs[:130, 1] - logs[130, 1]) * (still == "the spread")
    now = read(logs, compiled=compiled)
    asked = Signal(*adaptive_signals(np.transpose(now), *np.exp(logs[100:].T), Settings(evidence="ignore")).T)
    assert not asked.share[:31].any()
    assert asked.share[33:].all()
    assert np.isfinite(np.array(asked)[:-2]).all()
