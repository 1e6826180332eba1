"""A backtest's chart and page."""

from collections.abc import Sequence
from itertools import groupby

from ...feeds.records import day_text
from ...figure import NotebookFigure
from ...presentation import Table
from ...strategies.cerebro.events import Event
from ..output.tables import PrintableSummary
from ..report.account_charts import capacity_charts, drawdown_chart, leverage_chart, value_charts, weights_chart
from ..report.document import Block, ChartSelector, Folded, Listing, Opening, Section, SmallMultiples, render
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
from .belief_charts import belief_charts, garch_charts
from .pair_charts import (
    band_charts,
    equity_marks,
    policy_charts,
    prices_chart,
    roll_table,
    spread_chart,
    traded_windows,
)
from .record import BacktestRecord
from .window_charts import estimate_charts, evidence_chart


def backtest_figure(record: BacktestRecord, summary: PrintableSummary) -> NotebookFigure:
    charts = (
        *value_charts(equity_marks(record)),
        drawdown_chart(record.equity, record.settings.cash),
        spread_chart(record),
        weights_chart(record.books.account, record.prices.names),
        *belief_charts(record)[:1],
        *capacity_charts(summary),
    )
    return under_verdict(summary.presentation(), *charts)


def backtest_page(record: BacktestRecord, summary: PrintableSummary) -> str:
    sections = [
        *pair_sections(record, summary),
        data_section(summary),
        rerun_section(summary, rerun_advice("backtest", record.prices.closes.index)),
    ]
    presentation = summary.presentation()
    head = presentation._replace(tables=presentation.tables[:1])
    return render("Backtest", head, sections, pair_opening(record, summary), alarm=record.ruined)


def pair_opening(record: BacktestRecord, summary: PrintableSummary) -> Opening:
    return Opening(key_figures(summary), value_charts(equity_marks(record))[0])


def pair_sections(record: BacktestRecord, summary: PrintableSummary) -> list[Section]:
    account, settings = record.books.account, record.settings
    positions: list[Block] = [NO_POSITION]
    if account.shares.any():
        weights = weights_chart(account, record.prices.names)
        positions = [weights, leverage_chart(account, settings.max_leverage), *band_charts(record)]
    cash_returns = record.market.cash_returns(settings)
    return [
        performance_section(account, record.equity, equity_marks(record), cash_returns, summary["periods_per_year"]),
        monthly_section(record.equity, settings.cash),
        Section("Spread", [prices_chart(record), spread_chart(record)]),
        *trades_sections(record.round_trips),
        Section("Positions", [*positions, *_rolls(record), *_events(record.events)]),
        costs_section(account, summary),
        *capacity_sections(summary),
        Section("Model", _reasons(record)),
    ]


def _reasons(record: BacktestRecord) -> list[Block]:
    """What the positions followed from: the filter state, or each window's fit and policy."""
    if states := belief_charts(record):
        return [Folded("Filter state", states)]
    return [
        Folded("Estimates", [*_estimates(record), *garch_charts(record)]),
        Folded("Evidence and flat windows", _standing_aside(record)),
        Folded("Policy", _policies(record)),
    ]


def _rolls(record: BacktestRecord) -> list[Block]:
    rolls = roll_table(record)
    rows = [
        [day_text(date.asm8), symbol, old, new, f"{held:+,.6g}"] for date, symbol, old, new, held in rolls.itertuples()
    ]
    header = ["At the close of", "Leg", "From", "To", "Contracts held after"]
    return [Listing("Rolls", Table(header, rows), 4)] if rows else []


def _events(events: Sequence[Event]) -> list[Block]:
    """What the strategy or the broker could not do, by kind."""
    by_kind: dict[str, list[Event]] = {}
    for event in events:
        by_kind.setdefault(event.kind, []).append(event)
    rows = [
        [day_text(first.date) if first.date else "", first.message, f"{1 + len(later):,}"]
        for first, *later in by_kind.values()
    ]
    return [Listing("Events while trading", Table(["First on", "Event", "Times"], rows), 2)] if rows else []


def _estimates(record: BacktestRecord) -> list[Block]:
    if not (charts := estimate_charts(record)):
        return ["No window could be fitted."]
    note = (
        "Blue is each window's fit, over the bars that it then traded; rates are yearly. Orange is the "
        "value traded on, after shrinkage. The bands are asymptotic 95% CIs, which are too narrow on short "
        "windows. Wild fits run off the axis: double-click a chart to see them."
    )
    return [note, SmallMultiples(charts)]


def _standing_aside(record: BacktestRecord) -> list[Block]:
    windows, rows = record.windows, []
    for cause, group in groupby(windows.itertuples(), lambda window: window.reason.partition(":")[0]):
        run = list(group)
        if cause:
            reason = run[0].reason + " (first window)" * any(window.reason != run[0].reason for window in run)
            first, last = (day_text(date.asm8) for date in (run[0].test_start, run[-1].test_end))
            rows.append([f"{first} to {last}", reason[0].upper() + reason[1:], f"{len(run):,}"])
    count = f"The strategy was flat in {len(windows) - windows['traded'].sum():,} of {len(windows):,} windows."
    blocks: list[Block] = [count, evidence_chart(record)]
    return [*blocks, Listing("When and why", Table(["Dates", "Reason", "Windows"], rows), 2)] if rows else blocks


def _policies(record: BacktestRecord) -> list[Block]:
    charts, traded = policy_charts(record), len(traded_windows(record))
    if not charts:
        return ["No window was traded, so there is no policy to show."]
    return [
        ChartSelector("Window" if len(charts) == traded else f"Window ({len(charts)} of the {traded:,} traded)", charts)
    ]
