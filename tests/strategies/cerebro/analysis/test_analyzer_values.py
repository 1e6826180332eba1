"""The analyzers' figures, against books kept by hand on a few weekly bars at a high rate of interest."""

import itertools

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.feeds import ArrayFeed, PairsError
from optimal_pairs.strategies import (
    BuyAndHoldAnalyzer,
    MarginBroker,
    OptimalPairsStrategy,
    PairAnalyzer,
    PaperBroker,
    Settings,
    SpreadObserver,
    WeightsObserver,
)

pytestmark = pytest.mark.filterwarnings("ignore::optimal_pairs.strategies.StrategyWarning")

DATES = pd.date_range("2021-01-01", periods=9, freq="W-FRI")
CLOSES = (
    pd.DataFrame({"A": [50, 52, 49, 55, 61, 54, 57, 51, 58], "B": [20, 19, 22, 21, 18, 20, 23, 24, 21]}, DATES) * 1.0
)
OPENS = CLOSES.shift().fillna(CLOSES) + np.array([0.5, -0.25])
# By the bar on which they fill: a long trade that is added to and closed, and a short one that stays open.
FILLS = {1: (100, -200), 3: (50, -100), 5: (-150, 300), 6: (-80, 150)}
CASH, RATE, COMMISSION, BORROW = 20_000.0, 0.2, 1e-3, 0.03
CASH_RETURN = RATE * 7 / 365
SETTINGS = Settings(cash=CASH, rate=RATE, cost_bps=10, borrow_bps=300, loan_spread_bps=0)


class Scripted(bt.Strategy):
    params = (("deposits", {}),)

    def next(self):
        for feed, size in zip(self.datas, FILLS.get(len(self), ()), strict=False):
            (self.buy if size > 0 else self.sell)(feed, size=abs(size))
        if len(self) in self.p.deposits:
            self.broker.add_cash(self.p.deposits[len(self)])


def analysed(broker, strategy=Scripted, *, closes=CLOSES, observers=(), **params):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = broker
    for name in closes:
        bars = pd.DataFrame({"open": OPENS[name], "close": closes[name]}).dropna()
        cerebro.adddata(ArrayFeed(dataname=bars), name=name)
    cerebro.addstrategy(strategy, **params)
    for observer in observers:
        cerebro.addobserver(observer)
    cerebro.addanalyzer(PairAnalyzer, _name="pair")
    cerebro.addanalyzer(BuyAndHoldAnalyzer, _name="holding")
    return cerebro.run()[0]


def books(fills=None, multipliers=(1, 1), rate=RATE, borrow=BORROW, deposits=()):
    """A row for each bar. With a multiplier a leg is a future, whose notional is neither paid for nor borrowed."""
    futures, held, value, rows = np.not_equal(multipliers, 1), np.zeros(2), CASH, []
    marks = CLOSES.to_numpy() * multipliers
    for bar, opens in enumerate(OPENS.to_numpy() * multipliers):
        before, sizes = marks[max(bar - 1, 0)], np.array((fills or FILLS).get(bar, (0, 0)))
        shares = (held * before)[~futures]
        interest, fee = (
            (value - shares.sum()) * rate * 7 / 365 * (bar > 0),
            -shares.clip(max=0).sum() * borrow * 7 / 365,
        )
        traded = np.abs(sizes) @ opens
        gain = held @ (marks[bar] - before) + sizes @ (marks[bar] - opens) - COMMISSION * traded - fee
        value += gain + interest + dict(deposits).get(bar, 0)
        held = held + sizes
        rows.append((value, *held * marks[bar], traded, fee, interest, gain))
    return pd.DataFrame(rows, DATES, ["value", "A", "B", "traded", "fee", "interest", "gain"])


def figures(values, periods=52):
    values = values.to_numpy()
    returns = values[1:] / values[:-1] - 1
    excess, falls = (
        returns - CASH_RETURN,
        np.array([1 - now / values[: bar + 1].max() for bar, now in enumerate(values)]),
    )
    return {
        "total_return": values[-1] / values[0] - 1,
        "cagr": (values[-1] / values[0]) ** (periods / len(returns)) - 1,
        "volatility": returns.std(ddof=1) * periods**0.5,
        "sharpe": excess.mean() / excess.std(ddof=1) * periods**0.5,
        "sortino": excess.mean() / np.mean(excess.clip(max=0) ** 2) ** 0.5 * periods**0.5,
        "max_drawdown": falls.max(),
        "time_under_water": np.mean(falls > 0),
        "longest_drawdown_bars": max(len(list(run)) * is_under for is_under, run in itertools.groupby(falls > 0)),
    }


def has(analysis, expected):
    return {name: analysis[name] for name in expected} == pytest.approx(expected, rel=1e-9)


KINDS = pytest.mark.parametrize("multipliers", [(1, 1), (3, 1), (2, 5)], ids=str)


def settings_for(multipliers):
    return SETTINGS.replace(multiplier={name: size for name, size in zip("AB", multipliers, strict=True) if size != 1})


@KINDS
def test_the_pair_analyzer_beside_any_strategy(multipliers):
    analyzer, kept = analysed(MarginBroker(settings=settings_for(multipliers))).analyzers.pair, books(None, multipliers)
    analysis, weights = analyzer.get_analysis(), kept[["A", "B"]].div(kept["value"], axis=0)
    assert has(analysis, figures(kept["value"]))
    exposures = {
        "turnover": (kept["traded"] / kept["value"].shift()).sum() * 52 / 8,
        "time_invested": 7 / 9,
        "mean_gross_leverage": weights.abs().sum(axis=1).mean(),
        "max_gross_leverage": weights.abs().sum(axis=1).max(),
        "mean_net_leverage": weights.sum(axis=1).mean(),
        "periods_per_year": 52,
    }
    assert has(analysis, exposures)
    costs = {"commission": COMMISSION * kept["traded"], "borrow": kept["fee"], "cash_interest": -kept["interest"]}
    assert has(analysis["costs"], {kind: paid.sum() for kind, paid in costs.items()})
    assert (analysis["costs_scope"], analysis["events"]) == ("account", ())
    assert_allclose(analyzer.round_trips["pnl"], [kept["gain"][:6].sum(), kept["gain"][6:].sum()])
    assert analysis["round_trips"]["count"] == 2

    returns, positions, transactions, leverage = analyzer.get_pf_items()
    pd.testing.assert_series_equal(returns.tz_localize(None), kept["value"].pct_change()[1:], **BY_VALUE)
    assert_allclose(positions, kept[["A", "B"]].assign(cash=kept["value"] - kept["A"] - kept["B"]))
    assert_allclose(leverage, weights.abs().sum(axis=1))
    assert transactions.index.tz_localize(None).tolist() == DATES[list(FILLS)].repeat(2).tolist()
    assert transactions["symbol"].tolist() == ["A", "B"] * 4
    assert_allclose(transactions["amount"], np.ravel(list(FILLS.values())))
    assert_allclose(transactions["price"], np.ravel(OPENS.to_numpy()[list(FILLS)] * multipliers))


BY_VALUE = {"check_names": False, "check_freq": False, "check_index_type": False, "rtol": 1e-9}


@KINDS
def test_each_account_of_the_buy_and_hold_analyzer_is_rated_over_cash(multipliers):
    settings = settings_for(multipliers).replace(periods_per_year=50)
    analysis = analysed(MarginBroker(settings=settings)).analyzers.holding.get_analysis()
    # The money behind a future earns interest.
    grown = (1 + CLOSES.pct_change() + CASH_RETURN * np.not_equal(multipliers, 1)).fillna(1).cumprod()
    values = {"first": grown["A"], "second": grown["B"], "buy_and_hold": grown.mean(axis=1)}
    for name, own in (values | {"strategy": books(None, multipliers)["value"]}).items():
        assert has(analysis[name], figures(own, 50)), name


@pytest.mark.parametrize("multipliers", [(1, 1), (2, 5)], ids=str)
def test_both_analyzers_and_the_observers_of_our_own_strategy(steady, multipliers):
    grid = steady(0.6, -0.3)
    grid.signal = grid.signal._replace(z=1.7)
    broker, observers = MarginBroker(settings=settings_for(multipliers)), [SpreadObserver, WeightsObserver]
    strategy = analysed(broker, OptimalPairsStrategy, grid=grid, observers=observers)
    analyzer = strategy.analyzers.pair
    sizes = analyzer.trades.pivot_table("shares", "date", "symbol", fill_value=0)
    kept = books({DATES.get_loc(date): tuple(row) for date, row in sizes.iterrows()}, multipliers)
    assert len(sizes) > 3
    assert has(analyzer.get_analysis(), figures(kept["value"]))
    assert has(strategy.analyzers.holding.get_analysis()["strategy"], figures(kept["value"]))
    assert has(analyzer.get_analysis()["costs"], broker.costs)
    assert analyzer.get_analysis()["costs_scope"] == "strategy"
    assert_allclose(analyzer.round_trips["pnl"], [kept["gain"].sum()])
    spread, weights = strategy.observers
    assert list(spread.lines.spread.array[:9]) == [1.7] * 9
    assert_allclose([line.array[:9] for line in weights.lines], [kept[name] / kept["value"] for name in "AB"])


def test_another_strategy_s_costs_and_profits_are_not_this_one_s(steady):
    class Other(bt.Strategy):
        def nextstart(self):
            self.sell(self.datas[2], size=100)

    broker, closes = MarginBroker(settings=SETTINGS.replace(rate=0.0)), CLOSES.assign(C=CLOSES["B"])
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = broker
    for name in closes:
        cerebro.adddata(ArrayFeed(dataname=pd.DataFrame({"open": OPENS.get(name, 20.0), "close": closes[name]})), name)
    cerebro.addstrategy(OptimalPairsStrategy, grid=steady(0.6, -0.3))
    cerebro.addstrategy(Other)
    cerebro.addanalyzer(PairAnalyzer)
    cerebro.addobserver(WeightsObserver)
    ours, other = cerebro.run()
    analyzer = ours.analyzers[0]
    sizes = analyzer.trades.pivot_table("shares", "date", "symbol", fill_value=0)
    kept = books({DATES.get_loc(date): tuple(row) for date, row in sizes.iterrows()}, rate=0)
    assert has(analyzer.get_analysis()["costs"], {"borrow": kept["fee"].sum()})
    assert_allclose(analyzer.round_trips["pnl"], [kept["gain"].sum()])
    assert other.analyzers[0].trades.empty
    assert np.isnan(other.observers[0].lines.weight1.array).all()


def test_the_record_begins_once_both_legs_have_a_price_and_leaves_out_the_interest_before():
    class Idle(bt.Strategy):
        pass

    late = CLOSES.assign(B=CLOSES["B"][3:])
    analysis = analysed(MarginBroker(settings=SETTINGS), Idle, closes=late).analyzers.pair.get_analysis()
    start = CASH * (1 + CASH_RETURN) ** 3
    assert analysis["total_return"] == pytest.approx((1 + CASH_RETURN) ** 5 - 1)
    assert analysis["costs"]["cash_interest"] == pytest.approx(-start * analysis["total_return"])
    assert analysis["sharpe"] is None


NO_COSTS = dict.fromkeys(["slippage", "borrow", "loan_interest", "cash_interest"], 0)


class Uncounted(PaperBroker):
    fundshares = 1.0  # as at backtrader's live brokers


def paper(kind, multiplier):
    broker = kind(cash=CASH)
    terms = {"stocklike": multiplier == 1, "mult": multiplier, "margin": None if multiplier == 1 else 10}
    broker.setcommission(COMMISSION * multiplier, commtype=bt.CommInfoBase.COMM_PERC, percabs=True, **terms)
    return broker


@pytest.mark.parametrize("multiplier", [1, 4])
@pytest.mark.parametrize("deposits", [{1: 9000, 5: -6000}, {4: 520, 6: -2000}], ids=str)
def test_deposits_are_told_from_profits_on_bars_with_fills_and_large_moves(multiplier, deposits):
    analyzer = analysed(paper(Uncounted, multiplier), deposits=deposits).analyzers.pair
    kept = books(None, (multiplier, multiplier), 0, 0, deposits)
    flows = pd.Series(deposits).reindex(range(9), fill_value=0).to_numpy()
    returns, positions, _, leverage = analyzer.get_pf_items()
    assert_allclose(returns, (kept["value"] / (kept["value"].shift() + flows) - 1)[1:], atol=1e-12)
    assert_allclose(positions.sum(axis=1), kept["value"])
    assert_allclose(leverage, kept[["A", "B"]].abs().sum(axis=1) / kept["value"])
    turnover = (kept["traded"] / (kept["value"].shift() + flows)).sum() * 52 / 8
    assert analyzer.get_analysis()["turnover"] == pytest.approx(turnover)
    assert analyzer.get_analysis()["costs"] == pytest.approx(
        NO_COSTS | {"commission": COMMISSION * kept["traded"].sum()}
    )
    events = analyzer.get_analysis()["events"]
    assert [event.kind for event in events] == ["cash_moved"] * 2
    assert all(f"{flow:+,.2f}" in event.message for flow, event in zip(deposits.values(), events, strict=True))


def test_a_deposit_is_no_loss_of_an_open_trade():
    analyzer = analysed(MarginBroker(settings=SETTINGS.replace(rate=0.0)), deposits={4: 20_000}).analyzers.pair
    assert analyzer.round_trips["pnl"].sum() == pytest.approx(CASH * analyzer.get_analysis()["total_return"])


def test_a_small_flow_is_a_dividend_unless_the_broker_counts_it():
    kept = books(None, rate=0, borrow=0, deposits={2: 350})
    guessed, counted = (analysed(paper(kind, 1), deposits={2: 350}).analyzers.pair for kind in (Uncounted, PaperBroker))
    assert guessed.get_analysis()["total_return"] == pytest.approx(kept["value"].iloc[-1] / CASH - 1)
    assert counted.get_analysis()["total_return"] < guessed.get_analysis()["total_return"] - 0.016


def test_a_move_of_another_holding_is_no_deposit():
    class Holder(bt.Strategy):
        def nextstart(self):
            self.buy(self.datas[2], size=500)

    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = Uncounted(cash=CASH)
    for name in "ABB":
        cerebro.adddata(ArrayFeed(dataname=CLOSES[name]))
    cerebro.addstrategy(Holder)
    cerebro.addanalyzer(PairAnalyzer)
    analysis = cerebro.run()[0].analyzers[0].get_analysis()
    assert analysis["total_return"] == pytest.approx(cerebro.broker.getvalue() / CASH - 1)
    assert not analysis["events"]


def test_a_day_has_one_row_however_its_feeds_are_stamped_and_a_holiday_keeps_the_last_price():
    class Holder(bt.Strategy):
        def next(self):
            if len(self) == 3:  # the first day's last step
                self.buy(self.datas[1], size=100)

    days = pd.bdate_range("2021-01-04", periods=9)
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = bt.brokers.BackBroker(cash=CASH, coc=True)
    for name, hour, holiday in (("A", 9, 3), ("B", 16, 6), ("A", 20, 3)):
        closes = CLOSES[[name]].set_axis(days + pd.Timedelta(hours=hour)).set_axis(["close"], axis=1)
        cerebro.adddata(bt.feeds.PandasData(dataname=closes.assign(open=closes["close"]).drop(closes.index[holiday])))
    cerebro.addstrategy(Holder)
    cerebro.addanalyzer(PairAnalyzer)
    analyzer = cerebro.run()[0].analyzers[0]
    assert analyzer.account.dates.normalize().tolist() == days.tolist()
    assert_allclose(analyzer.account.values, CASH + 100 * (CLOSES["B"].where(np.arange(9) != 6).ffill() - 20))
    assert (analyzer.names, analyzer.get_analysis()["periods_per_year"]) == (["leg1", "leg2"], 252)


def test_a_close_out_and_ruin_are_recorded(steady):
    settings = SETTINGS.replace(max_leverage=None, maintenance_margin=0.2, test=2, fill="close")
    run = {"grid": steady(-2.4, 2.4), "observers": [WeightsObserver]}
    strategy = analysed(MarginBroker(settings=settings.replace(slippage_bps=4)), OptimalPairsStrategy, **run)
    assert strategy.analyzers.pair.get_analysis()["costs"] == pytest.approx(
        strategy.broker.costs
    )  # the first bar's too
    assert strategy.analyzers.pair.account.closeouts[0] == DATES[1]

    run["grid"] = steady(-12, 12)
    strategy = analysed(MarginBroker(settings=settings.replace(maintenance_margin=None)), OptimalPairsStrategy, **run)
    analysis = strategy.analyzers.pair.get_analysis()
    assert analysis["total_return"] < -1
    assert analysis["sharpe"] is analysis["cagr"] is None
    assert strategy.observers[0].lines.weight1.array[1] == 0


def test_without_trading_there_are_no_figures():
    strategy = analysed(MarginBroker(), OptimalPairsStrategy)
    assert not strategy.analyzers.holding.get_analysis()
    assert list(strategy.analyzers.pair.get_analysis()) == ["events"]
    with pytest.raises(PairsError, match="never began"):
        strategy.analyzers.pair.get_pf_items()
    with pytest.raises(PairsError, match="two feeds"):
        analysed(MarginBroker(), closes=CLOSES[["A"]])
