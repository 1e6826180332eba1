"""The prices and rates that an account lives through."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.pair import PricePair
from ...feeds.sources.chain import before_rolls
from ...types import Floats
from ..rebalancing.terms import DAYS_A_YEAR
from ..settings.fields import Fill, Rates, Settings, of_leg


@dataclass(frozen=True)
class Market:
    """Prices of shape (bars, pairs, 2), all finite. A pair is marked but not traded where `tradable` is False.

    Where `stopped` is True, its open order is cancelled and it is closed out. A leg that is then `suspended` gets its
    shares back when it no longer is, and so takes the gap of its reopening. For chains of futures, `closes` and `opens`
    are the joined series, `quotes` the closes of the contracts held after each bar, and `rolls` is True where that
    contract is a new one.
    """

    dates: pd.DatetimeIndex
    closes: Floats
    opens: Floats | None = None
    tradable: np.ndarray | None = None
    stopped: np.ndarray | None = None
    quotes: Floats | None = None
    rolls: np.ndarray | None = None
    suspended: np.ndarray | None = None

    @classmethod
    def of(cls, pair: PricePair) -> Self:
        closes = pair.closes.to_numpy()[:, None]
        opens = tradable = quotes = rolls = None
        if pair.opens is not None:
            opens = pair.opens.to_numpy()[:, None]
            opens = np.where(np.isnan(opens), closes, opens)
        if pair.contracts is not None:
            names = pair.contracts.to_numpy()[:, None]
            quotes = closes if pair.quotes is None else np.where(names != "", pair.quotes.to_numpy()[:, None], closes)
            rolls = names != np.concatenate([names[:1], names[:-1]])
        if pair.halted is not None:
            tradable = ~pair.halted.to_numpy(bool).any(axis=1, keepdims=True)
            if rolls is not None:
                tradable |= rolls.any(axis=2)  # a contract cannot be held past its end
        return cls(pair.closes.index, closes, opens, tradable, quotes=quotes, rolls=rolls)

    @property
    def marks(self) -> Floats:
        """The prices of what is held after each bar."""
        return self.closes if self.quotes is None else self.quotes

    def before_rolls(self, prices: Floats) -> Floats:
        """`closes` or `opens` in the prices of the contract that is held as each bar begins."""
        if self.quotes is None or self.rolls is None:
            return prices
        return before_rolls(prices, self.closes, self.quotes, self.rolls)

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
        return years, self._since_last_bar(settings.rate)

    def carry(self, settings: Settings) -> Floats:
        """For each bar, both legs' yearly rates of carry since the bar before."""
        return np.column_stack([self._since_last_bar(of_leg(settings.carry, leg)) for leg in (0, 1)])

    def cash_returns(self, settings: Settings) -> Floats:
        """What cash earns over each bar after the first."""
        years, rates = self.interest(settings)
        return (years * rates)[1:]

    def _since_last_bar(self, rates: Rates) -> Floats:
        if isinstance(rates, float):
            return np.full(len(self.dates), rates)
        stamps = self.dates.to_pydatetime()
        return np.array([0.0, *map(rates.between, stamps[:-1], stamps[1:])])
