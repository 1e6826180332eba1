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
    """A walk forward for each combination of settings, and how much of the best one is overfitting.

    `sweep` returns it. It prints as its summary.

    Attributes
    ----------
    prices : PricePair
        The pair that was traded.
    settings : Settings
        The settings that were not varied.
    grid : dict of str to tuple
        The values of each setting that was varied.
    candidates : tuple of Settings
        The settings of each combination, by trial number.
    trials : pandas.DataFrame
        A row for each trial, best first, indexed by its number. It has the varied settings, the figures of that
        trial's own backtest, `ruined`, and `common_sharpe` over the bars that all trials trade, which ranks them.
        `same_as` names the trial whose returns on those bars it repeats, if any. A repeat counts in no figure, and the
        default grid leaves it out. The setting `volatility` has the column `volatility_model`.
    equity : pandas.DataFrame
        Account values, with a column for each row of `trials`; NaN before a trial's first bar.
    buy_and_hold : pandas.Series
        The benchmark's account value over the best trial's bars.
    overfitting : Overfitting
        `luck_sharpe` is the yearly Sharpe ratio that the best of these trials would show by chance, `deflated_sharpe`
        the probability that the best is truly above it, and `probability` that of backtest overfitting.
    work : dict of str to int
        How many `fits` and `plans` were made, and how many `windows` they served.
    failures : tuple of str
        Why some windows could not be planned.
    checks : dict or None
        The best trial's figures as a backtest's summary has them, such as `cash_return`, `by_fill`,
        `break_even_cost_bps` and `costs`. None in a result that was stored without them.
    repeats : dict of int to int, or None
        The number of each combination that repeats a trial, and that trial's.
    """

    def summary(self) -> SweepSummary:
        """Give the figures of `summary.json`.

        Returns
        -------
        dict
            Plain JSON values that print as tables: the `ranking`, the `best` settings, and whether they were `found`
            to be statistically significant.
        """
        return self._summary

    def plot(self, *, show: bool = False) -> "Figure":
        """Draw the trials' accounts, their ranking, the effect of the settings, and whether a winner lasts.

        Parameters
        ----------
        show : bool, default False
            Also open it in a window, as its `show()` does.

        Returns
        -------
        matplotlib.figure.Figure
            A figure that pyplot does not know of. Save it with `savefig`.
        """
        from .page import sweep_figure

        return sweep_figure(self, self.summary()).shown(show)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `summary.json`, `trials.csv`, `equity.csv`, `chart.png` and `report.html`.

        Parameters
        ----------
        folder : str or pathlib.Path
            It is made if need be. An earlier run's files in it are replaced.

        Raises
        ------
        PairsError
            If the folder cannot be written, or one of these files is there and was made or edited by you.
        """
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
