import json

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import screen, study, walk_forward
from optimal_pairs.runners.windows import batches

ACCOUNTS = ["strategy", "buy_and_hold", "z_score"]


@pytest.mark.parametrize(
    "changes",
    [
        {"solver": "fast"},
        {"fill": "close", "rate": 0.03, "slippage_bps": (2, 4), "lot": 10, "exit_z": 2.5},
        {"policy": "z-score", "expanding": True},
    ],
)
def test_one_named_pair_is_its_walk_forward_despite_a_late_start_and_holidays(universe, quick, changes):
    settings = quick.replace(**changes)
    universe.iloc[:17, 0] = universe.iloc[[90, 200, 201], 1] = np.nan
    result, alone = study(universe, settings, pairs="A/B"), walk_forward(universe[["A", "B"]], settings)
    assert len(alone.trades)
    pd.testing.assert_frame_equal(result.equity[ACCOUNTS], alone.equity[ACCOUNTS], rtol=1e-9, check_freq=False)
    np.testing.assert_allclose(result.weights, alone.equity[["weight1", "weight2"]], atol=1e-9)
    columns = ["train_start", "train_end", "test_start", "test_end", "traded", "reason"]
    assert result.windows[columns].to_numpy().tolist() == alone.windows[columns].to_numpy().tolist()


def test_each_named_pair_has_the_figures_of_its_own_backtest(universe, quick):
    universe.iloc[:30, 2] = np.nan
    row = study(universe, quick, pairs=[("A", "B"), "c/d"]).pairs.loc["C/D"]
    alone = walk_forward(universe[["C", "D"]], quick).summary()
    assert row[list(alone["strategy"])].to_dict() == pytest.approx(alone["strategy"], rel=1e-9)
    for name in ("z_score", "buy_and_hold"):
        assert row[f"{name}_return"] == pytest.approx(alone[name]["total_return"], rel=1e-9)


def test_the_portfolio_earns_the_mean_of_its_pairs(universe, quick):
    settings = quick.replace(cost_bps=0, borrow_bps=0, band=False, fill="close")
    together = study(universe, settings, pairs="A/B,C/D,E/F").equity
    apart = [study(universe, settings, pairs=pair).equity for pair in ("A/B", "C/D", "E/F")]
    mean_return = sum(equity["strategy"].pct_change() for equity in apart) / 3
    np.testing.assert_allclose(together["strategy"].pct_change(), mean_return, atol=1e-12)
    np.testing.assert_allclose(together["buy_and_hold"], sum(equity["buy_and_hold"] for equity in apart) / 3)


def test_the_best_are_those_that_a_screen_of_the_training_bars_ranks_first(universe, quick):
    windows = study(universe, quick, best=4).windows
    assert len(windows) == 4 * 5
    for (start, end), chosen in windows.groupby(["train_start", "train_end"]):
        best = screen(universe[start:end]).pairs.head(4)
        assert list(chosen.index) == [f"{row.first}/{row.second}" for row in best.itertuples()]
        np.testing.assert_allclose(chosen["qvalue"], best["qvalue"])
        assert (chosen["test_start"] > end).all()


def test_changing_pairs_keep_one_cap_and_one_set_of_books(universe, quick):
    settings = quick.replace(
        max_leverage=1.5, evidence="ignore", fill="close", test=20, band=False, shrink_speeds=False
    )
    result = study(universe, settings, best=5)
    assert len(result.pairs) > 5
    assert 1.45 < result.equity["gross_leverage"].max() <= 1.5 * 1.002
    assert result.equity["pairs_held"].max() == 5
    # The weights by symbol and the table's own prices must explain every change in value.
    account, returns = result.accounts["strategy"], universe.pct_change().loc[result.weights.index]
    earned = (result.weights.mul(account.values, axis=0).shift() * returns).sum(axis=1) - account.costs.sum(axis=1)
    np.testing.assert_allclose(settings.cash + earned.cumsum(), account.values, rtol=1e-10)


def test_buy_and_hold_holds_the_legs_of_the_pairs_of_each_window(universe, quick):
    result = study(universe, quick.replace(test=100), best=5)
    (first, old), (second, new) = (
        (day, "/".join(own.index).split("/")) for day, own in result.windows.groupby("test_start")
    )
    assert sorted(old) != sorted(new)
    growth = (universe.loc[second] / universe.loc[first])[old].mean() * (universe.iloc[-1] / universe.loc[second])[
        new
    ].mean()
    assert result.equity["buy_and_hold"].iloc[-1] == pytest.approx(quick.cash * growth)


def test_a_pair_that_is_chosen_again_is_not_closed_in_between(universe, quick):
    chosen, named = study(universe, quick, best=1, groups={"x": ["A", "B"]}), study(universe, quick, pairs="A/B")
    pd.testing.assert_frame_equal(chosen.equity, named.equity)


@pytest.mark.parametrize("fill", ["close", "next-close"])
@pytest.mark.parametrize("future", ["cut", "other prices", "delisted"])
def test_nothing_depends_on_later_prices_not_even_the_selection(universe, quick, fill, future):
    settings, known = quick.replace(fill=fill, evidence="ignore"), 200
    universe.iloc[:60, 5] = universe.iloc[197:199, 2] = np.nan
    other = universe.copy()
    if future == "other prices":
        other.iloc[known:] *= np.exp(np.random.default_rng(0).normal(0, 0.03, other.iloc[known:].shape).cumsum(axis=0))
    elif future == "delisted":
        other.iloc[known:, :3] = np.nan
    else:
        other = other.head(known + 1)
    one, two = study(universe, settings, best=3), study(other, settings, best=3)
    today, tomorrow = universe.index[known - 1 : known + 1]
    assert one.equity["pairs_held"][today]
    assert not one.equity.equals(two.equity)
    pd.testing.assert_frame_equal(one.equity[:today], two.equity[:today], rtol=1e-12)
    decided = [result.windows[result.windows["train_end"] < tomorrow] for result in (one, two)]
    pd.testing.assert_frame_equal(*(windows.drop(columns=["test_end"]) for windows in decided))


@pytest.mark.parametrize("fill", ["close", "next-close"])
@pytest.mark.parametrize("choice", [{"pairs": "A/B,C/D"}, {"best": 3}])
def test_a_series_that_stops_is_closed_out_after_a_week_and_never_traded_at_its_stale_price(
    universe, quick, fill, choice
):
    last = universe.index[170]
    universe.loc[universe.index > last, "A"] = np.nan
    result = study(universe, quick.replace(fill=fill, band=False), **choice)
    shares = result.portfolio.market.by_symbol(result.accounts["strategy"].shares)["A"]
    week = last + pd.Timedelta(days=7)
    assert shares[last] != 0
    assert set(shares[last:week]) == {shares[last]}
    assert set(shares[week:].iloc[1:]) == {0}
    assert result.equity.index[-1] == universe.index[-1]
    assert result.equity.notna().all(axis=None)
    assert result.summary()["stopped"] == ["A"]
    assert not any("A/" in pair for pair in result.windows[result.windows["test_start"] > week].index)


def test_a_late_starter_is_chosen_only_once_it_has_a_training_window(universe, quick):
    universe.iloc[:100, 0] = np.nan
    assert study(universe, quick, best=3).windows.loc[["A/B"], "train_start"].min() == universe.index[120]


def test_a_last_window_that_is_all_holiday_does_no_harm(universe, quick):
    universe = universe.head(121).copy()
    universe.iloc[-1, 0] = np.nan
    assert study(universe, quick, best=15).summary()["strategy"]["total_return"] == 0


def test_failing_pairs_are_reported_and_the_rest_go_on(universe, quick, monkeypatch):
    expected, estimate = study(universe, quick, pairs="A/B").pairs, batches.estimate_window

    def broken(train, settings):
        if train.names == ("C", "D"):
            raise np.linalg.LinAlgError("singular")
        return estimate(train, settings)

    monkeypatch.setattr(batches, "estimate_window", broken)
    table = universe.assign(FLAT=1.0, SHORT=universe["E"].tail(50), COPY=universe["F"])
    result = study(table, quick, pairs="A/B,C/D,FLAT/E,SHORT/F,COPY/F,NOPE/A")
    pd.testing.assert_frame_equal(result.pairs.loc[["A/B"]], expected)
    causes = ["constant", "Too few bars", "same series", "no symbol 'NOPE'", "LinAlgError: singular"]
    assert all(cause in failure for cause, failure in zip(causes, result.failures, strict=True))


def test_symbols_may_have_slashes(universe, quick):
    table = universe.rename(columns={"A": "BRK/A", "B": "BRK/B"})
    assert list(study(table, quick, pairs="BRK/A/BRK/B").weights) == ["BRK/A", "BRK/B"]


def test_the_command_saves_what_it_prints(cli, universe_csv, tmp_path):
    out = tmp_path / "out"
    ran = cli("study", universe_csv, "--best", 2, "--train", 200, "--json", "--out", out)
    summary, equity = json.loads(ran.out), pd.read_csv(out / "equity.csv")
    assert summary == json.loads((out / "summary.json").read_text())
    assert summary["strategy"]["total_return"] == pytest.approx(equity["strategy"].iloc[-1] / 100_000 - 1)
    assert summary["strategy_before_costs"]["total_return"] > summary["strategy"]["total_return"]
    low, high = summary["sharpe_intervals"]["z_score"]
    assert low < summary["z_score"]["sharpe"] < high
    assert summary["survivors_only"]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"pairs": "A/B", "best": 2}, "not both"),
        ({}, {"pairs": "A,B"}, "'A' is not a pair"),
        ({}, {"pairs": "A/Z"}, "no symbol 'Z'"),
        ({}, {"pairs": []}, "No pair is named"),
        ({}, {"best": 0}, "best is 0"),
        ({}, {"jobs": 0}, "jobs is 0"),
        ({"train": 400}, {}, "Too few bars"),
        ({"fill": "next-open"}, {}, "no opens"),
        ({"rate": {"2090-01-01": 0.01}}, {"pairs": "A/B"}, "rate series starts"),
    ],
)
def test_mistakes_are_explained(universe, quick, changes, options, message):
    with pytest.raises(PairsError, match=message):
        study(universe, quick.replace(**changes), **options)


def test_a_ruined_account_shows_no_figure_of_skill(universe, quick):
    universe.loc[universe.index[200] :, "A"] *= np.exp(np.arange(120) * 0.15)
    result = study(universe, quick.replace(evidence="ignore", max_leverage=20, gamma=0), pairs="A/B")
    summary = result.summary()
    ruined = [name for name, account in result.accounts.items() if account.values.min() <= 0]
    assert {"strategy", "z_score"} <= set(ruined)
    assert [name for name, interval in summary["sharpe_intervals"].items() if interval] == ["buy_and_hold"]
    assert [summary[name]["sharpe"] for name in ruined] == [None] * len(ruined)
    assert [summary[key] for key in ("sharpe_interval", "sharpe_lead_interval", "alpha", "beta")] == [None] * 4
    assert summary.presentation().tables[2].rows[0][2:5] == ["ruined", "n/a", "ruined"]
