"""What a screen returns."""

import io
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

from ...checks import whole_number
from ..output.tables import ShownAsSummary
from .record import ScreenRecord
from .summary import ScreenSummary, summarise_screen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("pairs.csv", "pairs.parquet", "series.csv", "skipped.csv", "chart.png", "report.html")
_MOST_CSV_ROWS = 250_000


@dataclass(frozen=True, eq=False, repr=False)
class ScreenResult(ScreenRecord, ShownAsSummary):
    """The pairs of a table, ranked by the Engle-Granger test of log(first) = constant + hedge_ratio log(second).

    `screen` returns it. It prints as its summary. `discoveries` are the pairs that stand out from chance, and `series`
    says which series were set aside, and why.

    Attributes
    ----------
    pairs : pandas.DataFrame
        The best `max_pairs`, by rank from 1: `first`, `second`, the `bars` that they share, the test's `statistic` and
        `pvalue`, the `qvalue` (false discovery rate), `half_life_bars`, `hedge_ratio`, `spread_sd`, and
        `expected_gain`, the model's yearly return over cash, after costs, if the pair is truly cointegrated.
    skipped : pandas.DataFrame
        The pairs that could not be tested or failed a check: `first`, `second`, `bars` and the `reason`. Of a very
        large table it lists about a million for each reason.
    prices : PriceTable
        The table that was screened, with the series that were set aside.
    settings : Settings
        Those that the expected gain assumes.
    lags : int
        Lagged changes in the Dickey-Fuller regression.
    min_bars : int
        The fewest shared bars that a pair was tested on.
    notes : tuple of str
        What the groups left out, and which settings had no effect.
    faults : pandas.Series or None
        By symbol, what the check of each series found, or "". `series` shows it as `reason`.
    counts : PairCounts or None
        Of all pairs, kept or not: how many were `tested`, `significant` at 5% alone, and `skipped` for each reason.
        It and `faults` are None in a result that was stored before there were checks.
    kept : tuple of str
        The series that were to be paired whatever their check found.
    checks : bool
        Whether series and pairs were checked.
    """

    def summary(self, top: int = 20) -> ScreenSummary:
        """Give the figures of `summary.json`.

        Parameters
        ----------
        top : int, default 20
            The pairs to list, and to check for faults in their prices.

        Returns
        -------
        dict
            Plain values, which print as a table.
        """
        whole_number("top", top, least=1)
        return summarise_screen(self, top)

    def plot(self, *, show: bool = False) -> "Figure":
        """Draw the lowest p-values against those of chance, and the best three spreads.

        Parameters
        ----------
        show : bool, default False
            Also open it in a window, as its `show()` does.

        Returns
        -------
        matplotlib.figure.Figure
            The figure of `chart.png`.
        """
        from .page import screen_figure

        return screen_figure(self, self.summary()).shown(show)

    def save(self, folder: str | PathLike[str], *, top: int = 20) -> None:
        """Write the summary, tables, chart and report.

        `pairs.csv` and `skipped.csv` stop at 250,000 rows; `pairs.parquet` has all of `pairs`.

        Parameters
        ----------
        folder : str or path
            It is made if need be. Only files that an earlier run wrote there are replaced.
        top : int, default 20
            The pairs to list in the summary and the report.

        Raises
        ------
        PairsError
            If the folder cannot be written, or a file in it would be lost.
        """
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from .page import screen_figure, screen_page

        summary = self.summary(top)
        self.pairs.to_parquet(parquet := io.BytesIO())
        contents = (
            csv_bytes(self.pairs.head(_MOST_CSV_ROWS)),
            parquet.getvalue(),
            csv_bytes(self.series),
            csv_bytes(self.skipped.head(_MOST_CSV_ROWS).set_index(["first", "second"])),
            png_bytes(screen_figure(self, summary)),
            screen_page(self, summary).encode(),
        )
        write_folder(folder, dict(zip(FILES, contents, strict=True)), summary)
