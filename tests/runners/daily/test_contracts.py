"""Orders are for the contracts of the last bar, whatever they are called and whichever legs have held them."""

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, load_pair, load_table
from optimal_pairs.runners import signal, study, walk_forward
from optimal_pairs.strategies import Settings
from tests.feeds.sources.test_rolls import QUICK, ROWS, monthly

CODES = "FGHJKMNQUVXZ"
NAMES = {
    "one digit": lambda root, due: f"{root}{CODES[due.month - 1]}{due.year % 10}",
    "no year": lambda root, due: f"{root}{CODES[due.month - 1]}",
    "in words": lambda root, due: f"{root} {due:%B}",
    "no root": lambda root, due: f"{CODES[due.month - 1]}{due.year % 10}",
}
WEEKLY = Settings(train=100, solver="closed-form", evidence="ignore", multiplier=10)
EXPIRIES = pd.date_range("2000-03-01", periods=165, freq="WOM-3FRI")[::3]


def after(held, advice):
    held = dict(held)
    for order in advice["orders"]:
        held[order["symbol"]] = held.get(order["symbol"], 0) + order["shares"] * (1 if order["side"] == "buy" else -1)
    return {symbol: size for symbol, size in held.items() if size}


@pytest.fixture(scope="module")
def spot(simulate):
    """Twelve years of weeks, up to 2012-05-04."""
    return simulate(644, alpha=60).set_axis(pd.date_range("2000-01-07", periods=644, freq="W-FRI"))


def long_chain(closes, root, name):
    parts = [
        (closes[due - pd.Timedelta(days=130) : due] * (1 + due.month / 1e3))
        .to_frame("close")
        .assign(contract=name(root, due))
        for due in EXPIRIES
    ]
    return pd.concat(parts).assign(symbol=root)


@pytest.mark.parametrize("naming", NAMES)
def test_names_that_come_round_again(spot, naming):
    name = NAMES[naming]
    rows = pd.concat([long_chain(spot["A"], "ES", name), long_chain(spot["B"], "NQ", name)])
    prefix = (lambda root: f"{root} ") if naming == "no root" else (lambda root: "")
    old, now = ([prefix(root) + name(root, due) for root in ("ES", "NQ")] for due in EXPIRIES[48:50])
    pair = load_pair("ES", "NQ", table=rows)
    netted = study(load_table(rows), WEEKLY.replace(test=600), neighbours=1, max_weight=None, resume=False)
    for held in ({}, {now[0]: 70, now[1]: -80}, {old[0]: 70, old[1]: -80}):
        advice = signal(pair, WEEKLY, holdings={**held, "cash": 1e6})
        assert advice["symbols"] == now
        assert after(held, advice) == dict(zip(now, advice["target_shares"], strict=True))
        orders = netted.orders({**held, "cash": 1e6})
        assert after(held, orders) == orders["target_shares"]
        assert sorted(orders["target_shares"]) == now


def test_a_later_contract_is_not_taken_for_that_of_ten_years_ago(spot):
    pair = load_pair(*(long_chain(spot[leg], root, NAMES["one digit"]) for leg, root in (("A", "ES"), ("B", "NQ"))))
    with pytest.raises(PairsError, match="'ESZ2', which looks like a contract of ES"):
        signal(pair, WEEKLY, holdings={"ESZ2": 3, "cash": 1e6})


def test_of_two_names_that_take_turns_the_one_just_left_is_rolled(spot):
    def name(root, due):
        return root + "AB"[due.month % 2]

    pair = load_pair(long_chain(spot["A"], "ES", name), spot["B"], end="2012-03-16")
    old, now = pair.contracts["ES"].iloc[[-3, -1]]
    assert old != now
    assert old not in after({old: 50}, signal(pair, WEEKLY, holdings={old: 50, "cash": 1e6}))


@pytest.mark.parametrize(
    ("held", "legs", "symbols"),
    [
        ({"CL201911": 300, "CL201912": -300}, [300, -300], ["CL201911", "CL201912"]),
        ({"CL201910": 300, "CL201911": -300}, [300, -300], ["CL201911", "CL201912"]),
        ({"CL201909": -300, "CL201910": 300}, [-300, 300], ["CL201911", "CL201912"]),
        ({"CL201912": 300, "CL202001": -300}, [300, -300], ["CL201912", "CL202001"]),
        ({"CL201910": 300, "CL201912": -300}, [300, -300], ["CL201911", "CL201912"]),
        ({"CL201912": -300}, [0, -300], ["CL201911", "CL201912"]),
        ({"CL1": 300, "CL2": -300}, [300, -300], ["CL201911", "CL201912"]),
    ],
    ids=["rolled", "one roll late", "two late", "early", "half rolled", "one leg", "by the legs' names"],
)
def test_each_contract_of_a_calendar_spread_belongs_to_one_leg(held, legs, symbols):
    advice = signal(load_pair("CL1", "CL2", table=ROWS, end="2019-10-22"), QUICK, holdings={**held, "cash": 1e7})
    assert (advice["holding"], advice["symbols"]) == (legs, symbols)
    held = dict(zip(symbols, legs, strict=True)) if "CL1" in held else held
    assert after(held, advice) == {
        name: size for name, size in zip(symbols, advice["target_shares"], strict=True) if size
    }


@pytest.mark.parametrize("listed", [150, 58])
def test_a_calendar_spreads_orders_fed_back_day_by_day_leave_each_contract_at_its_target(listed):
    """With contracts listed late, both legs are in one for some days."""
    rows, settings = monthly(listed=listed), QUICK.replace(fill="close", cost_bps=0)
    pair, held, shared = load_pair("CL1", "CL2", table=rows), {}, 0
    result = walk_forward(pair, settings)
    booked = (
        result.trades.pivot_table("shares", "date", "contract", "sum").reindex(result.equity.index).fillna(0).cumsum()
    )
    for bar in range(135, 150):
        day = pair.closes.index[bar]
        held = after(held, signal(pair[: bar + 1], settings, holdings={**held, "cash": result.equity["strategy"][day]}))
        shared += pair.contracts.loc[day].nunique() == 1
        assert held == pytest.approx(booked.loc[day][booked.loc[day] != 0].to_dict(), abs=1)
    assert held
    assert bool(shared) == (listed == 58)


def test_a_netted_account_holds_two_months_of_one_chain_and_is_told_of_their_roll():
    table = load_table(ROWS, symbols=["CL1", "CL2"], end="2019-11-08")
    result = study(table, QUICK, neighbours=1, max_weight=None, resume=False)
    for held in ({"CL201911": 300, "CL201912": -300}, {"CL201910": 300, "CL201911": -300}):
        orders = result.orders({**held, "cash": 1e7})
        assert orders["holding"] == held
        assert after(held, orders) == orders["target_shares"]
        assert sorted(orders["target_shares"]) == ["CL201911", "CL201912"]
    np.testing.assert_array_equal([orders["prices"][name] for name in ("CL201911", "CL201912")], table.quotes.iloc[-1])
    messages = [warning["message"] for warning in orders["warnings"]]
    assert "CL2: CL201912 is to be rolled into CL202001 at the close of 2019-11-13." in messages


def statement(quantity, value):
    rows = [["CL201911", quantity, 61.5, value], ["cash", 1e7, None, None]]
    return pd.DataFrame(rows, columns=["Symbol", "Quantity", "Price", "Market Value"])


def test_a_futures_quantity_is_checked_where_its_value_is_a_notional():
    pair = load_pair("CL1", "CL2", table=ROWS, end="2019-10-22")
    for value, is_checked in ((-3 * 6150, True), (1234.5, False), (0, False), (-40_000, False)):
        advice = signal(pair, QUICK, holdings=statement(-3, value))
        assert advice["holding"] == [-3, 0]
        assert ("They agree with 'Market Value'" in advice["holdings_read"]) == is_checked
    with pytest.raises(PairsError, match="is the notional of 3 contracts"):
        signal(pair, QUICK, holdings=statement(300, 3 * 6150))
    with pytest.raises(PairsError, match="may be long or short"):
        signal(pair, QUICK, holdings=statement(3, -3 * 6150))
