"""What a study of many pairs returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

from ...feeds.holdings import HoldingsSource
from ..daily.net_orders import NetOrders
from ..output.tables import ShownAsSummary
from .record import StudyRecord, orders_of
from .summary import StudySummary, summarise_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = (
    "equity.csv",
    "pairs.csv",
    "windows.csv",
    "weights.csv",
    "series.csv",
    "round_trips.csv",
    "states.csv",
    "chart.png",
    "report.html",
)


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(StudyRecord, ShownAsSummary):
    """Many pairs in one account, out of sample, beside other rules on the same bars and costs.

    `study` returns it. It prints as its summary. `equity` has each account's value by date, and `weights` the net
    position in each series. A study of neighbours also has `series`. It gives today's `orders`, as does one of named
    pairs.

    Attributes
    ----------
    prices : PriceTable
        The table that was studied, with notes on what was left out.
    settings : Settings
        The windows, policy and costs of every pair.
    best : int or None
        How many pairs were chosen in each window by their p-values; None if they were named, or are neighbours.
    portfolio : object
        The signals and prices from which the accounts are kept.
    pairs : pandas.DataFrame
        A row for each pair, indexed by "A/B", the best first, with its number of `windows` and of those `traded`.
        With `pairs` or `best`, the rest is of the pair alone with all of the cash: `total_return`, `sharpe` and the
        other usual figures, `z_score_return`, `adaptive_return`, `buy_and_hold_return` and `ruined`. With
        `neighbours`, it is the pair's `correlation`, its `mean_gross` weight, and its `contribution` to the
        account's summed returns, before costs and the net band.
    windows : pandas.DataFrame
        A row for each window of each pair, indexed by "A/B": its dates, why it was chosen, and what was done.
    failures : tuple of str
        A message for each pair or window that could not be traded.
    warnings : tuple of Anomaly
        Faults in the prices that can fake a profit.
    neighbours : int or None
        How many neighbours each series was paired with; None if the pairs have equal parts of the account.
    members : object or None
        With a list of members: the `count` of those in the traded period, how many are `priced`, the `missing` ones,
        and the `coverage`, which is the part of the members that have a price on an average bar.
    """

    def summary(self) -> StudySummary:
        """Give the figures of `summary.json`.

        Returns
        -------
        dict
            Plain values, which print as a table.
        """
        return self._summary

    def orders(self, holdings: "HoldingsSource | None" = None, *, cash: float | None = None) -> NetOrders:
        """Give the net orders for a real account at the last close, in a study of named pairs or of neighbours.

        Named pairs each have an equal part of the account, and other symbols are left alone. The holding of a symbol
        that several pairs share is split among them by the backtest's positions and their hedge ratios.

        Parameters
        ----------
        holdings : str, path, mapping or pandas.DataFrame, optional
            The shares held of each symbol, negative if short, and a row for `cash`; by default, none.
        cash : float, optional
            The cash balance, negative for a loan; by default that of `holdings`, or without them `settings.cash`.

        Returns
        -------
        dict
            Plain values, which print as a table: `orders` (each a `symbol`, `side` and `shares`), `target_shares`,
            `target_weights` and `warnings`. Its `save_orders(path)` writes a CSV for a broker's basket import.
            With named pairs, `pairs` has each one's `z`, `holding`, `target_shares` and `reason` for being flat.

        Raises
        ------
        PairsError
            If the study chose the `best` pairs, a named pair could not be traded, or the holdings cannot be read or
            give no cash balance.
        """
        return orders_of(self, holdings, cash)

    def plot(self, *, show: bool = False) -> "Figure":
        """Draw the accounts, their drawdowns, the leverage, and what each pair or series made.

        Parameters
        ----------
        show : bool, default False
            Also open it in a window, as its `show()` does.

        Returns
        -------
        matplotlib.figure.Figure
            The figure of `chart.png`.
        """
        from .page import study_figure

        return study_figure(self, self.summary()).shown(show)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the summary, the tables, the chart and the report.

        Parameters
        ----------
        folder : str or path
            It is made if need be. Earlier results in it are replaced; files that you made are never overwritten.

        Raises
        ------
        PairsError
            If the folder cannot be written, or a file of your own has one of these names.
        """
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from .page import study_page

        tables = (
            self.equity,
            self.pairs,
            self.windows,
            self.weights,
            self.series,
            self.round_trips.set_index("symbol"),
            self.states,
        )
        files = {name: csv_bytes(table) for name, table in zip(FILES, tables, strict=False) if table is not None}
        files |= {"chart.png": png_bytes(self.plot()), "report.html": study_page(self, self.summary()).encode()}
        write_folder(folder, files, self.summary())

    @cached_property
    def _summary(self) -> StudySummary:
        return summarise_study(self)
