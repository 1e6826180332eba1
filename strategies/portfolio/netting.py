"""From the positions of many pairs to a net target for each series. docs/portfolio.md has the equations."""

import math
from typing import NamedTuple

import numpy as np

from ...types import Flags, Floats, Ints
from ..settings.fields import Settings
from .neighbours import Neighbourhood
from .net_rule import NetLimits, NetSignal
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
    """An entry for each symbol."""

    latest: Floats  # NaN before its first close
    stopped: Flags
    costs: Floats  # the commission and half-spread, as a fraction of the value traded
    shortable: Flags


class _Average:
    """An exponentially weighted mean of what has been seen so far."""

    def __init__(self, bars: float) -> None:
        self._newest = -math.expm1(-1 / bars)
        self._total: Floats | float = 0.0
        self._weight = 0.0

    def add(self, value: Floats | float) -> Floats:
        self._total = self._total + self._newest * (value - self._total)
        self._weight += self._newest * (1 - self._weight)
        return np.asarray(self._total / self._weight)


class _Evidence:
    """The probability that this market's pairs work at all, by Bayes' rule on what their targets would have earned.

    Hundreds of pairs that each see a little reversion in pure noise would together fill the account, and pay for it.
    """

    def __init__(self, series: int, periods_per_year: float) -> None:
        self.probability = 0.5
        self._mean = _WORKING_SHARPE / math.sqrt(periods_per_year)
        self._hazard = 1 / (_YEARS_BETWEEN_CHANGES * periods_per_year)
        self._variance = _Average(max(_YEARS_OF_GROSS * periods_per_year, 10.0))
        self._older = self._newer = np.zeros(series)

    def add(self, returns: Floats, targets: Floats) -> None:
        """The targets that are scored are two bars old, so that bid-ask bounce earns nothing."""
        gain = float(np.sum(self._older * returns))
        self._older, self._newer = self._newer, targets
        if abs(gain) > 1e-100:
            score = gain / math.sqrt(self._variance.add(gain * gain))
            working = self.probability * math.exp(self._mean * (score - self._mean / 2))
            self.probability = working / (working + 1 - self.probability)
            self.probability += self._hazard * (0.5 - self.probability)


class Netting:
    """Adds up the pairs on each bar. It knows nothing of the account, so one run serves any costs and fills.

    After each `step`, `legs` has each pair's two weights in the account.
    """

    def __init__(self, series: int, settings: Settings, limits: NetLimits, periods_per_year: float) -> None:
        self._series = series
        self._limits = limits
        self._aversion = 1 - settings.gamma if settings.band else math.inf
        self._evidence = _Evidence(series, periods_per_year)
        self._gross = _Average(_YEARS_OF_GROSS * periods_per_year)
        self._moves = _Average(_YEARS_OF_MOVES * periods_per_year)
        self._before: tuple[Floats, Floats] | None = None
        self.legs = np.zeros((0, 2))

    @property
    def probability(self) -> float:
        return self._evidence.probability

    def step(self, chosen: Neighbourhood, positions: PairPositions, now: SymbolsNow) -> NetSignal:
        """The net signal, from each pair's positions."""
        pairs = chosen.pairs
        shares = np.where(now.stopped[pairs].any(axis=1), 0.0, chosen.shares)[:, None]
        prices = np.nan_to_num(now.latest, nan=1.0)
        old_prices, old_targets = self._before or (prices, None)
        growth = prices / old_prices
        self._evidence.add(growth - 1, self._add_up(pairs, positions.unbanded * shares))

        full = positions.banded * shares
        gross = float(self._gross.add(np.abs(self._add_up(pairs, full)).sum()))
        scale = self.probability * (min(1.0, _BUDGET * self._limits.max_leverage / gross) if gross else 1.0)
        self.legs = self._under_caps(pairs, scale * full, now.shortable)
        targets = self._add_up(pairs, self.legs)
        self._before = prices, targets

        # A position that is a part of its pairs' full size is that of an investor who is so much more averse to risk.
        kept, whole = (self._add_up(pairs, np.abs(legs)) for legs in (self.legs, full))
        size = np.divide(kept, whole, out=np.zeros(self._series), where=whole > 0)
        moves = 0.0 if old_targets is None else self._moves.add((targets - old_targets * growth) ** 2)
        width = np.cbrt(1.5 * now.costs * size * moves / (self._aversion * chosen.own_variances))
        return NetSignal.of(targets, self._limits.band_share * width)

    def _add_up(self, pairs: Ints, legs: Floats) -> Floats:
        return np.bincount(pairs.ravel(), legs.ravel(), self._series).astype(float)

    def _under_caps(self, pairs: Ints, legs: Floats, shortable: Flags) -> Floats:
        """Shrink the pairs that push a symbol past `max_weight` or into a forbidden short, and then all as needed."""
        cap, net = self._limits.max_weight, self._add_up(pairs, legs)
        # A pair that shrinks no longer offsets others in its second series, so one round is not enough.
        for _ in range(_MOST_ROUNDS):
            if not (excess := np.maximum(np.abs(net) - np.where(shortable | (net > 0), cap, 0.0), 0.0)).max() > 1e-12:
                break
            pushing = legs * net[pairs] > 0
            push = self._add_up(pairs, np.abs(legs) * pushing)
            cut = np.divide(excess, push, out=np.zeros(self._series), where=push > 0)
            cut[cut > 1 - _ROUNDING] = 1.0
            legs = legs * (1 - (cut[pairs] * pushing).max(axis=1, keepdims=True))
            net = self._add_up(pairs, legs)
        return legs / max(1.0, np.abs(net).max() / cap, np.abs(net).sum() / self._limits.max_leverage)
