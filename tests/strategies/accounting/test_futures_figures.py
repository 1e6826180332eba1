"""Converted futures and the interest of buy and hold, against books that are kept here in the futures' own currency."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import ArrayFeed, PairsError, load_pair, load_table, read_prices
from optimal_pairs.runners import study, walk_forward
from optimal_pairs.strategies import (
    BuyAndHoldAnalyzer,
    MarginBroker,
    OptimalPairsStrategy,
    PortfolioStrategy,
    Settings,
)
from optimal_pairs.strategies.portfolio.tilts import rule_for
from tests.runners.conftest import chain

FREE = Settings(train=120, test=40, solver="closed-form", evidence="ignore", cost_bps=0, borrow_bps=0, cash=1e6)
FUTURES = FREE.replace(multiplier=5)


@pytest.fixture(scope="module")
def local(simulate):
    """Two pairs. B and D are in another currency."""
    closes = pd.concat([simulate(240, alpha=60, seed=seed) for seed in (1, 2)], axis=1).set_axis(list("ABCD"), axis=1)
    return 40 * closes


@pytest.fixture(scope="module")
def rate(local):
    return pd.Series(1.2 * np.exp(np.random.default_rng(3).normal(0.001, 0.004, len(local)).cumsum()), local.index)


def with_opens(closes):
    opens = closes * np.exp(np.random.default_rng(5).normal(0, 0.004, len(closes)))
    return pd.DataFrame({"open": opens.mask(np.arange(len(closes)) % 7 == 0), "close": closes})


def settled(held, closes, rates, opens=None):
    """Each bar's profit, from the contracts held after each close, at that bar's exchange rate."""
    before, closes = held.shift(fill_value=0), closes.loc[held.index]
    points = before * closes.diff().fillna(0)
    if opens is not None:
        points += (held - before) * (closes - opens.fillna(closes))
    return (5 * points * rates).sum(axis=1).loc[held.index]


def rates_of(local, rate):
    return pd.DataFrame({name: rate if name in "BD" else 1.0 for name in local}, local.index)


def contracts_held(trades, dates):
    return trades.pivot_table("shares", "date", "symbol", "sum").reindex(dates).fillna(0).cumsum()


@pytest.mark.parametrize("fill", ["close", "next-close", "next-open"])
def test_a_converted_future_settles_its_profit_at_each_closing_rate_and_its_cash_earns_interest(local, rate, fill):
    # The rate also has dates that the pair lacks, so an open's rate is not always that of the pair's bar before.
    local = local[np.arange(len(local)) % 5 != 3][["A", "B"]]
    bars = {name: with_opens(local[name]) for name in local}
    settings = FUTURES.replace(fill=fill, rate=0.05, train=100)
    result = walk_forward(load_pair(*bars.values(), fx=rate), settings)
    dates = result.equity.index
    opens = pd.DataFrame({name: own["open"] for name, own in bars.items()}) if fill == "next-open" else None
    profits = settled(contracts_held(result.trades, dates), local, rates_of(local, rate), opens)
    values = [1e6]
    for profit, days in zip(profits[1:], (dates[1:] - dates[:-1]).days, strict=True):
        values.append(values[-1] * (1 + 0.05 * days / 365) + profit)
    assert len(result.trades) > 10
    np.testing.assert_allclose(result.equity["strategy"], values, rtol=1e-10)
    for compiled in (False, True):
        rule = rule_for(result.signals[:, None], result.market, settings)
        account = rule.follow(result.market, settings, compiled=compiled)
        np.testing.assert_allclose(account.values, values, rtol=1e-10)
        assert account.gains.sum() == pytest.approx(profits.sum())
        assert account.attribution.group_gains.sum() == pytest.approx(profits.sum())


def test_a_converted_share_keeps_the_rates_move_on_its_whole_value(local, rate):
    converted = walk_forward(load_pair(local["A"], local["B"], fx=rate), FREE.replace(multiplier=(5, None)))
    by_hand = walk_forward(local[["A"]].assign(B=local["B"] * rate), FREE.replace(multiplier=(5, None)))
    pd.testing.assert_frame_equal(converted.equity, by_hand.equity)


def test_each_contract_of_a_converted_chain_settles_its_own_points(local, rate):
    rows = chain(local["B"], "B", 31, 0.05)
    result = walk_forward(load_pair(rows, local["A"].rename("S"), fx=rate, fx_leg="a"), FUTURES)
    trades = result.trades.assign(symbol=result.trades["contract"].replace("", "S"))
    closes = rows.pivot(index="date", columns="contract", values="close").assign(S=local["A"])
    rates = pd.DataFrame(dict.fromkeys(closes, rate)).assign(S=1.0)
    profits = settled(contracts_held(trades, result.equity.index), closes, rates)
    assert result.trades["roll"].any()
    np.testing.assert_allclose(result.equity["strategy"], 1e6 + profits.cumsum(), rtol=1e-10)


def test_a_converted_frame_stays_converted_in_a_pair(local, rate):
    direct = load_pair(local["A"], local["B"], fx=rate)
    again = load_pair(local["A"], read_prices(local["B"], fx=rate))
    for frame in ("closes", "fx_rates", "previous_fx_rates"):
        np.testing.assert_array_equal(getattr(again, frame), getattr(direct, frame))


@pytest.mark.parametrize("choice", [{"pairs": "A/B,C/D,A/D"}, {"best": 1}, {"neighbours": 1, "max_weight": None}])
def test_a_table_converts_only_the_profit_even_over_a_suspension(local, rate, choice):
    local = local.assign(B=local["B"].mask((np.arange(240) > 165) & (np.arange(240) < 190)))
    result = study(load_table(local, fx={"b": rate, "D": rate}), FUTURES, resume=False, **choice)
    account, market = result.accounts["strategy"], result.portfolio.market
    held = market.by_symbol(account.shares)
    # A position that was written off is given back, and takes the gap of the reopening.
    held["B"] = held["B"].mask(local["B"].isna() & (held["B"] == 0)).ffill()
    profits = settled(held, local[held.columns].ffill(), rates_of(local, rate))
    assert held[["B", "D"] if "D" in held else "B"].any(axis=None)
    np.testing.assert_allclose(account.values, 1e6 + profits.cumsum(), rtol=1e-10)


def run(feeds, strategy, broker=None, **options):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = broker or MarginBroker(cash=1e6)
    for name, frame in feeds.items():
        cerebro.adddata(ArrayFeed(dataname=frame), name=name)
    cerebro.addstrategy(strategy, **options)
    if len(feeds) == 2:
        cerebro.addanalyzer(BuyAndHoldAnalyzer)
    return cerebro.run()[0]


def feeds_of(local, rate):
    return {name: read_prices(local[name], fx=rate if name in "BD" else None) for name in local}


def test_buy_and_hold_is_the_same_in_cerebro(local, rate):
    settings = FUTURES.replace(rate=0.05, fill="next-close")
    summary = walk_forward(load_pair(local["A"], local["B"], fx=rate), settings).summary()
    found = run(feeds_of(local[["A", "B"]], rate), OptimalPairsStrategy, settings=settings).analyzers[0].get_analysis()
    for key, name in {"buy_and_hold": "buy_and_hold", "second": "hold_second"}.items():
        assert found[key]["total_return"] == pytest.approx(summary[name]["total_return"], rel=1e-9)


def test_a_netted_account_in_cerebro_converts_only_the_profit(local, rate):
    strategy = run(feeds_of(local, rate), PortfolioStrategy, settings=FUTURES.replace(fill="close"), neighbours=1)
    trades = pd.DataFrame(strategy.executions).assign(symbol=lambda fills: local.columns[fills["leg"]])
    held = contracts_held(trades, local.index)
    assert held["B"].any()
    assert strategy.broker.getvalue() - 1e6 == pytest.approx(settled(held, local, rates_of(local, rate)).sum().sum())


@pytest.mark.filterwarnings("ignore:.*The simulated broker had no position")
def test_a_restart_goes_on_from_the_rate_of_its_last_bar(local, rate):
    settings, feeds = FUTURES.replace(fill="close"), feeds_of(local[["A", "B"]], rate)
    whole = run(feeds, OptimalPairsStrategy, settings=settings)
    first = run({name: own[:200] for name, own in feeds.items()}, OptimalPairsStrategy, settings=settings)
    second = run(
        {name: own[200:] for name, own in feeds.items()},
        OptimalPairsStrategy,
        MarginBroker(cash=first.broker.getvalue()),
        settings=settings,
        history=load_pair(local["A"], local["B"], fx=rate)[:200],
        holding=first.held,
    )
    assert all(first.held)
    assert second.broker.getvalue() == pytest.approx(whole.broker.getvalue(), rel=1e-10)


def test_a_broker_that_would_convert_the_notional_is_refused(local, rate):
    broker = bt.brokers.BackBroker(cash=1e6)
    broker.setcommission(margin=100, mult=5)
    with pytest.raises(PairsError, match=r"B is a future that fx converted.*MarginBroker"):
        run(feeds_of(local[["A", "B"]], rate), OptimalPairsStrategy, broker, settings=FUTURES)


def collateralised(closes, rates, yearly):
    """One unit of money in cash, with futures of the same notional beside it."""
    days = closes.index.to_series().diff().dt.days
    return (1 + closes.pct_change() * rates / rates.shift() + yearly * days / 365).fillna(1).cumprod()


def test_buy_and_hold_earns_interest_behind_a_future_and_none_behind_a_share(local, rate):
    settings = FREE.replace(multiplier=(None, 5), rate=0.06)
    result = walk_forward(load_pair(local["A"], local["B"], fx=rate), settings)
    share, future = local["A"][120:] / local["A"].iloc[120], collateralised(local["B"][120:], rate[120:], 0.06)
    np.testing.assert_allclose(result.equity["buy_and_hold"], 1e6 * (share + future) / 2)
    np.testing.assert_allclose(result.buy_and_hold((0, 1)).values, 1e6 * future)


def test_equal_parts_earn_interest_behind_futures_and_on_the_places_that_are_empty(local):
    result = study(local.assign(C=local["C"][80:]), FUTURES.replace(rate=0.06), pairs="A/B,C/D", resume=False)
    one = pd.Series(1.0, local.index[120:200])
    legs = sum(collateralised(local[name][120:200], one, 0.06) for name in "AB")
    expected = 1e6 * (legs / 4 + collateralised(one, one, 0.06) / 2)
    np.testing.assert_allclose(result.accounts["buy_and_hold"].values[:80], expected)


@pytest.mark.parametrize("choice", [{"pairs": "A/B,C/D"}, {"best": 1}, {"neighbours": 1}])
def test_the_sharpe_ratio_of_holding_futures_does_not_move_with_the_rate(local, choice):
    sharpes = [
        study(local, FUTURES.replace(rate=rate), resume=False, **choice).summary()["buy_and_hold"]["sharpe"]
        for rate in (0.0, 0.1)
    ]
    assert sharpes[1] == pytest.approx(sharpes[0], abs=0.02)
