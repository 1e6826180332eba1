import json

import numpy as np
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import signal, walk_forward
from optimal_pairs.strategies import Settings

SHORT = Settings(train=150, test=40)


@pytest.fixture(scope="module")
def closes(simulate):
    return simulate(240, alpha=60)


@pytest.mark.parametrize(
    "changes", [{}, {"lot": 1, "exit_z": 1.5}, {"policy": "z-score"}, {"risk_aversion": 5e-5}], ids=str
)
def test_it_orders_what_the_backtest_did(closes, changes):
    settings = SHORT.replace(**changes)
    account = walk_forward(closes, settings).books.account
    shares, cash = account.shares[:, 0], account.values - account.positions.sum(axis=(1, 2))
    assert np.diff(shares, axis=0).any()
    for bar in [0, 1, 2, *range(5, 88, 7), 39, 40, 41]:
        advice = signal(closes[: 151 + bar], settings, cash=cash[bar], holding=shares[bar])
        ordered = {o["symbol"]: o["shares"] * (1 if o["side"] == "buy" else -1) for o in advice["orders"]}
        assert [ordered.get(name, 0) for name in "AB"] == pytest.approx(shares[bar + 1] - shares[bar], abs=1e-7)


def test_from_flat_it_trades_to_the_nearer_edge_of_the_band(closes):
    advice = signal(closes, SHORT.replace(gamma=-200))
    assert advice["target_weights"] == pytest.approx(min(advice["band"], key=lambda edge: abs(edge[0])), abs=1e-4)
    assert np.mean(advice["band"], axis=0) == pytest.approx(advice["policy_weights"])
    assert [order["side"] for order in advice["orders"]] == ["sell", "buy"]


@pytest.mark.parametrize(
    ("changes", "account", "reason"),
    [
        ({"exit_z": 1e-3}, {}, "spread has broken"),
        ({"lot": 1e6}, {}, "it takes an account of"),
        ({"lot": 1e4, "policy": "adaptive", "cost_bps": 900}, {"cash": 1e5, "holding": (1e4, 0)}, "worth keeping"),
        ({}, {"cash": -1e6, "holding": (1, 1)}, "no equity"),
    ],
)
def test_it_says_why_to_stay_flat(closes, changes, account, reason):
    advice = signal(closes, SHORT.replace(**changes), **account)
    assert reason in advice["reason"]
    assert advice["target_shares"] == [0, 0]
    assert "Stay flat" in repr(advice)


def test_a_leg_that_cannot_be_shorted_is_named_as_the_reason(closes):
    short_leg = ["first", "second"][int(np.argmin(signal(closes, SHORT)["target_shares"]))]
    assert "cannot be shorted" in signal(closes, SHORT.replace(no_short=short_leg))["reason"]


def test_a_holding_that_is_no_number_is_refused(closes):
    with pytest.raises(PairsError, match="shares of each leg"):
        signal(closes, SHORT, holding=(float("nan"), 0))


def test_the_command_takes_a_loan_and_a_short_holding(cli, closes, tmp_path):
    closes.to_csv(tmp_path / "both.csv")
    flags = ["A", "B", "--prices", tmp_path / "both.csv", "--train", 150, "--test", 40]
    flags += ["--cash", -5000, "--holding", 900, -100]
    printed = json.loads(cli("signal", *flags, "--json").out)
    assert printed["account_value"] == pytest.approx(closes.iloc[-1] @ [900, -100] - 5000)
    assert printed["target_shares"] == pytest.approx(
        signal(closes, SHORT, cash=-5000, holding=(900, -100))["target_shares"]
    )
    assert "Orders (next-close): sell" in cli("signal", *flags).out
