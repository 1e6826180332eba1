"""A study's portfolio, and the accounts and tables that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...feeds.records import Anomaly
from ...feeds.table import PriceTable
from ...strategies.accounting.account import Account
from ...strategies.settings.fields import Settings
from .netted import NettedPortfolio
from .portfolio import Portfolio, without_costs


@dataclass(frozen=True, eq=False, repr=False)
class StudyRecord:
    """The data of a `StudyResult`, which documents them."""

    prices: PriceTable
    settings: Settings
    best: int | None
    portfolio: Portfolio | NettedPortfolio
    pairs: pd.DataFrame
    windows: pd.DataFrame
    failures: tuple[str, ...]
    warnings: tuple[Anomaly, ...]
    neighbours: int | None = None

    @cached_property
    def accounts(self) -> dict[str, Account]:
        """The portfolio's accounts, by the names of the columns of `equity`."""
        free, rules = without_costs(self.settings), ("strategy", "distance" if self.neighbours else "z_score")
        return self.portfolio.accounts(self.settings) | {
            f"{name}_before_costs": self.portfolio.follow(name, free) for name in rules
        }

    @cached_property
    def equity(self) -> pd.DataFrame:
        """The value of each of `accounts` by date, and the strategy's `gross_leverage` and `pairs_held`."""
        strategy = self.accounts["strategy"]
        weights = np.abs(strategy.weights).sum(axis=2)
        columns = {name: account.values for name, account in self.accounts.items()}
        held = {"gross_leverage": weights.sum(axis=1), "pairs_held": self.portfolio.pairs_held(strategy)}
        return pd.DataFrame(columns | held, strategy.dates)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The strategy's net weight in each series at each close."""
        return self.portfolio.by_symbol(self.accounts["strategy"].weights)

    @cached_property
    def series(self) -> pd.DataFrame | None:
        """By symbol, in a study of neighbours: the `gain` before costs, its size, and why it was `left_out`."""
        if not isinstance(self.portfolio, NettedPortfolio):
            return None
        return self.portfolio.series_table(self.accounts["strategy"])

    @property
    def ruined(self) -> bool:
        """Whether the strategy's account was ever worth nothing."""
        return self.accounts["strategy"].ruined_on is not None
