"""What a study of many pairs returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

from ..output.tables import ShownAsSummary
from .record import StudyRecord
from .summary import StudySummary, summarise_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("equity.csv", "pairs.csv", "windows.csv", "weights.csv", "chart.png", "report.html")


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(StudyRecord, ShownAsSummary):
    """Many pairs in one account, beside the z-score rule and buy-and-hold on the same pairs.

    best: how many pairs were chosen in each window, or None if they were named.
    pairs: each pair in an account of its own, indexed by "A/B", by falling return: `windows`, `traded`, the usual
        figures (`total_return`, `sharpe`, ...), `z_score_return`, `buy_and_hold_return` and `ruined`.
    windows: a row for each window of each pair, indexed by "A/B": its dates, tests, and what was done.
    failures: a message for each pair or window that could not be traded.
    """

    def summary(self) -> StudySummary:
        """The figures of `summary.json`. It is a dict that prints as a table."""
        return self._summary

    def plot(self) -> "Figure":
        from .page import study_figure

        return study_figure(self, self.summary())

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the summary, the tables, the chart and the report. Files that you made are never overwritten."""
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from .page import study_page

        tables = map(csv_bytes, (self.equity, self.pairs, self.windows, self.weights))
        contents = (*tables, png_bytes(self.plot()), study_page(self, self.summary()).encode())
        write_folder(folder, dict(zip(FILES, contents, strict=True)), self.summary())

    @cached_property
    def _summary(self) -> StudySummary:
        return summarise_study(self)
