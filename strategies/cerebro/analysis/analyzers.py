"""Analyzers that are right for a pair that is nearly always invested."""

import pandas as pd

from ....errors import PairsError
from ...accounting.account import buy_and_hold
from ...accounting.performance import costs_by_kind, exposure, performance
from ...accounting.round_trips import round_trips, trade_statistics, with_payments
from .recorder import Recorder


class BuyAndHoldAnalyzer(Recorder):
    """Compare the account with buying at the close of its first traded bar, over the same bars.

    `get_analysis()` has `strategy`, `buy_and_hold` (half in each), `first` and `second` (all in one asset). Each holds
    total_return, cagr, volatility, sharpe, max_drawdown and turnover, as fractions. It is empty if trading never began.
    """

    def stop(self) -> None:
        """Work out the figures; backtrader calls this after a run."""
        super().stop()
        if (account := self.account) is None:
            return
        if len(self.names) != 2:
            raise PairsError(f"BuyAndHoldAnalyzer is for two legs, not {len(self.names)}. Use PairAnalyzer.")
        accounts = {"strategy": account} | {
            name: buy_and_hold(account.dates, self._held_prices, account.starting_value, weights)
            for name, weights in {"buy_and_hold": (0.5, 0.5), "first": (1, 0), "second": (0, 1)}.items()
        }
        for name, each in accounts.items():
            self.rets[name] = performance(each, self.periods_per_year, self.cash_returns)


class PairAnalyzer(Recorder):
    """Give the account's performance without the warm-up, true leverage, turnover, costs by kind, and events.

    In `get_analysis()`, returns are the whole account's, net of deposits and withdrawals, and annualised from the dates
    of the bars. Leverage and turnover are those of this strategy's legs. `costs_scope` says whose the `costs` are:
    "strategy" for ours, with its share of the interest, and "account" beside any other. Slippage and financing are
    known only with `MarginBroker`. `round_trips` has the count, win rate, profit factor and mean length of the trades,
    and the attribute of that name has a row for each, as a backtest's result does.
    """

    def stop(self) -> None:
        """Work out the figures; backtrader calls this after a run."""
        alone = self._ours and len(self.strategy.cerebro.runningstrats) == 1
        super().stop()
        if self.account is not None:
            self.round_trips = round_trips(
                with_payments(self.account, self.trades, self.names, alone=alone, money=self.money), self.names
            )
            self.rets.update(
                performance(self.account, self.periods_per_year, self.cash_returns),
                **exposure(self.account),
                periods_per_year=self.periods_per_year,
                round_trips=trade_statistics(self.round_trips),
                costs=costs_by_kind(self.account),
                costs_scope="strategy" if self._ours else "account",
            )
        self.rets["events"] = self.events

    def get_pf_items(self) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame, pd.Series]:
        """Give the run as pyfolio and quantstats take it.

        Returns
        -------
        tuple
            Returns, positions in money, transactions and gross leverage, each by date in UTC.

        Raises
        ------
        PairsError
            If trading never began.
        """
        if (account := self.account) is None:
            raise PairsError("Trading never began, so there are no returns. The analysis's events say why.")
        dates = account.dates.tz_localize("UTC")
        returns = pd.Series(account.returns, dates[1 : len(account.returns) + 1], name="return")
        positions = pd.DataFrame(account.positions[:, 0], dates, self.names)
        positions["cash"] = account.values - account.positions.sum(axis=(1, 2))
        positions = positions.mul(self.money, axis=0)
        # pyfolio takes amount times price for the money traded, so a future's price includes its multiplier.
        trades = self.trades.assign(price=self.trades["value"] / self.trades["shares"])
        transactions = trades.rename(columns={"shares": "amount"})[["amount", "price", "symbol"]]
        leverage = pd.Series(abs(account.weights).sum(axis=(1, 2)), dates, name="gross_lev")
        return returns, positions, transactions.tz_localize("UTC"), leverage
