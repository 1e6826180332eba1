"""A screen's chart and page."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..output.tables import PrintableSummary
from ..report.charts import BLUE, GREY, ORANGE, PALETTE, Chart, Line
from ..report.document import Section, render
from ..report.sections import data_section, rerun_section
from ..report.static import under_verdict
from .record import FALSE_DISCOVERY_RATE, ScreenRecord

_RANKS_DRAWN = 200
_SPREADS_DRAWN = 3
_SMALLEST_DRAWN = 1e-12


def screen_figure(record: ScreenRecord, summary: PrintableSummary) -> Figure:
    return under_verdict(summary.presentation(), *_charts(record))


def screen_page(record: ScreenRecord, summary: PrintableSummary) -> str:
    advice = (
        f"Give optimal-pairs screen these inputs from {summary['start'][:10]} to {summary['end'][:10]}, with --lags "
        f"{record.lags}, --min-bars {record.min_bars}, the same groups, and these settings with --config."
    )
    sections = [Section("Evidence", _charts(record)), data_section(summary), rerun_section(summary, advice)]
    return render("Screen", summary.presentation(), sections)


def _charts(record: ScreenRecord) -> list[Chart]:
    pvalues = record.pairs["pvalue"].head(_RANKS_DRAWN).clip(lower=_SMALLEST_DRAWN)
    by_chance = pvalues.index.to_series() / len(record.pairs)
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
        Chart("The best spreads, in deviations", spreads, levels=(-2, 2), size="tall"),
    ]


def _spread(record: ScreenRecord, first: str, second: str, hedge_ratio: float) -> pd.Series:
    spread = np.log(record.prices.closes[[first, second]].dropna()) @ [1, -hedge_ratio]
    return (spread - spread.mean()) / spread.std()
