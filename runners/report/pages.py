"""Each result's `report.html`."""

import shlex
from collections import Counter
from typing import TYPE_CHECKING

import pandas as pd

from ...feeds.common.presentation import Table
from ...feeds.records import day_text
from ..backtest.page import pair_sections
from ..backtest.run import walk_forward
from ..output.tables import figure, performance_table
from ..studies.charts import held_chart, holdings_chart, pairs_chart, portfolio_chart
from ..sweeps.charts import grid_charts, overfitting_charts, ranking_charts, setting_charts, trials_chart
from ..sweeps.summary import setting_text
from .account_charts import ACCOUNTS, drawdown_chart, leverage_chart
from .document import Block, Code, Grid, Listing, Section, render
from .sections import NO_POSITION, costs_section, data_section, monthly_section, rerun_section, settings_toml

if TYPE_CHECKING:
    from ..backtest.result import WalkForwardResult
    from ..studies.result import StudyResult
    from ..sweeps.result import SweepResult

_LEADERS = 5


def backtest_page(result: "WalkForwardResult") -> str:
    summary = result.summary()
    sections = [*pair_sections(result), data_section(summary), rerun_section(summary, _advice("backtest", result))]
    return render("Backtest", summary.presentation(), sections, alarm=result.ruined)


def sweep_page(result: "SweepResult") -> str:
    """The sweep, and then its best trial in full. A sweep keeps only account values, so that trial is run again."""
    summary, best = result.summary(), walk_forward(result.prices, result.best)
    accounts = {name: best.summary()[key] for key, name in ACCOUNTS.items()}
    presentation = summary.presentation()
    header, leaders = presentation.tables[0]
    head = presentation._replace(tables=[performance_table(accounts, "Best trial"), Table(header, leaders[:_LEADERS])])
    grid = "\n".join(f"{name}: {'  '.join(map(setting_text, values))}" for name, values in summary["grid"].items())
    more = [Code("Values tried", grid), Code("best.toml", settings_toml(summary["best"]))]
    sections = [
        Section("Trials", [trials_chart(result), *_luck_and_settings(result), _trial_listing(result)]),
        *(section._replace(kicker="Best trial") for section in pair_sections(best)),
        data_section(summary),
        rerun_section(summary, _advice("sweep", result), *more),
    ]
    return render("Sweep", head, sections, alarm=best.ruined)


def study_page(result: "StudyResult") -> str:
    summary, account, settings = result.summary(), result.accounts["strategy"], result.settings
    presentation = summary.presentation()
    positions: list[Block] = [NO_POSITION]
    if account.shares.any():
        positions = [leverage_chart(account, settings.max_leverage), held_chart(result), holdings_chart(result)]
    named = shlex.quote(",".join(result.windows.index.unique()))
    chosen = Code("Pairs", f"--best {result.best}" if result.best else f"--pairs {named}")
    sections = [
        Section("Equity", [portfolio_chart(result), drawdown_chart(result.equity, settings.cash)]),
        Section("Pairs", [pairs_chart(result), _pair_listing(result)]),
        Section("Positions", positions),
        Section("Standing aside", _study_reasons(result.windows)),
        monthly_section(result.equity, settings.cash),
        costs_section(account),
        data_section(summary),
        rerun_section(summary, _advice("study", result), chosen),
    ]
    return render("Study", presentation._replace(tables=presentation.tables[:2]), sections, alarm=result.ruined)


def _advice(command: str, result: "WalkForwardResult | SweepResult | StudyResult") -> str:
    first, last = map(day_text, result.prices.closes.index[[0, -1]].values)
    return f"Give optimal-pairs {command} these inputs from {first} to {last}, and these settings with --config."


def _luck_and_settings(result: "SweepResult") -> list[Block]:
    if not (ranking := ranking_charts(result)):
        return ["No trial has a Sharpe ratio: each was ruined or never traded."]
    return [*ranking, *overfitting_charts(result), Grid(setting_charts(result)), *grid_charts(result)]


def _trial_listing(result: "SweepResult") -> Listing:
    trials = {str(row["trial"]): row for row in result.summary()["ranking"]}
    header, rows = performance_table(trials, "Trial")
    rows = [
        [number, *(setting_text(trial[name]) for name in result.grid), *rest]
        for (number, *rest), trial in zip(rows, trials.values(), strict=True)
    ]
    return Listing("Every trial, best first", Table([header[0], *result.grid, *header[1:]], rows))


def _pair_listing(result: "StudyResult") -> Listing:
    pairs = {row["pair"]: row for row in result.summary()["pairs"]}
    header, rows = performance_table(pairs, "Pair")
    rows = [
        [*row, *(figure(pair[key], "+,.1%") for key in ("z_score_return", "buy_and_hold_return"))]
        for row, pair in zip(rows, pairs.values(), strict=True)
    ]
    return Listing("Every pair, best first", Table([*header, "Z-score rule", "Buy and hold"], rows))


def _study_reasons(windows: pd.DataFrame) -> list[Block]:
    aside = windows[windows["reason"] != ""]
    rows = []
    for pair, own in aside.groupby(level=0, sort=False):
        causes = Counter(reason.partition(":")[0] for reason in own["reason"])
        first, last = (day_text(date.asm8) for date in (own["test_start"].min(), own["test_end"].max()))
        rows.append([pair, "; ".join(f"{cause} in {count}" for cause, count in causes.most_common()), first, last])
    count = f"Pairs were left alone in {len(aside):,} of {len(windows):,} windows. windows.csv lists each."
    return [count, Listing("", Table(["Pair", "Why", "First", "Last"], rows), 4)] if rows else [count]
