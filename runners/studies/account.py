"""Many pairs in one account: in equal parts, or netted by symbol."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...strategies.accounting.account import Account
from ...strategies.accounting.ledger import Rule
from ...strategies.accounting.market import Market
from ...strategies.settings.fields import Settings
from ...types import Floats, Ints


class NettingRecord(NamedTuple):
    """By bar. Turnover is that of the targets, as a fraction of equity."""

    probability: Floats
    pairs_held: Ints
    turnover_apart: Floats
    turnover_netted: Floats


@dataclass(frozen=True, eq=False)
class Portfolio:
    """All that it takes to keep the accounts of a strategy and its baselines, at any costs."""

    market: Market
    rules: dict[str, Rule]  # by the account's key in a summary
    periods: float  # bars a year, by the dates
    stopped: tuple[str, ...]  # the symbols that ended while the strategy was in them
    survivors_only: bool
    netting: NettingRecord | None = None
    left_out: dict[str, dict[str, int]] = field(default_factory=dict)  # for a symbol, its windows by the reason
    cores: int = 1  # how many of its accounts may be replayed at once
    signals: Floats | None = None  # the strategy's, by bar and slot, unless the pairs are netted

    def periods_per_year(self, settings: Settings) -> float:
        return settings.periods_per_year or self.periods

    def accounts(self, settings: Settings, *, compiled: bool | None = None) -> dict[str, Account]:
        accounts = {name: rule.follow(self.market, settings, compiled=compiled) for name, rule in self.rules.items()}
        return accounts | {"adaptive": accounts.get("adaptive", accounts["strategy"])}

    def pairs_held(self, account: Account) -> Ints:
        if self.netting is None:
            return account.weights.any(axis=2).sum(axis=1)
        return self.netting.pairs_held * account.shares.any(axis=(1, 2))
