"""A study's chart and page."""

import shlex
from collections import Counter

import pandas as pd

from ...feeds.records import day_text
from ...figure import NotebookFigure
from ...presentation import Table
from ..output.tables import PrintableSummary, performance_table
from ..report.account_charts import capacity_charts, drawdown_chart, leverage_chart, value_charts
from ..report.document import Block, Code, Folded, Listing, Opening, Section, render
from ..report.sections import (
    NO_POSITION,
    capacity_sections,
    costs_section,
    data_section,
    monthly_section,
    rerun_advice,
    rerun_section,
)
from ..report.static import under_verdict
from ..report.tear_sheet import key_figures, performance_section, trades_sections
from .charts import (
    concentration_chart,
    evidence_chart,
    gains_chart,
    held_chart,
    holdings_chart,
    pairs_chart,
    portfolio_marks,
)
from .netted_summary import halves_table, series_table
from .record import StudyRecord
from .summary import z_score_cell


def study_figure(record: StudyRecord, summary: PrintableSummary) -> NotebookFigure:
    earners = pairs_chart(record) if record.series is None else gains_chart(record.series)
    leverage = leverage_chart(record.accounts["strategy"], record.settings.max_leverage)
    return under_verdict(
        summary.presentation(),
        *value_charts(portfolio_marks(record)),
        drawdown_chart(record.equity, record.settings.cash),
        leverage,
        earners,
        *capacity_charts(summary),
    )


def study_page(record: StudyRecord, summary: PrintableSummary) -> str:
    account, settings = record.accounts["strategy"], record.settings
    presentation = summary.presentation()
    positions: list[Block] = [NO_POSITION]
    if account.shares.any():
        positions = [leverage_chart(account, settings.max_leverage), held_chart(record), holdings_chart(record)]
    marks, cash_returns = portfolio_marks(record), record.portfolio.market.cash_returns(settings)
    performance = performance_section(account, record.equity, marks, cash_returns, summary["periods_per_year"])
    if record.portfolio.netting is not None and record.series is not None:
        if summary["halves"]:
            performance = performance._replace(blocks=[*performance.blocks, Listing("", halves_table(summary))])
        positions += [concentration_chart(record), evidence_chart(record.portfolio.netting, account.dates)]
        gains = gains_chart(record.series)
        earners = Section("Attribution", [gains, *_netted_listings(summary)])
    else:
        earners = Section("Pairs", [pairs_chart(record), _pair_listing(summary)])
    sections = [
        performance,
        monthly_section(record.equity, settings.cash),
        earners,
        *trades_sections(record.round_trips),
        Section("Positions", [*positions, Folded("Flat windows", _study_reasons(record.windows))]),
        costs_section(account, summary),
        *capacity_sections(summary),
        data_section(summary),
        rerun_section(
            summary, rerun_advice("study", record.prices.closes.index), Code("Pairs", _choice(record, summary))
        ),
    ]
    opening = Opening(key_figures(summary), value_charts(marks)[0])
    return render(
        "Study", presentation._replace(tables=presentation.tables[:2]), sections, opening, alarm=record.ruined
    )


def _choice(record: StudyRecord, summary: PrintableSummary) -> str:
    members = f" --members {shlex.quote(record.members.file or 'FILE')}" if record.members else ""
    return _pairs_flag(record, summary) + members


def _pairs_flag(record: StudyRecord, summary: PrintableSummary) -> str:
    if record.neighbours:
        return f"--neighbours {record.neighbours} --max-weight {summary['max_weight'] or 'none'}"
    return f"--best {record.best}" if record.best else f"--pairs {shlex.quote(','.join(record.windows.index.unique()))}"


def _netted_listings(summary: PrintableSummary) -> list[Listing]:
    rows = [
        [
            row["pair"],
            f"{row['windows']}",
            f"{row['correlation']:.2f}",
            f"{row['mean_gross']:.1%}",
            f"{row['contribution']:+.2%}",
        ]
        for row in summary["pairs"]
    ]
    pairs = Table(["Pair", "Windows", "Correlation", "Mean gross", "Contribution"], rows)
    return [
        Listing("Every symbol, best first", series_table(summary, whole=True)),
        Listing("Every pair, before costs and the net band", pairs),
    ]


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
    count = f"Pairs were flat in {len(aside):,} of {len(windows):,} windows. windows.csv lists each."
    return [count, Listing("", Table(["Pair", "Why", "First", "Last"], rows), 4)] if rows else [count]
