"""A study's chart and page."""

import shlex
from collections import Counter

import pandas as pd
from matplotlib.figure import Figure

from ...feeds.common.presentation import Table
from ...feeds.records import day_text
from ..output.tables import PrintableSummary, performance_table
from ..report.account_charts import drawdown_chart, leverage_chart
from ..report.document import Block, Code, Listing, Section, render
from ..report.sections import (
    NO_POSITION,
    costs_section,
    data_section,
    monthly_section,
    rerun_advice,
    rerun_section,
)
from ..report.static import under_verdict
from .charts import held_chart, holdings_chart, pairs_chart, portfolio_chart
from .record import StudyRecord
from .summary import z_score_cell


def study_figure(record: StudyRecord, summary: PrintableSummary) -> Figure:
    drawdown = drawdown_chart(record.equity, record.settings.cash)
    leverage = leverage_chart(record.accounts["strategy"], record.settings.max_leverage)
    return under_verdict(summary.presentation(), portfolio_chart(record), drawdown, leverage, pairs_chart(record))


def study_page(record: StudyRecord, summary: PrintableSummary) -> str:
    account, settings = record.accounts["strategy"], record.settings
    presentation = summary.presentation()
    positions: list[Block] = [NO_POSITION]
    if account.shares.any():
        positions = [leverage_chart(account, settings.max_leverage), held_chart(record), holdings_chart(record)]
    named = shlex.quote(",".join(record.windows.index.unique()))
    chosen = Code("Pairs", f"--best {record.best}" if record.best else f"--pairs {named}")
    sections = [
        Section("Equity", [portfolio_chart(record), drawdown_chart(record.equity, settings.cash)]),
        Section("Pairs", [pairs_chart(record), _pair_listing(summary)]),
        Section("Positions", positions),
        Section("Standing aside", _study_reasons(record.windows)),
        monthly_section(record.equity, settings.cash),
        costs_section(account),
        data_section(summary),
        rerun_section(summary, rerun_advice("study", record.prices.closes.index), chosen),
    ]
    return render("Study", presentation._replace(tables=presentation.tables[:2]), sections, alarm=record.ruined)


def _pair_listing(summary: PrintableSummary) -> Listing:
    pairs = {row["pair"]: row for row in summary["pairs"]}
    header, rows = performance_table(pairs, "Pair")
    rows = [
        [*row, z_score_cell(pair), f"{pair['buy_and_hold_return']:+,.1%}"]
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
