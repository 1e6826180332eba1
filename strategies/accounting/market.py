"""The prices and rates that an account lives through."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.pair import PricePair
from ...feeds.sources.chain import before_rolls
from ...types import Flags, Floats, Ints
from ..rebalancing.terms import DAYS_A_YEAR, Instrument
from ..settings.fields import Fill, Rates, Settings, carry_of


class Terms(NamedTuple):
    """The terms of an account's positions by date. In `row_of` and `carry`, one row may stand for all dates."""

    instruments: Floats  # a row of `Instrument` for each set of terms that there is
    row_of: Ints  # (dates, positions)
    carry: Floats  # (dates, positions): the yearly rate since the date before


@dataclass(frozen=True)
class Market:
    """Prices of shape (dates, holdings, legs), all finite. A pair is one holding of two legs, and a netted symbol one
    of one. `columns` says which of `names` each leg is on each date, or -1 for none; by default they are in order.

    A holding is marked but not traded where `tradable` is False. Where `stopped` is True, its open orders are cancelled
    and it is closed out. A leg that is then `suspended` gets its shares back when it no longer is, and so takes the gap
    of its reopening. Orders are made, and the account is shown, on the dates that are bars; on the others they can only
    fill. For chains of futures, `closes` and `opens` are the joined series, `quotes` the closes of the contracts held
    after each date, and `rolls` is True where that contract is a new one.
    """

    dates: pd.DatetimeIndex
    closes: Floats
    opens: Floats | None = None
    tradable: Flags | None = None
    stopped: Flags | None = None
    quotes: Floats | None = None
    rolls: Flags | None = None
    suspended: Flags | None = None
    is_bar: Flags | None = None
    names: tuple[str, ...] = ()
    columns: Ints | None = None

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
        return cls(pair.closes.index, closes, opens, tradable, quotes=quotes, rolls=rolls, names=pair.names)

    @property
    def bar_dates(self) -> pd.DatetimeIndex:
        return self.dates if self.is_bar is None else self.dates[self.is_bar]

    @property
    def symbols(self) -> Ints:
        """`columns` with one axis for the positions. If they never change, one row stands for all dates."""
        if self.columns is None:
            return np.arange(self.closes[0].size)[None]
        return self.columns.reshape(len(self.dates), -1)

    @property
    def legs(self) -> list[int]:
        """For each position, which of a setting's two values it takes."""
        _, holdings, legs = self.closes.shape
        return list(range(legs)) * holdings

    @property
    def marks(self) -> Floats:
        """The prices of what is held after each bar."""
        return self.closes if self.quotes is None else self.quotes

    def before_rolls(self, prices: Floats) -> Floats:
        """`closes` or `opens` in the prices of the contract that is held as each bar begins."""
        if self.quotes is None or self.rolls is None:
            return prices
        return before_rolls(prices, self.closes, self.quotes, self.rolls)

    def by_symbol(self, amounts: Floats) -> pd.DataFrame:
        """Add up an amount for each leg on each bar, over the holdings that share a symbol."""
        if self.columns is None:
            return pd.DataFrame(amounts.reshape(len(amounts), -1), self.bar_dates, pd.Index(self.names))
        used = self.columns >= 0
        columns, places = np.unique(self.columns[used], return_inverse=True)
        totals = np.zeros((len(amounts), len(columns)))
        np.add.at(totals, (used.nonzero()[0], places), amounts[used])
        return pd.DataFrame(totals, self.bar_dates, np.array(self.names, object)[columns])

    def resolve(self, fill: Fill) -> Fill:
        """The fill rule that `fill` means on these prices."""
        if fill == "next-open" and self.opens is None:
            raise PairsError("fill is next-open, but these prices have no opens. Use next-close, or data with opens.")
        if fill == "auto":
            return "next-close" if self.opens is None else "next-open"
        return fill

    def terms(self, settings: Settings) -> Terms:
        """Each position's terms on each date."""
        instruments = np.array([Instrument.of(settings, leg) for leg in (0, 1)], float)
        carry = [_rates_since(carry_of(settings, leg), self.dates) for leg in (0, 1)]
        by_leg = np.column_stack(carry)
        steady = (by_leg[1:] == by_leg[-1]).all()
        return Terms(instruments, np.array([self.legs]), (by_leg[-1:] if steady else by_leg)[:, self.legs])

    def interest(self, settings: Settings) -> tuple[Floats, Floats]:
        """For each date, the years since the date before and the yearly rate over them."""
        return _years_since(self.dates), _rates_since(settings.rate, self.dates)

    def cash_returns(self, settings: Settings) -> Floats:
        """What cash earns over each bar after the first."""
        return (_years_since(self.bar_dates) * _rates_since(settings.rate, self.bar_dates))[1:]

    def check(self, settings: Settings) -> None:
        """Refuse an impossible fill, or rates that start too late. Call it before the slow part of a run."""
        self.resolve(settings.fill)
        for rates in (settings.rate, carry_of(settings, 0), carry_of(settings, 1)):
            _rates_since(rates, self.dates[:2])


def _years_since(dates: pd.DatetimeIndex) -> Floats:
    stamps = dates.to_numpy()
    return np.diff(stamps, prepend=stamps[:1]) / np.timedelta64(1, "D") / DAYS_A_YEAR


def _rates_since(rates: Rates, dates: pd.DatetimeIndex) -> Floats:
    if isinstance(rates, float):
        return np.full(len(dates), rates)
    stamps = dates.to_pydatetime()
    return np.array([0.0, *map(rates.between, stamps[:-1], stamps[1:])])
