"""The half-spread and market impact of a symbol, estimated from its last 63 bars; see docs/guides/costs.md.

    half-spread = max(4 (sigma² / V)^(1/3), tick / (2 price))
    impact      = 0.7 sigma √(|order value| / V)

sigma is the daily volatility, and V the median dollar volume a day. `Liquidity.of` takes a whole table at once, and
`LiquidityWatch` one bar at a time, with the same results.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...text import listed
from ...types import Amount, Flags, Floats, Ints

BARS, FEWEST_BARS = 63, 20

_SPREAD_SCALE = 4.0  # in dollars
_TICK = 0.01
_WIDEST_HALF_SPREAD = 0.25


class Liquidity(NamedTuple):
    """By date and symbol, from that date and earlier ones. NaN where too little is known."""

    volatility: Floats  # of a day's log return
    turnover: Floats  # a day's volume times the close as traded, without a future's multiplier
    price: Floats  # as traded

    @classmethod
    def of(cls, closes: Floats, quotes: Floats, volumes: Floats, per_day: float) -> Self:
        """`closes` are adjusted, and NaN where a symbol has no bar. It then keeps its latest estimate."""
        # Each symbol's own bars are moved to the top, so that a gap takes no place in the window.
        priced = ~np.isnan(closes)
        order = np.argsort(~priced, axis=0, kind="stable")
        own_closes, own_quotes, own_volumes = (np.take_along_axis(each, order, 0) for each in (closes, quotes, volumes))
        returns = pd.DataFrame(np.log(own_closes)).diff().rolling(BARS, min_periods=FEWEST_BARS)
        values = pd.DataFrame(own_quotes * own_volumes)
        turnover = values.rolling(BARS, min_periods=FEWEST_BARS).median()
        if (thin := (turnover == 0).any()).any():
            traded = values.loc[:, thin].rolling(BARS, min_periods=FEWEST_BARS)
            turnover = turnover.where(turnover != 0, traded.mean().where(traded.max() > 0))
        estimates = returns.std().to_numpy() * math.sqrt(per_day), turnover.ffill().to_numpy() * per_day, own_quotes
        latest = priced.cumsum(axis=0) - 1
        return cls(*(np.where(latest < 0, np.nan, np.take_along_axis(each, latest, 0)) for each in estimates))

    def on(self, dates: slice | Flags | Ints) -> Self:
        return type(self)(*(each[dates] for each in self))


class LiquidityWatch:
    """`Liquidity` for one symbol, a bar at a time."""

    def __init__(self) -> None:
        self._returns: deque[float] = deque(maxlen=BARS)
        self._traded: deque[float] = deque(maxlen=BARS)
        self._close = self._turnover = self.price = math.nan
        self.bars = 0

    def add(self, close: float, quote: float, volume: float) -> None:
        if self.bars:
            self._returns.append(math.log(close) - math.log(self._close))
        self._traded.append(quote * volume)
        self._close = close
        self.price = quote
        self.bars += 1
        known = [value for value in self._traded if value == value]
        if len(known) >= FEWEST_BARS:
            self._turnover = statistics.median(known) or statistics.fmean(known) or self._turnover

    def estimate(self) -> tuple[float, float, float]:
        """The fields of `Liquidity`, for one bar and not yet for a day."""
        count, variance = len(self._returns), math.nan
        if count >= FEWEST_BARS:
            mean = sum(self._returns) / count
            variance = sum([(each - mean) ** 2 for each in self._returns]) / (count - 1)
        return math.sqrt(variance), self._turnover, self.price


def half_spread(volatility: Amount, dollar_volume: Amount, price: Amount) -> Amount:
    spread = np.maximum(_SPREAD_SCALE * np.cbrt(volatility * volatility / dollar_volume), _TICK / (2 * price))
    return np.minimum(spread, _WIDEST_HALF_SPREAD)


def impact_factor(volatility: Amount, dollar_volume: Amount, impact: float) -> Amount:
    """The field `impact` of an `Instrument`."""
    return impact * volatility / np.sqrt(dollar_volume)


def no_volume(names: Sequence[str]) -> PairsError:
    return PairsError(
        f"The liquidity model needs volumes, and there are none for {listed(names)}. Give prices with a column of "
        "volume; or give each symbol's half-spread as slippage_bps, with impact 0 or slippage_model flat."
    )


def not_in_dollars(names: Sequence[str]) -> PairsError:
    return PairsError(
        f"The liquidity model estimates a spread from prices in US dollars, and those of {listed(names)} are not. "
        "Convert them with --fx in backtest or study, or give their half-spreads as slippage_bps: the impact needs no "
        "currency."
    )
