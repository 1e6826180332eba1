"""What a sweep returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

from ..output.tables import ShownAsSummary
from .record import SweepRecord
from .summary import SweepSummary, summarise_sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("trials.csv", "equity.csv", "chart.png", "report.html")


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(SweepRecord, ShownAsSummary):
    """A walk forward for each combination of settings, and how much of the best one is luck.

    grid: the values of each setting that was varied, around `settings`.
    trials: a row for each trial, best first, indexed by its number. It has the varied settings, the figures of that
        trial's own backtest, `ruined`, and `common_sharpe` over the bars that all trials trade, which ranks them.
    equity: account values, a column for each trial number; NaN before a trial's first bar.
    buy_and_hold: the benchmark's account value over the best trial's bars.
    work: how many `fits` and `plans` were made, and how many `windows` they served.
    """

    def summary(self) -> SweepSummary:
        """The figures of `summary.json`. It is a dict that prints as a table."""
        return self._summary

    def plot(self) -> "Figure":
        from .page import sweep_figure

        return sweep_figure(self, self.summary())

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the summary, the tables, the chart and the report. Files that you made are never overwritten."""
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from .page import sweep_page

        contents = (
            csv_bytes(self.trials),
            csv_bytes(self.equity),
            png_bytes(self.plot()),
            sweep_page(self, self.summary()).encode(),
        )
        write_folder(folder, dict(zip(FILES, contents, strict=True)), self.summary())

    @cached_property
    def _summary(self) -> SweepSummary:
        return summarise_sweep(self)
