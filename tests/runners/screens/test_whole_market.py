"""A table with odd series, other calendars, or too many pairs to hold."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.stats.multitest import multipletests

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import screen
from optimal_pairs.runners.screens import ranking
from optimal_pairs.runners.screens.universe import PairBlocks, pairs_within
from optimal_pairs.strategies import Settings

BARS = np.arange(504)


def as_closes(logs):
    return pd.DataFrame(np.exp(logs), pd.bdate_range("2021", periods=len(logs))).add_prefix("S")


@pytest.fixture
def market():
    """S0, S1 and S2 follow one index. S3 to S6 pass the test with anything, and the rest are random walks."""
    rng = np.random.default_rng(2)
    logs = 4 + rng.normal(0, 0.015, (504, 60)).cumsum(axis=0)
    logs[:, 1:3] = logs[:, :1] + lfilter([1], [1, -0.7], rng.normal(0, 0.003, (504, 2)), axis=0)
    logs[:2, 3] -= 3.2
    logs[:3, 4] += 2.8
    logs[:, 5] = 2.3 + rng.normal(0, 0.002, 504)
    logs[:, 6] = np.where(BARS < 200, logs[:, 6], logs[199, 6] + rng.normal(0, 0.002, 504))  # pinned by a bid
    logs[:230, 50:] = np.nan  # these see S6 only once it is pinned
    return as_closes(logs)


def pair_names(pairs):
    return {f"{first}/{second}" for first, second in zip(pairs["first"], pairs["second"], strict=True)}


def test_twins_lead_and_odd_series_are_in_no_discovery(market):
    result = screen(market)
    assert pair_names(result.discoveries) == pair_names(result.pairs.head(3)) == {"S0/S1", "S0/S2", "S1/S2"}
    assert result.series.query("set_aside")["reason"].to_dict() == {
        "S3": "jump",
        "S4": "jump",
        "S5": "stationary by itself",
    }
    assert result.series.query("discoveries > 0")["discoveries"].to_dict() == {"S0": 2, "S1": 2, "S2": 2}
    one_leg = result.skipped.query("reason == 'one leg does not matter'")
    assert pair_names(one_leg) >= {f"S6/S{late}" for late in range(50, 60)}
    assert len(result.pairs) + len(result.skipped) == 57 * 56 / 2
    np.testing.assert_allclose(result.pairs["qvalue"], multipletests(result.pairs["pvalue"], method="fdr_bh")[1])
    assert "S0 in 2, S1 in 2, S2 in 2 of the 3 discoveries" in repr(result)


def test_a_series_can_be_kept_and_the_checks_turned_off(market, cli, tmp_path):
    kept = screen(market, keep="s5")
    assert kept.series.loc["S5", ["set_aside", "reason"]].tolist() == [False, "stationary by itself"]
    assert len(kept.pairs) + len(kept.skipped) == 58 * 57 / 2
    assert kept.series.loc["S5", "discoveries"] == 0
    market.to_csv(path := tmp_path / "market.csv")
    assert list(json.loads(cli("screen", path, "--keep", "S3,S4", "--json").out)["set_aside"].values()) == [["S5"]]
    unchecked = json.loads(cli("screen", path, "--no-checks", "--json").out)
    assert (unchecked["tested"], unchecked["set_aside"]) == (60 * 59 / 2, {})
    assert unchecked["discoveries_by_series"]["S3"] > 40  # of the 49 that share its first days


def test_the_checks_change_nothing_among_random_walks():
    closes = as_closes(np.random.default_rng(5).normal(0, 0.02, (300, 120)).cumsum(axis=0))
    pd.testing.assert_frame_equal(screen(closes).pairs, screen(closes, checks=False).pairs)


def test_a_pair_that_becomes_a_discovery_as_others_are_withdrawn_is_checked_as_one(monkeypatch):
    """Three pairs just miss among 30, and are discoveries once the three after them are gone."""
    pvalues = np.array([0.0052] * 3 + [0.04] * 3 + [0.9] * 24)
    best = ranking.TestedPairs(np.arange(30), np.arange(30), np.zeros((5, 30)), pvalues)
    monkeypatch.setattr(ranking, "pair_faults", lambda _, __, ___, needed, found: 1 * (found | (needed == 0.04)))
    every = ranking.PValues(io.BytesIO())
    every.add(pvalues)
    faults, qvalues = ranking._check(np.zeros((5, 30)), best, every.qvalues(pvalues), every, 1, False)
    assert (faults.tolist(), len(qvalues)) == ([1] * 6 + [0] * 24, 24)


def test_a_screen_in_which_no_pair_ranks_still_shows_why(market, tmp_path):
    result = screen(market[["S6", "S55"]])
    assert result.pairs.empty
    assert "one leg does not matter: 1 pair, such as S6/S55" in repr(result)
    result.save(tmp_path)
    assert pd.read_csv(tmp_path / "skipped.csv").to_numpy().tolist() == [["S6", "S55", 274, "one leg does not matter"]]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (["S0", "S5"], {}, r"set aside: S5 \(stationary by itself\).*--keep"),
        (["S0", "S1"], {"keep": ["S9"]}, "no symbol 'S9'"),
        (["S0", "S1"], {"keep": True}, "checks=False"),
        (["S0", "S1"], {"max_pairs": 0}, "max_pairs is 0"),
    ],
)
def test_mistakes_are_explained(market, columns, options, message):
    with pytest.raises(PairsError, match=message):
        screen(market[columns], **options)


@pytest.mark.parametrize("groups", [None, {"a": [f"S{k}" for k in range(40)], "b": [f"S{k}" for k in range(25, 58)]}])
def test_blocks_that_keep_only_the_best_give_the_head_of_the_whole_ranking(market, monkeypatch, groups):
    market = market.mask(np.random.default_rng(0).random(market.shape) < 0.01)
    market.iloc[100:, 30] = np.nan
    whole = screen(market, groups=groups)
    for name, value in {
        "_MOST_SERIES_AT_ONCE": 0,
        "_PAIRS_IN_A_BLOCK": 90,
        "_FEWEST_HELD": 200,
        "_BYTES_IN_MEMORY": 9,
    }.items():
        monkeypatch.setattr(ranking, name, value)
    best = screen(market, groups=groups, max_pairs=50, jobs=2)
    pd.testing.assert_frame_equal(best.pairs, whole.pairs.head(50), rtol=1e-8)
    pd.testing.assert_frame_equal(best.skipped, whole.skipped)
    assert best.counts == whole.counts
    assert f"{len(whole.pairs):,} pairs of 60 symbols" in repr(best)
    assert "the best 50 pairs" in repr(best)
    assert len(screen(market, groups=groups, max_pairs=1).pairs) == len(whole.discoveries) > 1


@given(
    st.lists(st.sets(st.integers(0, 19), min_size=2), min_size=1, max_size=5), st.integers(0, 99), st.integers(1, 60)
)
def test_blocks_hold_each_pair_once(groups, seed, size):
    members, usable = list(map(sorted, groups)), np.random.default_rng(seed).random(20) < 0.7
    blocks = PairBlocks(members, usable, size)
    found = np.hstack([blocks[block] for block in range(len(blocks))]).T
    assert sorted(found.tolist()) == np.transpose(pairs_within(members, usable)).tolist()


def test_the_text_fits_a_screen_however_much_is_wrong(market, cli, tmp_path):
    market.iloc[150:, 7:40:2] /= 2
    market.iloc[300, :3] *= [1.3, 1, 0.8]
    broken = {f"{kind}{k}": closes for kind, closes in {"FLAT": 1.0, "NEG": -market["S0"]}.items() for k in range(40)}
    market.assign(**broken).to_csv(tmp_path / "market.csv")
    ran = cli("screen", tmp_path / "market.csv", "--out", tmp_path / "out")
    assert len(ran.out.splitlines()) <= 36
    assert max(map(len, ran.out.splitlines())) < 240
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    splits = sum(warning["kind"] == "split" for warning in summary["warnings"])
    assert f"split {splits}" in ran.out
    assert "80 symbols could not be read" in ran.out
    assert sum("is left out" in note for note in summary["notes"]) == 80
    assert pd.read_csv(tmp_path / "out" / "series.csv", index_col=0).loc["S3", "reason"] == "jump"


@pytest.mark.parametrize("flags", [(), ("--train", 200)])
def test_a_series_of_another_calendar_changes_no_other_pair(universe, cli, tmp_path, flags):
    days = pd.date_range(universe.index[0], universe.index[-1])
    coin = pd.Series(np.exp(np.random.default_rng(1).normal(0, 0.03, len(days)).cumsum()), days, name="BTC")
    best = []
    for table in (universe, pd.concat([universe, coin], axis=1, sort=True)):
        table.to_csv(tmp_path / "table.csv")
        pairs = pd.DataFrame(json.loads(cli("screen", tmp_path / "table.csv", *flags, "--json").out)["pairs"])
        best.append(pairs.head(3).drop(columns="qvalue"))
    pd.testing.assert_frame_equal(*best)
    assert (best[0]["expected_gain"] > 0).all()


def test_a_pair_of_two_calendars_earns_only_on_the_days_that_they_share(simulate):
    closes = simulate(1000, alpha=60)
    weekdays = closes.index.day_of_week
    apart = closes.assign(A=closes["A"].mask(weekdays == 0), B=closes["B"].mask(weekdays == 4))
    shared_a_year = len(apart.dropna()) / ((closes.index[-1] - closes.index[0]).days / 365.25)
    expected = screen(apart, Settings(periods_per_year=shared_a_year)).pairs["expected_gain"].item()
    assert screen(apart).pairs["expected_gain"].item() == pytest.approx(expected, rel=0.01)
    assert expected > 0.05


def test_train_in_a_settings_file_is_obeyed_and_a_stopped_series_gets_no_older_bars(universe, cli, tmp_path):
    universe.iloc[280:, 2:4] = universe.iloc[100:, 5] = np.nan
    universe.to_csv(path := tmp_path / "table.csv")
    (config := tmp_path / "settings.toml").write_text("train = 150\n")
    summary = json.loads(cli("screen", path, "--config", config, "--json").out)
    bars = {pair["first"] + pair["second"]: pair["bars"] for pair in summary["pairs"]}
    assert (bars["AB"], bars["CD"], summary["series"], summary["notes"]) == (150, 110, 5, [])


def test_a_setting_is_used_refused_or_named(universe, universe_csv, cli):
    refused = cli("screen", universe_csv, "--exit-z", 3, "--gamma", -2)
    assert (refused.status, "no use for --exit-z." in refused.err) == (2, True)
    assert screen(universe, Settings(train=100, exit_z=3, gamma=-2)).notes == (
        "A screen does not use these settings: train, exit_z",
    )


def test_real_twins_lead(shared_data):
    result = screen(pd.read_csv(shared_data / "universe.csv", index_col=0).loc["2012":"2014"])
    assert pair_names(result.discoveries) == {"SPY/IVV", "GLD/IAU"}
    assert result.series.query("set_aside")["reason"].to_dict() == {"SHY": "nearly flat"}
