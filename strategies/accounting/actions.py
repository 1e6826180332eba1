"""Splits and dividends in an account of real shares. Both fall on the ex-date, before any order fills."""

from typing import NamedTuple, Self

import numpy as np

from ...feeds.pair import PricePair
from ...feeds.table import PriceTable
from ...types import Floats, Ints
from ..rebalancing.instrument import in_lots, market_value
from ..rebalancing.terms import Instrument

Cells = slice | Ints | list[int] | None | tuple["Cells", ...]


class ActionFactors(NamedTuple):
    """By date, and then by symbol or position. The factors are cumulative, so a date that is left out loses nothing."""

    quotes: Floats  # the latest close as traded
    splits: Floats
    dividends: Floats

    @classmethod
    def of(cls, prices: PricePair | PriceTable) -> Self | None:
        if prices.quotes is None or prices.split_factors is None or prices.dividend_factors is None:
            return None
        frames = prices.quotes, prices.split_factors, prices.dividend_factors
        return cls(*(frame.ffill().fillna(1.0).to_numpy() for frame in frames))

    def at(self, cells: Cells) -> Self:
        return type(self)(*(each[cells] for each in self))  # type: ignore[index]


class Payment(NamedTuple):
    """What a position is paid, or pays if it is negative."""

    gross: float
    tax: float


def after_split(shares: float, split: float, terms: Instrument) -> float:
    """An account that trades in lots keeps no fraction of a share."""
    return shares if split == 1 else in_lots(shares * split, min(terms.lot, 1.0))


def payment(
    shares: float, split: float, dividend: float, close_before: float, terms: Instrument, tax: float
) -> Payment:
    """The `dividend` of each new share, and cash for the fraction that the split leaves. A short owes them in full."""
    paid = market_value(shares * split, dividend, terms)
    in_lieu = market_value(shares * split - after_split(shares, split, terms), close_before / split, terms)
    return Payment(paid + in_lieu, paid * tax if shares > 0 and dividend > 0 else 0.0)


def net_of_tax(total_returns: Floats, yields: Floats, tax: float) -> Floats:
    """`yields` are each bar's dividend over its close."""
    return total_returns * np.cumprod(1 - tax * np.maximum(yields, 0.0) / (1 + yields), axis=0)
