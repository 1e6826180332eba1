"""The package as one import: `backtest`, keywords, round trips, states, levels and stops."""

import subprocess
import sys

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as options
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose

import optimal_pairs as op

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.strategies.StrategyWarning")

QUICK = {"train": 150, "test": 75, "evidence": "ignore"}
POLICIES = [{"policy": "adaptive"}, {"policy": "z-score"}, {"policy": "optimal", "solver": "closed-form"}]


@pytest.fixture(scope="module")
def closes(simulate):
    return simulate(600, alpha=25, seed=2)


def in_cerebro(closes, strategy=op.OptimalPairsStrategy, **params):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = op.MarginBroker()
    for name in closes:
        cerebro.adddata(op.ArrayFeed(dataname=closes[name]), name=name)
    cerebro.addstrategy(strategy, **params)
    cerebro.addanalyzer(op.PairAnalyzer)
    return cerebro.run()[0].analyzers[0]


def test_the_import_loads_nothing_until_it_is_used():
    code = "import sys, optimal_pairs as op; assert 'backtest' in dir(op); assert 'numpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_files_frames_and_tables_give_the_same_backtest(closes, tmp_path):
    for name in closes:
        closes[name].to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "quick.toml").write_text('policy = "adaptive"\ntrain = 100')
    expected = op.walk_forward(closes["2000-03":], op.Settings(policy="adaptive", train=150)).equity
    choices = {"train": 150, "start": "2000-03"}
    for result in (
        op.backtest(closes, policy="adaptive", **choices),
        op.backtest(closes["A"], closes["B"], settings=op.Settings(policy="adaptive"), **choices),
        op.backtest(tmp_path / "A.csv", tmp_path / "B.csv", config=tmp_path / "quick.toml", **choices),
        op.backtest("A", "B", prices=closes, policy="adaptive", **choices),
        op.walk_forward(closes["2000-03":], policy="adaptive", train=150),
    ):
        assert_allclose(result.equity, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("commission", "cost_bps"),
        ("lookback", "train"),
        ("stoploss", "stop_loss"),
        ("gama", "gamma"),
        ("capital", "cash"),
    ],
)
def test_a_wrong_keyword_or_flag_gets_the_right_one(closes, cli, typed, meant):
    for call in (op.Settings, lambda **given: op.backtest(closes, **given), lambda **given: op.study(closes, **given)):
        with pytest.raises(op.PairsError, match=f"Did you mean '{meant}'"):
            call(**{typed: 1})
    printed = cli("backtest", "A.csv", "B.csv", f"--{typed}", "1")
    assert printed.status == 2
    assert f"Did you mean --{meant.replace('_', '-')}?" in printed.err


def test_no_help_or_message_offers_a_flag_that_its_command_refuses(cli):
    assert "--stop-loss" not in cli("screen", "--help").out
    assert "--stop-loss" not in cli("screen", "table.csv", "--stoploss", "1").err
    assert "--cash" not in cli("trade", "--help").out


def test_a_fraction_in_place_of_basis_points_is_queried(closes):
    with pytest.warns(op.PairsWarning, match="give cost_bps=10"):
        result = op.backtest(closes, policy="adaptive", cost_bps=0.001)
    assert "give cost_bps=10" in repr(result)


def test_a_plot_can_be_shown_from_a_script(closes, monkeypatch):
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure = op.backtest(closes, policy="adaptive").plot(show=True)
    pyplot.close(figure)
    assert shown == [figure]


def test_round_trips_are_those_of_the_fills(closes):
    result = op.backtest(closes, policy="z-score", borrow_bps=0, slippage_bps=3, take_profit_z=0.5, **QUICK)
    trips, fills = result.round_trips, result.trades
    closed = trips[~trips["open"]]
    assert len(closed) > 3
    for trip in closed.itertuples():
        own = fills.loc[trip.entry : trip.exit]
        assert trip.pnl == pytest.approx(-(own["value"] + own["commission"]).sum())
        assert trip.side == ("long" if own.loc[own["symbol"] == "A", "shares"].iloc[0] > 0 else "short")
        assert trip.bars == len(closes[trip.entry : trip.exit]) - 1
    figures = result.summary()["round_trips"]
    assert (figures["count"], figures["win_rate"]) == (len(trips), (trips["pnl"] > 0).mean())
    assert figures["mean_bars"] == trips["bars"].mean()


def test_a_turn_shares_its_bar_between_two_round_trips(closes):
    result = op.backtest(closes, policy="adaptive", borrow_bps=0, **QUICK)
    account, trips = result.books.account, result.round_trips
    prices = closes.loc[account.dates].to_numpy()
    turns = trips[trips["entry"] == trips["exit"].shift()].dropna()
    assert len(turns) > 3
    for trip in turns.itertuples():
        bars = slice(account.dates.get_loc(trip.entry), account.dates.get_loc(trip.exit) + 1)
        held = np.vstack([[0, 0], account.shares[bars, 0][:-1], [0, 0]])
        values = np.diff(held, axis=0) * prices[bars]
        assert trip.pnl == pytest.approx(-values.sum() - 5e-4 * np.abs(values).sum())


@given(st.integers(0, 1000), st.sampled_from(POLICIES), st.sampled_from([{}, {"multiplier": 5}, {"long_only": True}]))
@options(max_examples=8)
def test_round_trips_and_interest_add_up_to_the_account(simulate, seed, policy, kind):
    closes, choices = simulate(330, seed=seed), QUICK | policy | kind | {"rate": 0.04, "carry": 0.01}
    result = op.backtest(closes, **choices)
    costs = result.summary()["costs"]
    profit = result.equity["strategy"].iloc[-1] - 1e5 + costs["cash_interest"] + costs["loan_interest"]
    assert result.round_trips["pnl"].sum() == pytest.approx(profit, abs=1e-6)
    named = op.study(closes, pairs="A/B", resume=False, **choices).round_trips
    pd.testing.assert_frame_equal(named, result.round_trips, rtol=0.02, atol=5)
    assert named["pnl"].sum() == pytest.approx(profit, abs=1e-5)


def test_the_analyzer_has_the_round_trips_of_a_backtest_and_of_a_netted_study(closes, simulate):
    choices = QUICK | {"policy": "adaptive"}
    result, analyzer = op.backtest(closes, **choices), in_cerebro(closes, **choices)
    pd.testing.assert_frame_equal(analyzer.round_trips, result.round_trips, check_dtype=False)
    assert analyzer.get_analysis()["round_trips"] == pytest.approx(result.summary()["round_trips"])
    table = closes.join(simulate(600, seed=5).add_suffix("2"))[:300]
    netted = op.study(table, neighbours=1, resume=False, **choices).round_trips
    traded = in_cerebro(table, op.PortfolioStrategy, neighbours=1, **choices).round_trips
    assert set(netted["symbol"]) == set(table)
    pd.testing.assert_frame_equal(traded, netted, check_dtype=False, rtol=0.01, atol=0.5)


def test_the_figures_are_those_of_quantstats(closes):
    stats = pytest.importorskip("quantstats").stats
    result = op.backtest(closes, policy="adaptive", periods_per_year=252, max_holding=3, **QUICK)
    figures, returns = result.summary()["strategy"], result.returns
    for name in ("sharpe", "sortino", "calmar", "cagr", "volatility"):
        assert figures[name] == pytest.approx(getattr(stats, name)(returns), rel=1e-9)
    assert figures["max_drawdown"] == pytest.approx(-stats.max_drawdown(returns))
    under = stats.to_drawdown_series(returns) < 0
    assert figures["time_under_water"] == pytest.approx(under.sum() / (len(under) + 1))
    assert figures["longest_drawdown_bars"] == under.groupby((~under).cumsum()).sum().max()
    trips, pnl = result.summary()["round_trips"], result.round_trips["pnl"]
    assert trips["win_rate"] == pytest.approx(stats.win_rate(pnl, prepare_returns=False))
    assert trips["profit_factor"] == pytest.approx(stats.profit_factor(pnl, prepare_returns=False))


@pytest.mark.parametrize("policy", POLICIES)
def test_the_states_are_those_of_the_policy_that_traded(closes, policy):
    result = op.backtest(closes, **QUICK | policy)
    advice, last = op.signal(closes, **QUICK | policy), result.states.iloc[-1]
    assert last["z_score"] == pytest.approx(advice["z"])
    assert 0.5 < last["hedge_ratio"] < 2
    assert last["size"] == pytest.approx(result.equity[["weight1", "weight2"]].iloc[-1].abs().sum())
    if beliefs := advice["beliefs"]:
        assert last["probability"] == result.windows["probability"].iloc[-1] == pytest.approx(beliefs["probability"])
        assert last["hedge_ratio"] == -result.windows["beta"].iloc[-1] == pytest.approx(beliefs["hedge_ratio"])
    rows = [row[0] for row in result.summary().presentation().tables[0].rows]
    assert f"policy {policy['policy']}" in result.summary().presentation().title
    assert len({"Li-Tourin policy", "Adaptive policy", "Z-score rule"} & set(rows)) == 2


def test_the_z_score_rule_enters_and_takes_its_profit_at_its_levels(closes):
    result = op.backtest(closes, policy="z-score", entry_z=1.2, take_profit_z=0.4, fill="close", **QUICK)
    side, sides = 0, []
    for z in result.states["z_score"]:
        side = -np.sign(z) if abs(z) >= 1.2 else side if side * z < -0.4 else 0
        sides.append(side)
    assert np.sign(result.states["weight1"]).tolist() == sides
    grid = {"entry_z": [1.2, 2], "take_profit_z": [0, 0.4], "stop_z": [None, 3]}
    swept = op.sweep(closes, grid, policy="z-score", fill="close", resume=False, **QUICK)
    assert_allclose(swept.equity[2], result.equity["strategy"])
    assert swept.trials["total_return"].nunique() >= 6


def test_stop_z_is_exit_z_and_is_queried_inside_the_entry(closes, cli, tmp_path):
    assert op.Settings(stop_z=3) == op.Settings(exit_z=3) == op.Settings(exit_z=4).replace(stop_z=3)
    with pytest.raises(op.PairsError, match="two names of one setting"):
        op.Settings(stop_z=3, exit_z=4)
    closes.to_csv(tmp_path / "pair.csv")
    for flag in ("--stop-z", "--exit-z"):
        printed = cli("backtest", "A", "B", "--prices", tmp_path / "pair.csv", "--policy", "z-score", flag, "0.5")
        assert "give take_profit_z" in printed.out


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("stop", [{"max_holding": 4}, {"stop_loss": 0.01, "fill": "close"}])
def test_a_stop_ends_a_trade_on_the_same_bar_everywhere(closes, policy, stop):
    choices = QUICK | policy | stop
    result = op.backtest(closes, **choices)
    trips, equity = result.round_trips, result.equity["strategy"]
    free = op.backtest(closes, **choices | {"max_holding": None, "stop_loss": None}).round_trips
    if "max_holding" in stop:
        assert trips["bars"].max() == 4 < free["bars"].max()
    else:
        before = equity.shift(fill_value=1e5)
        lows = [(equity[each.entry : each.exit] / before[each.entry] - 1) for each in trips.dropna().itertuples()]
        assert min(path.iloc[:-1].min() for path in lows) > -0.011
        assert sum(path.iloc[-1] < -0.009 for path in lows) > 1
    assert_allclose(in_cerebro(closes, **choices).account.values, equity, rtol=1e-8)
    assert_allclose(op.study(closes, pairs="A/B", resume=False, **choices).equity["strategy"], equity, rtol=1e-8)

    stopped = trips.dropna().sort_values("bars" if "max_holding" in stop else "pnl", ascending="stop_loss" in stop)
    day = closes.index.get_loc(stopped["exit"].iloc[0]) - ("max_holding" in stop)
    assert next(iter(stop)) in op.signal(closes[: day + 1], **choices)["reason"]


def test_stops_work_in_a_netted_account_and_in_its_cerebro(closes, simulate):
    table, choices = closes.join(simulate(600, seed=5).add_suffix("2"))[:300], QUICK | {"policy": "adaptive"}
    result = op.study(table, neighbours=1, max_holding=3, resume=False, **choices)
    assert result.round_trips["bars"].max() <= 3
    traded = in_cerebro(table, op.PortfolioStrategy, neighbours=1, max_holding=3, **choices)
    assert_allclose(traded.account.values, result.equity["strategy"], rtol=1e-8)


def test_the_sentence_of_a_signal_agrees_with_its_figures_on_every_date(simulate):
    closes, seen = simulate(330, alpha=8, seed=1), set()
    for bars in range(151, 330):
        advice = op.signal(closes[:bars], policy="adaptive", train=150, cost_bps=3)
        text, drift = advice["explanation"], advice["beliefs"]["spread_drift"]
        gross = np.abs(advice["target_weights"]).sum()
        size = "flat" if not gross else "small" if gross < 0.5 else "moderate" if gross < 1.5 else "large"
        assert ("Stay flat" in repr(advice)) == (size == "flat")
        assert [word for word in ("small", "moderate", "large") if f"target is {word}" in text] == [size] * bool(gross)
        if "expected" in text:
            assert f"z-score of {advice['z']:+.2f}" in text
            assert ("expected to rise" in text) == (drift > 0)
            assert ("faster part" in text) == (drift * advice["z"] > 0)
            assert advice["target_weights"][0] * drift >= 0
        seen.add(size)
    assert len(seen) > 2
