"""A sweep's chart and page."""

from dataclasses import replace

from ...figure import NotebookFigure
from ...presentation import Table
from ..backtest.page import pair_opening, pair_sections
from ..backtest.run import walk_forward
from ..evaluation.baselines import LABELS
from ..output.tables import PrintableSummary, performance_table
from ..report.account_charts import COLOURS
from ..report.document import Block, Code, Listing, Opening, Section, SmallMultiples, render
from ..report.sections import data_section, rerun_advice, rerun_section, settings_toml
from ..report.static import under_verdict
from .charts import grid_charts, overfitting_charts, ranking_charts, setting_charts, trials_chart
from .grids import column_of, setting_text
from .record import SweepRecord

_LEADERS = 5


def sweep_figure(record: SweepRecord, summary: PrintableSummary) -> NotebookFigure:
    ranking = ranking_charts(record)
    effects = (grid_charts(record) or setting_charts(record)) if ranking else []
    return under_verdict(summary.presentation(), trials_chart(record), *ranking, *effects, *overfitting_charts(record))


def sweep_page(record: SweepRecord, summary: PrintableSummary) -> str:
    """The sweep, and then its best trial in full. A sweep keeps only account values, so that trial is run again."""
    best = walk_forward(record.prices, record.best)
    accounts = {LABELS[key]: best.summary()[key] for key in COLOURS if key in best.summary()}
    presentation = summary.presentation()
    header, leaders = presentation.tables[0]
    head = presentation._replace(tables=[performance_table(accounts, "Best trial"), Table(header, leaders[:_LEADERS])])
    grid = "\n".join(f"{name}: {'  '.join(map(setting_text, values))}" for name, values in summary["grid"].items())
    more = [Code("Values tried", grid), Code("best.toml", settings_toml(summary["best"]))]
    sections = [
        Section("Trials", [trials_chart(record), *_luck_and_settings(record), _trial_listing(record, summary)]),
        *(section._replace(kicker="Best trial") for section in pair_sections(best, best.summary())),
        data_section(summary),
        rerun_section(summary, rerun_advice("sweep", record.prices.closes.index), *more),
    ]
    figures, chart = pair_opening(best, best.summary())
    opening = Opening(figures, replace(chart, title=f"{chart.title}: the best trial in hindsight, on all its bars"))
    return render("Sweep", head, sections, opening, alarm=best.ruined)


def _luck_and_settings(record: SweepRecord) -> list[Block]:
    if not (ranking := ranking_charts(record)):
        return ["No trial has a Sharpe ratio: each was ruined or never traded."]
    return [*ranking, *overfitting_charts(record), SmallMultiples(setting_charts(record)), *grid_charts(record)]


def _trial_listing(record: SweepRecord, summary: PrintableSummary) -> Listing:
    trials = {str(row["trial"]): row for row in summary["ranking"]}
    header, rows = performance_table(trials, "Trial")
    rows = [
        [number, *(setting_text(trial[column_of(name)]) for name in record.grid), *rest]
        for (number, *rest), trial in zip(rows, trials.values(), strict=True)
    ]
    return Listing("Every trial, best first", Table([header[0], *record.grid, *header[1:]], rows))
