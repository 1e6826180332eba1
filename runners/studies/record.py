"""A study's portfolio, and the accounts and tables that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...feeds.records import Anomaly
from ...feeds.table import PriceTable
from ...strategies.accounting.account import Account
from ...strategies.settings.fields import Settings
from .portfolio import Portfolio, without_costs


@dataclass(frozen=True, eq=False, repr=False)
class StudyRecord:
    """The data of a `StudyResult`, which documents them."""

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
