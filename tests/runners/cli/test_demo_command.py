import json

import pytest
from arch.data import wti

from optimal_pairs.runners import demo_pairs, walk_forward
from optimal_pairs.runners.output import lock
from optimal_pairs.strategies import Settings


def test_the_reason_given_for_the_adaptive_policy_holding_nothing_is_true():
    prices, settings = demo_pairs.real_pair(), Settings(policy="adaptive")
    result = walk_forward(prices, settings)
    assert result.trades.empty
    assert result.schedule.readings(result.market.closes[:, 0], settings)["probability"].max() < 0.5
    assert not walk_forward(prices[:700], settings.replace(cost_bps=0)).trades.empty


def test_the_oil_prices_are_monthly_averages_as_the_heading_says():
    daily = wti.load().loc["2010-03"].iloc[:, 0]
    assert demo_pairs.crude_pair().loc["2010-03-15", "WTI"] == pytest.approx(daily.mean(), abs=0.005)


def test_settings_that_do_not_suit_the_monthly_pair_leave_it_out_and_say_so(cli, tmp_path, monkeypatch):
    for name in ("real_pair", "simulated_pair"):
        monkeypatch.setattr(demo_pairs, name, lambda prices=getattr(demo_pairs, name)(): prices[:560])  # noqa: B008
    (rates := tmp_path / "rates.csv").write_text("date,rate\n1999-01-01,4.5%\n2001-06-01,3.5%\n")
    printed = cli("demo", "--rate", rates, "--out", tmp_path / "demo", "--json")
    assert list(json.loads(printed.out)) == ["real", "simulated"]
    assert "oil prices are left out: The rate series starts on 1999-01-01" in printed.err


def test_a_demo_writes_none_of_its_folders_while_another_is_saving(cli, tmp_path, monkeypatch):
    prices = demo_pairs.real_pair()[:130]
    for name in ("real_pair", "simulated_pair", "crude_pair"):
        monkeypatch.setattr(demo_pairs, name, lambda: prices)
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 0.05)
    with lock.locked(tmp_path, "demo"):
        printed = cli("demo", "--train", 120, "--out", tmp_path, "--json")
    assert (printed.status, printed.out) == (2, "")
    assert "Another run has been saving" in printed.err
    assert list(tmp_path.iterdir()) == []


def test_the_demo_opens_with_the_strategy_at_work_and_says_that_it_is_simulated(cli, tmp_path):
    heading, title, verdict, *rest = cli("demo", "--out", tmp_path).out.splitlines()
    assert heading.startswith("SIMULATED PRICES")
    assert title.startswith("Simulated A / Simulated B")
    assert verdict.startswith("The strategy made 1,527.1% after costs")
    assert [line.partition(" after")[0] for line in rest if line.startswith("The strategy")] == [
        "The strategy made 52.8%",
        "The strategy lost 2.4%",
    ]
    assert {path.parent for path in tmp_path.rglob("report.html")} == {tmp_path / f for f in ("", "crude", "simulated")}
