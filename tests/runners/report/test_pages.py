import html
import re

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
import quantstats

from optimal_pairs.presentation import Presentation, Table
from optimal_pairs.runners import walk_forward
from optimal_pairs.runners.backtest import pair_charts, window_charts
from optimal_pairs.runners.report.account_charts import value_charts
from optimal_pairs.runners.report.charts import Line
from optimal_pairs.runners.report.document import MOST_ROWS, Listing, Section, render
from optimal_pairs.runners.report.sections import monthly_returns, settings_toml
from optimal_pairs.runners.report.tear_sheet import rolling_sharpe_charts, worst_drawdowns
from optimal_pairs.runners.sweeps import charts as sweep_charts
from optimal_pairs.strategies import Settings

STORY = ["Performance", "Monthly returns", "Spread", "Trades", "Positions", "Costs", "Model"]
END = ["Data", "Run it again"]
STUDY = ["Performance", "Monthly returns", "Pairs", "Trades", "Positions", "Costs", *END]


def text_of(page):
    return html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"(?s)<script.*?</script>", "", page.partition("</main>")[0])))


@pytest.mark.parametrize(
    ("name", "sections"),
    [
        *((name, STORY + END) for name in ("plain", "idle", "ruined", "intraday_z_score", "exponential", "one_bar")),
        *((name, ["Trials", *STORY, *END]) for name in ("sweep", "idle_sweep", "one_trial")),
        ("garch", STORY + END),
        ("adaptive", STORY + END),
        *((name, STUDY) for name in ("study", "best_study")),
    ],
)
def test_a_page_opens_with_six_figures_a_chart_and_the_verdict_and_has_every_section(
    result_of, page_of, name, sections
):
    summary, page = result_of(name).summary(), page_of(name)
    opening = text_of(page.partition("<nav")[0])
    has_trades = 'id="trades"' in page
    assert has_trades == ("No position was ever held" not in page)
    expected = [title for title in ("Statistics", *sections) if has_trades or title != "Trades"]
    assert re.findall("<h2>(.*)</h2>", page) == expected
    header = page.partition("</header>")[0]
    assert (header.count("<dt>"), header.count("<figure>"), header.count("<table")) == (6, 1, 0)
    assert opening.index("Max drawdown") < opening.index(summary.presentation().verdict)
    statistics = page.partition('id="statistics"')[2].partition("</section>")[0]
    assert "Buy and hold" in statistics
    assert "Z-score rule" in statistics or "policy z-score" in opening
    assert all(source["sha256"] in page for source in summary["inputs"])
    assert not re.search(r"(?i)\b(nan|nat|inf)\b", text_of(page))


@pytest.mark.parametrize("name", ["intraday_z_score", "sweep", "study"])
def test_plotly_knows_every_property(page_of, charts_in, name):
    charts = charts_in(page_of(name))
    assert len(charts) > 5
    for versions in charts.values():
        assert go.Figure({**versions[0], "layout": versions[0]["layout"] | {"template": {}}}).data


def test_the_equity_on_the_page_is_the_results(result_of, page_of, charts_in):
    equity = result_of("intraday_z_score").equity["strategy"]
    (chart,) = next(iter(charts_in(page_of("intraday_z_score")).values()))
    (line,) = (trace for trace in chart["data"] if trace["name"] == "Strategy")
    np.testing.assert_allclose(line["y"], equity, rtol=1e-6)
    assert pd.to_datetime(line["x"], format="ISO8601").tolist() == equity.index.tolist()
    assert len(chart["layout"]["xaxis"]["rangebreaks"]) == len(set(equity.index.date)) - 1


def test_the_tear_sheet_equals_quantstats(result_of):
    result = result_of("plain")
    account, returns = result.books.account, result.returns
    worst = quantstats.stats.drawdown_details(quantstats.stats.to_drawdown_series(returns)).nsmallest(5, "max drawdown")
    rows = [(trough, depth) for _, trough, _, depth, _ in worst_drawdowns(account).rows]
    assert rows == [(str(day)[:10], f"{-depth:.1f}%") for day, depth in worst[["valley", "max drawdown"]].values]
    (chart,) = rolling_sharpe_charts(account, np.zeros(len(returns)), 252)
    drawn = chart.marks[0].values.dropna()
    expected = quantstats.stats.rolling_sharpe(returns, rolling_period=len(returns) // 4)
    np.testing.assert_allclose(drawn, expected[drawn.index], rtol=1e-6)


def test_a_baseline_that_would_flatten_the_strategy_has_a_chart_of_its_own():
    own = pd.Series([100.0, 101, 99, 102], pd.bdate_range("2020", periods=4))
    lines = [Line("Strategy", own), Line("Buy and hold", own * [1, 2, 3, 4]), Line("Z-score rule", own[::-1])]
    first, second = ([mark.name for mark in chart.marks] for chart in value_charts(lines))
    assert (first, second) == (["Strategy", "Z-score rule"], [line.name for line in lines])
    assert len(value_charts(lines[::2])) == 1


def test_entries_and_exits_lie_on_the_z_score(result_of, page_of, charts_in):
    result, (chart,) = result_of("adaptive"), charts_in(page_of("adaptive"))["Z-score"]
    traces, trips = {trace["name"]: trace for trace in chart["data"]}, result.round_trips
    for name, dates in {"Long": trips.entry[trips.side == "long"], "Exit": trips.exit.dropna()}.items():
        assert pd.to_datetime(traces[name]["x"]).tolist() == dates.tolist()
        np.testing.assert_allclose(traces[name]["y"], result.states.z_score[dates], rtol=1e-6)


def test_a_run_that_never_traded_says_when_and_why(result_of, page_of):
    summary, text = result_of("idle").summary(), text_of(page_of("idle"))
    assert "was flat in 3 of 3 windows" in text
    assert re.search(f"{summary['start']} to {summary['end']} +No evidence of cointegration", text)
    assert "No position was ever held" in text
    assert "no policy to show" in text


def test_nothing_is_shown_as_traded_after_ruin(result_of, page_of):
    result = result_of("ruined")
    ruined_on = result.books.account.ruined_on
    assert 'class="verdict alarm"' in page_of("ruined")
    assert pair_charts.spread_chart(result).marks[1].values.last_valid_index() == ruined_on
    last_path = list(pair_charts.policy_charts(result).values())[-1].marks[1].values
    assert ruined_on in last_path.index
    last_traded = result.windows.query("traded")["test_end"].max()
    assert window_charts.estimate_charts(result)[0].marks[2].values.last_valid_index() == last_traded


@pytest.mark.parametrize("name", ["plain", "exponential"])
def test_the_heat_map_is_the_policy_and_the_path_is_the_prices(result_of, name):
    result = result_of(name)
    _, _, plan = window = result.fitted[-1]
    policy, closes = plan.policy, result.prices.closes.iloc[window.split.test]
    queries = policy.off_grid_queries
    heat, path = (mark.values for mark in list(pair_charts.policy_charts(result).values())[-1].marks)
    assert policy.off_grid_queries == queries

    t, (s1, s2), model = np.arange(len(closes)) / plan.periods_per_year, closes.to_numpy().T, policy.model
    np.testing.assert_allclose(path, model.spread(t, s1, s2) / plan.spread_deviation)
    spreads = heat.index.to_numpy()[:, None] * plan.spread_deviation
    wanted = plan.confidence * policy.weights(t, np.exp(spreads - model.a) / s2**model.beta, s2)[0]
    np.testing.assert_allclose(heat, wanted, atol=1e-3 * abs(wanted).max())  # the levels are labelled to 3 decimals


def test_the_z_score_heat_map_enters_at_two_deviations(result_of):
    heat = next(iter(pair_charts.policy_charts(result_of("intraday_z_score")).values())).marks[0].values
    expected = -np.sign(heat.index) * (abs(heat.index) >= 2)
    assert (np.sign(heat).eq(expected, axis=0)).all(axis=None)


@pytest.mark.parametrize("utility", [{"gamma": -20}, {"risk_aversion": 2e-4}])
def test_an_uncapped_position_filled_at_the_close_stays_in_the_band_drawn(simulate, utility):
    settings = Settings(train=200, policy="myopic", max_leverage=None, fill="close", cost_bps=1, **utility)
    band, held = pair_charts.band_charts(walk_forward(simulate(300), settings))[0].marks
    gaps = np.minimum(held.values - band.low, band.high - held.values) / (band.high - band.low)
    assert gaps.min() == pytest.approx(0, abs=0.02)


def test_each_estimate_has_its_interval(result_of):
    result = result_of("plain")
    charts = {chart.title.rpartition("(")[2].rstrip(")"): chart for chart in window_charts.estimate_charts(result)}
    for name in result.fitted[0].estimate.fit.model.to_dict().keys() - {"b"}:
        band, line, _ = charts[name].marks
        np.testing.assert_allclose(line.values, result.windows[name].repeat(2))
        np.testing.assert_allclose((band.high - band.low)[::2] / 3.92, result.windows[f"{name}_se"], atol=1e-12)
    assert "b" not in charts


def test_monthly_returns_by_hand():
    dates = pd.to_datetime(["2019-12-30", "2019-12-31", "2020-01-31", "2020-03-02", "2020-04-01", "2021-01-04"])
    equity = pd.DataFrame({"strategy": [100, 110, 99, 198, -99, -99], "buy_and_hold": [100, 50, 1, 1, 75, 150]}, dates)
    table = monthly_returns(equity, 100)
    assert table.loc[2019].dropna().to_dict() == pytest.approx({"Dec": 0.1, "Year": 0.1, "Buy and hold": -0.5})
    assert table.loc[2020].dropna().to_dict() == pytest.approx(
        {"Jan": -0.1, "Mar": 1.0, "Apr": -1.5, "Year": -1.9, "Buy and hold": 0.5}
    )
    assert table.loc[2021].dropna().to_dict() == {"Buy and hold": 1.0}


def test_costs_are_shown_by_kind(result_of, page_of):
    costs, text = result_of("plain").summary()["costs"], text_of(page_of("plain"))
    assert re.search(f"Commission +-{costs['commission']:,.0f} ", text)
    assert re.search(f"Borrow +-{costs['borrow']:,.0f} ", text)


@pytest.mark.parametrize(
    "settings",
    [Settings(), Settings.paper(cost_bps=(1, 2.5), risk_aversion=1e-7), Settings(rate={"2020-01-02": 0.015})],
)
def test_the_settings_on_the_page_read_back_the_same(settings, tmp_path):
    (tmp_path / "settings.toml").write_text(settings_toml(settings.to_dict()))
    assert Settings.from_toml(tmp_path / "settings.toml") == settings


def test_a_sweeps_charts_agree_with_its_table(result_of):
    result = result_of("sweep")
    band, best, median, _ = sweep_charts.trials_chart(result).marks
    np.testing.assert_allclose(median.values, result.equity.median(axis=1))
    np.testing.assert_allclose(band.low, result.equity.quantile(0.25, axis=1, interpolation="midpoint"))
    assert best.values.equals(result.equity[result.best_trial])

    by_gamma = sweep_charts.setting_charts(result)[0].marks[0].values
    sharpes = result.trials["common_sharpe"].mask(result.trials["ruined"])
    assert by_gamma.to_dict() == {
        f"{gamma:g}": sharpes[result.trials["gamma"] == gamma].median() for gamma in (-4, -20)
    }
    assert sweep_charts.grid_charts(result)[0].marks[0].values.shape == (2, 2)


def test_a_long_table_loses_its_middle_and_says_so():
    table = Table(["Row"], [[f"row {number}"] for number in range(1000)])
    text = text_of(render("Test", Presentation("Title", "Verdict", []), [Section("Rows", [Listing("", table)])]))
    assert text.count("row ") == MOST_ROWS
    assert "first and last 150 of 1000" in text
    assert [f"row {number}" in text for number in (149, 150, 849, 850, 999)] == [True, False, False, True, True]
