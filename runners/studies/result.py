"""What a study of many pairs returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...feeds.records import Anomaly
from ...feeds.table import PriceTable
from ...strategies.accounting.account import Account
from ...strategies.settings.fields import Settings
from ..output.tables import ShownAsSummary
from .portfolio import Portfolio, without_costs
from .summary import StudySummary, summarise_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("equity.csv", "pairs.csv", "windows.csv", "weights.csv", "chart.png", "report.html")


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(ShownAsSummary):
    """Many pairs in one account, beside the z-score rule and buy-and-hold on the same pairs.

    best: how many pairs were chosen in each window, or None if they were named.
    pairs: each pair in an account of its own, indexed by "A/B", by falling return: `windows`, `traded`, the usual
        figures (`total_return`, `sharpe`, ...), `z_score_return`, `buy_and_hold_return` and `ruined`.
    windows: a row for each window of each pair, indexed by "A/B": its dates, tests, and what was done.
    failures: a message for each pair or window that could not be traded.
    """

    prices: PriceTable
    settings: Settings
    best: int | None
    portfolio: Portfolio
    pairs: pd.DataFrame
    windows: pd.DataFrame
    failures: tuple[str, ...]
    warnings: tuple[Anomaly, ...]

    @cached_property
    def accounts(self) -> dict[str, Account]:
        """The portfolio's accounts, by the names of the columns of `equity`."""
        free = without_costs(self.settings)
        return self.portfolio.accounts(self.settings) | {
            f"{name}_before_costs": self.portfolio.follow(name, free) for name in ("strategy", "z_score")
        }

    @cached_property
    def equity(self) -> pd.DataFrame:
        """By date: `strategy`, `buy_and_hold`, `z_score`, `strategy_before_costs` and `z_score_before_costs`, and the
        strategy's `gross_leverage` and `pairs_held`."""
        weights = np.abs(self.accounts["strategy"].weights).sum(axis=2)
        columns = {name: account.values for name, account in self.accounts.items()}
        held = {"gross_leverage": weights.sum(axis=1), "pairs_held": (weights > 0).sum(axis=1)}
        return pd.DataFrame(columns | held, self.portfolio.market.dates)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The strategy's net weight in each series at each close."""
        return self.portfolio.by_symbol(self.accounts["strategy"].weights)

    @property
    def ruined(self) -> bool:
        return self.accounts["strategy"].ruined_on is not None

    def summary(self) -> StudySummary:
        """The figures of `summary.json`. It is a dict that prints as a table."""
        return self._summary

    def plot(self) -> "Figure":
        from ..report.figures import study_figure

        return study_figure(self)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the summary, the tables, the chart and the report. Files that you made are never overwritten."""
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from ..report.pages import study_page

        tables = map(csv_bytes, (self.equity, self.pairs, self.windows, self.weights))
        contents = (*tables, png_bytes(self.plot()), study_page(self).encode())
        write_folder(folder, dict(zip(FILES, contents, strict=True)), self.summary())

    @cached_property
    def _summary(self) -> StudySummary:
        return summarise_study(self)
