import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, load_table
from optimal_pairs.runners import study, walk_forward
from optimal_pairs.runners.studies import following
from optimal_pairs.strategies import Settings

ADAPTIVE = Settings(train=120, test=40, policy="adaptive")


def netted(closes, settings=ADAPTIVE, **options):
    return study(closes, settings, **{"neighbours": 1, "resume": False} | options)


@pytest.fixture(scope="module")
def ragged(_universe):
    """A late starter, a holiday, a halt that reopens far lower, and a delisting."""
    closes = _universe.copy()
    closes.iloc[:30, 5] = closes.iloc[[150, 160], 1] = closes.iloc[180:195, 0] = closes.iloc[250:, 2] = np.nan
    closes.iloc[195:, 0] *= 0.8
    return closes


@pytest.fixture(scope="module")
def result(ragged):
    return netted(ragged, ADAPTIVE.replace(slippage_bps=2, rate=0.02, carry=0.01), neighbours=2, max_weight=0.3)


def test_net_shares_and_the_table_s_prices_explain_every_cost_and_gain(result, ragged):
    account = result.accounts["strategy"]
    shares, prices = result.portfolio.market.by_symbol(account.shares), ragged.ffill()[account.dates[0] :]
    values, years = (shares * prices).shift(), account.dates.to_series().diff().dt.days / 365
    orders = (shares.diff() * prices).abs().sum(axis=1)
    ordinary = orders.index != ragged.index[195]  # the bar on which the halted shares come back
    np.testing.assert_allclose(account.costs[ordinary, 1], 2e-4 * orders[ordinary], atol=1e-9)
    np.testing.assert_allclose(account.costs[1:, 2], (-0.005 * values.clip(upper=0).sum(axis=1) * years)[1:], atol=1e-9)
    np.testing.assert_allclose(account.costs[1:, 5], (0.01 * values.sum(axis=1) * years)[1:], atol=1e-9)

    gains = (shares.shift() * prices.diff()).sum()
    halted = shares["A"][ragged.index[179]]
    gains["A"] += halted * (ragged["A"].iloc[195] - ragged["A"].iloc[179])
    assert abs(halted) > 10
    np.testing.assert_allclose(result.series["gain"], gains[result.series.index])
    assert account.values[-1] == pytest.approx(1e5 + gains.sum() - account.costs.sum(), rel=1e-12)
    assert not shares["C"].iloc[-60:].any()
    assert not shares["F"][: ragged.index[159]].any()
    assert result.summary()["stopped"] == ["A", "C"]


def test_the_compiled_ledger_is_the_plain_one(result):
    rule, market = result.portfolio.rules["strategy"], result.portfolio.market
    plain, compiled = (rule.follow(market, result.settings, compiled=choice) for choice in (False, True))
    np.testing.assert_allclose(compiled.shares, plain.shares, rtol=1e-9, atol=1e-9)


def test_a_lone_pair_has_the_hedge_and_the_signs_of_its_own_backtest(universe):
    settings = ADAPTIVE.replace(band=False, fill="close", max_leverage=None)
    closes = universe[["A", "B"]].head(200)
    result, alone = netted(closes, settings, max_weight=None), walk_forward(closes, settings).equity
    probability = result.portfolio.netting.probability[:, None]
    targets = result.portfolio.rules["strategy"].signals.target
    np.testing.assert_allclose(targets / probability, alone[["weight1", "weight2"]], rtol=0.02)


@pytest.mark.parametrize(("policy", "most"), [("adaptive", 0.07), ("z-score", 0.02), ("constant-volatility", 0.02)])
def test_any_policy_keeps_both_caps_and_uses_them(universe, policy, most):
    settings = ADAPTIVE.replace(policy=policy, fill="close", max_leverage=0.3)
    result = netted(universe.head(220), settings, max_weight=most)
    assert np.abs(result.portfolio.rules["strategy"].signals.target).max() == pytest.approx(most)
    assert most / 2 < result.weights.abs().max(axis=None) <= most  # the band keeps a position short of its target
    assert result.equity["gross_leverage"].max() <= 0.3
    assert result.equity["adaptive"].equals(result.equity["strategy"]) == (policy == "adaptive")


@pytest.mark.parametrize("known", [159, 188, 256])
def test_nothing_depends_on_later_prices(result, ragged, known):
    early = netted(ragged.head(known + 1), result.settings, neighbours=2, max_weight=0.3)
    pd.testing.assert_frame_equal(early.equity, result.equity[: ragged.index[known]], rtol=1e-12)
    pd.testing.assert_frame_equal(early.weights, result.weights[: ragged.index[known]], rtol=1e-12)


def test_a_series_with_a_calendar_of_its_own_changes_no_other_figure(universe):
    days = pd.date_range(universe.index[0] - pd.Timedelta(days=40), universe.index[199])
    coin = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.03, len(days)).cumsum()), days, name="COIN")
    groups, closes = {"stocks": list(universe)}, universe.head(200)
    mixed = netted(pd.concat([closes, coin], axis=1, sort=True), groups=groups)
    np.testing.assert_allclose(mixed.equity["strategy"], netted(closes).equity["strategy"], rtol=1e-12)
    assert mixed.summary()["periods_per_year"] == 252
    assert any("not counted as bars" in note for note in mixed.prices.notes)


def test_nothing_fills_on_a_halted_bar(universe):
    table = load_table(universe.head(200))
    halted = pd.DataFrame(False, table.closes.index, table.closes.columns)
    halted.iloc[150:153, 0] = True
    shares = netted(dataclasses.replace(table, halted=halted)).accounts["strategy"].shares[29:34, 0, 0]
    assert shares[0] == shares[1] == shares[2] == shares[3] != 0


def test_random_walks_are_soon_left_nearly_alone():
    draw = np.random.default_rng(0)
    returns = draw.normal(0, 0.01, (1900, 1)) + draw.normal(0, 0.012, (1900, 12))
    closes = pd.DataFrame(50 * np.exp(returns.cumsum(axis=0)), pd.bdate_range("2010-01-01", periods=1900))
    result = netted(closes.add_prefix("S"), Settings(policy="adaptive"), neighbours=3)
    account, years = result.accounts["strategy"], (1900 - 504) / 252
    assert account.costs.sum() / 1e5 / years < 0.003
    assert account.values[-1] / 1e5 - 1 > -0.01 * years
    assert result.portfolio.netting.probability[-252:].mean() < 0.3


def test_the_summary_has_the_halves_the_baselines_and_the_concentration(result, ragged):
    summary, equity = result.summary(), result.equity
    first, second = summary["halves"]
    assert (1 + first["total_return"]) * (1 + second["total_return"]) == pytest.approx(
        equity["strategy"].iloc[-1] / 1e5
    )
    assert second["sharpe_interval"][0] < second["sharpe"] < second["sharpe_interval"][1]
    assert summary["concentration"]["largest_weight"] == result.weights.abs().max(axis=None)
    assert summary["turnover"]["pairs_apart"] > summary["turnover"]["netted"] > summary["turnover"]["traded"]
    assert summary["distance_before_costs"]["total_return"] > summary["distance"]["total_return"]
    # Equal money in the six series is ordered on the first bar, and filled on the second.
    prices = ragged.iloc[120:122]
    bought = result.accounts["buy_and_hold"].shares[1, :, 0] * prices.iloc[0]
    np.testing.assert_allclose(bought, 1e5 / 6, rtol=1e-3)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_orders_fed_back_day_by_day_are_the_study_s_trades(universe):
    settings, closes = ADAPTIVE.replace(fill="close", lot=1, borrow_bps=0), universe.iloc[:163, :4]
    account = netted(closes, settings).accounts["strategy"]
    held = dict(zip(closes, account.shares[-5, :, 0], strict=True))
    cash = account.values[-5] - account.positions[-5].sum()
    for bars in range(160, 164):
        advice = netted(closes.head(bars), settings).orders(held, cash=cash)
        for order in advice["orders"]:
            size = order["shares"] if order["side"] == "buy" else -order["shares"]
            held[order["symbol"]] += size
            cash -= (size + 5e-4 * abs(size)) * closes[order["symbol"]].iloc[bars - 1]
        assert list(held.values()) == account.shares[bars - 121, :, 0].tolist()
    assert list(held.values()) != account.shares[-5, :, 0].tolist()


def test_orders_count_shares_at_the_traded_close_and_leave_a_silent_series_alone(result):
    quotes = result.prices.closes * 4
    traded = dataclasses.replace(result, prices=dataclasses.replace(result.prices, quotes=quotes))
    plain, split = (each.orders({"C": 10 / size, "ZZZ": 5, "cash": 9e4}) for each, size in ((result, 1), (traded, 4)))
    assert plain["orders"]
    assert split["target_shares"] == pytest.approx(
        {name: shares / 4 for name, shares in plain["target_shares"].items()}
    )
    assert plain["target_shares"]["C"] == 10
    assert [warning["kind"] for warning in plain["warnings"]] == ["old", "no_price", "other_holdings", "jump"]


def test_the_command_writes_the_report_and_today_s_orders(cli, universe, tmp_path):
    universe.head(170).to_csv(table := tmp_path / "table.csv")
    (held := tmp_path / "held.csv").write_text("symbol,quantity\nA,-400\ncash,120000\n")
    command = ("study", table, "--neighbours", 1, "--policy", "adaptive", "--train", 120, "--max-weight", "none")
    out, orders = tmp_path / "out", tmp_path / "orders.csv"
    advice = json.loads(cli(*command, "--lot", 1, "--holdings", held, "--orders", orders, "--out", out, "--json").out)
    basket = pd.read_csv(orders).set_index("symbol")
    sizes = basket["quantity"].where(basket["side"] == "BUY", -basket["quantity"])
    assert sizes.add(pd.Series({"A": -400}), fill_value=0).to_dict() == advice["target_shares"]
    assert advice["account_value"] == pytest.approx(120_000 - 400 * universe["A"].iloc[169])
    assert sorted(pd.read_csv(out / "series.csv")["symbol"]) == list(universe)
    assert "--neighbours 1 --max-weight none" in (out / "report.html").read_text()
    assert "Give --pairs KO/PEP,XOM/CVX or --neighbours 3" in cli("study", table, "--holdings", held).err


def test_the_result_is_the_same_when_resumed(universe):
    first, again = (netted(universe.head(170), resume=True) for _ in range(2))
    pd.testing.assert_frame_equal(first.equity, again.equity, check_exact=True)


def test_positions_that_wait_on_disk_in_many_parts_give_the_same_result(universe, monkeypatch):
    whole = netted(universe.head(200), neighbours=2)
    monkeypatch.setattr(following, "_FILTERED_WINDOWS_A_TASK", 3)
    monkeypatch.setattr(following, "_BYTES_IN_MEMORY", 1)
    pd.testing.assert_frame_equal(netted(universe.head(200), neighbours=2).weights, whole.weights, rtol=1e-9)
    assert whole.weights.any(axis=None)


def test_a_temporary_folder_without_room_is_named(universe, monkeypatch, tmp_path):
    monkeypatch.setattr(following, "_BYTES_IN_MEMORY", 1)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(PairsError, match=r"needs room in .*gone.*Set TMPDIR"):
        netted(universe.head(170))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"best": 2}, "not both"),
        ({}, {"neighbours": 0}, "neighbours is 0"),
        ({}, {"neighbours": None, "max_weight": 0.1}, "Give neighbours"),
        ({}, {"max_weight": 10}, "such as 0.1 for 10%"),
        ({}, {"max_weight": 0}, "max_weight is 0"),
        ({"multiplier": 50, "long_only": True}, {}, "and no futures"),
        ({"risk_aversion": 1e-4}, {}, "Give gamma"),
        ({"cost_bps": (1, 3)}, {}, "cost_bps tells a first leg from a second"),
        ({"no_short": "first"}, {}, "no_short tells"),
        ({"train": 400}, {}, "Too few bars"),
        ({"carry": {"2090-01-01": 0.01}}, {}, "starts"),
    ],
)
def test_what_a_netted_account_cannot_do_is_refused(universe, changes, options, message):
    with pytest.raises(PairsError, match=message):
        netted(universe, ADAPTIVE.replace(**changes), **options)
