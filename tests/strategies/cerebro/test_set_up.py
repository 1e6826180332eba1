"""Costs that a broker does not charge, doubtful settings, and forks of backtrader."""

import backtrader as bt
import pandas as pd
import pytest

from optimal_pairs.feeds import ArrayFeed, PairsError
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy, PaperBroker, PortfolioStrategy, Settings

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.strategies.StrategyWarning")
STRATEGIES = pytest.mark.parametrize("strategy", [OptimalPairsStrategy, PortfolioStrategy])
BARS = pd.DataFrame({"close": 100.0, "volume": 1e6}, pd.bdate_range("2021-01-04", periods=3))


def cerebro_of(strategy, broker, **params):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = broker
    for name in "AB":
        cerebro.adddata(ArrayFeed(dataname=BARS), name=name)
    cerebro.addstrategy(strategy, **params)
    return cerebro


def unused(strategy, broker, **params):
    events = cerebro_of(strategy, broker, **params).run()[0].events
    return " ".join(event.message for event in events if event.kind == "setting_unused")


@STRATEGIES
@pytest.mark.parametrize("broker", [bt.brokers.BackBroker, PaperBroker])
@pytest.mark.parametrize(
    ("params", "named"),
    [
        ({"cost_bps": 5, "slippage_bps": 2}, "cost_bps, slippage_bps as"),
        ({"settings": Settings(cost_per_share=0.01, min_commission=1)}, "cost_per_share, min_commission as"),
        ({"borrow_bps": {"B": 400, "*": 0}}, "borrow_bps (B) as"),
        (
            {"instruments": pd.DataFrame({"symbol": ["A"], "date": ["2022-01-03"], "slippage_bps": [3]})},
            "slippage_bps in instruments (A) as",
        ),
        ({"slippage_model": "liquidity"}, "the half-spread and impact of slippage_model as"),
        ({"rate": 0.02, "loan_spread_bps": 30}, "loan_spread_bps, rate as"),
    ],
)
def test_a_cost_that_the_broker_does_not_charge_is_named(strategy, broker, params, named):
    assert f"Only MarginBroker charges {named}" in unused(strategy, broker(), **params)
    assert not unused(strategy, MarginBroker(), **params)


@STRATEGIES
def test_a_cost_that_the_broker_was_set_to_charge_is_not(strategy):
    def broker():
        own = bt.brokers.BackBroker()
        own.setcommission(4e-4, interest=0.01)
        own.set_slippage_perc(2e-4)
        return own

    assert not unused(strategy, bt.brokers.BackBroker())
    assert not unused(strategy, broker(), cost_bps=4, slippage_bps=2, borrow_bps=100)
    assert "charges cost_bps as" in unused(strategy, broker(), cost_bps=9, slippage_bps=2)
    assert "charges slippage_bps as" in unused(strategy, broker(), cost_bps=4, slippage_bps=2, fill="next-close")


@STRATEGIES
def test_a_scheme_that_replaces_the_margin_brokers_commission_is_named(strategy):
    broker = MarginBroker()
    broker.setcommission(mult=50, margin=500, name="A")
    assert "replaces cost_per_share (A)" in unused(strategy, broker, cost_per_share=2)


@pytest.mark.filterwarnings("ignore:cost_bps is in basis points")
@pytest.mark.parametrize(
    ("strategy", "params", "said"),
    [
        (OptimalPairsStrategy, {"cost_bps": 0.0005}, ["give cost_bps=5"]),
        (PortfolioStrategy, {"cost_bps": 0.0005}, ["give cost_bps=5"]),
        (OptimalPairsStrategy, {"stop_z": 0.5}, ["is a stop"]),
        (OptimalPairsStrategy, {"risk_aversion": 3}, ["on an account of 20,000"]),
        (OptimalPairsStrategy, {"risk_aversion": 0.01}, []),  # doubtful at the usual cash, and not at the broker's
        (PortfolioStrategy, {}, []),
    ],
)
def test_a_doubtful_setting_is_an_event_once(simulate, strategy, params, said):
    cerebro, closes = bt.Cerebro(stdstats=False), simulate(110)
    cerebro.broker = MarginBroker(cash=20_000)
    for name in closes:
        cerebro.adddata(ArrayFeed(dataname=closes[name]), name=name)
    cerebro.addstrategy(strategy, policy="adaptive", train=100, **params)
    messages = [event.message for event in cerebro.run()[0].events if event.kind == "doubtful_setting"]
    assert all(part in message for part, message in zip(said, messages, strict=True))


@STRATEGIES
def test_the_cerebro_of_a_fork_under_another_name_is_refused(strategy):
    class Cerebro:
        def run(self):
            return strategy(ArrayFeed(dataname=BARS), ArrayFeed(dataname=BARS))

    with pytest.raises(PairsError, match="This Cerebro is not of the package backtrader"):
        Cerebro().run()


@STRATEGIES
def test_the_broker_of_such_a_fork_is_refused(strategy):
    class BrokerBase:
        def start(self):
            pass

    with pytest.raises(PairsError, match="This broker is not of the package backtrader"):
        cerebro_of(strategy, BrokerBase()).run()


@STRATEGIES
@pytest.mark.parametrize(
    ("owner", "part"),
    [(bt.brokers.BackBroker, "_slip_up"), (bt.Position, "pseudoupdate"), (bt.AbstractDataBase, "resampling")],
)
def test_a_fork_that_lacks_a_part_is_refused_by_its_name(strategy, owner, part, monkeypatch):
    monkeypatch.delattr(owner, part)
    with pytest.raises(PairsError, match=f"has no .*{part}.* Install the original"):
        cerebro_of(strategy, bt.brokers.BackBroker()).run()
