"""Real shares, against books kept by hand from the fills, and against the adjusted backtest."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import optimal_pairs as op
from optimal_pairs.errors import PairsError
from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import ArrayFeed, load_pair, read_prices
from optimal_pairs.strategies import BuyAndHoldAnalyzer, MarginBroker, OptimalPairsStrategy, PortfolioStrategy, Settings
from tests.feeds.vendors import alpha_vantage, as_traded, total_return, yfinance

MODEL = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
REAL = Settings(policy="adaptive", evidence="ignore", train=120, corporate_actions=True)
FREE = {"cost_bps": 0, "borrow_bps": 0}
COSTLY = {"lot": 1, "cost_per_share": 0.01, "min_commission": 1, "dividend_tax": 0.3, "rate": 0.03}


def stocks(seed=1, bars=300):
    walks = MODEL.simulate(bars, seed=seed)
    walks = 300 * walks / walks.iloc[0]
    return {
        f"A{seed}": as_traded(walks.iloc[:, 0], {60: 2.0, 170: 1.5, 240: 0.1}, every=21),
        f"B{seed}": as_traded(walks.iloc[:, 1], {200: 4 / 3}, every=21, first=11),
    }


def long_table(true, form=alpha_vantage):
    return pd.concat({name: form(own) for name, own in true.items()}, names=["symbol", "date"]).reset_index()


def pair_of(true, form=alpha_vantage):
    return load_pair(*true, table=long_table(true, form))


def by_hand(trades, true, dates, tax):
    """Equity and the tax paid. Fractions that a split leaves are sold at the close before."""
    cash, held, values, withheld = 100_000.0, dict.fromkeys(true, 0.0), [], 0.0
    for date in dates:
        for name, own in true.items():
            close_before, (_, dividend, split) = own.close.shift()[date], own.loc[date]
            shares = held[name] * split
            held[name] = np.trunc(round(shares, 6))
            cash += shares * dividend + (shares - held[name]) * close_before / split
            withheld += tax * max(shares, 0) * dividend
        for fill in trades[trades.index == date].itertuples():
            assert fill.price == pytest.approx(true[fill.symbol].close[date])
            assert fill.shares == round(fill.shares)
            held[fill.symbol] += fill.shares
            cash -= fill.shares * fill.price + max(0.01 * abs(fill.shares), 1)
        values.append(cash - withheld + sum(held[name] * own.close[date] for name, own in true.items()))
    return values, withheld


@pytest.mark.parametrize("form", [alpha_vantage, yfinance, lambda true: true])
def test_the_account_is_that_of_real_shares(form):
    true = stocks()
    result = op.backtest(pair_of(true, form), settings=REAL, **COSTLY | FREE | {"rate": 0})
    values, withheld = by_hand(result.trades, true, result.equity.index, 0.3)
    np.testing.assert_allclose(result.equity.strategy, values, rtol=1e-9)
    assert result.summary()["costs"]["dividend_tax"] == pytest.approx(withheld)
    assert result.summary()["dividends"]["received"] == pytest.approx(withheld / 0.3)
    assert withheld > 100
    assert result.round_trips.pnl.sum() == pytest.approx(values[-1] - 100_000)


def test_without_costs_it_is_the_adjusted_backtest():
    pair, free = pair_of(stocks()), REAL.replace(fill="close", band=False, **FREE)
    real, adjusted = (op.backtest(pair, settings=free, corporate_actions=each) for each in (True, False))
    # The z-score rule keeps its shares for the whole trade, and so does not reinvest.
    np.testing.assert_allclose(*(each.equity.drop(columns="z_score") for each in (real, adjusted)), rtol=1e-8)
    again = op.backtest(real.prices, settings=free, corporate_actions=False)
    np.testing.assert_allclose(again.trades.shares, adjusted.trades.shares, rtol=1e-6)


@pytest.mark.parametrize("symbols", [("KO", "PEP"), ("V", "MA"), ("C", "BAC"), ("T", "VZ")])
def test_real_stocks_agree_with_their_adjusted_backtest(shared_data, symbols):
    pair = load_pair(*(shared_data / f"actions/{name}.csv" for name in symbols), start="2010", end="2015")
    free = REAL.replace(fill="close", band=False, **FREE)
    real, adjusted = (op.backtest(pair, settings=free, test=252, corporate_actions=each) for each in (True, False))
    np.testing.assert_allclose((1 + real.returns).cumprod(), (1 + adjusted.returns).cumprod(), rtol=1e-3)


def test_buy_and_hold_reinvests_what_the_tax_leaves():
    true = stocks()
    held = op.backtest(pair_of(true), settings=REAL, dividend_tax=0.3).equity.buy_and_hold
    grown = [total_return(own.assign(dividend=0.7 * own.dividend))[held.index] for own in true.values()]
    np.testing.assert_allclose(held, sum(50_000 * each / each.iloc[0] for each in grown))


def in_cerebro(true, strategy, given, broker=None, since=0, **params):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = broker or MarginBroker()
    for name, own in true.items():
        frame = read_prices(alpha_vantage(own), corporate_actions=True)
        cerebro.adddata(ArrayFeed(dataname=frame[since:]), name=name)
    cerebro.addstrategy(strategy, settings=given, **params)
    if strategy is OptimalPairsStrategy:
        cerebro.addanalyzer(BuyAndHoldAnalyzer)
    return cerebro.run()[0]


@settings(max_examples=5, phases=[Phase.generate])
@given(st.integers(1, 50), st.sampled_from(["close", "next-close"]), st.sampled_from([0, 1, 10]), st.booleans())
def test_the_ledger_the_runner_and_cerebro_agree(seed, fill, lot, long_only):
    true, chosen = stocks(seed), REAL.replace(**COSTLY | {"lot": lot}, fill=fill, long_only=long_only)
    result = op.backtest(pair_of(true), settings=chosen)
    value = result.equity.strategy.iloc[-1]
    assert 100_000 * (1 + result.summary()["by_fill"][fill]["total_return"]) == pytest.approx(value)
    in_ledger = op.sweep(pair_of(true), {"gamma": [chosen.gamma]}, chosen).trials["total_return"].iloc[0]
    assert 100_000 * (1 + in_ledger) == pytest.approx(value, rel=1e-9)
    own = in_cerebro(true, OptimalPairsStrategy, chosen, since=chosen.train, history=pair_of(true)[: chosen.train])
    assert own.broker.getvalue() == pytest.approx(value, rel=1e-9)
    if not long_only:
        held = own.analyzers[0].get_analysis()["buy_and_hold"]["total_return"]
        assert held == pytest.approx(result.summary()["buy_and_hold"]["total_return"])


@pytest.mark.parametrize("lot", [0, 1])
def test_a_netted_account_equals_its_strategy_in_cerebro(lot):
    true, chosen = stocks(1) | stocks(2), REAL.replace(**COSTLY | {"lot": lot, "rate": 0})
    result = op.study(long_table(true), chosen, neighbours=1, max_weight=0.5)
    own = in_cerebro(true, PortfolioStrategy, chosen, neighbours=1, max_weight=0.5)
    assert own.broker.getvalue() == pytest.approx(result.equity.strategy.iloc[-1], rel=1e-9)
    assert own.broker.costs["dividend_tax"] == pytest.approx(result.summary()["costs"]["dividend_tax"])
    assert own.broker.costs["dividend_tax"] > 10


def test_a_study_of_one_pair_is_its_backtest():
    true, chosen = stocks(), REAL.replace(**COSTLY)
    studied = op.study(long_table(true), chosen, pairs=[tuple(true)])
    alone, accounts = op.backtest(pair_of(true), settings=chosen), ["strategy", "buy_and_hold", "z_score"]
    np.testing.assert_allclose(studied.equity[accounts], alone.equity[accounts])
    columns = ["z_score", "hedge_ratio", "size"]
    np.testing.assert_allclose(studied.states[columns], alone.states[columns])


def test_backtraders_own_broker_and_its_trades_follow_a_split():
    true, chosen = stocks(), REAL.replace(long_only=True, fill="close", **FREE)
    own = in_cerebro(true, OptimalPairsStrategy, chosen, bt.brokers.BackBroker(cash=100_000))
    assert own.broker.getvalue() == pytest.approx(op.backtest(pair_of(true), settings=chosen).equity.strategy.iloc[-1])
    unreported = [fill for fill in own.executions if fill.date == own.executions[-1].date]
    reported = [held - sum(fill.shares for fill in unreported if fill.leg == leg) for leg, held in enumerate(own.held)]
    assert [own._trades[feed][0][-1].size for feed in own.legs] == pytest.approx(reported)


@pytest.mark.parametrize("stop", [170, 200])
def test_a_restart_on_the_day_of_a_split_goes_on_as_if_it_had_not_stopped(stop):
    true, chosen = stocks(), REAL.replace(lot=1)
    before = in_cerebro({name: own[:stop] for name, own in true.items()}, OptimalPairsStrategy, chosen)
    restart = {"history": pair_of(true)[:stop], "holding": before.held}
    after = in_cerebro(true, OptimalPairsStrategy, chosen, MarginBroker(cash=before.broker.cash), stop, **restart)
    assert after.broker.getvalue() == pytest.approx(in_cerebro(true, OptimalPairsStrategy, chosen).broker.getvalue())


def test_later_actions_change_nothing_before_them():
    true, chosen = stocks(), REAL.replace(**COSTLY)
    whole, early = (
        op.backtest(pair_of({name: own[:bars] for name, own in true.items()}), settings=chosen) for bars in (300, 190)
    )
    np.testing.assert_allclose(early.equity.strategy, whole.equity.strategy[: len(early.equity)], rtol=1e-8)


def test_todays_orders_are_the_backtests_next():
    true, chosen = stocks(), REAL.replace(lot=1, fill="close", band=False, **FREE)
    result = op.backtest(pair_of(true, lambda own: own), settings=chosen)
    advice = op.signal(pair_of(true, lambda own: own), chosen, cash=result.equity.strategy.iloc[-1])
    assert advice["prices"] == pytest.approx([own.close.iloc[-1] for own in true.values()])
    assert advice["target_shares"] == pytest.approx(result.books.account.shares[-1, 0])
    assert all(warning["kind"] != "split" for warning in advice["warnings"])


def test_a_setting_and_feeds_that_do_not_match_are_refused():
    with pytest.raises(PairsError, match="Set corporate_actions"):
        in_cerebro(stocks(), OptimalPairsStrategy, REAL.replace(corporate_actions=False))
    cerebro = bt.Cerebro()
    for own in stocks().values():
        cerebro.adddata(ArrayFeed(dataname=total_return(own)))
    cerebro.addstrategy(OptimalPairsStrategy, settings=REAL)
    with pytest.raises(PairsError, match=r"read_prices\(..., corporate_actions=True\)"):
        cerebro.run()
    with pytest.raises(PairsError, match="dividend_tax needs corporate_actions"):
        Settings(dividend_tax=0.15)


@pytest.mark.parametrize("choice", [None, {"pairs": "A1/B1"}, {"neighbours": 1}])
def test_a_delisting_pays_on_the_close_as_traded(choice):
    true = stocks() | stocks(2)
    true["A1"] = true["A1"][:200]
    free = REAL.replace(band=False, test=100, **FREE)

    def run(paid):
        if choice is None:
            result = op.backtest("A1", "B1", prices=long_table(true), settings=free, delisting_return=paid)
            return result.equity.strategy, result.books.account.shares[79, 0, 0]
        result = op.study(long_table(true), free, delisting_return=paid, resume=False, **choice)
        return result.equity.strategy[:86], result.portfolio.market.by_symbol(
            result.accounts["strategy"].shares
        ).A1.iloc[79]

    (usual, shares), (marked, _) = run(0), run(-0.3)
    assert abs(shares) > 1
    assert marked.iloc[-1] - usual.iloc[-1] == pytest.approx(-0.3 * shares * true["A1"].close.iloc[-1])
