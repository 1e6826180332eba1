"""The sections that tell the story of one pair's backtest."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from ...feeds.common.presentation import Table
from ...feeds.records import day_text
from ...strategies.cerebro.events import Event
from ..report.account_charts import drawdown_chart, leverage_chart, weights_chart
from ..report.document import Block, Choice, Grid, Listing, Section
from ..report.sections import NO_POSITION, costs_section, monthly_section
from .pair_charts import band_charts, equity_chart, policy_charts, spread_chart, traded_windows
from .window_charts import estimate_charts, evidence_chart

if TYPE_CHECKING:
    from .result import WalkForwardResult


def pair_sections(result: "WalkForwardResult") -> list[Section]:
    account, settings = result.books.account, result.settings
    positions: list[Block] = [NO_POSITION]
    if account.shares.any():
        weights = weights_chart(account, result.prices.names)
        positions = [weights, leverage_chart(account, settings.max_leverage), *band_charts(result)]
    return [
        Section("Equity", [equity_chart(result), drawdown_chart(result.equity, settings.cash)]),
        Section("Spread", [spread_chart(result)]),
        Section("Positions", [*positions, *_events(result.events)]),
        Section("Estimates", _estimates(result)),
        Section("Standing aside", _standing_aside(result)),
        Section("Policy", _policies(result)),
        monthly_section(result.equity, settings.cash),
        costs_section(account),
    ]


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


def _estimates(result: "WalkForwardResult") -> list[Block]:
    if not (charts := estimate_charts(result)):
        return ["No window could be fitted."]
    note = (
        "Blue is each window's fit, over the bars that it then traded; rates are yearly. Orange is the "
        "value traded on, after shrinkage. The bands are asymptotic 95% intervals, which are too narrow on short "
        "windows. Wild fits run off the axis: double-click a chart to see them."
    )
    return [note, Grid(charts)]


def _standing_aside(result: "WalkForwardResult") -> list[Block]:
    windows, rows = result.windows, []
    for cause, group in groupby(windows.itertuples(), lambda window: window.reason.partition(":")[0]):
        run = list(group)
        if cause:
            reason = run[0].reason + " (first window)" * any(window.reason != run[0].reason for window in run)
            first, last = (day_text(date.asm8) for date in (run[0].test_start, run[-1].test_end))
            rows.append([f"{first} to {last}", reason[0].upper() + reason[1:], f"{len(run):,}"])
    count = f"The strategy stood aside in {len(windows) - windows['traded'].sum():,} of {len(windows):,} windows."
    blocks: list[Block] = [count, evidence_chart(result)]
    return [*blocks, Listing("When and why", Table(["Dates", "Reason", "Windows"], rows), 2)] if rows else blocks


def _policies(result: "WalkForwardResult") -> list[Block]:
    charts, traded = policy_charts(result), len(traded_windows(result))
    if not charts:
        return ["No window was traded, so there is no policy to show."]
    return [Choice("Window" if len(charts) == traded else f"Window ({len(charts)} of the {traded:,} traded)", charts)]
