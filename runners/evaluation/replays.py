"""The strategy's rule, followed again at other costs, fills and sizes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...strategies.accounting.account import Account
from ...strategies.accounting.ledger import Rule
from ...strategies.accounting.market import Market
from ...strategies.accounting.performance import performance, rated_returns
from ...strategies.settings.fields import Settings
from ...types import Floats
from .significance import sharpe_intervals

Performance = dict[str, float | None]


class Outcome(NamedTuple):
    """An account, and what it must beat: cash, or if it is long only, the `benchmark` at the same costs."""

    account: Account
    benchmark: Account | None
    cash_returns: Floats
    periods: float

    @property
    def growth(self) -> float:
        """The final value over that of what it must beat; 0 after ruin."""
        if self.account.ruined_on:
            return 0.0
        if self.benchmark is None:
            return self.account.values[-1] / (self.account.starting_value * np.prod(1 + self.cash_returns))
        return self.account.values[-1] / self.benchmark.values[-1]

    def figures(self) -> Performance:
        figures = performance(self.account, self.periods, self.cash_returns)
        if self.benchmark is None:
            return figures
        active = self._active_returns()
        mean = active.mean() * self.periods if len(active) else None
        error = active.std(ddof=1) * self.periods**0.5 if len(active) > 1 else None
        return figures | {
            "benchmark_return": self.benchmark.values[-1] / self.benchmark.starting_value - 1,
            "active_return": mean,
            "tracking_error": error,
            "information_ratio": mean / error if mean is not None and error and error > 1e-9 else None,
        }

    def active(self) -> dict[str, object] | None:
        if self.benchmark is None:
            return None
        figures, returns = self.figures(), self._active_returns()
        return {
            **{name: figures[name] for name in ("active_return", "tracking_error", "information_ratio")},
            "information_ratio_interval": sharpe_intervals(returns, returns, self.periods)[0],
        }

    def _active_returns(self) -> Floats:
        assert self.benchmark is not None
        own, held = (rated_returns(each, None) for each in (self.account, self.benchmark))
        return own - held if len(own) == len(held) else np.empty(0)


class Replays:
    """`benchmark` is the rule of buy and hold, if the strategy is long only."""

    def __init__(self, rule: Rule, benchmark: Rule | None, market: Market, periods: float) -> None:
        self._rule = rule
        self._benchmark = benchmark
        self._periods = periods
        self._known: tuple[Settings, Outcome] | None = None
        self.market = market

    def on(self, market: Market) -> "Replays":
        return self if market is self.market else Replays(self._rule, self._benchmark, market, self._periods)

    def as_run(self, settings: Settings, account: Account, buy_and_hold: Account) -> Outcome:
        """These accounts need not be kept again."""
        held = None if self._benchmark is None else buy_and_hold
        outcome = Outcome(account, held, self.market.cash_returns(settings), self._periods)
        self._known = self._resolved(settings), outcome
        return outcome

    def at(self, settings: Settings) -> Outcome:
        if self._known and self._known[0] == self._resolved(settings):
            return self._known[1]
        return self.in_ledger(settings)

    def in_ledger(self, settings: Settings) -> Outcome:
        account = self._follow(self._rule, settings)
        held = None if self._benchmark is None else self._follow(self._benchmark, settings)
        return Outcome(account, held, self.market.cash_returns(settings), self._periods)

    def _follow(self, rule: Rule, settings: Settings) -> Account:
        return replace(rule.follow(self.market, settings), paid=None)  # it is large, and only round trips need it

    def _resolved(self, settings: Settings) -> Settings:
        return settings.replace(fill=self.market.resolve(settings.fill))
