"""From the positions of many pairs to a net target for each series. See docs/method/netting.md."""

import math
from typing import Generic, NamedTuple

import numpy as np

from ...types import Amount, Flags, Floats, Ints
from ..settings.fields import Settings
from .neighbours import Neighbourhood
from .net_rule import NetLimits
from .pair_positions import PairPositions

# The smoothed gross of the targets may use this much of the cap. The rest is room for the days on which it is higher.
_BUDGET = 0.85
_YEARS_OF_GROSS = 1 / 12 / math.log(2)  # a half-life of a month
_YEARS_OF_MOVES = 0.25
# What pairs that work earn before costs and bands, as a Sharpe ratio. At half of this the costs take all the gain.
_WORKING_SHARPE = 1.5
_YEARS_BETWEEN_CHANGES = 16
_MOST_ROUNDS = 20
_ROUNDING = 1e-9


class SymbolsNow(NamedTuple):
    """By bar and symbol."""

    latest: Floats  # NaN before its first close
    stopped: Flags
    costs: Floats  # the commission and half-spread, as a fraction of the value traded
    shortable: Flags


class Netted(NamedTuple):
    """With a row for each bar."""

    targets: Floats
    bands: Floats
    legs: Floats  # each pair's two weights in the account, of shape (2, bars, pairs)
    probability: Floats  # that this market's pairs work


class _Average(Generic[Amount]):
    """An exponentially weighted mean of what has been seen so far."""

    def __init__(self, bars: float, zero: Amount) -> None:
        self._newest = -math.expm1(-1 / bars)
        self._total: Amount = zero
        self._weight = 0.0

    def add(self, value: Amount) -> Amount:
        self._total = self._total + self._newest * (value - self._total)
        self._weight += self._newest * (1 - self._weight)
        return self._total / self._weight


class _Evidence:
    """The probability that this market's pairs work at all, by Bayes' rule on what their targets would have earned.

    Hundreds of pairs that each see a little reversion in pure noise would together fill the account, and pay for it.
    """

    def __init__(self, series: int, periods_per_year: float) -> None:
        self._probability = 0.5
        self._mean = _WORKING_SHARPE / math.sqrt(periods_per_year)
        self._hazard = 1 / (_YEARS_BETWEEN_CHANGES * periods_per_year)
        self._variance = _Average(max(_YEARS_OF_GROSS * periods_per_year, 10.0), 0.0)
        self._targets = np.zeros((2, series))

    def add(self, returns: Floats, targets: Floats) -> Floats:
        """After each bar. The targets that are scored are two bars old, so that bid-ask bounce earns nothing."""
        joined = np.concatenate([self._targets, targets])
        self._targets = joined[-2:]
        return np.array([self._score(gain) for gain in (joined[:-2] * returns).sum(axis=1).tolist()])

    def _score(self, gain: float) -> float:
        if abs(gain) > 1e-100:
            score = gain / math.sqrt(self._variance.add(gain * gain))
            working = self._probability * math.exp(self._mean * (score - self._mean / 2))
            self._probability = working / (working + 1 - self._probability)
            self._probability += self._hazard * (0.5 - self._probability)
        return self._probability


class Netting:
    """Adds up the pairs on each bar. It knows nothing of the account, so one run serves any costs and fills.

    What it gives does not depend on how a window's bars are split between calls.
    """

    def __init__(self, series: int, settings: Settings, limits: NetLimits, periods_per_year: float) -> None:
        self._series = series
        self._limits = limits
        self._aversion = 1 - settings.gamma if settings.band else math.inf
        self._evidence = _Evidence(series, periods_per_year)
        self._gross = _Average(_YEARS_OF_GROSS * periods_per_year, 0.0)
        self._moves = _Average(_YEARS_OF_MOVES * periods_per_year, np.zeros(series))
        self._prices: Floats | None = None
        self._targets = np.zeros((1, series))

    def step(self, chosen: Neighbourhood, positions: PairPositions, now: SymbolsNow) -> Netted:
        """The net signals of the next bars, from each pair's positions."""
        first, second = chosen.pairs.T
        shares = np.where(now.stopped.take(first, axis=1) | now.stopped.take(second, axis=1), 0.0, chosen.shares)
        cells = self._cells(chosen.pairs, len(shares))
        prices = np.where(np.isnan(now.latest), 1.0, now.latest)
        growth = prices / np.concatenate([prices[:1] if self._prices is None else self._prices, prices[:-1]])
        probability = self._evidence.add(growth - 1, self._add_up(cells, positions.unbanded * shares))

        full = positions.banded * shares
        budget = _BUDGET * self._limits.max_leverage
        smoothed = map(self._gross.add, np.abs(self._add_up(cells, full)).sum(axis=1).tolist())
        scale = probability * [min(1.0, budget / gross) if gross else 1.0 for gross in smoothed]
        legs = self._under_caps(cells, scale[:, None] * full, now.shortable)
        targets = self._add_up(cells, legs)

        moves = (targets - np.concatenate([self._targets, targets[:-1]]) * growth) ** 2
        for bar in range(len(moves)):
            moves[bar] = 0.0 if self._prices is None and bar == 0 else self._moves.add(moves[bar])
        self._prices, self._targets = prices[-1:], targets[-1:]
        # A position that is a part of its pairs' full size is that of an investor who is so much more averse to risk.
        kept, whole = (self._add_up(cells, np.abs(each)) for each in (legs, full))
        size = np.divide(kept, whole, out=np.zeros_like(whole), where=whole > 0)
        width = np.cbrt(1.5 * now.costs * size * moves / (self._aversion * chosen.own_variances))
        return Netted(targets, self._limits.band_share * width, legs, probability)

    def _cells(self, pairs: Ints, bars: int) -> Ints:
        """Each leg's place in a flat array by bar and symbol."""
        return np.ascontiguousarray(pairs.T)[:, None] + self._series * np.arange(bars)[:, None]

    def _add_up(self, cells: Ints, legs: Floats) -> Floats:
        bars = cells.shape[1]
        totals = np.bincount(cells.ravel(), legs.ravel(), bars * self._series)
        return totals.astype(float, copy=False).reshape(bars, self._series)

    def _under_caps(self, cells: Ints, legs: Floats, shortable: Flags) -> Floats:
        """Shrink the pairs that push a symbol past `max_weight` or into a forbidden short, and then all as needed."""
        cap, net = self._limits.max_weight, self._add_up(cells, legs)
        over = np.arange(len(net))
        # A pair that shrinks no longer offsets others in its second series, so one round is not enough.
        for _ in range(_MOST_ROUNDS):
            excess = np.maximum(np.abs(net[over]) - np.where(shortable[over] | (net[over] > 0), cap, 0.0), 0.0)
            is_over = excess.max(axis=1) > 1e-12
            if not len(over := over[is_over]):
                break
            own_cells, own = cells[:, : len(over)], legs[:, over]
            pushing = own * net[over].take(own_cells) > 0
            push = self._add_up(own_cells, np.abs(own) * pushing)
            cut = np.divide(excess[is_over], push, out=np.zeros_like(push), where=push > 0)
            cut[cut > 1 - _ROUNDING] = 1.0
            legs[:, over] = own = own * (1 - (cut.take(own_cells) * pushing).max(axis=0))
            net[over] = self._add_up(own_cells, own)
        sizes = np.abs(net)
        most = np.maximum(sizes.max(axis=1) / cap, sizes.sum(axis=1) / self._limits.max_leverage)
        return legs / np.maximum(most, 1.0)[:, None]
