import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.stattools import coint

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import screen
from optimal_pairs.solvers import solve
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.accounting.pair_rule import PairRule
from optimal_pairs.strategies.planning.planner import plan_for


def names(pairs):
    return {first + second for first, second in zip(pairs["first"], pairs["second"], strict=True)}


def test_the_true_pairs_come_first_with_the_figures_of_statsmodels(universe):
    result = screen(universe, lags=2)
    pairs, logs = result.pairs, np.log(universe)
    expected = [coint(logs[row.first], logs[row.second], maxlag=2, autolag=None)[:2] for row in pairs.itertuples()]
    np.testing.assert_allclose(pairs[["statistic", "pvalue"]], expected, atol=1e-8)
    np.testing.assert_allclose(pairs["qvalue"], multipletests(pairs["pvalue"], method="fdr_bh")[1])
    assert len(pairs) == 15
    assert pairs["pvalue"].is_monotonic_increasing
    assert names(result.discoveries) == {"AB", "CD", "EF"}


def test_half_life_and_hedge_ratio_are_those_simulated(simulate):
    prices = simulate(8000, alpha=20)
    row = screen(prices.assign(A=prices["A"] ** 1.5)).pairs.iloc[0]
    assert row["half_life_bars"] == pytest.approx(252 * np.log(2) / 20, rel=0.15)
    assert row["hedge_ratio"] == pytest.approx(1.5, rel=0.02)


def test_independent_random_walks_give_nothing():
    moves = np.random.default_rng(0).normal(0, 0.015, (504, 200))
    result = screen(
        pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), pd.bdate_range("2015", periods=504)).add_prefix("S")
    )
    summary = result.summary()
    assert (summary["tested"], summary["discoveries"]) == (19_900, 0)
    assert 0.03 < summary["significant"] / summary["tested"] < 0.07
    assert "Nothing was found" in repr(result)


@pytest.mark.parametrize(
    "changes", [{}, {"cost_bps": 30}, {"fill": "close", "cost_bps": 0}, {"gamma": -29, "max_leverage": None}]
)
def test_expected_gain_is_what_the_ledger_earns_when_the_model_is_true(changes):
    settings, bars = Settings(**changes), 20_000
    legs = {"mu1": 0, "mu2": 0, "sigma1": 0.2, "sigma2": 0.2, "theta1": 0, "theta2": 0, "delta1": -15, "delta2": 15}
    model = PairModel(**legs, rho=0.7, beta=-1)
    prices = model.simulate(bars, seed=0)
    policy = solve(model, gamma=settings.gamma, rate=0, horizon=bars / 252, prices=(100, 100), method="myopic")
    signals = plan_for(policy, 252).signals(np.arange(bars, dtype=float), *prices.to_numpy().T, settings)
    account = PairRule(signals[:, None]).follow(Market(prices.index, prices.to_numpy()[:, None]), settings)
    assert screen(prices, settings).pairs["expected_gain"].iloc[0] == pytest.approx(
        252 * account.returns.mean(), rel=0.12
    )


def test_costs_that_outweigh_the_spread_leave_no_gain(universe):
    assert screen(universe).pairs["expected_gain"].iloc[0] > 0
    assert not screen(universe, Settings(cost_bps=3000)).pairs["expected_gain"].any()


def test_late_starters_gaps_and_copies_are_reported(universe):
    universe.iloc[:100, 0] = universe.iloc[[150, 151], 2] = universe.iloc[100:, 4] = np.nan
    result = screen(universe.assign(COPY=2 * universe["B"], FLAT=5.0))
    summary = result.summary()
    assert (summary["late_starters"], summary["with_gaps"], summary["early_enders"]) == (["A"], ["C"], ["E"])
    assert result.pairs.set_index(["first", "second"]).loc[("A", "C"), "bars"] == 218
    assert {reason: kind["count"] for reason, kind in summary["skipped"].items()} == {
        "too few shared bars": 6,
        "constant or duplicate": 1,
    }
    assert "FLAT is left out" in repr(result)


def test_a_split_in_a_listed_pair_is_warned_of(universe):
    universe.iloc[200:, 0] /= 2
    assert [(warning["kind"], warning["symbol"]) for warning in screen(universe).summary()["warnings"]] == [
        ("split", "A")
    ]


def test_groups_may_overlap_and_name_what_is_not_there(universe):
    result = screen(universe, groups={"one": ["b", "A", "C"], "two": ["A", "B", "NOPE"], "three": ["D"]})
    assert sorted(names(result.pairs)) == ["AB", "AC", "BC"]
    assert len(result.pairs) == 3
    assert [note.rpartition(": ")[2] for note in result.notes] == ["NOPE", "D, E, F"]


@pytest.mark.parametrize("text", ["A,x\nB,x\nC,y\nD,y\nE,\n", "\ufeffSector;Ticker\nx;A\nx;B\n\ny;C\ny; D\n"])
def test_the_command_reads_a_file_of_groups(cli, universe_csv, tmp_path, text):
    (tmp_path / "groups.csv").write_text(text, encoding="utf-8")
    ran = cli("screen", universe_csv, "--groups", tmp_path / "groups.csv", "--group", "A,F", "--train", 200, "--json")
    pairs = pd.DataFrame(json.loads(ran.out)["pairs"])
    assert names(pairs) == {"AB", "CD", "AF"}
    assert set(pairs["bars"]) == {200}


def test_the_command_saves_every_pair_and_keeps_names_as_text(cli, universe, tmp_path):
    universe.rename(columns={"A": "@SUM(1)", "B": "<script>B"}).to_csv(tmp_path / "odd.csv")
    ran = cli("screen", tmp_path / "odd.csv", "--top", 3, "--jobs", 2, "--out", tmp_path / "out")
    assert "@SUM(1)/<script>B" in ran.out
    assert len(pd.read_parquet(tmp_path / "out" / "pairs.parquet")) == 15
    assert "'@SUM(1)" in set(pd.read_csv(tmp_path / "out" / "pairs.csv")["first"])
    assert "<script>B" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table[["A"]], {}, "two symbols or more"),
        (lambda table: table.head(20), {}, "Too few bars"),
        (lambda table: table[["A"]].assign(B=table["A"]), {}, "No pair can be tested"),
        (lambda table: table, {"lags": -1}, "lags is -1"),
        (lambda table: table, {"lags": 50}, "at most 16"),
        (lambda table: table, {"groups": {"x": ["A", "Z"]}}, "No group has two"),
        (lambda table: table, {"groups": {"A": "x", "B": "x"}}, "groups must map"),
    ],
)
def test_mistakes_are_explained(universe, change, options, message):
    with pytest.raises(PairsError, match=message):
        screen(change(universe), **options)
