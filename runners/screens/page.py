"""A screen's chart and page."""

import numpy as np
import pandas as pd

from ...figure import NotebookFigure
from ...presentation import Table
from ...text import listed
from ..output.tables import PrintableSummary
from ..report.charts import BLUE, GREY, ORANGE, PALETTE, Chart, Line
from ..report.document import Block, Items, Listing, Section, render
from ..report.sections import rerun_section
from ..report.static import under_verdict
from .record import FALSE_DISCOVERY_RATE, ScreenRecord
from .settings_used import used_settings

_SERIES_LISTED = 20
_RANKS_DRAWN = 200
_SPREADS_DRAWN = 3
_SMALLEST_DRAWN = 1e-12


def screen_figure(record: ScreenRecord, summary: PrintableSummary) -> NotebookFigure:
    return under_verdict(summary.presentation(), *_charts(record, summary["tested"]))


def screen_page(record: ScreenRecord, summary: PrintableSummary) -> str:
    checks = (f" --keep {','.join(record.kept)}" if record.kept else "") if record.checks else " --no-checks"
    advice = (
        f"Give optimal-pairs screen these inputs from {summary['start'][:10]} to {summary['end'][:10]}, with --lags "
        f"{record.lags} --min-bars {record.min_bars}{checks}, the same groups, and these settings with --config."
    )
    # A `train` that this screen did not apply would cut the next one short.
    used = {name: summary["settings"][name] for name in used_settings(record.settings, record.prices.closes)}
    sections = [
        Section("Evidence", _charts(record, summary["tested"])),
        _series_section(record.series),
        _data_section(summary),
        rerun_section(type(summary)(summary, settings=used), advice),
    ]
    return render("Screen", summary.presentation(), sections)


def _series_section(series: pd.DataFrame) -> Section:
    found = series.loc[series["discoveries"] > 0, "discoveries"].nlargest(_SERIES_LISTED)
    set_aside = series[series["set_aside"]].groupby("reason")
    most = Table(["Symbol", "Discoveries"], [[str(symbol), f"{count:,}"] for symbol, count in found.items()])
    reasons = Table(
        ["Reason", "Symbols", "Count"],
        [[str(reason), listed(own.index, _SERIES_LISTED), f"{len(own):,}"] for reason, own in set_aside],
    )
    blocks: list[Block] = ["A symbol in far more discoveries than it has close relatives is suspect. See series.csv."]
    blocks += [Listing("In the most discoveries", most)] if most.rows else []
    blocks += [Listing("Set aside", reasons, 2)] if reasons.rows else ["No symbol was set aside."]
    return Section("Symbols", blocks)


def _data_section(summary: PrintableSummary) -> Section:
    """Each warning in full, where the summary only counts them."""
    warnings = [warning["message"] for warning in summary["warnings"]]
    found = (
        Items("Warnings", warnings, warning=True) if warnings else "The prices of the pairs shown raised no warnings."
    )
    return Section("Data", [found, *([Items("Notes", summary["notes"])] if summary["notes"] else [])])


def _charts(record: ScreenRecord, tested: int) -> list[Chart]:
    pvalues = record.pairs["pvalue"].head(_RANKS_DRAWN).clip(lower=_SMALLEST_DRAWN)
    by_chance = pvalues.index.to_series() / tested
    evidence = [
        Line("Pairs", pvalues, BLUE, "dots"),
        Line("By chance alone", by_chance, GREY),
        Line(f"{FALSE_DISCOVERY_RATE:.0%} false discoveries", FALSE_DISCOVERY_RATE * by_chance, ORANGE),
    ]
    best = record.pairs.head(_SPREADS_DRAWN).itertuples()
    spreads = [
        Line(f"{pair.first}/{pair.second}", _spread(record, pair.first, pair.second, pair.hedge_ratio), colour)
        for pair, colour in zip(best, PALETTE, strict=False)
    ]
    return [
        Chart(
            "Engle-Granger p-values",
            evidence,
            note=f"Those below {_SMALLEST_DRAWN:g} are drawn there.",
            x_title="Rank",
            log=True,
            size="tall",
        ),
        *([Chart("The best spreads, as z-scores", spreads, levels=(-2, 2), size="tall")] if spreads else []),
    ]


def _spread(record: ScreenRecord, first: str, second: str, hedge_ratio: float) -> pd.Series:
    spread = np.log(record.prices.closes[[first, second]].dropna()) @ [1, -hedge_ratio]
    return (spread - spread.mean()) / spread.std()
