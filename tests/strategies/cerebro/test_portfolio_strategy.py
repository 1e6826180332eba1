import backtrader as bt
import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import ArrayFeed, PairsError, load_table, read_prices
from optimal_pairs.runners import study
from optimal_pairs.strategies import MarginBroker, PairAnalyzer, PaperBroker, PortfolioStrategy, Settings
from optimal_pairs.strategies.cerebro import net_rebalancer

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.strategies.StrategyWarning")

ADAPTIVE = Settings(train=100, test=30, policy="adaptive")


@pytest.fixture(scope="module")
def closes(simulate):
    """A late starter, holidays, a halt that reopens far lower, and a delisting."""
    table = pd.concat([simulate(210, alpha=60, seed=seed) for seed in range(3)], axis=1).set_axis([*"ABCDEF"], axis=1)
    table.iloc[:25, 5] = table.iloc[[40, 112, 130], 1] = table.iloc[140:152, 0] = table.iloc[175:, 2] = np.nan
    table.iloc[152:, 0] *= 0.8
    return table


def array_feed(prices):
    return ArrayFeed(dataname=prices)


def pandas_feed(prices):
    """It keeps the rows without a price, and has no opens."""
    return bt.feeds.PandasData(dataname=prices.to_frame("close"))


def late_stamps(prices):
    """As backtrader's own CSV feeds stamp a day, for half of the series. The broker's fees go by the stamps."""
    prices = prices.shift(freq="23h59min59s") if prices.name in "ADF" else prices
    return bt.feeds.PandasData(dataname=prices.dropna().to_frame("close"))


def trade(closes, feed=array_feed, broker=None, cerebro=None, **params):
    cerebro = bt.Cerebro(stdstats=False, **cerebro or {})
    cerebro.broker = broker or MarginBroker()
    for name in closes:
        cerebro.adddata(feed(closes[name]), name=name)
    cerebro.addstrategy(PortfolioStrategy, **{"settings": ADAPTIVE, "neighbours": 2} | params)
    cerebro.addanalyzer(PairAnalyzer)
    return cerebro.run()[0]


def assert_is_the_study(strategy, closes, settings=ADAPTIVE, **options):
    expected = study(closes, settings, **{"neighbours": 2} | options, resume=False).accounts["strategy"]
    account = strategy.analyzers[0].account
    bars = account.dates.isin(expected.dates)
    assert expected.traded.sum() > 10_000
    np.testing.assert_allclose(account.values[bars], expected.values, rtol=1e-9)
    np.testing.assert_allclose(account.shares[bars, 0], expected.shares[..., 0], atol=1e-6)
    np.testing.assert_allclose(account.costs.sum(axis=0), expected.costs.sum(axis=0), rtol=1e-7)
    return expected


@pytest.mark.parametrize(
    ("feed", "changes", "options", "cerebro"),
    [
        (array_feed, {}, {}, {}),
        (
            pandas_feed,
            {"slippage_bps": 3, "carry": 0.02, "max_leverage": 0.2},
            {"max_weight": None},
            {"preload": False},
        ),
        (
            late_stamps,
            {"fill": "close", "lot": 1, "min_commission": 1, "refit": "month", "borrow_bps": 0},
            {"max_weight": 0.4},
            {},
        ),
        (array_feed, {"policy": "constant-volatility", "exit_z": 3}, {"groups": {"x": [*"ABC"], "y": [*"CDEF"]}}, {}),
    ],
)
def test_it_is_the_study(closes, feed, changes, options, cerebro):
    settings = ADAPTIVE.replace(**changes)
    strategy = trade(closes, feed, cerebro=cerebro, settings=settings, **options)
    assert_is_the_study(strategy, closes, settings, **options)
    kinds = {event.kind for event in strategy.events}
    assert ("setting_unused" in kinds) == ("refit" in changes)  # which leaves `test` unread
    assert kinds <= {"stopped_trading", "stood_aside", "unfilled_at_end", "setting_unused"}


@pytest.mark.parametrize("changes", [{}, {"long_only": True, "fill": "close"}, {"policy": "z-score", "test": 170}])
def test_it_is_the_study_with_members_and_delistings(simulate, changes):
    table = pd.concat([simulate(300, alpha=60, seed=seed) for seed in range(4)], axis=1).set_axis([*"ABCDEFGH"], axis=1)
    # Back after months at another price, a halt, and two that end: one with its return at once, and one weeks later.
    table.iloc[104:168, 0] = table.iloc[140:152, 1] = table.iloc[175:, 2] = table.iloc[200:, 4] = np.nan
    table.iloc[168:, 0] *= 2
    dates = table.index
    stated = pd.DataFrame({"symbol": ["C", "E"], "date": dates[[175, 225]], "DLRET": [-1.0, 0.1]})
    rows = pd.concat(
        [table.stack().dropna().rename_axis(["date", "symbol"]).reset_index(name="close"), stated], ignore_index=True
    )
    members = [
        *((name, None, None) for name in "ABCEF"),
        ("G", None, dates[145]),
        ("G", dates[150], None),
        ("H", dates[120], None),
        ("D", None, dates[280]),
    ]
    settings = ADAPTIVE.replace(delisting_return=-0.3, slippage_bps=2, **changes)
    strategy = trade(
        table, lambda own: ArrayFeed(dataname=read_prices(rows, own.name)), settings=settings, members=members
    )
    assert_is_the_study(strategy, load_table(rows, symbols=table.columns), settings, members=members)


def test_with_history_it_trades_from_its_first_bar_and_is_closed_out_as_the_study_is(closes):
    settings = ADAPTIVE.replace(rate=0.03, loan_spread_bps=100, maintenance_margin=0.9, max_leverage=8)
    strategy = trade(closes[100:], settings=settings, history=closes.iloc[:120, ::-1], max_weight=None)
    assert assert_is_the_study(strategy, closes, settings, max_weight=None).closeouts


def test_a_feed_that_also_trades_at_weekends_is_as_in_the_study(closes):
    days = pd.date_range(closes.index[0], closes.index[150])
    weekend = np.exp(np.random.default_rng(0).normal(0, 0.005, len(days)).cumsum())
    mixed = closes.reindex(days).assign(COIN=lambda table: table["E"].ffill() * weekend)
    assert assert_is_the_study(trade(mixed), mixed).shares[:, -1].any()


def test_a_restart_with_its_holding_goes_on_as_if_it_had_not_stopped(closes):
    settings = ADAPTIVE.replace(fill="close", borrow_bps=0)
    whole, before = (trade(closes[:bars], settings=settings) for bars in (139, 120))
    broker, holding = MarginBroker(cash=before.broker.getcash()), dict(zip(closes, before.held, strict=True))
    after = trade(closes[120:139], broker=broker, settings=settings, history=closes[:120], holding=holding)
    assert after.held == pytest.approx(whole.held, rel=1e-9)
    assert after.targets == whole.targets


def test_a_series_that_the_broker_refuses_rests_and_the_others_trade_on(closes):
    class NoOrdersInE(MarginBroker):
        def _execute(self, order, *arguments, **options):
            if order.data._name != "E":
                return super()._execute(order, *arguments, **options)
            order.margin()
            return self.notify(order)

    strategy = trade(closes[:128], broker=NoOrdersInE(), neighbours=1)
    assert [event.kind for event in strategy.events].count("order_failed") == 1
    assert [bool(shares) for shares in strategy.held] == [True, True, True, True, False, False]


def test_at_a_faulty_venue_the_books_follow_the_broker_and_a_split_is_not_traded(closes):
    split = closes[:139].assign(E=closes["E"].where(closes.index < closes.index[125], closes["E"] / 2))
    broker = PaperBroker(seed=1, drop=0.2, late=0.2, double=0.2, part_fill=0.2, delay=0.1)
    strategy = trade(split, broker=broker, lot=1)
    assert strategy.held == pytest.approx([broker.getposition(feed).size for feed in strategy.legs])
    assert all(strategy.held[:4])
    assert any(fill.leg == 4 for fill in strategy.executions)
    assert strategy.held[4] == 0
    assert abs(strategy.analyzers[0].account.weights).max() < 0.15
    assert "price_jump" in {event.kind for event in strategy.events}


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"groups": {"x": ["A", "Z"]}}, "No group has two"),
        ({"holding": {"Z": 5}}, "holding must map"),
        ({"holding": {"F": 5}}, "no price on the first bar"),
        ({"history": pd.DataFrame({"Y": [1.0, 2.0]}, pd.bdate_range("1999-01-01", periods=2))}, "Name each feed"),
        ({"cost_bps": (1, 2)}, "tells a first leg from a second"),
        ({"multiplier": 50, "long_only": True}, "and no futures"),
    ],
)
def test_mistakes_are_explained(closes, params, message):
    with pytest.raises(PairsError, match=message):
        trade(closes[:30], **params)


@pytest.mark.parametrize(
    "changes", [{}, {"lot": 1, "min_commission": 1, "no_short": ["B"]}, {"long_only": True}], ids=str
)
def test_a_long_run_is_compiled_and_is_still_the_study(closes, changes, monkeypatch):
    monkeypatch.setattr(net_rebalancer, "_WORTH_COMPILING", closes.size // 2)
    strategy = trade(closes, settings=(settings := ADAPTIVE.replace(**changes)))
    assert strategy._rebalancer._compiled
    assert_is_the_study(strategy, closes, settings)
