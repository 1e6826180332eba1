"""Analyzers that are right for a pair that is nearly always invested."""

import pandas as pd

from ...feeds.common.errors import PairsError
from ..accounting.account import buy_and_hold
from ..accounting.performance import costs_by_kind, exposure, performance
from .recorder import Recorder


class BuyAndHoldAnalyzer(Recorder):
    """Compares the account with buying at the close of its first traded bar, over the same bars.

    The analysis has `strategy`, `buy_and_hold` (half in each), `first` and `second` (all in one asset). Each holds
    total_return, cagr, volatility, sharpe, max_drawdown and turnover. It is empty if trading never began.
    """

    def stop(self) -> None:
        super().stop()
        if (account := self.account) is None:
            return
        accounts = {"strategy": account} | {
            name: buy_and_hold(account.dates, self.closes, account.starting_value, weights)
            for name, weights in {"buy_and_hold": (0.5, 0.5), "first": (1, 0), "second": (0, 1)}.items()
        }
        for name, each in accounts.items():
            self.rets[name] = performance(each, self.periods_per_year, self.cash_returns)


class PairAnalyzer(Recorder):
    """Performance from per-bar returns without the warm-up, true leverage, turnover, costs by kind, and events.

    Figures are annualised from the dates of the bars. Slippage and financing are known only with `MarginBroker`.
    """

    def stop(self) -> None:
        super().stop()
        if self.account is not None:
            self.rets.update(
                performance(self.account, self.periods_per_year, self.cash_returns),
                **exposure(self.account),
                periods_per_year=self.periods_per_year,
                costs=costs_by_kind(self.account),
            )
        self.rets["events"] = self.events

    def get_pf_items(self) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame, pd.Series]:
        """Returns, positions, transactions and gross leverage, in UTC, as pyfolio and quantstats take them."""
        if (account := self.account) is None:
            raise PairsError("Trading never began, so there are no returns. The analysis's events say why.")
        dates = account.dates.tz_localize("UTC")
        returns = pd.Series(account.returns, dates[1 : len(account.returns) + 1], name="return")
        positions = pd.DataFrame(account.positions[:, 0], dates, self.names)
        positions["cash"] = account.values - account.positions.sum(axis=(1, 2))
        transactions = self.trades.rename(columns={"shares": "amount"})[["amount", "price", "symbol"]]
        leverage = pd.Series(abs(account.weights).sum(axis=(1, 2)), dates, name="gross_lev")
        return returns, positions, transactions.tz_localize("UTC"), leverage
