"""A screen's chart and page."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..report.charts import BLUE, GREY, ORANGE, PALETTE, Chart, Line
from ..report.document import Section, render
from ..report.sections import data_section, rerun_section
from ..report.static import stacked
from .summary import FALSE_DISCOVERY_RATE

if TYPE_CHECKING:
    from .result import ScreenResult

_RANKS_DRAWN = 200
_SPREADS_DRAWN = 3
_SMALLEST_DRAWN = 1e-12


def screen_figure(result: "ScreenResult") -> Figure:
    presentation = result.summary().presentation()
    return stacked(presentation.title, presentation.verdict, _charts(result))


def screen_page(result: "ScreenResult", top: int) -> str:
    summary = result.summary(top)
    advice = (
        f"Give optimal-pairs screen these inputs from {summary['start'][:10]} to {summary['end'][:10]}, with --lags "
        f"{result.lags}, --min-bars {result.min_bars}, the same groups, and these settings with --config."
    )
    sections = [Section("Evidence", _charts(result)), data_section(summary), rerun_section(summary, advice)]
    return render("Screen", summary.presentation(), sections)


def _charts(result: "ScreenResult") -> list[Chart]:
    pvalues = result.pairs["pvalue"].head(_RANKS_DRAWN).clip(lower=_SMALLEST_DRAWN)
    by_chance = pvalues.index.to_series() / len(result.pairs)
    evidence = [
        Line("Pairs", pvalues, BLUE, "dots"),
        Line("By chance alone", by_chance, GREY),
        Line(f"{FALSE_DISCOVERY_RATE:.0%} false discoveries", FALSE_DISCOVERY_RATE * by_chance, ORANGE),
    ]
    best = result.pairs.head(_SPREADS_DRAWN).itertuples()
    spreads = [
        Line(f"{pair.first}/{pair.second}", _spread(result, pair.first, pair.second, pair.hedge_ratio), colour)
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


def _spread(result: "ScreenResult", first: str, second: str, hedge_ratio: float) -> pd.Series:
    spread = np.log(result.prices.closes[[first, second]].dropna()) @ [1, -hedge_ratio]
    return (spread - spread.mean()) / spread.std()
