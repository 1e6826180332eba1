import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from optimal_pairs.feeds.pair import PricePair
from optimal_pairs.runners import WalkForwardResult
from optimal_pairs.runners.backtest.engine import Books
from optimal_pairs.runners.backtest.page import backtest_page
from optimal_pairs.runners.windows.planning import Window, plan_windows, schedule_of
from optimal_pairs.runners.windows.splits import split_dates
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.fills import trade_table
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.accounting.pair_rule import PairRule
from optimal_pairs.strategies.planning.plans import Plan


def long_run(bars, settings):
    """Minute bars with one fit reused, and the ledger in place of backtrader, which would take minutes."""
    shocks = np.random.default_rng(0).normal(0, 3e-4, (2, settings.train + bars))
    level, spread = shocks[0].cumsum(), lfilter([1], [1, -0.9], shocks[1])
    dates = pd.date_range("2020-01-01 00:00:01", periods=len(level), freq="min")
    closes = pd.DataFrame({"A": 100 * np.exp(level + spread), "B": 100 * np.exp(level - spread)}, dates)
    pair = PricePair(closes, None, ("A", "B"))
    ((_, estimate, plan),) = plan_windows(pair[: settings.train + 1], settings, always_fit=True)
    aside = Plan(reason="no evidence of cointegration: its probability is 12%")
    splits = split_dates(pair.closes.index, settings)
    windows = [Window(split, estimate, plan if number % 3 else aside) for number, split in enumerate(splits)]
    schedule, market = (
        schedule_of(pair, settings, [window.plan for window in windows]),
        Market.of(pair[settings.train :]),
    )
    signals = schedule.signals(market.closes[:, 0], settings)
    books = Books(PairRule(signals[:, None]).follow(market, settings), trade_table([], pair.names, [1, 1]), ())
    return WalkForwardResult(pair, settings, schedule, tuple(windows), signals, books)


def test_a_million_bars_give_a_page_under_10_mb_with_the_extremes_on_it(charts_in):
    result = long_run(1_000_000, Settings(test=2700, policy="myopic", slippage_bps=1, rate=0.02))
    page = backtest_page(result, result.summary())
    assert len(page.encode()) < 10_000_000

    charts = charts_in(page)
    drawn = {trace["name"]: trace["y"] for trace in next(iter(charts.values()))[0]["data"]}
    for name, column in {"Strategy": "strategy", "Buy and hold": "buy_and_hold"}.items():
        values = result.equity[column]
        assert [min(drawn[name]), max(drawn[name])] == pytest.approx([values.min(), values.max()], rel=1e-6)
    (fall,) = (trace["y"] for trace in charts["Drawdown"][0]["data"] if trace["name"] == "Strategy")
    assert -min(fall) == pytest.approx(result.summary()["strategy"]["max_drawdown"], rel=1e-6)
