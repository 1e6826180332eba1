import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from optimal_pairs.feeds import PairsError, load_pair
from optimal_pairs.runners import walk_forward
from optimal_pairs.strategies import Settings

SHORT = Settings(train=150, test=40)
WEIGHTS = ["weight1", "weight2"]


@pytest.fixture(scope="module")
def closes(simulate):
    return simulate(300, alpha=60, theta=-0.4)


@pytest.fixture(scope="module")
def result(closes):
    return walk_forward(closes, SHORT)


@pytest.mark.parametrize("expanding", [False, True])
def test_windows_fall_on_exact_dates(simulate, expanding):
    closes = simulate(110).set_axis(pd.date_range("2021-01-01", periods=110))
    result = walk_forward(closes, Settings(train=60, test=20, expanding=expanding))
    dates = result.windows[["train_start", "train_end", "test_start", "test_end"]].map("{:%m-%d}".format)
    assert dates.to_numpy().tolist() == [
        ["01-01", "03-01", "03-02", "03-21"],
        ["01-01" if expanding else "01-21", "03-21", "03-22", "04-10"],
        ["01-01" if expanding else "02-10", "04-10", "04-11", "04-20"],
    ]
    assert list(result.equity.index) == list(closes.index[60:])


@pytest.mark.parametrize("fill", ["close", "next-open", "next-close"])
@pytest.mark.parametrize("settings", [SHORT.replace(exit_z=2.5), Settings.paper(train=150, test=40, max_leverage=3)])
@pytest.mark.parametrize("cut", [190, 191, 215], ids=["before a refit", "on a refit", "within a window"])
def test_later_prices_change_nothing_earlier(closes, with_opens, fill, settings, cut):
    legs, settings = with_opens(closes[:240]), settings.replace(fill=fill)
    shocks = np.where(np.arange(240) < cut, 1, np.random.default_rng(0).uniform(0.8, 1.3, (2, 240)))
    whole = walk_forward(load_pair(*legs), settings)
    assert whole.equity[WEIGHTS][: cut - 150].to_numpy().any()
    for others in (
        [leg[:cut] for leg in legs],
        [leg.mul(shock, axis=0) for leg, shock in zip(legs, shocks, strict=True)],
    ):
        other, last = walk_forward(load_pair(*others), settings), closes.index[cut - 1]
        assert_frame_equal(other.equity[:last], whole.equity[:last], check_exact=True)
        assert_frame_equal(other.trades[:last], whole.trades[:last], check_exact=True)


def test_an_order_for_the_next_open_knows_nothing_of_that_bars_close(closes, with_opens):
    legs = with_opens(closes)
    whole = walk_forward(load_pair(*legs), SHORT).trades
    day = whole.index[10]
    legs[0].loc[day, "close"] *= 1.1
    assert_frame_equal(walk_forward(load_pair(*legs), SHORT).trades[:day], whole[:day], check_exact=True)


@pytest.mark.parametrize("scale", [[100, 1], [1, 100]])
@pytest.mark.parametrize("settings", [SHORT, Settings.paper(train=150, test=40, gamma=-4, max_leverage=5)])
def test_the_unit_of_a_price_does_not_change_the_weights(closes, scale, settings):
    scaled, plain = (walk_forward(prices, settings).equity[WEIGHTS] for prices in (closes * scale, closes))
    assert_allclose(scaled, plain, atol=1e-6)


def test_one_account_carries_through_every_window(result, closes):
    held = result.trades.pivot_table("shares", "date", "symbol").reindex(result.equity.index).fillna(0).cumsum()
    positions = result.equity[WEIGHTS].mul(result.equity["strategy"], axis=0)
    assert_allclose(held * closes[150:], positions, atol=1e-6)
    assert positions.loc[result.windows["test_start"][1:]].to_numpy().all()
    cash = SHORT.cash - result.trades[["value", "commission"]].to_numpy().sum() - result.summary()["costs"]["borrow"]
    assert result.equity["strategy"].iloc[-1] == pytest.approx(cash + positions.iloc[-1].sum(), rel=1e-12)


def test_two_processes_give_the_same_result(closes, result):
    parallel = walk_forward(closes, SHORT, jobs=2)
    assert_frame_equal(parallel.equity, result.equity, check_exact=True)
    assert_frame_equal(parallel.windows, result.windows, check_exact=True)


def test_a_result_pickles(result):
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


@pytest.mark.parametrize("policy", ["z-score", "myopic", "constant-volatility"])
def test_a_baseline_is_what_backtrader_makes_of_that_policy(closes, result, policy):
    alone = walk_forward(closes, SHORT.replace(policy=policy))
    assert alone.summary()["strategy"] == pytest.approx(result.summary()[policy.replace("-", "_")], rel=1e-9)
    assert alone.summary()["strategy"] != pytest.approx(result.summary()["strategy"], rel=1e-6)


def test_a_window_that_cannot_be_fitted_is_flat_with_a_reason(closes):
    frozen = closes.copy()
    frozen.iloc[:150, 0] = frozen.iloc[149, 0]
    result = walk_forward(frozen, SHORT)
    first = result.windows.iloc[0]
    assert first["reason"].startswith("no fit")
    assert not first["traded"]
    assert first[["alpha", "beta", "sigma1"]].isna().all()
    assert not result.equity[WEIGHTS][:40].to_numpy().any()


def test_prices_that_fly_apart_are_never_traded(simulate):
    closes = simulate(300, alpha=0)
    closes["A"] *= np.exp(0.02 * 1.02 ** np.arange(300) / 4)
    result = walk_forward(closes, SHORT.replace(train=260, evidence="ignore"))
    assert result.windows["reason"].str.startswith("no mean reversion").all()
    assert result.trades.empty
    assert result.summary()["strategy"]["sharpe"] is None
    assert "never took a position" in repr(result)


def test_a_blow_up_is_a_reason_to_stand_aside(closes):
    result = walk_forward(closes, Settings.paper(train=150, test=150, gamma=0.9))
    assert result.windows["reason"][0].startswith("blow-up")
    assert result.trades.empty


def test_a_rough_grid_is_counted(closes, result):
    rough = walk_forward(closes[:170], SHORT.replace(solver="paper"))
    assert rough.windows["grid_error"][0] > 0.05
    assert [each.summary()["windows"]["rough_grids"] for each in (result, rough)] == [0, 1]
    assert "Rough grids" in repr(rough)


def test_weak_evidence_uses_part_of_the_capital(simulate):
    result = walk_forward(simulate(1200, alpha=6, seed=3), Settings(fill="close", test=21))
    confidence = result.windows["confidence"].repeat(21)[: len(result.equity)].to_numpy()
    gross = result.equity[WEIGHTS].abs().sum(axis=1).to_numpy()
    assert gross[(confidence > 0) & (confidence < 1)].any()
    assert (gross <= 2 * confidence * (1 + 1e-5)).all()


def test_the_band_cuts_turnover(closes, result):
    unbanded = walk_forward(closes, SHORT.replace(band=False, cost_bps=30)).summary()["strategy"]
    banded = walk_forward(closes, SHORT.replace(cost_bps=30)).summary()["strategy"]
    assert banded["turnover"] < 0.8 * unbanded["turnover"]


def test_ruin_is_final_and_reported(closes):
    settings = Settings.paper(train=150, test=40, gamma=-1)
    crashed = closes.copy()
    crashed.iloc[161:, 0] *= 2 ** -np.sign(walk_forward(closes, settings).equity["weight1"].iloc[10])
    result = walk_forward(crashed, settings)
    summary, after = result.summary(), result.equity[11:]
    assert result.ruined
    assert summary["ruined_on"] == f"{closes.index[161]:%Y-%m-%d}"
    assert summary["strategy"]["total_return"] <= -1
    assert [summary["strategy"]["cagr"], summary["strategy"]["sharpe"], summary["alpha"]] == [None] * 3
    assert summary["windows"]["stood_aside"] == {"account closed": 3}
    assert after["strategy"].nunique() == 1
    assert result.trades.index.max() == closes.index[161]
    assert "RUINED" in repr(result)


def test_a_rebound_before_the_close_out_does_not_pass_for_a_profit(closes):
    settings = Settings.paper(train=150, test=40, gamma=-1, fill="next-close")
    weights, crashed = walk_forward(closes, settings).equity["weight1"], closes.copy()
    long_throughout = weights.rolling(2).min().gt(3).idxmax()
    crashed.loc[long_throughout, "A"] /= 2
    crashed.loc[crashed.index > long_throughout, "A"] *= 2
    summary = walk_forward(crashed, settings).summary()
    assert summary["strategy"]["total_return"] > 0
    assert [summary["ruined"], summary["strategy"]["cagr"]] == [True, None]
    assert summary["break_even_cost_bps"] == 0
    assert "hold (ruined)" not in repr(summary)
    for words in ("rebound", "Strategy (ruined)", "Myopic policy (ruined)", "(ruined) (used)"):
        assert words in repr(summary)


def test_one_bar_out_of_sample_is_enough(closes):
    summary = walk_forward(closes[:151], SHORT).summary()
    assert (summary["bars"], summary["strategy"]["total_return"], summary["sharpe_interval"]) == (1, 0, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"settings": Settings()}, "Too few bars: there are 300, and training takes 504"),
        ({"settings": SHORT.replace(fill="next-open")}, "have no opens"),
        ({"settings": SHORT, "jobs": 0}, "jobs is 0"),
        ({"settings": {"gamma": -2}}, "give a Settings"),
    ],
)
def test_mistakes_are_named(closes, arguments, message):
    with pytest.raises(PairsError, match=message):
        walk_forward(closes, **arguments)
