"""Halts, calendars, contracts and the other settings of an account, in a study of named or best pairs."""

import dataclasses

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import ArrayFeed, PairsError, as_pair, load_pair, load_table, read_prices
from optimal_pairs.runners import study, walk_forward
from optimal_pairs.strategies import MarginBroker, PairAnalyzer, PortfolioStrategy, Settings
from optimal_pairs.strategies.planning.policies import with_policy


@pytest.mark.parametrize(
    "changes",
    [
        {"policy": "adaptive", "refit": "month"},
        {"volatility": "garch", "refit": "quarter", "test": 5, "solver": "closed-form"},
        {
            "multiplier": (50, 20),
            "margin": (900, 400),
            "min_commission": 3,
            "carry": (0.05, -0.02),
            "policy": "adaptive",
        },
        {"maintenance_margin": 0.55, "loan_spread_bps": 300, "policy": "adaptive", "test": 30},
    ],
)
def test_each_setting_acts_as_it_does_in_a_backtest(universe, changes):
    settings, closes = Settings(train=120, **changes), universe[["A", "B"]].head(220)
    result, alone = study(closes, settings, pairs="A/B", resume=False), walk_forward(closes, settings)
    assert len(alone.trades)
    np.testing.assert_allclose(result.equity["strategy"], alone.equity["strategy"][result.equity.index], rtol=1e-9)
    assert bool(result.accounts["strategy"].closeouts) == ("maintenance_margin" in changes)


def test_chains_are_rolled_as_in_a_backtest(universe, quick, tmp_path):
    (folder := tmp_path / "chains").mkdir()
    for name in "AB":
        parts = [
            pd.DataFrame(
                {"contract": f"{name}{month}20", "close": universe[name][start : start + 100] * (1 + start / 900)}
            )
            for month, start in zip("HMU", (0, 70, 140), strict=True)
        ]
        pd.concat(parts).sort_index(kind="stable").rename_axis("date").to_csv(folder / f"{name}.csv")
    settings = quick.replace(multiplier=(10, 5))
    result, alone = study(folder, settings, pairs="A/B"), walk_forward(load_pair(*sorted(folder.iterdir())), settings)
    assert alone.trades["roll"].any()
    np.testing.assert_allclose(result.equity["strategy"], alone.equity["strategy"], rtol=1e-9)

    # A netted account holds whole contracts, rolls them, and orders them by name.
    settings = with_policy(quick, "adaptive").replace(multiplier={"A": 10, "B": 5}, cash=1e6)
    netted = study(folder, settings, neighbours=1, max_weight=None)
    held = netted.accounts["strategy"].shares
    assert np.abs(held).max() > 10
    assert not (held % 1).any()
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = MarginBroker(settings=settings)
    for name in "AB":
        cerebro.adddata(ArrayFeed(dataname=read_prices(folder / f"{name}.csv")), name=name)
    cerebro.addstrategy(PortfolioStrategy, neighbours=1, max_weight=None)
    cerebro.addanalyzer(PairAnalyzer)
    np.testing.assert_allclose(cerebro.run()[0].analyzers[0].account.values, netted.equity["strategy"], rtol=1e-9)
    orders = netted.orders({"AM20": 3, "cash": 1e6})
    assert orders["account_value"] == 1e6
    assert {"symbol": "AM20", "side": "sell", "shares": 3} in orders["orders"]
    assert set(orders["target_shares"]) == {"AU20", "BU20"}


def test_a_contract_cannot_have_two_sizes(universe, quick):
    with pytest.raises(PairsError, match="B is the first leg of one pair and the second of another"):
        study(universe, quick.replace(multiplier=(50, 20)), pairs="A/B,B/C")


@pytest.mark.parametrize("fill", ["close", "next-close"])
@pytest.mark.parametrize("choice", [{"pairs": "A/B,C/D"}, {"best": 3}])
def test_a_halted_position_takes_the_whole_gap_even_after_its_window(universe, quick, fill, choice):
    settings, closes, reopens = quick.replace(fill=fill, band=False), universe.head(230).copy(), universe.index[215]
    closes.iloc[171:215, 0] = np.nan
    lower = closes.assign(A=closes["A"].mask(closes.index >= reopens, closes["A"] * 0.6))
    level, fallen, cut = (study(each, settings, **choice) for each in (closes, lower, closes.head(200)))
    shares = level.portfolio.market.by_symbol(level.accounts["strategy"].shares)["A"]
    loss = (level.equity - fallen.equity)["strategy"]
    assert loss[reopens] == pytest.approx(0.4 * shares[closes.index[170]] * closes["A"][reopens], rel=0.02)
    assert not loss[:reopens].iloc[:-1].any()
    # Until it reopens, a halt cannot be told from a delisting.
    np.testing.assert_allclose(level.equity["strategy"][cut.equity.index], cut.equity["strategy"], rtol=1e-12)


def test_a_suspension_with_a_repeated_price_is_the_backtest_s(universe, quick):
    closes = universe[["A", "B"]].head(220).copy()
    closes.iloc[171:185, 0] = closes.iloc[170, 0]
    halted = (closes.diff() == 0) & [True, False]
    table, pair = (dataclasses.replace(read(closes), halted=halted) for read in (load_table, as_pair))
    equity = study(table, quick, pairs="A/B").equity["strategy"]
    np.testing.assert_allclose(equity, walk_forward(pair, quick).equity["strategy"], rtol=1e-9)


def test_a_missed_weekly_bar_is_no_delisting(universe, quick):
    closes = universe[["A", "B"]].head(200).set_axis(pd.date_range("2010-01-01", periods=200, freq="7D"))
    closes.iloc[[150, 151], 0] = np.nan
    result = study(closes, quick, pairs="A/B")
    np.testing.assert_allclose(result.equity["strategy"], walk_forward(closes, quick).equity["strategy"], rtol=1e-9)
    assert not result.portfolio.stopped


@pytest.mark.parametrize("choice", [{"pairs": "A/B"}, {"best": 1, "groups": {"one": ["A", "B"]}}])
def test_another_series_calendar_changes_nothing(universe, quick, choice):
    closes = universe.head(220).copy()
    closes.loc[closes.index > closes.index[170:][closes.index[170:].day_of_week == 4][0], "A"] = np.nan
    days = pd.date_range(closes.index[0] - pd.Timedelta(days=9), closes.index[-1])
    coin = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.03, len(days)).cumsum()), days, name="COIN")
    alone, mixed = (study(each, quick, **choice) for each in (closes, pd.concat([closes, coin], axis=1, sort=True)))
    np.testing.assert_allclose(mixed.equity, alone.equity, rtol=1e-12)
    pd.testing.assert_frame_equal(mixed.pairs, alone.pairs)
