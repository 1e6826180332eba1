import backtrader as bt
import numpy as np
import pandas as pd
import pytest
import quantstats
from numpy.testing import assert_allclose

from optimal_pairs.strategies import BuyAndHoldAnalyzer, MarginBroker, PairAnalyzer, SpreadObserver, WeightsObserver


@pytest.fixture(scope="module")
def legs(simulate, with_opens):
    return with_opens(simulate(260, alpha=60))


@pytest.fixture(scope="module")
def outcome(legs, run):
    def prepare(cerebro):
        cerebro.addanalyzer(BuyAndHoldAnalyzer, _name="holding")
        cerebro.addobserver(SpreadObserver)
        cerebro.addobserver(WeightsObserver)

    return run(*legs, broker=MarginBroker(), prepare=prepare, train=150, test=40, slippage_bps=1)


def test_figures_leave_out_the_warm_up_and_equal_quantstats(outcome):
    figures, returns = outcome.record.get_analysis(), outcome.record.get_pf_items()[0]
    assert_allclose(returns, pd.Series(outcome.strategy.values).pct_change()[151:], atol=1e-14)
    assert figures["total_return"] == pytest.approx(quantstats.stats.comp(returns))
    assert figures["cagr"] == pytest.approx(quantstats.stats.cagr(returns))
    assert figures["sharpe"] == pytest.approx(quantstats.stats.sharpe(returns))
    assert figures["volatility"] == pytest.approx(quantstats.stats.volatility(returns))
    assert figures["max_drawdown"] == pytest.approx(-quantstats.stats.max_drawdown(returns))
    assert figures["costs"] == pytest.approx(outcome.cerebro.broker.costs)


def test_pyfolio_items_hold_both_legs(outcome):
    _, positions, transactions, leverage = outcome.record.get_pf_items()
    assert list(positions) == ["A", "B", "cash"]
    assert str(positions.index.tz) == str(transactions.index.tz) == "UTC"
    assert positions["cash"].iloc[-1] == pytest.approx(outcome.cerebro.broker.getcash())
    assert_allclose(transactions.groupby("symbol")["amount"].sum(), outcome.positions)
    assert_allclose(leverage, positions[["A", "B"]].abs().sum(axis=1) / positions.sum(axis=1))


def test_buy_and_hold_covers_the_same_bars(outcome, legs):
    figures = outcome.strategy.analyzers.holding.get_analysis()
    first, second = (leg["close"].iloc[-1] / leg["close"].iloc[150] - 1 for leg in legs)
    returns = [figures[name]["total_return"] for name in ("first", "second", "buy_and_hold", "strategy")]
    assert returns == pytest.approx([first, second, (first + second) / 2, outcome.cerebro.broker.getvalue() / 1e5 - 1])


def test_gross_leverage_and_turnover_of_a_hedged_book(flat_bars, steady, run):
    bars = flat_bars([100] * 253)
    figures = run(bars, bars, grid=steady(2, -2), max_leverage=None, fill="close").record.get_analysis()
    assert (figures["mean_gross_leverage"], figures["mean_net_leverage"], figures["turnover"]) == (4, 0, 4)
    assert figures["sharpe"] is None


@pytest.mark.parametrize(("frequency", "periods"), [("W", 52), ("B", 252), ("D", 365), ("5min", 288 * 365)])
def test_figures_are_annualised_from_the_dates(legs, steady, run, frequency, periods):
    dated = [leg.set_axis(pd.date_range("2021-01-01", periods=260, freq=frequency)) for leg in legs]
    record = run(*dated, grid=steady(0.5, -0.5)).record
    assert record.get_analysis()["volatility"] == pytest.approx(record.get_pf_items()[0].std() * periods**0.5)


def test_they_work_beside_any_strategy(legs):
    class Holder(bt.Strategy):
        def nextstart(self):
            self.buy(self.datas[1], size=10)

    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker.setcommission(0.001)
    for leg in legs:
        cerebro.adddata(bt.feeds.PandasData(dataname=leg))
    cerebro.addstrategy(Holder)
    cerebro.addanalyzer(PairAnalyzer)
    cerebro.addobserver(WeightsObserver)
    figures = cerebro.run()[0].analyzers[0].get_analysis()
    assert figures["total_return"] == pytest.approx(cerebro.broker.getvalue() / 1e4 - 1)
    assert figures["costs"]["commission"] == pytest.approx(0.01 * legs[1]["open"].iloc[1])


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_observers_are_drawn_by_cerebro_plot(outcome):
    import backtrader.plot  # noqa: F401  It selects a desktop back end, so Agg must be chosen after it.
    import matplotlib.pyplot as plt

    spread, weights = outcome.strategy.observers
    assert_allclose(weights.lines.weight2.array[150:260], outcome.weights[:, 1])
    assert np.isnan(spread.lines.spread.array[:150]).all()
    assert np.corrcoef(spread.lines.spread.array[150:259], outcome.weights[1:, 0])[0, 1] < -0.6
    plt.switch_backend("Agg")
    figure = outcome.cerebro.plot(iplot=False, volume=False)[0][0]
    labels = {word for axes in figure.axes for line in axes.lines for word in line.get_label().split()}
    plt.close(figure)
    assert {"spread", "weight1", "weight2"} <= labels
