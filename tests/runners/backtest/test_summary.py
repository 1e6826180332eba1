"""The summary's figures, each against another library or a second method."""

import json

import numpy as np
import pytest
import quantstats

from optimal_pairs.runners import walk_forward
from optimal_pairs.runners.evaluation.significance import break_even_cost, sharpe_intervals
from optimal_pairs.runners.evaluation.verdict import verdict
from optimal_pairs.strategies import Settings

SHORT = Settings(train=150, test=50)


@pytest.fixture(scope="module")
def closes(simulate):
    return simulate(500, alpha=40).rename(columns={"A": "<b>A"})


@pytest.fixture(scope="module")
def result(closes):
    return walk_forward(closes, SHORT)


@pytest.mark.parametrize("account", ["strategy", "buy_and_hold", "z_score"])
def test_performance_equals_quantstats(result, account):
    figures, returns, stats = result.summary()[account], result.equity[account].pct_change()[1:], quantstats.stats
    under_water = stats.to_drawdown_series(returns).reindex(result.equity.index, fill_value=0) < 0
    assert {name: value for name, value in figures.items() if name != "turnover"} == pytest.approx(
        {
            "total_return": stats.comp(returns),
            "cagr": stats.cagr(returns),
            "volatility": stats.volatility(returns),
            "sharpe": stats.sharpe(returns),
            "max_drawdown": -stats.max_drawdown(returns),
            "sortino": stats.sortino(returns),
            "calmar": stats.calmar(returns),
            "time_under_water": under_water.mean(),
            "longest_drawdown_bars": under_water.groupby((~under_water).cumsum()).sum().max(),
        }
    )


def test_alpha_and_beta_equal_quantstats(result):
    returns = result.equity.pct_change()[1:]
    greeks = quantstats.stats.greeks(returns["strategy"], returns["buy_and_hold"])
    assert [result.summary()[name] for name in ("alpha", "beta")] == pytest.approx(greeks[["alpha", "beta"]].tolist())


def test_turnover_is_the_trades_over_the_equity_before_them(result):
    traded = result.trades["value"].abs().groupby("date").sum()
    expected = (traded / result.equity["strategy"].shift()).sum() / (349 / 252)
    assert result.summary()["strategy"]["turnover"] == pytest.approx(expected)


def test_the_sharpe_ratio_is_over_cash(closes):
    result = walk_forward(closes, SHORT.replace(rate=0.05))
    values = result.equity["buy_and_hold"]
    excess = (values.pct_change() - 0.05 * values.index.to_series().diff().dt.days / 365)[1:]
    assert result.summary()["buy_and_hold"]["sharpe"] == pytest.approx(quantstats.stats.sharpe(excess))


def test_each_fill_is_what_a_backtest_with_that_fill_gives(closes, result):
    for fill, figures in result.summary()["by_fill"].items():
        assert figures == pytest.approx(walk_forward(closes, SHORT.replace(fill=fill)).summary()["strategy"], rel=1e-9)
    assert list(result.summary()["by_fill"]) == ["close", "next-close"]


def test_at_the_break_even_cost_a_backtest_makes_nothing(closes):
    unbanded = SHORT.replace(band=False)
    cost = walk_forward(closes, unbanded).summary()["break_even_cost_bps"]
    equity = walk_forward(closes, unbanded.replace(cost_bps=cost)).equity["strategy"]
    assert cost > 5
    assert equity.iloc[-1] == pytest.approx(SHORT.cash, rel=1e-4)
    assert (break_even_cost(lambda bps: -1), break_even_cost(lambda bps: 2)) == (0, None)


@pytest.mark.parametrize("bars", [2520, 100_000])
def test_intervals_match_the_normal_theory_for_independent_returns(bars):
    first, second = np.random.default_rng(0).normal(3e-4, 0.01, (2, bars))
    sharpes = [returns.mean() / returns.std() * 252**0.5 for returns in (first, second)]
    error = (252 / bars) ** 0.5
    own, lead = sharpe_intervals(first, second, 252)
    assert own == pytest.approx(sharpes[0] + np.array([-1.96, 1.96]) * error, abs=0.35 * error)
    assert lead == pytest.approx(sharpes[0] - sharpes[1] + np.array([-2.77, 2.77]) * error, abs=0.5 * error)


def test_intervals_widen_when_returns_run_in_streaks():
    noise = np.random.default_rng(0).normal(0, 0.01, 2524)
    streaky = np.convolve(noise, np.ones(5), "valid")
    assert np.ptp(sharpe_intervals(streaky, streaky, 252)[0]) > 1.7 * np.ptp(sharpe_intervals(noise, noise, 252)[0])


def test_the_summary_is_strict_json_that_can_repeat_the_run(closes, result):
    stored = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert (stored["format"], stored["ruined"]) == (1, False)
    assert walk_forward(closes, Settings(**stored["settings"])).summary() == stored


def test_names_stay_text_in_a_notebook(result):
    assert "&lt;b&gt;A" in result._repr_html_()
    assert "<b>A" not in result._repr_html_()


GAIN = {"total_return": 0.1, "max_drawdown": 0.3}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sharpe_interval": [-0.1, 1]}, "is not statistically significant"),
        ({"sharpe_interval": [0.1, 1]}, "Sharpe ratio is statistically significant"),
        ({"sharpe_interval": [-1, -0.1], "strategy": {"total_return": -0.25}}, "lost 25.0%.*trailed cash"),
        ({"by_fill": {"close": GAIN, "next-close": GAIN | {"total_return": -0.1}}}, "gone one bar later"),
        ({"by_fill": {"close": GAIN, "next-close": GAIN | {"max_drawdown": 1.2}}}, "gone one bar later"),
        ({"warnings": [{}]}, "can fake a profit"),
    ],
)
def test_the_verdict_is_plain(result, changes, words):
    assert all(part in verdict(result.summary() | changes) for part in words.split(".*"))
