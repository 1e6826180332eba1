"""A netted account's orders, against figures worked by hand from the study's last targets."""

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import load_table
from optimal_pairs.runners import study
from optimal_pairs.strategies import Settings
from tests.runners.reference import shows

COSTS = pd.Series({"A": 2.0, "B": 9, "C": 5, "D": 14})
SETTINGS = Settings(
    train=60, test=5, policy="adaptive", evidence="ignore", cost_bps=COSTS.to_dict(), maintenance_margin=0.3, band=False
)
HELD = pd.Series({"A": 300.0, "B": -120, "C": 45, "D": -700})


@pytest.fixture(scope="module")
def closes(_universe):
    return _universe.iloc[:70, :4] * [0.4, 1, 2.5, 0.15]


def netted(closes, **changes):
    return study(closes, SETTINGS.replace(**changes), neighbours=1, max_weight=0.3, resume=False)


@pytest.fixture(scope="module")
def result(closes):
    return netted(closes)


def signed(advice):
    return {order["symbol"]: order["shares"] * {"buy": 1, "sell": -1}[order["side"]] for order in advice["orders"]}


def messages(advice, kind):
    return [warning["message"] for warning in advice["warnings"] if warning["kind"] == kind]


@pytest.mark.parametrize("multiplier", [None, 3])
def test_the_orders_take_the_account_to_the_last_bar_s_targets(closes, multiplier):
    result = netted(closes, **{"multiplier": {"C": multiplier}, "lot": 0} if multiplier else {})
    advice, prices = result.orders({**HELD, "cash": 70_000}), closes.iloc[-1]
    worth = prices * [1, 1, multiplier or 1, 1]
    value = 70_000 + (HELD * worth).drop("C" if multiplier else []).sum()
    targets = pd.Series(result.portfolio.rules["strategy"].signals.target[-1], prices.index)
    shares = targets * (value - COSTS / 1e4 @ (HELD.abs() * worth + targets.abs() * value)) / worth
    costs, weights = COSTS / 1e4 * (shares - HELD).abs() * worth, shares * worth / value
    assert targets.all()
    by_symbol = {"prices": prices, "holding": HELD, "target_shares": shares, "target_weights": weights}
    for name, expected in (by_symbol | {"expected_costs": costs}).items():
        assert advice[name] == pytest.approx(expected.to_dict()), name
    assert signed(advice) == pytest.approx((shares - HELD).to_dict())
    assert advice["futures"] == {name: name == "C" and bool(multiplier) for name in prices.index}
    probability = result.portfolio.netting.probability[-1]
    totals = {"cash": 70_000, "account_value": value, "expected_cost": costs.sum(), "probability": probability}
    assert {name: advice[name] for name in totals} == pytest.approx(totals)
    assert (advice["date"], advice["fill"], advice["reason"]) == (f"{prices.name:%Y-%m-%d}", "next-close", None)
    assert [warning["kind"] for warning in advice["warnings"]] == ["old"]

    text = repr(advice)
    assert shows(text, "4 orders", "next-close")
    assert shows(text, "4", "gross", f"{weights.abs().sum():.2f}", "net", f"{weights.sum():+.2f}")
    assert shows(text, "Capital", f"{probability:.0%}")
    assert shows(text, f"{value:,.2f}", "70,000.00")
    assert shows(text, "cost", f"{costs.sum():,.2f}")
    for name, size in signed(advice).items():
        side = "buy" if size > 0 else "sell"
        assert shows(text, name, side, f"{prices[name]:,.6g}", f"{HELD[name]:+.0f}", f"{weights[name]:+.2%}")


def test_only_the_largest_orders_are_printed(result, closes, monkeypatch):
    monkeypatch.setattr("optimal_pairs.runners.daily.net_orders._MOST_SHOWN", 3)
    advice = result.orders({**HELD, "cash": 70_000})
    largest_first = (pd.Series(signed(advice)) * closes.iloc[-1]).abs().nlargest(3).index
    assert [row[0] for row in advice.presentation().tables[0].rows] == [*largest_first, "(1 smaller)"]
    assert "(1 smaller)" in repr(advice)


def with_equity(part, closes):
    """The holdings, with so much cash that the equity is this part of the positions."""
    values = HELD * closes.ffill().iloc[-1]
    return {**HELD, "cash": part * values.abs().sum() - values.sum()}


@pytest.mark.parametrize(("part", "reason"), [(0.29, "29.0% of the positions"), (-0.1, "account is worth -")])
def test_an_account_that_is_said_to_be_closed_out_keeps_nothing(result, closes, part, reason):
    advice = result.orders(with_equity(part, closes))
    assert reason in advice["reason"]
    assert advice["reason"][0].isupper()
    assert "cannot be traded" not in advice["reason"]
    assert advice["reason"] in repr(advice)
    assert signed(advice) == (-HELD).to_dict()
    assert advice["target_shares"] == advice["target_weights"] == {}


def test_an_account_just_above_its_maintenance_margin_trades_on(result, closes):
    advice = result.orders(with_equity(0.31, closes))
    assert (advice["reason"], len(advice["target_shares"])) == (None, 4)


def silent(closes, bars, names="B"):
    return closes.assign(**{name: closes[name][:-bars] for name in names})


@pytest.mark.parametrize("bars", [1, 8], ids=["for a day", "for good"])
def test_a_symbol_without_a_price_gets_no_order_and_is_named(closes, bars):
    closes = silent(closes, bars)
    result = netted(closes)
    advice = result.orders({**HELD, "cash": 70_000})
    assert (advice["target_shares"]["B"], sorted(signed(advice))) == (-120, ["A", "C", "D"])
    assert advice["account_value"] == pytest.approx(70_000 + HELD @ closes.ffill().iloc[-1])
    assert messages(advice, "no_price")[0].startswith("B ")
    assert bool(messages(result.orders(), "no_price")) == (bars == 1)  # none is held, but it may be wanted
    ruined = result.orders(with_equity(-0.1, closes))
    assert (ruined["target_shares"], ruined["target_weights"]) == ({"B": -120}, {})
    assert bars > 1 or "1 position cannot be traded" in ruined["reason"]


def test_nothing_is_ordered_on_a_date_on_which_most_have_no_price(closes):
    advice = netted(silent(closes, 1, "BCD")).orders({**HELD, "cash": 70_000})
    assert (advice["orders"], advice["target_shares"]) == ([], HELD.to_dict())
    assert f"{closes.index[-1]:%Y-%m-%d}" in messages(advice, "no_price")[0]
    assert "No orders." in repr(advice)


def test_an_account_that_is_flat_for_want_of_a_signal_is_not_told_that_it_is_too_small(closes):
    advice = netted(closes, evidence="gate").orders()
    assert (advice["orders"], advice["reason"]) == ([], None)


def test_an_account_too_small_for_a_lot_is_told_what_it_takes(closes):
    result = netted(closes, lot=1000)
    least = float(result.orders(cash=1000)["reason"].split("account of ")[1].split(", ")[0].replace(",", ""))
    assert [bool(result.orders(cash=part * least)["orders"]) for part in (0.9, 1)] == [False, True]


@pytest.mark.parametrize("model", ["flat", "liquidity"])
def test_each_order_s_cost_and_its_part_of_a_day_s_volume(closes, model):
    volumes = pd.Series({"A": 2e5, "B": 3e5, "C": 900, "D": 9000})
    rows = closes.rename_axis("date").melt(var_name="symbol", value_name="close", ignore_index=False).reset_index()
    advice = netted(load_table(rows.assign(volume=rows["symbol"].map(volumes))), slippage_model=model).orders(
        {**HELD, "cash": 70_000}
    )
    prices, volatility = closes.iloc[-1], np.log(closes).diff().tail(63).std()
    dollars, traded = (closes * volumes).tail(63).median(), pd.Series(signed(advice)).abs() * prices
    half_spread = np.maximum(4 * (volatility**2 / dollars) ** (1 / 3), 0.005 / prices)
    flat = traded @ COSTS / 1e4
    by_liquidity = flat + traded @ (half_spread + 0.7 * volatility * np.sqrt(traded / dollars))
    assert advice["expected_cost_by_liquidity"] == pytest.approx(by_liquidity)
    assert advice["expected_cost"] == pytest.approx(flat if model == "flat" else by_liquidity)
    assert shows(repr(advice), "cost", *[f"{flat:,.2f}"] * (model == "flat"), f"{by_liquidity:,.2f}")
    parts = (traded / dollars).sort_values(ascending=False)
    assert advice["participation"] == pytest.approx(parts.to_dict())
    (warning,) = messages(advice, "large_order")
    assert (parts > 0.05).tolist() == [True, True, False, False]
    assert shows(warning, *(f"{name} ({part:.0%})" for name, part in parts[:2].items()))
    assert warning.count("%)") == 2
