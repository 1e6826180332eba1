import dataclasses
import json

import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError, load_pair
from optimal_pairs.runners import sweep, walk_forward
from optimal_pairs.runners.sweeps.grids import default_grid
from optimal_pairs.runners.windows import batches
from optimal_pairs.strategies import Settings


def test_each_trial_is_its_own_backtest(simulate, with_opens, quick):
    prices = load_pair(*with_opens(simulate(260, alpha=60)))
    grid = {"train": [120, 150], "test": [30, 70], "policy": ["optimal", "z-score"], "cost-bps": [0, (5, 20)]}
    result = sweep(prices, grid, quick)
    assert len(result.trials) == 16
    for number in (0, 3, 5, 6, 9, 15):
        settings = result.candidates[number]
        alone = walk_forward(prices, settings).books.account
        assert alone.traded.any()
        assert result.equity[number].dropna().to_numpy() == pytest.approx(alone.values, rel=1e-9)
        row = result.trials.loc[number]
        assert (row["train"], row["cost_bps"]) == (settings.train, settings.cost_bps)
        assert row["total_return"] == pytest.approx(alone.values[-1] / settings.cash - 1)


def test_trials_are_ranked_on_the_bars_that_all_of_them_trade(simulate, quick):
    result = sweep(simulate(300), {"train": [100, 200], "gamma": [-1, -20]}, quick)
    returns = result.equity.dropna().pct_change()
    expected = (returns.mean() / returns.std() * 252**0.5).sort_values(ascending=False)
    assert len(returns) == 100
    assert result.trials["common_sharpe"].to_dict() == pytest.approx(expected.to_dict())
    assert result.best is result.candidates[expected.index[0]]


def test_fits_and_plans_are_made_once(simulate, quick, monkeypatch):
    calls = []
    for name in ("estimate_window", "make_plan"):
        real = getattr(batches, name)
        monkeypatch.setattr(batches, name, lambda *given, real=real, name=name: calls.append(name) or real(*given))
    grid = {"test": [40, 80], "gamma": [-1, -4, "-4"], "cost_bps": [0, 5, 10], "max_leverage": [1, "none"]}
    result = sweep(simulate(280), grid, quick)
    assert (calls.count("estimate_window"), calls.count("make_plan")) == (4, 2 * (4 + 2))
    assert result.work == {"fits": 4, "plans": 12, "windows": 72}
    assert set(result.trials["max_leverage"]) == {1.0, None}


@pytest.mark.parametrize("seed", range(3))
def test_the_best_of_200_tries_on_random_walks_is_not_a_find(simulate, quick, seed):
    grid = {
        "train": [100, 150],
        "gamma": [-1, -9],
        "exit_z": [None, 1, 1.5, 2, 3],
        "max_leverage": [0.5, 1, 2, 4, 8],
        "fill": ["close", "next-close"],
    }
    reckless = quick.replace(evidence="ignore", shrink_speeds=False, cost_bps=0, borrow_bps=0, band=False, test=100)
    result = sweep(simulate(500, alpha=0, seed=seed), grid, reckless)
    assert len(result.trials) == 200
    assert result.overfitting.deflated_sharpe < 0.95
    assert "Nothing was found" in repr(result)


def test_a_real_edge_is_found(simulate, quick):
    result = sweep(simulate(900, alpha=60), {"gamma": [-1, -4, -9], "max_leverage": [1, 2]}, quick.replace(test=130))
    assert result.found
    assert "is statistically significant" in result._repr_html_()


def test_a_ruined_trial_is_ranked_last_and_is_no_find(simulate, quick):
    prices = simulate(320, alpha=60)
    prices.iloc[300:, 0] *= 3
    prices.iloc[310:, 1] *= 9
    bold = quick.replace(test=200, gamma=0.5)
    trials = sweep(prices, {"max_leverage": [None, 0.01]}, bold).trials
    assert trials["ruined"].to_dict() == trials["common_sharpe"].isna().to_dict() == {1: False, 0: True}
    result = sweep(prices, {"max_leverage": [None, 30]}, bold)
    assert not result.found
    assert "lost the whole account" in repr(result)


def test_a_sweep_that_never_trades_says_so(simulate, quick):
    summary = sweep(simulate(200), {"gamma": [-1, -4]}, quick.replace(lot=1e9)).summary()
    assert (summary["found"], summary["deflated_sharpe"], summary["overfitting_probability"]) == (False, None, None)
    assert "took no position: whole lots cannot hedge" in repr(summary)


def test_the_default_grid_leaves_alone_what_the_user_chose():
    assert set(default_grid(Settings())) - set(default_grid(Settings(gamma=-2), ["train"])) == {"gamma", "train"}


def test_the_command_saves_what_it_prints(cli, universe_csv, tmp_path):
    flags = ["--vary", "gamma=-1,-4", "--vary", "exit-z=none, 3", "--train", 200, "--out", tmp_path / "out", "--json"]
    summary = json.loads(cli("sweep", "A", "B", "--prices", universe_csv, *flags).out)
    assert summary["grid"] == {"gamma": [-1, -4], "exit_z": [None, 3]}
    assert summary == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert list(pd.read_csv(tmp_path / "out" / "trials.csv")["trial"]) == [row["trial"] for row in summary["ranking"]]


@pytest.mark.parametrize(
    ("flag", "message"),
    [("gamma", "give a setting and its values"), ("gama=1", "Did you mean 'gamma'"), ("gamma=-1,2", "gamma is 2")],
)
def test_a_wrong_flag_is_explained(cli, universe_csv, flag, message):
    ran = cli("sweep", "A", "B", "--prices", universe_csv, "--vary", flag)
    assert ran.status == 2
    assert message in ran.err


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({}, "at least one setting"),
        ({"gamma": []}, "no values"),
        ({"train": [100, 900]}, "Too few bars"),
        ({"cost_bps": range(101), "borrow_bps": range(100)}, "10,100 combinations"),
    ],
)
def test_a_wrong_grid_is_explained(simulate, quick, grid, message):
    with pytest.raises(PairsError, match=message):
        sweep(simulate(200), grid, quick)


def test_trials_that_trade_alike_count_once(simulate, quick):
    prices, rule = simulate(300, alpha=60), quick.replace(policy="z-score", evidence="ignore")
    plain = sweep(prices, {"cost_bps": [0, 30, 90]}, rule)
    padded = sweep(prices, {"cost_bps": [0, 30, 90], "gamma": [-1, -4], "cash": [1e5, 3e5]}, rule)
    assert padded.trials["same_as"].sort_index().fillna(-1).tolist() == [-1, 0, 0, 0, -1, 4, 4, 4, -1, 8, 8, 8]
    for name in ("trials", "luck_sharpe", "deflated_sharpe", "overfitting_probability"):
        assert padded.summary()[name] == pytest.approx(plain.summary()[name])
    assert "Varying gamma, cash made no difference" in repr(padded)
    assert "no difference" not in repr(plain)


def test_the_default_grid_has_no_repeats(simulate, quick, tmp_path):
    result = sweep(simulate(300, alpha=60), None, quick.replace(policy="z-score"))
    assert "gamma" not in result.grid
    assert len(result.candidates) > len(result.trials) == len(result.equity.T.round(6).drop_duplicates()) > 1
    assert set(result.equity) == set(result.trials.index)
    result.save(tmp_path)
    assert len(pd.read_csv(tmp_path / "trials.csv")) == result.summary()["trials"]


def test_the_best_trial_gets_the_checks_of_its_backtest(bouncing, quick):
    result = sweep(bouncing, {"cost_bps": [10, 12]}, quick.replace(policy="z-score", fill="close", rate=0.2))
    checks, alone = result.summary()["best_checks"], walk_forward(bouncing, result.best).summary()
    for name in ("cash_return", "break_even_cost_bps", "sharpe_interval", "costs", "exposure"):
        assert checks[name] == pytest.approx(alone[name])
    assert "gone one bar later" in repr(result)


def test_a_colon_parts_the_legs_of_a_varied_value(cli, universe_csv):
    ran = cli("sweep", "A", "B", "--prices", universe_csv, "--train", 280, "--vary", "cost-bps=1:3,5", "--json")
    assert json.loads(ran.out)["grid"] == {"cost_bps": [[1, 3], 5]}


def test_each_trial_is_its_own_backtest_under_every_policy_and_calendar(simulate, quick):
    prices = simulate(230, alpha=60)
    grid = {"policy": ["optimal", "adaptive", "z-score"], "refit": [None, "month"], "volatility": ["cev", "garch"]}
    result = sweep(prices, grid, quick.replace(train=132))
    assert len(result.distinct) >= 8
    assert set(result.trials["volatility_model"]) == {"cev", "garch"}
    assert "garch" in repr(result)
    for number in result.distinct.index:
        alone = walk_forward(prices, result.candidates[number]).equity["strategy"]
        assert result.equity[number].to_numpy() == pytest.approx(alone.to_numpy(), rel=1e-9)


def test_each_trial_is_its_own_backtest_on_chains_with_a_halt(chains, quick):
    pair = chains[0]
    halted = pd.DataFrame(False, pair.closes.index, pair.closes.columns)
    halted.iloc[126:130, 1] = True
    pair = dataclasses.replace(pair, halted=halted)
    account = {"multiplier": (50, 20), "cash": 1e6, "carry": (0.1, -0.2), "cost_per_share": 2, "evidence": "ignore"}
    result = sweep(pair, {"margin": [None, (9000, 900)], "min_commission": [0, 90]}, quick.replace(**account))
    assert len(result.distinct) == 4
    for number, settings in enumerate(result.candidates):
        alone = walk_forward(pair, settings).equity["strategy"]
        assert result.equity[number].to_numpy() == pytest.approx(alone.to_numpy(), rel=1e-9)
