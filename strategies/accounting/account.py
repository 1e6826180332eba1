"""An account's history, bar by bar, whether backtrader or the ledger kept it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...types import Flags, Floats

COST_KINDS = ("commission", "slippage", "borrow", "loan_interest", "cash_interest", "carry", "impact", "dividend_tax")
COMMISSION, SLIPPAGE, BORROW, LOAN_INTEREST, CASH_INTEREST, CARRY, IMPACT, DIVIDEND_TAX = range(len(COST_KINDS))


def itemised(totals: Iterable[float]) -> dict[str, float]:
    """Costs by kind. Carry, impact and tax are listed only where there was some."""
    return {
        kind: total + 0.0
        for kind, total in zip(COST_KINDS, totals, strict=True)
        if total or kind not in COST_KINDS[CARRY:]
    }


class Attribution(NamedTuple):
    """Who paid and made what, besides the interest of the account as a whole. Gains are before costs."""

    symbol_costs: Floats  # (symbols, COST_KINDS)
    symbol_traded: Floats
    group_gains: Floats  # (bars, groups)
    group_costs: Floats  # (bars, groups, COST_KINDS)


@dataclass(frozen=True)
class Account:
    """The state after each bar's close. Costs are money paid, so interest earned on cash is negative."""

    dates: pd.DatetimeIndex
    starting_value: float
    values: Floats
    shares: Floats  # (bars, holdings, legs), as in `Market`
    share_values: Floats  # the market value of one of each, multipliers included. A market's accounts share it.
    traded: Floats  # money that changed hands
    costs: Floats  # (bars, COST_KINDS)
    closeouts: tuple[pd.Timestamp, ...] = ()  # the bars on which equity fell below the maintenance margin
    gains: Floats | None = None  # what each symbol made before costs, if the ledger kept the account
    attribution: Attribution | None = None
    paid: Floats | None = None  # for each position on each bar: purchases less sales, and all its costs

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from an earlier release has fewer kinds of cost.
        costs = np.pad(state["costs"], [(0, 0), (0, len(COST_KINDS) - state["costs"].shape[1])])
        vars(self).update(state, costs=costs)
        if (positions := vars(self).pop("positions", None)) is not None:  # it kept these, and not `share_values`
            vars(self)["share_values"] = positions / np.where(self.shares == 0, 1.0, self.shares)

    @property
    def positions(self) -> Floats:
        """The market value of `shares`."""
        return self.shares * self.share_values

    @property
    def ruined_on(self) -> pd.Timestamp | None:
        broke = self.values <= 0
        return self.dates[broke.argmax()] if broke.any() else None

    @property
    def weights(self) -> Floats:
        """Positions over equity; 0 once there is no equity."""
        weights = self.positions
        weights /= np.where(self.values > 0, self.values, np.inf)[:, None, None]
        weights[self.values <= 0] = 0.0
        return weights

    @property
    def turnover(self) -> Floats:
        """Each bar's trading over the equity at the close before."""
        before = np.append(self.starting_value, self.values[:-1])
        return np.divide(self.traded, before, out=np.zeros(len(before)), where=before > 0)

    @property
    def dated_returns(self) -> pd.Series:
        returns = self.returns
        return pd.Series(returns, self.dates[1 : len(returns) + 1], name="strategy")

    @property
    def returns(self) -> Floats:
        """One return for each bar after the first, up to ruin. They compound from the starting value."""
        values = np.append(self.starting_value, self.values[1:])
        broke = np.flatnonzero(values <= 0)
        if len(broke):
            values = values[: broke[0] + 1]
        return values[1:] / values[:-1] - 1


def total_return_prices(closes: Floats, futures: Flags, fx_moves: Floats, cash_returns: Floats) -> Floats:
    """What money that is left in each position grows as, by bar. A share's is its close.

    A future's notional stays in cash, so it earns interest and none of the exchange rate's move. As dividends are in an
    adjusted close, both are reinvested. `cash_returns` has one for each bar after the first.
    """
    growth = 1 + moves_of(closes)
    besides = np.append(0.0, cash_returns)[:, None] - fx_moves
    return closes * np.cumprod(1 + futures * besides / growth, axis=0)


def moves_of(levels: Floats) -> Floats:
    """The change since the date before, as a fraction; 0 on the first, and after a date with no price yet."""
    before = np.concatenate([levels[:1], levels[:-1]])
    return np.divide(levels, before, out=np.ones(levels.shape), where=before != 0) - 1


def buy_and_hold(dates: pd.DatetimeIndex, closes: Floats, cash: float, weights: ArrayLike = (0.5, 0.5)) -> Account:
    """Buy at the first of `closes`, of shape (bars, 2), free of cost, and never trade again."""
    shares = np.broadcast_to(cash * np.asarray(weights) / closes[0], closes.shape)[:, None]
    values = (shares[:, 0] * closes).sum(axis=1)
    bars = len(dates)
    return Account(dates, cash, values, shares, closes[:, None], np.zeros(bars), np.zeros((bars, len(COST_KINDS))))
