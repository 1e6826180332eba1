"""backtrader's own `rolloverdata`."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import ArrayFeed, PairsError, read_prices
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, PairAnalyzer, PaperBroker, PortfolioStrategy

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.strategies.StrategyWarning")


def contracts(closes, every, overlap=5):
    """Each is 5% dearer than the one before, and opens at the close before."""
    bars = pd.DataFrame({"open": closes.shift().bfill(), "close": closes})
    return [bars[start : start + every + overlap] * 1.05 ** (start / every) for start in range(0, len(bars), every)]


def trade(add, strategy=OptimalPairsStrategy, broker=None, cerebro=None, **params):
    cerebro = bt.Cerebro(stdstats=False, **cerebro or {})
    cerebro.broker = broker or MarginBroker()
    add(cerebro)
    cerebro.addstrategy(strategy, **{"policy": "adaptive", "train": 100, "multiplier": 5, "lot": 0} | params)
    cerebro.addanalyzer(PairAnalyzer)
    return cerebro.run()[0].analyzers[0]


def rolling(closes, overlap=5, **options):
    def add(cerebro):
        for name, every in zip(closes, (20, 30), strict=True):
            parts = contracts(closes[name], every, overlap)
            cerebro.rolloverdata(*(ArrayFeed(dataname=part) for part in parts), name=name, **options)

    return add


@pytest.fixture(scope="module")
def closes(simulate):
    return simulate(180, alpha=60).set_axis(["A", "B"], axis=1)


def two_bars_before_its_last(date, contract):
    return date >= contract.p.dataname.index[-2] and len(contract.p.dataname) % 10 == 5


@pytest.mark.parametrize("strategy", [OptimalPairsStrategy, PortfolioStrategy])
@pytest.mark.parametrize("options", [{}, {"checkdate": two_bars_before_its_last}], ids=["at expiry", "by date"])
@pytest.mark.parametrize("mode", [{}, {"exactbars": 1}], ids=str)
def test_without_costs_it_earns_what_the_series_with_no_gaps_does(closes, strategy, options, mode):
    def plain(cerebro):
        for name in closes:
            cerebro.adddata(ArrayFeed(dataname=contracts(closes[name], len(closes))[0]), name=name)

    params = {"cost_bps": 0, "fill": "close"}
    rolled, expected = (
        trade(rolling(closes, **options), strategy, cerebro=mode, **params),
        trade(plain, strategy, **params),
    )
    assert rolled.trades["roll"].sum() >= 8
    assert np.ptp(expected.account.values) > 300
    np.testing.assert_allclose(rolled.account.values, expected.account.values, rtol=1e-9)


def test_it_pays_for_its_rolls_as_a_chain_does(closes):
    def chains(cerebro):
        for name, every in zip(closes, (20, 30), strict=True):
            parts = [part.assign(contract=f"c{n}") for n, part in enumerate(contracts(closes[name], every))]
            cerebro.adddata(ArrayFeed(dataname=read_prices(pd.concat(parts).sort_index(kind="stable"))), name=name)

    rolled = trade(rolling(closes, checkdate=two_bars_before_its_last), lot=1)
    np.testing.assert_allclose(rolled.account.values, trade(chains, lot=1).account.values, rtol=1e-9)


def test_what_cannot_be_rolled_is_refused(closes):
    def weekly(cerebro):
        for name in closes:
            feed = bt.feeds.RollOver(*(ArrayFeed(dataname=part) for part in contracts(closes[name], 20)))
            cerebro.resampledata(feed, timeframe=bt.TimeFrame.Weeks, name=name)

    with pytest.raises(PairsError, match=r"A rolls from contract 1 to contract 2 on .* Add a few days of overlap"):
        trade(rolling(closes, overlap=0))
    with pytest.raises(PairsError, match="hides each roll"):
        trade(weekly)
    with pytest.raises(PairsError, match="one contract a feed"):
        trade(rolling(closes), broker=PaperBroker())
