"""A pair's orders for a stated account: its value, its rolls, its reasons and its levels, worked by hand."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, load_pair
from optimal_pairs.runners import signal, walk_forward
from optimal_pairs.runners.daily.next_trade import next_trade
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.rebalancing.signals import Signal
from optimal_pairs.strategies.rebalancing.terms import PairTerms
from tests.runners.reference import shows

FITTED = Settings(train=60, test=15, solver="closed-form", evidence="ignore", cost_bps=(2, 7), gamma=-40)
ADAPTIVE = Settings(train=60, test=15, policy="adaptive", evidence="ignore", cost_bps=(2, 7))


@pytest.fixture(scope="module")
def closes(simulate):
    return simulate(80, alpha=90) * [1, 0.37]


def signed(advice):
    return {order["symbol"]: order["shares"] * {"buy": 1, "sell": -1}[order["side"]] for order in advice["orders"]}


@pytest.mark.parametrize(
    "settings",
    [FITTED.replace(multiplier=(5, 20), lot=0, margin=(70, 9)), ADAPTIVE, ADAPTIVE.replace(long_only=True)],
    ids=["futures", "adaptive", "long only"],
)
def test_the_last_order_is_the_backtest_s_and_its_figures_follow_from_it(closes, settings):
    settings = settings.replace(fill="close", borrow_bps=0)
    result, prices = walk_forward(closes, settings), closes.iloc[-1].to_numpy()
    account, today = result.books.account, Signal(*result.signals[-1])
    held, shares = account.shares[-2:, 0]
    worth = prices * (settings.multiplier or 1)
    value = account.values[-2] + held @ worth - account.positions[-2].sum()
    advice = signal(closes, settings, cash=value - (0 if settings.multiplier else held @ worth), holding=held)
    expected = {
        "account_value": value,
        "target_shares": shares,
        "target_weights": shares * worth / value,
        "expected_cost": np.abs(shares - held) * worth @ [2e-4, 7e-4],
        "margin": np.abs(shares) @ (settings.margin or (0, 0)),
        "confidence": today.share,
        "z": today.z,
        "bars_to_refit": 11,
    }
    for name, figure in expected.items():
        assert advice[name] == pytest.approx(figure), name
    assert held.all()
    text = repr(advice)
    assert shows(text, "Contracts" if settings.multiplier else "Shares", "held")
    assert shows(text, "margin", f"{expected['margin']:,.2f}") == bool(settings.margin)
    if settings == ADAPTIVE.replace(fill="close", borrow_bps=0):
        assert shows(advice["explanation"], "gross", f"{np.abs(shares) @ worth / value:.2f}")
    if settings.long_only:
        growth = prices / closes.iloc[60].to_numpy()
        assert advice["benchmark_weights"] == pytest.approx(growth / growth.sum())
        assert advice["benchmark_since"] == f"{closes.index[60]:%Y-%m-%d}"
        assert shows(text, "buy and hold", *(f"{weight:+.3f}" for weight in growth / growth.sum()))
        assert np.mean(advice["band"], axis=0) == pytest.approx(advice["policy_weights"])
        assert np.sum(advice["band"], axis=1) == pytest.approx([1, 1], abs=2e-3)
        assert advice["band"][0][0] < advice["band"][1][0]
        assert advice["next_trade"] is None


def test_the_band_is_shown_at_the_capital_in_use_and_after_the_cap(simulate):
    closes, settings = simulate(80) * [1, 0.37], FITTED.replace(evidence="graded", max_leverage=None)
    today = Signal(*walk_forward(closes, settings).signals[-1])
    target, step = np.array(today[1:3]), today.spread_band * np.array([1, today.beta])
    edges = today.share * np.array([target - step, target + step])
    advice = signal(closes, settings)
    assert 0 < today.share < 1
    assert advice["policy_weights"] == pytest.approx(today.share * target)
    assert np.array(advice["band"]) == pytest.approx(edges)
    assert all(shows(repr(advice), "band", *(f"{weight:+.3f}" for weight in edge)) for edge in edges)
    in_money = settings.replace(gamma=Settings().gamma, risk_aversion=1e-4)
    small, large = (signal(closes, in_money, cash=cash)["policy_weights"] for cash in (1e5, 4e5))
    assert np.divide(small, large) == pytest.approx([4, 4])
    capped = signal(closes, settings, max_leverage=0.01)["band"]
    assert np.abs(capped).sum(axis=1) == pytest.approx([0.01 * today.share] * 2)


@pytest.mark.parametrize("multiplier", [None, 4])
def test_an_account_is_closed_out_just_below_its_maintenance_margin(closes, multiplier):
    settings = FITTED.replace(maintenance_margin=0.3, multiplier=multiplier)
    values = closes.iloc[-1] * [300, -500] * (multiplier or 1)
    below, above, ruined = (
        signal(closes, settings, cash=part * values.abs().sum() - values.sum() * (not multiplier), holding=(300, -500))
        for part in (0.29, 0.31, -0.1)
    )
    for advice in (below, ruined):
        assert signed(advice) == {"A": -300, "B": 500}
        assert advice["target_shares"] == advice["target_weights"] == [0, 0]
        assert f"Stay flat: {advice['reason']}" in repr(advice)
    assert shows(repr(below), "sell 300 A", "buy 500 B")
    assert "29.0%" in below["reason"]
    assert "no equity" in ruined["reason"]
    assert (ruined["policy_weights"], ruined["band"], ruined["next_trade"]) == ([0, 0], None, None)
    assert above["reason"] is None


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (FITTED.replace(stop_z=1e-3), "until the next fit"),
        (FITTED.replace(no_short=["A", "B"]), "cannot be shorted"),
        (FITTED.replace(lot=1e4), "too small for one lot"),
        (FITTED.replace(policy="z-score", entry_z=9), "has no entry"),
        (ADAPTIVE.replace(cost_bps=900), "within the no-trade band"),
        (ADAPTIVE.replace(stop_z=1e-3), "back at its mean"),
        (ADAPTIVE.replace(evidence="gate"), "too little evidence"),
        (ADAPTIVE.replace(long_only=True, lot=1e6), "cannot pay for one lot"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_flat_target_has_its_reason(closes, settings, reason):
    advice = signal(closes, settings)
    assert (advice["target_shares"], advice["orders"]) == ([0, 0], [])
    assert reason in advice["reason"]


def test_a_holding_is_given_once(closes):
    with pytest.raises(PairsError, match="Keep one"):
        signal(closes, FITTED, holding=(0, 1), holdings={"cash": 1e5})


def test_a_late_roll_is_counted_at_equal_exposure_and_paid_for_before_the_rest_is_sized(chains):
    pair, settings = chains[0], FITTED.replace(multiplier=(50, 20), lot=0, cost_per_share=2)
    rolled = np.flatnonzero(pair.contracts["ES"] != pair.contracts["ES"].shift())[3]
    pair = pair[: rolled + 1]
    (old, other), (new, _) = pair.contracts.to_numpy()[-2:]
    price = pair.quotes["ES"].iloc[-1]
    cost = 104 * (2 + 2e-4 * 50 * price / 1.04) + 100 * (2 + 2e-4 * 50 * price)  # the new contract is 4% dearer
    late = signal(pair, settings, holdings={old: 104, other: -30, "cash": 1e6})
    done = signal(pair, settings, holdings={new: 100, other: -30, "cash": 1e6 - cost})
    assert late["holding"] == pytest.approx([100, -30])
    assert late["target_shares"] == pytest.approx(done["target_shares"], rel=1e-9)
    assert np.array(late["next_trade"]["prices"]) == pytest.approx(np.array(done["next_trade"]["prices"]))
    assert signed(late) == pytest.approx({old: -104, new: late["target_shares"][0], other: signed(done)[other]})
    assert f"roll {old} into {new}" in repr(late)
    assert f"{old} is rolled at this close" in repr(done)
    assert shows(repr(late), "Contract", new, other)


def test_a_roll_that_is_near_is_announced_unless_it_has_been_made(chains):
    pair, settings = chains[0][:131], ADAPTIVE.replace(multiplier=(50, 20), max_holding=99)
    (roll,) = pair.coming_rolls
    waiting, early = (signal(pair, settings, holdings={name: 3, "cash": 2e6}) for name in (roll.old, roll.new))
    assert (str(roll) in repr(waiting), str(roll) in repr(early)) == (True, False)
    assert (early["symbols"][0], early["holding"]) == (roll.new, [3, 0])
    twice = signal(pair[:120], settings, holdings={"ES": 2, roll.old: 3, "cash": 2e6})
    assert twice["holding"] == [5, 0]
    assert "to be rolled" not in repr(twice)


@pytest.mark.parametrize(("multiplier", "band"), [(None, 0.02), ((3, 7), 0.02), (None, 0.3), (None, 0.0)])
def test_the_next_trade_is_where_a_weight_drifts_to_the_edge_of_its_band(multiplier, band):
    asked = Signal(share=1.0, target1=0.5, target2=-0.4, load1=1.0, spread_band=band, hedge_band=9.0)

    def peek(first, second, terms):
        assert first == 40 or second == 20  # the policy reads adjusted closes, and one leg moves at a time
        return asked._replace(z=math.log(first / second))

    terms = PairTerms.of(Settings(cost_bps=0, multiplier=multiplier, lot=0, max_leverage=None))
    prices = np.array([50.0, 20.0])
    held = np.array([0.5, -0.4]) * 1e5 / prices / (multiplier or 1)
    found = next_trade(SimpleNamespace(peek=peek), prices * [0.8, 1], prices, 1e5, held, terms)
    # The first leg's weight is g / (1 + g) if it grows by g, and 0.5 / (1.4 - 0.4 g) if the second does.
    edges = 0.5 + np.array([-band, band])
    growth = np.array([edges / (1 - edges), (1.4 - 0.5 / edges) / 0.4])
    growth[(growth < 0.5) | (growth > 2)] = np.nan
    np.testing.assert_allclose(np.log(found["prices"] / prices[:, None]), np.log(growth), rtol=0.008, atol=1e-12)
    assert not (np.abs(np.log(found["prices"] / prices[:, None])) < np.abs(np.log(growth)) - 1e-12).any()
    np.testing.assert_allclose(found["z"], np.log(0.8 * found["prices"][0] / 20))


def test_the_next_trade_s_levels_are_printed_only_while_the_fit_lasts(closes):
    advice = signal(closes, FITTED)
    below, above = np.transpose(advice["next_trade"]["prices"])
    assert shows(repr(advice), "below", *(f"{price:,.6g}" for price in below))
    assert shows(repr(advice), "above", *(f"{price:,.6g}" for price in above))
    assert shows(repr(advice), "filled", "for A", *(f"{z:+.2f}" for z in advice["next_trade"]["z"]))
    for settings, has_levels in ((FITTED.replace(test=21), True), (FITTED.replace(test=20), False)):
        assert bool(signal(closes, settings)["next_trade"]) == has_levels
    assert signal(closes, ADAPTIVE, test=20)["next_trade"]
    assert not signal(closes, FITTED, max_holding=50)["next_trade"]


def test_the_window_is_that_of_the_calendar_s_period(closes):
    advice = signal(closes, FITTED, refit="month")
    first = closes.index.searchsorted("2000-04-01")
    assert [advice["train_start"], advice["train_end"]] == [
        f"{day:%Y-%m-%d}" for day in closes.index[[first - 60, first - 1]]
    ]
    assert (advice["date"], advice["next_refit"], advice["bars_to_refit"]) == ("2000-04-21", "2000-05-01", 6)
    assert shows(repr(advice), advice["train_start"], advice["train_end"], "2000-05-01")


def test_shares_are_counted_at_the_traded_close_and_wait_while_a_leg_is_halted(closes):
    first, second = (
        pd.DataFrame({"Close": closes[name], "Adj Close": closes[name] * 0.8, "Volume": 1e5}) for name in "AB"
    )
    assert signal(load_pair(first, second), FITTED)["prices"] == pytest.approx(closes.iloc[-1].tolist())
    second.iloc[-2:] = second.iloc[-3] * [1, 1, 0]
    advice = signal(load_pair(first, second), FITTED, cash=1e5, holding=(40, 0))
    assert (advice["orders"], advice["target_shares"]) == ([], [40, 0])
    assert f"Wait: {advice['pair'][1]} could not be traded" in repr(advice)
