"""A backtest's prices, plans and account, and the tables and baselines that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...feeds.pair import PricePair
from ...strategies.accounting.account import Account, buy_and_hold
from ...strategies.accounting.market import Market
from ...strategies.accounting.round_trips import round_trips, with_payments
from ...strategies.cerebro.events import Event
from ...strategies.planning.planner import make_plan
from ...strategies.planning.policies import with_policy
from ...strategies.planning.schedule import Schedule
from ...strategies.portfolio.tilts import pair_benchmark, rule_for
from ...strategies.settings.fields import Settings
from ...strategies.settings.policies import PolicyName
from ...types import Floats
from ..windows.planning import Window, legs_by_window, schedule_of, signals_of
from .engine import Books
from .window_table import state_table, window_table


@dataclass(frozen=True, eq=False, repr=False)
class BacktestRecord:
    """The data of a `WalkForwardResult`, which documents them."""

    prices: PricePair
    settings: Settings
    schedule: Schedule
    fitted: tuple[Window, ...]
    signals: Floats
    books: Books

    @cached_property
    def equity(self) -> pd.DataFrame:
        """Account values and the weights held at the close of each out-of-sample bar."""
        account = self.books.account
        columns = {
            "strategy": account.values,
            "buy_and_hold": pair_benchmark(self.market, self.settings).values,
            "z_score": self.baseline("z-score").values,
            "weight1": account.weights[:, 0, 0],
            "weight2": account.weights[:, 0, 1],
        }
        return pd.DataFrame(columns, self.schedule.dates)

    @cached_property
    def windows(self) -> pd.DataFrame:
        """Each window's dates, estimates and tests, and what was done."""
        return window_table(self.prices, self.fitted, self.signals, self.books.account.ruined_on, self._beliefs)

    @property
    def trades(self) -> pd.DataFrame:
        """Each fill: symbol, shares, price, value and commission, by date."""
        return self.books.trades

    @property
    def returns(self) -> pd.Series:
        """The strategy's return on each out-of-sample bar after the first, as quantstats and pyfolio take them."""
        return self.books.account.dated_returns

    @cached_property
    def round_trips(self) -> pd.DataFrame:
        """Each trade from its entry to its exit, with its profit after costs."""
        names = self.prices.names
        return round_trips(with_payments(self.books.account, self.trades, names, alone=True), names)

    @cached_property
    def states(self) -> pd.DataFrame:
        """What the policy saw and held at each close."""
        return state_table(self.fitted, self.signals, self.books.account, self._beliefs)

    @property
    def events(self) -> tuple[Event, ...]:
        """What did not go as the policy asked."""
        return self.books.events

    @property
    def ruined(self) -> bool:
        """Whether the account was ever worth nothing at a close."""
        return self.books.account.ruined_on is not None

    @cached_property
    def market(self) -> Market:
        """The out-of-sample prices, as arrays."""
        return Market.of(self.prices, self.settings.train)

    def buy_and_hold(self, weights: tuple[float, float] = (0.5, 0.5)) -> Account:
        """Buy both assets at the first out-of-sample close, free of cost, and never trade again.

        Futures are rolled, and the cash behind them earns interest, which is reinvested.

        Parameters
        ----------
        weights : (float, float), default (0.5, 0.5)
            The fraction of the account that goes into each leg.

        Returns
        -------
        Account
            Its `values` has the account's value on each of its `dates`.
        """
        prices = self.market.total_return_prices(self.settings)[:, 0]
        return buy_and_hold(self.schedule.dates, prices, self.settings.cash, weights)

    def baseline(self, policy: PolicyName) -> Account:
        """Trade another policy on the same bars, with the same fits, costs and cap.

        Parameters
        ----------
        policy : {"optimal", "adaptive", "myopic", "constant-volatility", "z-score"}
            What to trade.

        Returns
        -------
        Account
            Its `values` has the account's value on each of its `dates`.

        Raises
        ------
        PairsError
            If there is no such policy.
        """
        if policy not in self._baselines:
            settings, dates = with_policy(self.settings, policy), self.prices.closes.index
            terms = legs_by_window(self.market, (window.split for window in self.fitted), settings)
            plans = [
                make_plan(estimate, settings, dates[split.test.start].date(), legs)
                for (split, estimate, _), legs in zip(self.fitted, terms, strict=True)
            ]
            signals = signals_of(schedule_of(self.prices, settings, plans), self.market, settings)
            self._baselines[policy] = rule_for(signals[:, None], self.market, settings).follow(self.market, settings)
        return self._baselines[policy]

    @cached_property
    def _beliefs(self) -> pd.DataFrame:
        """The adaptive filter's, by bar. Other policies have no rows."""
        return self.schedule.readings(self.market.closes[:, 0], self.settings)

    @cached_property
    def _baselines(self) -> dict[PolicyName, Account]:
        return {self.settings.policy: self.books.account}
