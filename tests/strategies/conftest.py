import warnings
from types import SimpleNamespace

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

from optimal_pairs.strategies import OptimalPairsStrategy, PairAnalyzer, StrategyWarning
from optimal_pairs.strategies.cerebro.signal_sources import SignalSource
from optimal_pairs.strategies.rebalancing.signals import Signal


class Steady(SignalSource):
    def __init__(self, first, second):
        self.signal = Signal(share=1.0, target1=first, target2=second, load1=1.0)

    def signal_for(self, bar):
        return self.signal


class Watched(OptimalPairsStrategy):
    """Overrides the usual hooks without calling super, as a user's subclass would."""

    def start(self):
        self.done, self.values, self.signals = [], [], []

    def next(self):
        super().next()
        self.signals.append(self.signal)

    def notify_order(self, order):
        if not order.alive():
            self.done.append(order)

    def notify_cashvalue(self, cash, value):
        self.values.append(value)


@pytest.fixture(scope="session")
def steady():
    """A source of signals that asks for the same two weights on every bar."""
    return Steady


@pytest.fixture(scope="session")
def flat_bars():
    """Bars whose open, high, low and close are all the given prices."""

    def make(prices, dates=None):
        dates = pd.bdate_range("2021-01-04", periods=len(prices)) if dates is None else dates
        return pd.DataFrame(dict.fromkeys(["open", "high", "low", "close"], np.array(prices, float)), dates)

    return make


@pytest.fixture(scope="session")
def run():
    """Run the strategy in a user's Cerebro, on frames (as PandasData) or ready feeds."""

    def go(*feeds, broker=None, prepare=None, cerebro=None, **params):
        cerebro = bt.Cerebro(stdstats=False, **cerebro or {})
        if broker is not None:
            cerebro.broker = broker
        for name, feed in zip("ABC", feeds, strict=False):
            cerebro.adddata(bt.feeds.PandasData(dataname=feed) if isinstance(feed, pd.DataFrame) else feed, name=name)
        cerebro.addstrategy(Watched, **params)
        cerebro.addanalyzer(PairAnalyzer)
        if prepare:
            prepare(cerebro)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StrategyWarning)
            strategies = cerebro.run()
        strategy = strategies[0]
        record = strategy.analyzers[0]
        return SimpleNamespace(
            cerebro=cerebro,
            strategies=strategies,
            strategy=strategy,
            record=record,
            weights=None if record.account is None else record.account.weights[:, 0],
            kinds={event.kind for event in strategy.events},
            warnings=[str(warning.message) for warning in caught if warning.category is StrategyWarning],
            positions=[cerebro.broker.getposition(feed).size for feed in cerebro.datas],
        )

    return go
