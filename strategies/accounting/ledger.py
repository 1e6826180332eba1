"""An account kept in arrays. It gives the same figures as backtrader with `MarginBroker`, far faster."""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ...feeds.common.compiling import compile_loop
from ...feeds.common.errors import PairsError
from ...feeds.common.types import Floats
from ...feeds.pair import PricePair
from ..rebalancing import rule
from ..rebalancing.rule import rebalance
from ..rebalancing.terms import DAYS_A_YEAR, LegTerms, Terms
from ..settings.fields import Fill, Settings
from .account import COST_KINDS, Account

_COMMISSION, _SLIPPAGE, _BORROW, _LOAN_INTEREST, _CASH_INTEREST = range(len(COST_KINDS))
# Below this many pair-bars, plain Python finishes before the compiled loop has loaded.
_WORTH_COMPILING = 50_000


@dataclass(frozen=True)
class Market:
    """Prices of shape (bars, pairs, 2), all finite. A pair is marked but not traded where `tradable` is False.

    Where `stopped` is True, its open order is cancelled and it is closed out.
    """

    dates: pd.DatetimeIndex
    closes: Floats
    opens: Floats | None = None
    tradable: np.ndarray | None = None
    stopped: np.ndarray | None = None

    @classmethod
    def of(cls, pair: PricePair) -> Self:
        closes = pair.closes.to_numpy()[:, None]
        if pair.opens is None:
            return cls(pair.closes.index, closes)
        opens = pair.opens.to_numpy()[:, None]
        return cls(pair.closes.index, closes, np.where(np.isnan(opens), closes, opens))

    def resolve(self, fill: Fill) -> Fill:
        """The fill rule that `fill` means on these prices."""
        if fill == "next-open" and self.opens is None:
            raise PairsError("fill is next-open, but these prices have no opens. Use next-close, or data with opens.")
        if fill == "auto":
            return "next-close" if self.opens is None else "next-open"
        return fill

    def interest(self, settings: Settings) -> tuple[Floats, Floats]:
        """For each bar, the years since the bar before and the yearly rate over them."""
        stamps = self.dates.to_numpy()
        years = np.diff(stamps, prepend=stamps[:1]) / np.timedelta64(1, "D") / DAYS_A_YEAR
        if isinstance(settings.rate, float):
            return years, np.full(len(years), settings.rate)
        return years, np.array([0.0, *map(settings.rate_on, self.dates.date[:-1])])

    def cash_returns(self, settings: Settings) -> Floats:
        """What cash earns over each bar after the first."""
        years, rates = self.interest(settings)
        return (years * rates)[1:]


def run_ledger(market: Market, signals: Floats, settings: Settings, *, compiled: bool | None = None) -> Account:
    """Follow `signals`, of shape (bars, pairs, signal), in one account. Pass `compiled=True` for many runs."""
    bars, pairs, _ = market.closes.shape
    fill = market.resolve(settings.fill)
    fill_prices = market.opens if fill == "next-open" and market.opens is not None else market.closes
    tradable = np.ones((bars, pairs), bool) if market.tradable is None else market.tradable
    stopped = np.zeros((bars, pairs), bool) if market.stopped is None else market.stopped
    inputs = (market.closes, fill_prices, tradable, stopped, signals, *market.interest(settings))
    values, costs = np.empty(bars), np.zeros((bars, len(COST_KINDS)))
    shares, traded = np.zeros((bars, pairs, 2)), np.zeros(bars)
    held, wanted = np.zeros((pairs, 2)), np.zeros((pairs, 2))
    compiled = bars * pairs >= _WORTH_COMPILING if compiled is None else compiled
    loop: Any = _compiled_loop() if compiled else _keep_books
    by_bar = [np.require(array, None, ["C", "W"]) if compiled else _PlainRows(array) for array in inputs]
    state = [array if compiled else array.tolist() for array in (held, wanted)]
    loop(*by_bar, *state, settings.cash, fill == "close", Terms.of(settings), values, shares, traded, costs)
    return Account(market.dates, settings.cash, values, shares, shares * market.closes, traded, costs)


class _PlainRows:
    """An array read a bar at a time as Python floats, whose arithmetic is several times quicker than numpy's."""

    def __init__(self, array: np.ndarray) -> None:
        self._array = array

    def __getitem__(self, bar: int) -> Any:
        return self._array[bar].tolist()


def _keep_books(
    closes: Any,
    fill_prices: Any,
    tradable: Any,
    stopped: Any,
    signals: Any,
    years: Any,
    rates: Any,
    held: Any,
    wanted: Any,
    cash: float,
    same_close: bool,
    terms: Terms,
    values: Floats,
    shares: Floats,
    traded: Floats,
    costs: Floats,
) -> None:
    ruined = False
    for bar in range(len(values)):
        prices, open_for_trade = closes[bar], tradable[bar]
        if bar:
            cash += _finance(cash, held, closes[bar - 1], years[bar], rates[bar], terms, costs, bar)
        for pair in range(len(held)):
            if stopped[bar][pair]:
                wanted[pair][0], wanted[pair][1] = 0.0, 0.0
        if not same_close:
            cash += _fill(held, wanted, fill_prices[bar], open_for_trade, terms, traded, costs, bar)
        equity = cash + _market_value(held, prices)
        ruined = ruined or equity <= 0
        for pair in range(len(held)):
            if open_for_trade[pair] and not stopped[bar][pair]:
                own, price = held[pair], prices[pair]
                wanted[pair][0], wanted[pair][1] = rebalance(
                    signals[bar][pair], 0.0 if ruined else equity, own[0], own[1], price[0], price[1], terms
                )
        if same_close:
            cash += _fill(held, wanted, prices, open_for_trade, terms, traded, costs, bar)
            equity = cash + _market_value(held, prices)
            ruined = ruined or equity <= 0
        values[bar] = equity
        for pair in range(len(held)):
            shares[bar, pair, 0], shares[bar, pair, 1] = held[pair][0], held[pair][1]


def _market_value(held: Any, prices: Any) -> float:
    value = 0.0
    for pair in range(len(held)):
        value += held[pair][0] * prices[pair][0] + held[pair][1] * prices[pair][1]
    return value


def _finance(
    cash: float, held: Any, prices: Any, years: float, rate: float, terms: Terms, costs: Floats, bar: int
) -> float:
    """Interest less borrow fees since the last bar."""
    fees, invested = 0.0, False
    for pair in range(len(held)):
        first, second = held[pair][0] * prices[pair][0], held[pair][1] * prices[pair][1]
        fees -= (min(first, 0.0) * terms.first.borrow + min(second, 0.0) * terms.second.borrow) * years
        invested = invested or first != 0 or second != 0
    if cash < 0 and not invested:
        return 0.0  # a ruined account has been closed
    interest = cash * rate * years
    costs[bar, _BORROW] = fees
    costs[bar, _LOAN_INTEREST if cash < 0 else _CASH_INTEREST] = -interest
    return interest - fees


def _fill(
    held: Any, wanted: Any, prices: Any, open_for_trade: Any, terms: Terms, traded: Floats, costs: Floats, bar: int
) -> float:
    """Trade to the wanted shares, and return the change in cash."""
    received = 0.0
    for pair in range(len(held)):
        for leg in range(2):
            size = wanted[pair][leg] - held[pair][leg]
            if size != 0 and open_for_trade[pair]:
                received -= _pay(size, prices[pair][leg], terms.second if leg else terms.first, traded, costs, bar)
                held[pair][leg] = wanted[pair][leg]
    return received


def _pay(size: float, price: float, leg: LegTerms, traded: Floats, costs: Floats, bar: int) -> float:
    slipped = price * (1 + leg.slippage if size > 0 else 1 - leg.slippage)
    commission = abs(size) * (slipped * leg.commission + leg.per_share)
    traded[bar] += abs(size) * slipped
    costs[bar, _COMMISSION] += commission
    costs[bar, _SLIPPAGE] += size * (slipped - price)
    return size * slipped + commission


@functools.cache
def _compiled_loop() -> Callable[..., None]:
    return compile_loop(_keep_books, rule, sys.modules[__name__])
