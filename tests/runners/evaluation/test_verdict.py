import copy

import numpy as np
import pytest

from optimal_pairs.runners import walk_forward


@pytest.mark.parametrize("rate", [0, 0.2])
def test_interest_does_not_hide_that_a_profit_is_bounce(bouncing, quick, rate):
    summary = walk_forward(bouncing, quick.replace(policy="z-score", fill="close", rate=rate, cost_bps=10)).summary()
    days = np.diff(bouncing.index[quick.train :]) / np.timedelta64(1, "D")
    assert summary["cash_return"] == pytest.approx(np.prod(1 + rate * days / 365) - 1)
    assert (summary["by_fill"]["next-close"]["total_return"] > 0) == bool(rate)
    assert "gone one bar later" in repr(summary)
    assert ("and cash made" in repr(summary)) == ("Earned: cash interest" in repr(summary)) == bool(rate)


def test_the_summary_says_what_limits_the_risk(simulate, quick):
    closes = simulate(240, alpha=60)
    bold, timid = (walk_forward(closes, quick.replace(gamma=gamma, band=False)) for gamma in (-4, -3000))
    asked = np.abs(bold.signals[:, 1:3]).sum(axis=1)
    assert 0.5 < bold.summary()["cap_binds"] == np.mean(asked[asked > 0] > 2) < 1
    assert "--max-leverage 1;" in repr(bold)
    assert timid.summary()["cap_binds"] == 0
    assert "For less risk: --gamma -6001 takes about half" in repr(timid)
    halved = walk_forward(closes, timid.settings.replace(gamma=-6001)).summary()["strategy"]["volatility"]
    assert halved == pytest.approx(timid.summary()["strategy"]["volatility"] / 2, rel=0.05)


def test_an_account_too_small_for_its_contracts_is_told_what_it_takes(chains, quick):
    text = repr(walk_forward(chains[0], quick.replace(multiplier=(50, 20), cash=1000, evidence="ignore")))
    assert "the account was too small" in text
    assert "it takes an account of" in text


def test_notes_that_call_for_nothing_stay_in_the_json(simulate, quick):
    summary = copy.deepcopy(walk_forward(simulate(200, alpha=60), quick.replace(evidence="ignore")).summary())
    summary["windows"]["off_grid_bars"] = 8
    summary["events"] = [{"kind": "too_small", "date": "2000-09-01", "message": "It takes more."}]
    for invested, is_shown in [(0.99, False), (0.5, True)]:
        summary["exposure"]["time_invested"] = invested
        assert ("It takes more." in repr(summary)) == is_shown
    assert "grid" not in repr(summary)
    assert "Windows" in repr(summary)
    summary["settings"]["policy"] = "adaptive"
    assert "Windows" not in repr(summary)


def test_a_close_out_is_in_the_verdict(simulate, quick):
    summary = walk_forward(simulate(200, alpha=60), quick.replace(maintenance_margin=0.9, evidence="ignore")).summary()
    assert f"CLOSED OUT 2 times, first on {summary['closeouts'][0]}" in summary.presentation().verdict


def test_a_risk_aversion_that_trades_cents_is_warned_of(simulate, quick):
    closes = simulate(160, alpha=60)
    assert "give --gamma -4 in its place" in repr(walk_forward(closes, quick.replace(risk_aversion=5)))
    assert "tiny" not in repr(walk_forward(closes, quick.replace(risk_aversion=5e-5)))
