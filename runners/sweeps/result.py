"""What a sweep returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...feeds.pair import PricePair
from ...strategies.settings.fields import Settings
from ..evaluation.overfitting import Overfitting
from ..output.tables import ShownAsSummary
from .summary import SweepSummary, summarise_sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("trials.csv", "equity.csv", "chart.png", "report.html")


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(ShownAsSummary):
    """A walk forward for each combination of settings, and how much of the best one is luck.

    grid: the values of each setting that was varied, around `settings`.
    trials: a row for each trial, best first, indexed by its number. It has the varied settings, the figures of that
        trial's own backtest, `ruined`, and `common_sharpe` over the bars that all trials trade, which ranks them.
    equity: account values, a column for each trial number; NaN before a trial's first bar.
    buy_and_hold: the benchmark's account value over the best trial's bars.
    work: how many `fits` and `plans` were made, and how many `windows` they served.
    """

    prices: PricePair
    settings: Settings
    grid: dict[str, tuple[Any, ...]]
    candidates: tuple[Settings, ...]
    trials: pd.DataFrame
    equity: pd.DataFrame
    buy_and_hold: pd.Series
    overfitting: Overfitting
    work: dict[str, int]
    failures: tuple[str, ...]

    @property
    def best_trial(self) -> int:
        return int(self.trials.index[0])

    @property
    def best(self) -> Settings:
        """The settings of the best trial. See `found` before you use them."""
        return self.candidates[self.best_trial]

    @property
    def found(self) -> bool:
        """Whether the best trial is better than the best of so many tries would be by chance."""
        return self.overfitting.beats_luck

    def summary(self) -> SweepSummary:
        """The figures of `summary.json`. It is a dict that prints as a table."""
        return self._summary

    def plot(self) -> "Figure":
        from ..report.figures import sweep_figure

        return sweep_figure(self)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the summary, the tables, the chart and the report. Files that you made are never overwritten."""
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from ..report.pages import sweep_page

        contents = (csv_bytes(self.trials), csv_bytes(self.equity), png_bytes(self.plot()), sweep_page(self).encode())
        write_folder(folder, dict(zip(FILES, contents, strict=True)), self.summary())

    @cached_property
    def _summary(self) -> SweepSummary:
        return summarise_sweep(self)
