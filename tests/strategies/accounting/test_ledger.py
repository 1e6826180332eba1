"""backtrader's account, the ledger and books kept by hand must all agree."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as options
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimal_pairs.feeds import PricePair
from optimal_pairs.runners.backtest.engine import trade_in_backtrader
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.accounting.pair_rule import PairRule
from optimal_pairs.strategies.accounting.performance import costs_by_kind
from optimal_pairs.strategies.portfolio.tilts import rule_for
from optimal_pairs.strategies.rebalancing.signals import Signal

FILLS = ("close", "next-open", "next-close")


def random_pair(seed, bars, volatility=0.01, frequency="B"):
    random = np.random.default_rng(seed)
    dates = pd.date_range("2020-01-01", periods=bars, freq=frequency, name="date")
    closes = pd.DataFrame([50, 200] * np.exp(random.normal(0, volatility, (bars, 2)).cumsum(axis=0)), dates, ["A", "B"])
    return PricePair(closes, closes * np.exp(random.normal(0, volatility / 2, (bars, 2))), ("A", "B"))


def as_chains(pair, rolls):
    """Each contract costs 7% more than the one before."""
    numbers = pd.DataFrame(rolls.cumsum(axis=0), pair.closes.index, pair.closes.columns)
    return dataclasses.replace(pair, quotes=pair.closes * 1.07**numbers, contracts="c" + numbers.astype(str))


def by_hand(pair, weights, fill, rates):
    """Shares nothing with the product: 5 and 8 bp, a cent a share, 2 bp slippage, 1% and 3% to borrow."""
    closes, opens, dates = pair.closes.to_numpy(), pair.opens.to_numpy(), pair.closes.index
    cash, held, order, values = 1e5, np.zeros(2), np.zeros(2), []

    def paid(prices):
        prices = prices * (1 + 2e-4 * np.sign(order))
        return order @ prices + np.abs(order) @ (prices * [5e-4, 8e-4] + 0.01)

    for bar, close in enumerate(closes):
        if bar:
            years = (dates[bar] - dates[bar - 1]).days / 365
            cash += years * (cash * rates.asof(dates[bar - 1]) + np.minimum(held, 0) @ (closes[bar - 1] * [0.01, 0.03]))
        if fill != "close":
            cash, held = cash - paid(opens[bar] if fill == "next-open" else close), held + order
        order = weights[bar] * (cash + held @ close) / close - held
        if fill == "close":
            cash, held = cash - paid(close), held + order
        values.append(cash + held @ close)
    return values


@pytest.mark.parametrize("fill", FILLS)
def test_backtrader_equals_books_kept_by_hand_with_flips_at_ten_times_leverage(fill):
    pair = random_pair(0, 120, volatility=0.004)
    weights = np.random.default_rng(1).uniform(-10, 10, (120, 2))
    rates = pd.Series([0.05, -0.005, 0.08], pair.closes.index[[0, 40, 80]])
    costs = {"cost_bps": (5, 8), "cost_per_share": 0.01, "slippage_bps": 2, "borrow_bps": (100, 300)}
    settings = Settings(**costs, rate=rates, max_leverage=None, fill=fill)
    signals = np.array([Signal(1, *each, load1=1) for each in weights])
    account = trade_in_backtrader(pair, signals, settings).account
    assert account.ruined_on is None
    assert_allclose(account.values, by_hand(pair, weights, fill, rates), rtol=1e-9)
    assert (np.abs(account.costs[:, :5]).sum(axis=0) > 0).all()


def by_leg(most):
    return st.tuples(*[st.one_of(st.just(0.0), st.floats(0, most))] * 2)


@given(
    seed=st.integers(0, 10**6),
    volatility=st.sampled_from([0.01, 0.08]),
    frequency=st.sampled_from(["B", "W", "h", "min"]),
    settings=st.builds(
        Settings,
        fill=st.sampled_from(FILLS),
        cost_bps=by_leg(50),
        cost_per_share=by_leg(0.1),
        slippage_bps=by_leg(20),
        borrow_bps=by_leg(2000),
        rate=st.floats(-0.02, 0.2),
        lot=st.sampled_from([0, 1, (100, 0.1)]),
        no_short=st.sampled_from(["neither", "first", "second"]),
        max_leverage=st.sampled_from([None, 1, 10]),
        multiplier=st.sampled_from([None, None, (50, 2), (None, 10)]),
        margin=st.sampled_from([None, None, (None, 900)]),
        min_commission=st.sampled_from([0, (40, 3)]),
        carry=st.sampled_from([0, (0.3, -0.1)]),
        loan_spread_bps=st.sampled_from([0, 150]),
        maintenance_margin=st.sampled_from([None, 0.15]),
        test=st.just(6),
    ),
    halts=st.booleans(),
    rolls=st.booleans(),
)
@options(max_examples=80)
def test_the_array_ledger_equals_backtrader(seed, volatility, frequency, settings, halts, rolls):
    pair, random = random_pair(seed, 40, volatility, frequency), np.random.default_rng(seed)
    if halts:
        pair = dataclasses.replace(pair, halted=pair.closes * 0 + random.random((40, 2)) < 0.1)
    if rolls:
        pair = as_chains(pair, random.random((40, 2)) < 0.15)
    signals = np.array(
        [
            Signal(
                random.choice([0, 0.4, 1, 1]), *random.uniform(-8, 8, 2), 0, -1, 0.5, -0.5, *random.exponential(3, 2)
            )
            for _ in range(40)
        ]
    )
    books = trade_in_backtrader(pair, signals, settings).account
    for compiled in (False, True):
        ledger = PairRule(signals[:, None]).follow(Market.of(pair), settings, compiled=compiled)
        for name in ("values", "positions", "traded", "costs"):
            assert_allclose(getattr(ledger, name), getattr(books, name), rtol=1e-9, atol=1e-9 * settings.cash)
        assert (ledger.ruined_on, ledger.closeouts) == (books.ruined_on, books.closeouts)


def with_volumes(pair, random):
    """Thin, with a few unknown, and quoted before a dividend that the closes are adjusted for."""
    volumes = pair.closes * 0 + np.exp(random.normal(9, 1, pair.closes.shape))
    quotes = pair.closes.mul(np.where(np.arange(len(pair)) < len(pair) // 2, 1.3, 1.0), axis=0)
    return dataclasses.replace(pair, volumes=volumes.mask(random.random(volumes.shape) < 0.05), quotes=quotes)


def dated_instruments(dates):
    return [
        {"symbol": "A", "cost_bps": 3, "borrow_bps": 900, "lot": 10},
        {"symbol": "A", "date": dates[70], "cost_bps": 30, "no_short": True, "carry": -0.2},
        {"symbol": "A", "date": dates[85], "no_short": False, "borrow_bps": 100, "min_commission": 20},
        {"symbol": "*", "date": dates[78], "slippage_bps": 15, "cost_per_share": 0.02},
    ]


@given(
    seed=st.integers(0, 10**6),
    frequency=st.sampled_from(["B", "W", "h"]),
    settings=st.builds(
        Settings,
        fill=st.sampled_from(FILLS),
        train=st.just(60),
        cash=st.sampled_from([1e4, 1e7]),
        slippage_model=st.sampled_from(["flat", "liquidity", "liquidity"]),
        impact=st.sampled_from([0, 0.7]),
        borrow_bps=st.sampled_from([50, {"B": 400, "*": 10}]),
        slippage_bps=st.sampled_from([0, {"B": 7}]),
        rate=st.sampled_from([0, 0.05]),
        lot=st.sampled_from([0, 1]),
    ),
    kind=st.sampled_from(["shares", "long only", "futures"]),
    dated=st.booleans(),
)
@options(max_examples=60)
def test_the_ledger_equals_backtrader_with_terms_by_symbol_liquidity_and_long_only(
    seed, frequency, settings, kind, dated
):
    pair, random = random_pair(seed, 105, 0.02, frequency), np.random.default_rng(seed)
    pair = dataclasses.replace(with_volumes(pair, random), halted=pair.closes * 0 + random.random((105, 2)) < 0.05)
    settings = settings.replace(instruments=dated_instruments(pair.closes.index) if dated else None)
    if kind == "futures":
        pair, settings = as_chains(pair, random.random((105, 2)) < 0.1), settings.replace(multiplier={"A": 5, "B": 2})
    settings = settings.replace(long_only=kind == "long only")
    signals = np.array(
        [Signal(1, *random.uniform(-1, 1, 2), 0, -1, 0.5, -0.5, *random.exponential(0.2, 2)) for _ in range(45)]
    )
    books, market = trade_in_backtrader(pair, signals, settings).account, Market.of(pair, 60)
    assert books.traded.any()
    for compiled in (False, True):
        ledger = rule_for(signals[:, None], market, settings).follow(market, settings, compiled=compiled)
        for name in ("values", "positions", "traded", "costs"):
            assert_allclose(getattr(ledger, name), getattr(books, name), rtol=1e-9, atol=1e-9 * settings.cash)
    if settings.long_only:
        assert books.shares.min() >= 0
        assert not costs_by_kind(books)["loan_interest"]
        assert books.weights.sum(axis=(1, 2)).max() <= 1


@pytest.mark.parametrize("fill", FILLS)
def test_the_liquidity_model_and_dated_fees_are_charged_as_books_kept_apart_say(fill):
    random = np.random.default_rng(5)
    pair = with_volumes(random_pair(5, 160), random)
    dates, closes, quotes = pair.closes.index, pair.closes.to_numpy(), pair.quotes.to_numpy()
    fees = [{"symbol": "B", "cost_bps": 2, "borrow_bps": 300}, {"symbol": "B", "date": dates[120], "borrow_bps": 2000}]
    settings = Settings(train=80, fill=fill, slippage_model="liquidity", instruments=fees, cash=1e6)
    signals = np.array([Signal(1, *each, load1=1) for each in random.uniform(-0.8, 0.8, (80, 2))])
    books = trade_in_backtrader(pair, signals, settings).account

    paid, held = dict.fromkeys(["commission", "slippage", "impact", "borrow"], 0.0), np.zeros(2)
    for bar, shares in enumerate(books.shares[:, 0], 80):
        borrow = np.array([50, 2000 if bar - 1 >= 120 else 300]) / 1e4 * (dates[bar] - dates[bar - 1]).days / 365
        paid["borrow"] -= np.minimum(held, 0) * closes[bar - 1] @ borrow
        known = bar if fill == "close" else bar - 1
        sigma = np.diff(np.log(closes[known - 63 : known + 1]), axis=0).std(axis=0, ddof=1)
        dollars = np.nanmedian((quotes * pair.volumes.to_numpy())[known - 62 : known + 1], axis=0)
        value = (shares - held) * (pair.opens.to_numpy() if fill == "next-open" else closes)[bar]
        spread = np.maximum(4 * (sigma**2 / dollars) ** (1 / 3), 0.005 / quotes[known])
        impact = 0.7 * sigma * np.sqrt(np.abs(value) / dollars)
        paid["slippage"] += np.abs(value) @ spread
        paid["impact"] += np.abs(value) @ impact
        paid["commission"] += np.abs(value) * (1 + np.sign(value) * (spread + impact)) @ [5e-4, 2e-4]
        held = shares
    assert min(paid.values()) > 1000
    assert {kind: costs_by_kind(books)[kind] for kind in paid} == pytest.approx(paid, rel=1e-9)


def test_profit_is_the_price_moves_less_each_cost():
    pair = random_pair(2, 60)
    signals = np.array([Signal(1, *each, load1=1) for each in np.random.default_rng(3).uniform(-2, 2, (60, 2))])
    settings = Settings(fill="next-close", slippage_bps=3, rate=0.04)
    account = PairRule(signals[:, None]).follow(Market.of(pair), settings)
    moves = (account.shares[:-1, 0] * np.diff(pair.closes, axis=0)).sum()
    assert account.values[-1] - settings.cash == pytest.approx(moves - account.costs.sum())


def test_pairs_share_one_account_and_wait_while_they_cannot_trade():
    dates = pd.bdate_range("2020-01-01", periods=4)
    tradable = np.array([[True, True], [True, False], [True, True], [True, True]])
    market = Market(dates, np.full((4, 2, 2), 100.0), tradable=tradable)
    signals = np.broadcast_to(Signal(0.5, 5, -5, load1=1), (4, 2, len(Signal())))
    account = PairRule(signals).follow(market, Settings(cost_bps=0, borrow_bps=0))
    assert_allclose(np.abs(account.weights).sum(axis=2), [[0, 0], [1, 0], [1, 1], [1, 1]])


def held_throughout(pair, weights, **settings):
    """Opens at the first close, and never trades again."""
    signals = np.array([Signal(1, *weights, load1=1, spread_band=np.inf, hedge_band=np.inf)] * len(pair))
    signals[0] = Signal(1, *weights, load1=1)
    settings = Settings(**{"fill": "close", "cost_bps": 0, "borrow_bps": 0, "max_leverage": None} | settings)
    return trade_in_backtrader(pair, signals, settings)


def steps(first, second):
    dates = pd.date_range("2021-01-01", periods=len(first), freq="73D", name="date")  # a fifth of a year apart
    return PricePair(pd.DataFrame({"A": first, "B": second}, dates, dtype=float), None, ("A", "B"))


def test_futures_settle_to_cash_and_neither_borrow_nor_lend():
    terms = {"multiplier": (50, 20), "margin": (9000, 4000), "cost_per_share": (2, 3), "borrow_bps": 500, "rate": 0.05}
    books = held_throughout(steps([1000, 1010], [500, 495]), (3.2, -1.2), **terms)
    assert books.trades[["shares", "value", "commission"]].to_numpy().tolist() == [[-11, -110e3, 33], [6, 300e3, 12]]
    # Interest on all the cash, margin included; then 10 points on 6 contracts and 5 on 11.
    assert books.account.values[-1] == pytest.approx(99_955 * 1.01 + 6 * 50 * 10 + 11 * 20 * 5)


def test_carry_and_the_loan_spread_are_charged_apart():
    terms = {"carry": (0.10, 0.25), "rate": 0.02, "loan_spread_bps": 300}
    costs = costs_by_kind(held_throughout(steps([100, 100], [50, 50]), (3, -0.5), **terms).account)
    assert costs["carry"] == pytest.approx((300e3 * 0.10 - 50e3 * 0.25) / 5)
    assert costs["loan_interest"] == pytest.approx(150e3 * 0.05 / 5)


def test_an_order_that_flips_a_position_pays_the_minimum_once():
    signals = np.array([Signal(1, 0.2, -0.2, load1=1), Signal(1, -0.2, 0.2, load1=1)])
    settings = Settings(fill="close", cost_bps=(1, 10), min_commission=(15, 5))
    trades = trade_in_backtrader(steps([100, 100], [50, 50]), signals, settings).trades
    assert trades.query("symbol == 'A'")["commission"].tolist() == pytest.approx([15, 15])
    assert trades.query("symbol == 'B'")["commission"].tolist() == pytest.approx([20, 40], rel=0.01)


def test_an_account_below_its_maintenance_margin_is_closed_out_for_a_window():
    pair = steps([100, 96, 90, 85, 85, 85, 85], [100] * 7)
    signals = np.array([Signal(1, 2, -2, load1=1)] + [Signal(1, 2, -2, load1=1, spread_band=1, hedge_band=1)] * 6)
    settings = Settings(fill="close", cost_bps=0, borrow_bps=0, max_leverage=4.9, maintenance_margin=0.22, test=3)
    books = trade_in_backtrader(pair, signals, settings)
    # At 96 equity is 92 of 392, and at 90 it is 80 of 380.
    assert books.account.closeouts == (pair.closes.index[2],)
    assert books.account.shares[:, 0].any(axis=1).tolist() == [True, True, False, False, False, True, True]
    assert [event.kind for event in books.events] == ["closed_out"]


@pytest.mark.parametrize("fill", FILLS)
def test_a_chain_in_steep_contango_earns_what_spot_does(fill):
    spot, random = random_pair(4, 60), np.random.default_rng(5)
    signals = np.array([Signal(1, *each, load1=1) for each in random.uniform(-1, 1, (60, 2))])
    free = Settings(fill=fill, cost_bps=0, borrow_bps=0)
    books = trade_in_backtrader(
        as_chains(spot, random.random((60, 2)) < 0.2), signals, free.replace(multiplier=50, lot=0)
    )
    assert_allclose(books.account.values, trade_in_backtrader(spot, signals, free).account.values, rtol=1e-10)


def test_a_roll_is_two_trades_with_their_costs():
    pair = as_chains(steps([1000, 1100], [500, 500]), np.array([[False, False], [True, False]]))
    rolls = held_throughout(pair, (1, -1), multiplier=(50, 20), cost_per_share=2).trades.query("roll")
    assert rolls["contract"].tolist() == ["c0", "c1"]
    assert_allclose(rolls[["shares", "price", "commission"]], [[-2, 1100, 4], [2, 1177, 4]])


@pytest.mark.parametrize("fill", ["close", "next-close"])
def test_nothing_fills_during_a_halt_and_the_position_takes_the_reopening(fill):
    pair = steps([100, 100, 100, 100, 80], [100] * 5)
    pair = dataclasses.replace(pair, halted=pair.closes.assign(A=[False, False, True, True, False], B=False))
    signals = np.array([Signal(1, 1, -1, load1=1)] * 2 + [Signal()] * 3)
    books = trade_in_backtrader(pair, signals, Settings(fill=fill, cost_bps=0, borrow_bps=0))
    assert not books.trades.index.isin(pair.closes.index[2:4]).any()
    assert books.account.values[-1] == pytest.approx(80_000)
