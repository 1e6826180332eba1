"""What a screen returns."""

import io
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from ...feeds.common.checks import whole_number
from ...feeds.table import PriceTable
from ...strategies.settings.fields import Settings
from ..output.tables import ShownAsSummary
from .summary import FALSE_DISCOVERY_RATE, ScreenSummary, summarise_screen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("pairs.csv", "pairs.parquet", "series.csv", "chart.png", "report.html")
_MOST_CSV_ROWS = 250_000


@dataclass(frozen=True, eq=False, repr=False)
class ScreenResult(ShownAsSummary):
    """Every pair of a table, ranked by the Engle-Granger test of log(first) = constant + hedge_ratio log(second).

    pairs: by rank: `first`, `second`, `bars`, `statistic`, `pvalue`, `qvalue`, `half_life_bars`, `hedge_ratio`,
        `spread_sd`, and `expected_gain`, the model's yearly return after costs if the pair is truly cointegrated.
    skipped: the pairs that could not be tested, with their `bars` and the `reason`.
    """

    prices: PriceTable
    settings: Settings
    lags: int
    min_bars: int
    pairs: pd.DataFrame
    skipped: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def discoveries(self) -> pd.DataFrame:
        """The pairs that stand out from chance. About 5% of them are expected to be false."""
        return self.pairs[self.pairs["qvalue"] <= FALSE_DISCOVERY_RATE]

    @cached_property
    def series(self) -> pd.DataFrame:
        """Each series' first and last date, its bars, and the `gaps`: the table's bars between those that it lacks."""
        priced, dates = self.prices.closes.notna().to_numpy(), self.prices.closes.index
        first, last, bars = priced.argmax(axis=0), len(dates) - 1 - priced[::-1].argmax(axis=0), priced.sum(axis=0)
        columns = {"start": dates[first], "end": dates[last], "bars": bars, "gaps": last - first + 1 - bars}
        return pd.DataFrame(columns, self.prices.closes.columns.rename("symbol"))

    def summary(self, top: int = 20) -> ScreenSummary:
        """The figures of `summary.json`, with the `top` pairs. It is a dict that prints as a table."""
        whole_number("top", top, least=1)
        return summarise_screen(self, top)

    def plot(self) -> "Figure":
        from .page import screen_figure

        return screen_figure(self)

    def save(self, folder: str | PathLike[str], *, top: int = 20) -> None:
        """Write the summary, tables, chart and report. `pairs.csv` stops at 250,000 rows; `pairs.parquet` has all."""
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from .page import screen_page

        self.pairs.to_parquet(parquet := io.BytesIO())
        tables = (csv_bytes(self.pairs.head(_MOST_CSV_ROWS)), parquet.getvalue(), csv_bytes(self.series))
        contents = (*tables, png_bytes(self.plot()), screen_page(self, top).encode())
        write_folder(folder, dict(zip(FILES, contents, strict=True)), self.summary(top))
