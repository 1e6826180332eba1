"""The ledger on a few bars, against accounts worked out on paper."""

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PricePair
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.account import buy_and_hold
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.accounting.pair_rule import PairRule
from optimal_pairs.strategies.accounting.performance import costs_by_kind
from optimal_pairs.strategies.rebalancing.signals import Signal

from ...runners import lopsided, reference

FREE = Settings(cash=1000, cost_bps=0, borrow_bps=0, max_leverage=None, fill="close")
EITHER_ORDER = pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["as given", "swapped"])


def dates(bars):
    """A fifth of a year apart."""
    return pd.date_range("2021-01-01", periods=bars, freq="73D")


def market(closes, order=slice(None), **more):
    """Of one pair, with its legs in this `order`."""
    arrays = {name: np.array(values)[:, None] for name, values in {"closes": 1.0 * np.array(closes), **more}.items()}
    return Market(dates(len(closes)), **{name: each[..., order] for name, each in arrays.items()})


def buy(first, second):
    """This much money in each leg."""
    return Signal(1, first, second, 1, load1=1)


HOLD = Signal(1, in_money=1, spread_band=1e9, hedge_band=1e9)


def run(prices, signals, **settings):
    signals = [*signals, *[HOLD] * (len(prices.dates) - len(signals))]
    return PairRule(np.array(signals, float)[:, None]).follow(prices, FREE.replace(**settings))


@pytest.mark.parametrize("fill", ["close", "next-open", "next-close"])
def test_two_pairs_in_one_account_equal_the_reference(fill):
    closes = pd.concat([lopsided.CLOSES[:12], lopsided.closes(2, "CD").loc[lopsided.CLOSES.index[:12]]], axis=1)
    opens, settings = closes * [1.01, 0.98, 0.99, 1.03], lopsided.SETTINGS.replace(fill=fill, max_leverage=None)
    targets, aims = np.random.default_rng(0).normal(0.4, 1.5, (12, 2, 2)), {}
    for pair, own in zip([("A", "B"), ("C", "D")], targets.swapaxes(0, 1), strict=True):
        aims[pair] = {
            date: reference.Aim(0.5, target, loadings=[1, 0]) for date, target in zip(closes.index, own, strict=True)
        }
    expected = reference.trade(aims, closes, settings, lopsided.RATES, opens=opens, fill=fill)
    signals = np.array([[Signal(0.5, *target, load1=1) for target in bar] for bar in targets])
    prices = Market(closes.index, *(each.to_numpy().reshape(12, 2, 2) for each in (closes, opens)))
    account, traded = PairRule(signals).follow(prices, settings), expected.trades["value"].abs().groupby("date").sum()
    turnover = (traded / expected.values.shift(fill_value=settings.cash)).fillna(0)
    assert account.values == pytest.approx(expected.values.to_numpy())
    assert account.weights.reshape(12, 4) == pytest.approx(expected.weights.to_numpy())
    assert account.turnover == pytest.approx(turnover.to_numpy())
    assert costs_by_kind(account) == pytest.approx(expected.costs)
    excess = reference.excess_returns(expected.values, settings.cash, lopsided.RATES)
    assert account.returns - prices.cash_returns(settings) == pytest.approx(excess.to_numpy())


def test_a_loan_pays_its_spread_and_each_leg_its_own_carry():
    settings = {"rate": 0.05, "loan_spread_bps": 200, "carry": (0.1, -0.3), "borrow_bps": (900, 100)}
    account = run(market([[10, 50], [11, 45]]), [buy(3000, -500)], **settings)
    costs = {"loan_interest": 1500 * 0.07 / 5, "borrow": 500 * 0.01 / 5, "carry": (300 + 150) / 5}
    assert costs_by_kind(account) == pytest.approx({"commission": 0, "slippage": 0, "cash_interest": 0} | costs)
    assert account.values == pytest.approx([1000, 1000 + 300 + 50 - sum(costs.values())])


def test_futures_are_neither_paid_for_nor_borrowed():
    settings = {
        "multiplier": (5, 2),
        "rate": 0.05,
        "borrow_bps": 900,
        "cost_per_share": (0.5, 2),
        "slippage_bps": (0, 100),
    }
    account = run(market([[10, 50], [11, 45]]), [buy(3000, -500)], **settings)
    start = 1000 - 60 * 0.5 - 5 * 2 - 5
    assert account.shares[0, 0].tolist() == [60, -5]
    assert account.values == pytest.approx([start, start * 1.01 + 300 + 50])
    assert account.positions[1, 0].tolist() == [3300, -450]
    assert account.traded.tolist() == [3000 + 495, 0]


@EITHER_ORDER
def test_a_roll_is_two_trades_and_its_gap_is_no_profit(order):
    """One leg's next contract is a quarter dearer. The joined series stays in the first one's prices."""
    chain = {"quotes": [[10, 40], [10, 55], [10, 60]], "rolls": [[False, False], [False, True], [False, False]]}
    prices = market([[10, 40], [10, 44], [10, 48]], order, **chain)
    account = run(prices, [buy(*(100, -400)[order])], multiplier=(1, 2)[order], cost_per_share=(0, 1)[order])
    assert account.shares[:, 0, order][:, 1].tolist() == [-5, -4, -4]
    assert account.values == pytest.approx([995, 995 - 40 - 9, 946 - 40])
    assert account.traded.tolist() == [500, 440 + 440, 0]


def test_an_order_that_fills_on_the_day_of_a_roll_pays_the_old_contracts_open():
    chain = {"quotes": [[10, 80], [10, 110], [10, 120]], "rolls": [[False, False], [False, True], [False, False]]}
    prices = market([[10, 40], [10, 44], [10, 48]], opens=[[10, 40], [10, 41], [10, 46]], **chain)
    account = run(prices, [buy(0, 400), buy(0, 660)], fill="next-open")
    assert account.values == pytest.approx([1000, 1000 + 5 * (88 - 82), 1030 + 4 * 10 + 2 * (120 - 115)])


@pytest.mark.parametrize(("price", "closed_out"), [(8.3, True), (8.4, False)])
def test_below_its_maintenance_margin_an_account_is_closed_and_stays_flat_for_a_window(price, closed_out):
    """At 8.33 the equity of 500 is a fifth of the position."""
    account = run(
        market([[10, 1], *[[price, 1]] * 3]), [buy(3000, 0), HOLD, *[buy(1, 0)] * 2], maintenance_margin=0.2, test=2
    )
    assert (account.shares[:, 0, 0] > 0).tolist() == [True, not closed_out, not closed_out, True]
    assert list(account.closeouts) == [account.dates[1]] * closed_out


def test_a_ruined_account_is_closed_for_good_and_pays_no_more_interest():
    account = run(market([[10, 1], [4, 1], [30, 1], [30, 1]]), [buy(2000, 0)] * 4, rate=0.05, maintenance_margin=0.2)
    assert account.values == pytest.approx([1000, *[-210] * 3])
    assert (account.ruined_on, account.closeouts) == (account.dates[1], ())
    assert account.returns == pytest.approx([-1.21])
    assert account.weights[:, 0, 0].tolist() == [2, 0, 0, 0]
    assert account.turnover.tolist() == [2, 0.8, 0, 0]


def test_a_rebound_does_not_reopen_a_ruined_account_and_a_tiny_one_is_not_ruined():
    prices = market([[10, 1], [10, 1], [4, 1], [30, 1], [30, 1]])
    account = run(prices, [buy(2000, 0), HOLD, HOLD, buy(2000, 0)], fill="next-close")
    assert account.shares[:, 0, 0].tolist() == [0, 200, 200, 0, 0]
    tiny = run(market([[10, 1], [11, 1], [12, 1]]), [buy(0.2, 0)], cash=0.1, rate=0.05)
    assert (tiny.ruined_on, tiny.values[1], tiny.weights[0, 0, 0], tiny.turnover[0]) == (
        None,
        pytest.approx(0.119),
        2,
        2,
    )
    assert len(tiny.returns) == 2


def test_an_order_waits_through_a_halt():
    prices = market([[10, 5], [10, 5], [20, 4]], tradable=[True, False, True])
    account = run(prices, [buy(100, -50), buy(900, -900)], fill="next-close")
    assert account.shares[:, 0].tolist() == [[0, 0], [0, 0], [10, -10]]


@EITHER_ORDER
def test_a_leg_that_was_written_off_takes_the_gap_each_time_that_it_reopens(order):
    stopped = [False, True, True, False, True, False]
    closes = [[10, 5], [11, 5], [12, 5], [13, 8], [13, 8], [13, 9]]
    prices = market(closes, order, stopped=stopped, suspended=[[False, silent] for silent in stopped])
    account = run(prices, [buy(*(100, -50)[order])], multiplier=(1, 2)[order])
    assert account.shares[:, 0, order].tolist() == [[10, -5], [0, 0], [0, 0], [0, -5], [0, 0], [0, -5]]
    assert account.values.tolist() == [1000, 1010, 1010, 980, 980, 970]


def test_one_pair_stops_and_reopens_while_another_is_held():
    closes, stopped = np.tile([[10.0, 5], [20, 4]], (4, 1, 1)), np.zeros((4, 2), bool)
    stopped[1, 1] = True
    suspended = stopped[..., None] & [False, True]
    signals = np.array([[buy(10, -50), buy(60, -8)], *[[HOLD, HOLD]] * 3], float)
    account = PairRule(signals).follow(
        Market(dates(4), closes, stopped=stopped, suspended=suspended), FREE.replace(multiplier=(1, 2))
    )
    assert account.shares[:, 0].tolist() == [[1, -5]] * 4
    assert account.shares[:, 1].tolist() == [[3, -1], [0, 0], [0, -1], [0, -1]]
    assert account.values.tolist() == [1000] * 4


def test_a_short_counts_toward_the_maintenance_margin():
    prices = market([[10, 5], [10, 5]])
    assert [len(run(prices, [buy(2000, short)], maintenance_margin=0.25).closeouts) for short in (-1999.5, -2001)] == [
        0,
        1,
    ]


def test_the_cost_of_a_fill_at_the_close_can_ruin():
    account = run(market([[10, 5], [20, 5]]), [buy(5000, 0)] * 2, cost_bps=2500)
    assert (account.ruined_on, account.shares[1, 0, 0]) == (account.dates[0], 0)


def test_a_market_knows_its_halts_and_its_rolls():
    def frame(*rows):
        return pd.DataFrame(rows, dates(3), ["A", "B"])

    pair = PricePair(
        frame([10.0, 40], [11, 44], [12, 48]),
        frame([9.0, 39], [np.nan, 41], [13, 47]),
        ("A", "B"),
        quotes=frame([20.0, 40], [22, 44], [24, 60]),
        contracts=frame(["", "H"], ["", "H"], ["", "M"]),
        halted=frame([False, False], [True, False], [True, False]),
    )
    found = Market.of(pair)
    assert found.opens[:, 0].tolist() == [[9, 39], [11, 41], [13, 47]]
    assert found.marks[:, 0].tolist() == [[10, 40], [11, 44], [12, 60]]
    assert found.rolls[:, 0].tolist() == [[False, False], [False, False], [False, True]]
    assert found.tradable[:, 0].tolist() == [True, False, True]
    assert (found.resolve("auto"), market([[1, 1]]).resolve("auto")) == ("next-open", "next-close")


def test_buy_and_hold():
    account = buy_and_hold(dates(2), np.array([[10.0, 50], [12, 45]]), 1000)
    assert account.values.tolist() == [1000, 600 + 450]
