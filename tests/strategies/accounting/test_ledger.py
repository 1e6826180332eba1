"""backtrader's account, the array ledger and books kept by hand must all agree."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimal_pairs.feeds import PricePair
from optimal_pairs.runners.backtest.engine import trade_in_backtrader
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.ledger import Market, run_ledger
from optimal_pairs.strategies.rebalancing.rule import Signal

FILLS = ("close", "next-open", "next-close")


def random_pair(seed, bars, volatility=0.01, frequency="B"):
    random = np.random.default_rng(seed)
    dates = pd.date_range("2020-01-01", periods=bars, freq=frequency, name="date")
    closes = pd.DataFrame([50, 200] * np.exp(random.normal(0, volatility, (bars, 2)).cumsum(axis=0)), dates, ["A", "B"])
    return PricePair(closes, closes * np.exp(random.normal(0, volatility / 2, (bars, 2))), ("A", "B"))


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
    ),
)
def test_the_array_ledger_equals_backtrader(seed, volatility, frequency, settings):
    pair, random = random_pair(seed, 40, volatility, frequency), np.random.default_rng(seed)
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
        ledger = run_ledger(Market.of(pair), signals[:, None], settings, compiled=compiled)
        for name in ("values", "positions", "traded", "costs"):
            assert_allclose(getattr(ledger, name), getattr(books, name), rtol=1e-9, atol=1e-9 * settings.cash)
        assert ledger.ruined_on == books.ruined_on


def test_profit_is_the_price_moves_less_each_cost():
    pair = random_pair(2, 60)
    signals = np.array([Signal(1, *each, load1=1) for each in np.random.default_rng(3).uniform(-2, 2, (60, 2))])
    settings = Settings(fill="next-close", slippage_bps=3, rate=0.04)
    account = run_ledger(Market.of(pair), signals[:, None], settings)
    moves = (account.shares[:-1, 0] * np.diff(pair.closes, axis=0)).sum()
    assert account.values[-1] - settings.cash == pytest.approx(moves - account.costs.sum())


def test_pairs_share_one_account_and_wait_while_they_cannot_trade():
    dates = pd.bdate_range("2020-01-01", periods=4)
    tradable = np.array([[True, True], [True, False], [True, True], [True, True]])
    market = Market(dates, np.full((4, 2, 2), 100.0), tradable=tradable)
    signals = np.broadcast_to(Signal(0.5, 5, -5, load1=1), (4, 2, len(Signal())))
    account = run_ledger(market, signals, Settings(cost_bps=0, borrow_bps=0))
    assert_allclose(np.abs(account.weights).sum(axis=2), [[0, 0], [1, 0], [1, 1], [1, 1]])
