"""What a screen returns."""

import io
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

from ...feeds.common.checks import whole_number
from ..output.tables import ShownAsSummary
from .record import ScreenRecord
from .summary import ScreenSummary, summarise_screen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("pairs.csv", "pairs.parquet", "series.csv", "chart.png", "report.html")
_MOST_CSV_ROWS = 250_000


@dataclass(frozen=True, eq=False, repr=False)
class ScreenResult(ScreenRecord, ShownAsSummary):
    """Every pair of a table, ranked by the Engle-Granger test of log(first) = constant + hedge_ratio log(second).

    pairs: by rank: `first`, `second`, `bars`, `statistic`, `pvalue`, `qvalue`, `half_life_bars`, `hedge_ratio`,
        `spread_sd`, and `expected_gain`, the model's yearly return after costs if the pair is truly cointegrated.
    skipped: the pairs that could not be tested, with their `bars` and the `reason`.
    """

    def summary(self, top: int = 20) -> ScreenSummary:
        """The figures of `summary.json`, with the `top` pairs. It is a dict that prints as a table."""
        whole_number("top", top, least=1)
        return summarise_screen(self, top)

    def plot(self) -> "Figure":
        from .page import screen_figure

        return screen_figure(self, self.summary())

    def save(self, folder: str | PathLike[str], *, top: int = 20) -> None:
        """Write the summary, tables, chart and report. `pairs.csv` stops at 250,000 rows; `pairs.parquet` has all."""
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from .page import screen_page

        self.pairs.to_parquet(parquet := io.BytesIO())
        tables = (csv_bytes(self.pairs.head(_MOST_CSV_ROWS)), parquet.getvalue(), csv_bytes(self.series))
        contents = (*tables, png_bytes(self.plot()), screen_page(self, self.summary(top)).encode())
        write_folder(folder, dict(zip(FILES, contents, strict=True)), self.summary(top))
