"""Many pairs in one account that holds their net position in each series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...feeds.frequency import traded_periods_per_year
from ...strategies.accounting.account import Account
from ...strategies.accounting.market import Market
from ...strategies.portfolio.net_ledger import NetAccount, NetSignals, run_net_ledger
from ...strategies.settings.fields import Settings
from ...types import Floats


class NettingRecord(NamedTuple):
    """By bar. Turnover is that of the targets, as a fraction of equity."""

    probability: Floats
    pairs_held: np.ndarray
    turnover_apart: Floats
    turnover_netted: Floats


@dataclass(frozen=True, eq=False)
class NettedPortfolio:
    """`bars` are all of the table's. `every_date` is from the first window on, with a series in place of a pair."""

    names: pd.Index
    bars: pd.DatetimeIndex
    every_date: Market
    is_bar: np.ndarray
    signals: dict[str, NetSignals]
    netting: NettingRecord
    left_out: dict[str, dict[str, int]]  # for a series, the number of windows by the reason

    @property
    def market(self) -> Market:
        """The dates of the accounts."""
        return Market(self.every_date.dates[self.is_bar], self.every_date.closes[self.is_bar])

    def periods_per_year(self, settings: Settings) -> float:
        return settings.periods_per_year or traded_periods_per_year(self.bars, len(self.bars) - self.is_bar.sum())

    def accounts(self, settings: Settings) -> dict[str, Account]:
        accounts: dict[str, Account] = {rule: self.follow(rule, settings) for rule in self.signals}
        return accounts | {"adaptive": accounts.get("adaptive", accounts["strategy"])}

    def follow(self, rule: str, settings: Settings) -> NetAccount:
        """The orders are those that the study's own costs called for, whatever `settings` charge for them."""
        return run_net_ledger(self.every_date, self.is_bar, self.signals[rule], settings)

    def pairs_held(self, account: Account) -> np.ndarray:
        return np.asarray(self.netting.pairs_held * account.shares.any(axis=(1, 2)))

    def by_symbol(self, amounts: Floats) -> pd.DataFrame:
        return pd.DataFrame(amounts[..., 0], self.every_date.dates[self.is_bar], self.names)

    def series_table(self, account: Account) -> pd.DataFrame:
        sizes = self.by_symbol(account.weights).abs()
        reasons = {name: "; ".join(f"{why} in {n}" for why, n in own.items()) for name, own in self.left_out.items()}
        table = pd.DataFrame(
            {
                "gain": vars(account)["gains"],
                "mean_weight": sizes.mean(),
                "max_weight": sizes.max(),
                "left_out": [reasons.get(name, "") for name in self.names],
            },
            self.names,
        )
        return table.rename_axis("symbol").sort_values("gain", ascending=False, kind="stable")

    @property
    def survivors_only(self) -> bool:
        return not np.asarray(self.every_date.stopped)[-1].any()

    @property
    def stopped(self) -> list[str]:
        """The series that stopped trading while the strategy had a target in them."""
        stopped, wanted = (
            np.asarray(self.every_date.stopped)[self.is_bar],
            self.signals["strategy"].signals[..., 0] != 0,
        )
        return list(self.names[(stopped[1:] & wanted[:-1]).any(axis=0)])
