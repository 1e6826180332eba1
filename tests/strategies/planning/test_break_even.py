"""A spread that cannot pay is left alone, and the order of the legs changes nothing."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from optimal_pairs.feeds import as_pair
from optimal_pairs.runners import signal, study, sweep, walk_forward
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, Settings
from optimal_pairs.strategies.planning.break_even import why_it_cannot_pay
from optimal_pairs.strategies.planning.estimate import estimate_window

QUICK = Settings(train=300, test=50, solver="closed-form")
NARROW, GONE = "spread narrower than its costs", "spread gone before the order fills"


def twins(basis_points, speed, bars=400, seed=0):
    """The spread has this deviation, and loses the part `speed` of its gap each bar."""
    rng = np.random.default_rng(seed)
    market, shocks = rng.normal(0, 0.012, bars).cumsum(), rng.normal(0, (speed * (2 - speed)) ** 0.5, bars)
    spread = lfilter([basis_points / 1e4], [1, speed - 1], shocks)
    logs = np.c_[4 + market + spread / 2, 3 + market - spread / 2]
    return pd.DataFrame(np.exp(logs), pd.bdate_range("2001-01-01", periods=bars), ["A", "B"])


@pytest.mark.parametrize(
    ("basis_points", "speed", "changes", "reason"),
    [
        (8, 0.6, {}, GONE),
        (45, 0.95, {}, GONE),
        (3, 0.1, {}, NARROW),
        (3, 0.1, {"borrow_bps": 0, "cost_bps": 20}, NARROW),
        (30, 0.1, {"cost_bps": (0, 150)}, NARROW),
        (30, 0.1, {"cost_bps": 0, "slippage_bps": 80}, NARROW),
        (30, 0.1, {"cost_per_share": (0, 0.5)}, NARROW),
        (30, 0.1, {"borrow_bps": 5000}, NARROW),
        (30, 0.1, {"borrow_bps": 5000, "multiplier": 50}, ""),
        (30, 0.6, {}, ""),
        (200, 0.04, {"cost_bps": 25}, ""),
        (45, 0.95, {"fill": "close"}, ""),
        (8, 0.6, {"cost_bps": 0.5}, ""),
        (8, 0.6, {"band": False}, ""),
    ],
)
def test_the_reason_follows_the_spread_the_costs_and_the_fill(basis_points, speed, changes, reason):
    settings = QUICK.replace(**changes)
    estimate = estimate_window(as_pair(twins(basis_points, speed)), settings)
    assert why_it_cannot_pay(estimate, settings).partition(":")[0] == reason


def test_ordinary_spreads_are_never_left_alone(simulate):
    for seed in range(40):
        assert why_it_cannot_pay(estimate_window(as_pair(simulate(504, alpha=10, seed=seed)), QUICK), QUICK) == ""


def test_a_backtest_stays_in_cash_where_trading_loses_and_still_gains_on_a_wider_spread():
    result = walk_forward(twins(8, 0.6), QUICK)
    assert result.trades.empty
    assert result.windows["reason"].str.startswith(GONE).all()
    assert walk_forward(twins(8, 0.6), QUICK.replace(band=False)).equity["strategy"].iloc[-1] < QUICK.cash
    assert walk_forward(twins(45, 0.6), QUICK).equity["strategy"].iloc[-1] > QUICK.cash


def test_a_signal_gives_the_reason():
    assert GONE in repr(signal(twins(8, 0.6), QUICK))


@pytest.mark.parametrize("costs", [[0.1, 5], [5, 0.1]])
def test_trials_that_share_a_fit_are_each_judged_by_their_own_costs(costs):
    closes = twins(8, 0.6)
    accounts = sweep(closes, {"cost_bps": costs}, QUICK, resume=False).equity.sort_index(axis=1)
    expected = [walk_forward(closes, QUICK.replace(cost_bps=cost)).equity["strategy"].iloc[-1] for cost in costs]
    assert max(expected) > min(expected) == QUICK.cash
    assert accounts.iloc[-1].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("cost", "trades"), [(5, False), (0.1, True)])
def test_a_study_and_the_strategy_in_cerebro_judge_alike(cost, trades):
    closes, settings = twins(8, 0.6), QUICK.replace(cost_bps=cost, fill="next-close")
    assert (study(closes, settings, pairs="A/B", resume=False).equity["strategy"].nunique() > 1) == trades
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker(settings=settings)
    for name in closes:
        cerebro.adddata(bt.feeds.PandasData(dataname=closes[[name]].set_axis(["close"], axis=1)), name=name)
    cerebro.addstrategy(OptimalPairsStrategy, settings=settings)
    cerebro.run()
    assert (cerebro.broker.getvalue() != settings.cash) == trades


@pytest.mark.parametrize("changes", [{"max_leverage": None}, {"band": False}], ids=str)
def test_swapping_the_legs_gives_the_same_account(simulate, changes):
    """A cap together with a band leaves small top-ups, which depend on the order."""
    closes = simulate(500, alpha=14, seed=3) ** [1, 0.6]
    one = walk_forward(closes, QUICK.replace(cost_bps=(2, 7), **changes))
    other = walk_forward(closes.iloc[:, ::-1], QUICK.replace(cost_bps=(7, 2), **changes))
    assert len(one.trades) > 20
    assert one.windows["confidence"].between(0.05, 0.95).any()
    np.testing.assert_allclose(one.equity["strategy"], other.equity["strategy"], rtol=1e-8)
