"""Round trips and their statistics, against figures worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimal_pairs.strategies.accounting.account import COST_KINDS, Account
from optimal_pairs.strategies.accounting.round_trips import round_trips, trade_statistics, with_payments

DATES = pd.bdate_range("2021-01-04", periods=6)
PRICES = np.array([10.0, 12, 11, 14, 13, 17])[:, None] * [1, 2, 3]


def account_of(shares, *, fee=0.0, **costs):
    """With its fills, which are at the close and pay `fee` a share."""
    shares = np.transpose(shares).astype(float)
    prices, sizes = PRICES[:, : shares.shape[1]], np.diff(shares, axis=0, prepend=0)
    paid = np.column_stack([costs.get(kind, np.zeros(6)) for kind in COST_KINDS])
    cash = 1000 - ((sizes * prices + fee * np.abs(sizes)).sum(axis=1) + paid.sum(axis=1)).cumsum()
    values = cash + (shares * prices).sum(axis=1)
    bars, legs = sizes.nonzero()
    fills = {"symbol": np.array([*"ABC"])[legs], "value": (sizes * prices)[bars, legs]}
    fills = pd.DataFrame(fills | {"commission": fee * np.abs(sizes[bars, legs])}, DATES[bars])
    return Account(DATES, 1000.0, values, shares[:, None], prices[:, None], np.zeros(6), paid), fills


def trips_of(account, fills, **options):
    names = [*"ABC"][: account.shares.shape[2]]
    return round_trips(with_payments(account, fills, names, **{"alone": False} | options), names)


def test_each_symbol_s_trades_with_a_turn_an_open_one_and_one_from_the_first_bar():
    account, fills = account_of([[0, 10, 20, -5, -5, 0], [-3, -3, 0, 0, 1, 1], [0, 0, 0, 0, 0, 2]], fee=0.1)
    trips = trips_of(account, fills)
    pnl = np.array([-3 * 2 - 0.6, -10 + 60 - 4.0, -5 * 3 - 1.0, 8 - 0.1, -0.2])
    expected = {
        "symbol": [*"BAABC"],
        "entry": DATES[[0, 1, 3, 4, 5]].tolist(),
        "exit": [*DATES[[2, 3, 5]], pd.NaT, pd.NaT],
        "side": ["short", "long", "short", "long", "long"],
        "size": [72, 220, 70, 34, 102],
        "bars": [2, 2, 2, 1, 0],
        "pnl": pytest.approx(pnl),
        "return": pytest.approx(pnl / [1000, *account.values[[0, 2, 3, 4]]]),
        "open": [False, False, False, True, True],
    }
    assert trips.to_dict("list") == expected
    statistics = {"count": 5, "win_rate": 0.4, "profit_factor": 53.9 / 22.8, "mean_bars": 1.4}
    extremes = {"best": 46 / account.values[0], "worst": -16 / account.values[2]}
    assert trade_statistics(trips) == pytest.approx(statistics | extremes)


def test_a_pair_is_long_while_its_first_leg_is_or_its_second_alone_is_short():
    trips = trips_of(*account_of([[0, 4, 4, 0, 0, 0], [-1, -1, -1, 0, 2, 0]]))
    assert trips[["symbol", "side", "bars", "size"]].to_numpy().tolist() == [
        ["A/B", "long", 3, 72],
        ["A/B", "short", 1, 52],
    ]
    assert_allclose(trips["pnl"], [4 * 2 - 8, 2 * 8])


def test_a_pair_with_one_leg_is_a_trade_and_fills_are_counted_in_the_account_s_units():
    account, fills = account_of([[0, 4, 4, 0, 0, 0], [0] * 6])
    fills["value"] *= 3  # after a deposit, one unit of the account is 3 of the broker's money
    trips = trips_of(account, fills, money=np.array([1, 3, 3, 3, 3, 3.0]))
    assert trips[["side", "pnl"]].to_numpy().tolist() == [["long", 8]]


def test_what_no_fill_explains_is_shared_by_the_positions_at_both_ends_of_the_bar():
    account, fills = account_of([[1, 0, 0, 0, 0, 0], [0, -1, 0, 0, 0, 0], [0] * 6])
    account.values[1:] += 3.4
    assert_allclose(trips_of(account, fills, alone=True)["pnl"], [2 + 1.0, 2 + 2.4])


def test_a_trade_is_named_by_the_symbols_that_its_holding_had_at_its_entry():
    account = with_payments(*account_of([[1, 0, 0, 1, 1, 0], [-1, 0, 0, -1, -1, 0]]), ["A", "B"], alone=False)
    symbols = np.repeat([[[0, 1]], [[3, 2]]], 3, axis=0)
    assert round_trips(account, "WXYZ", symbols)["symbol"].tolist() == ["W/X", "Z/Y"]


@pytest.mark.parametrize("alone", [False, True])
def test_shorts_share_the_borrow_fee_all_share_the_carry_and_none_the_interest(alone):
    on_bar_one = np.eye(6)[1]
    costs = {"borrow": 8, "carry": 26, "cash_interest": -3, "loan_interest": 7}
    shares = np.outer([5, -1, -2], np.eye(6)[0])  # worth 50, -20 and -60
    trips = trips_of(*account_of(shares, **{kind: paid * on_bar_one for kind, paid in costs.items()}), alone=alone)
    assert_allclose(trips["pnl"], [10 - 10, -4 - 2 - 4, -12 - 6 - 12], atol=1e-12)


@pytest.mark.parametrize(("alone", "expected"), [(False, [35, -14]), (True, [35 + 5, -14 + 2])])
def test_a_holding_from_before_the_run_and_a_gain_that_no_fill_explains(alone, expected):
    account, fills = account_of([[5] * 6, [-1] * 6, [0] * 6])
    account.values[3:] += 7
    assert_allclose(trips_of(account, fills[:0], alone=alone)["pnl"], expected)


def test_statistics_that_cannot_be_had_are_none():
    assert set(trade_statistics(trips_of(*account_of([[0] * 6] * 2))).values()) == {0, None}
    assert trade_statistics(trips_of(*account_of([[1] * 6, [0] * 6])))["profit_factor"] is None


def test_a_trade_that_makes_nothing_is_no_win():
    statistics = trade_statistics(pd.DataFrame({"pnl": [0.5, -0.25, 0, 0], "bars": 1, "return": 0}))
    assert (statistics["win_rate"], statistics["profit_factor"]) == (0.25, 2)
