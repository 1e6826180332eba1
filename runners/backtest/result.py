"""What a walk-forward backtest returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

from ..output.tables import ShownAsSummary
from .record import BacktestRecord
from .summary import Summary, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("equity.csv", "windows.csv", "trades.csv", "chart.png", "report.html")


@dataclass(frozen=True, eq=False, repr=False)
class WalkForwardResult(BacktestRecord, ShownAsSummary):
    """The strategy's account, kept by backtrader, beside baselines on the same bars, costs and cap."""

    def summary(self) -> Summary:
        """The figures of `summary.json`. It is a dict that prints as a table."""
        return self._summary

    def plot(self) -> "Figure":
        """Equity, drawdown, the spread and the weights, in a figure that no display or global state knows of."""
        from .page import backtest_figure

        return backtest_figure(self, self.summary())

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the summary, the tables, the chart and the report. Files that you made are never overwritten."""
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from .page import backtest_page

        tables = map(csv_bytes, (self.equity, self.windows, self.trades))
        contents = (*tables, png_bytes(self.plot()), backtest_page(self, self.summary()).encode())
        write_folder(folder, dict(zip(FILES, contents, strict=True)), self.summary())

    @cached_property
    def _summary(self) -> Summary:
        return summarise(self)
