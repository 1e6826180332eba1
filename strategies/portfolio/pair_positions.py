"""The position that each pair of a netted account would hold if the whole account were its own."""

import math
from typing import NamedTuple, Self

import numpy as np

from ...types import Floats, Ints
from ..planning.plans import Plan
from ..rebalancing.no_trade_band import BandCosts
from ..rebalancing.signals import SignalColumns
from ..settings.fields import Settings, is_fitted
from .pair_signals import FilteredPairs, Past, PlannedPairs

POSITION_COLUMNS = 4

_LEAST_CAP = 2.0
_ROUNDING = 1e-9


class BandSplit(NamedTuple):
    """A pair's band and the net one act in series, so their widths add. These are their parts of the right width."""

    pair: float
    net: float

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """At flat costs the two are together too wide, and stay so because results with them are released."""
        return cls(0.8, 0.2) if settings.slippage_model == "liquidity" else cls(1.0, 0.5)


class PairPositions(NamedTuple):
    """The legs' weights after each pair's own no-trade band, and without it. Each is of shape (2, bars, pairs)."""

    banded: Floats
    unbanded: Floats

    @classmethod
    def of(cls, columns: Floats) -> Self:
        return cls(columns[:2], columns[2:])


class PaperPairs:
    """Trades the signals of each window's pairs on paper.

    A pair's positions depend neither on the other pairs, nor on how the bars are split between calls.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._source = PlannedPairs(settings) if is_fitted(settings) else FilteredPairs(settings)
        self._pairs = np.empty((0, 2), np.intp)
        self._begun = 0  # the first bar of the last window
        self._units = np.zeros(0)
        self._positions = np.zeros((POSITION_COLUMNS, 0))

    def begin_window(self, pairs: Ints, past: Past) -> list[Plan]:
        """A plan for each of `pairs`, which are columns of the table. One that the last window lacked starts flat."""
        earlier = np.where(past.listed(pairs) > self._begun, -1, places_among(pairs, self._pairs))
        self._begun = len(past.stamps)
        self._pairs = pairs
        self._units = np.append(self._units, 0.0)[earlier]
        self._positions = np.hstack([self._positions, np.zeros((POSITION_COLUMNS, 1))])[:, earlier]
        return self._source.begin_window(pairs, earlier, past)

    def follow(self, closes: Floats, costs: Floats) -> Floats:
        """The next bars' `PairPositions`, as one array of shape (4, bars, pairs). The inputs are by bar and symbol.

        Where a leg has no price, its pair stays as it was.
        """
        first, second = self._pairs.T
        prices = closes.take(self._pairs, axis=1)
        shared = ~np.isnan(prices[..., 0] + prices[..., 1])
        told = BandCosts(costs.take(first, axis=1), costs.take(second, axis=1), BandSplit.of(self._settings).pair)
        asked = self._source.read(prices, shared, told)
        low, high = _band_edges(asked, self._settings)
        low[~shared] = -np.inf
        high[~shared] = np.inf
        units = np.empty(shared.shape)
        for bar in range(len(units)):
            units[bar] = self._units = np.minimum(np.maximum(self._units, low[bar]), high[bar])
        positions = _positions(asked, units, self._settings)
        for bar in np.flatnonzero(~shared.all(axis=1)).tolist():
            np.copyto(positions[:, bar], positions[:, bar - 1] if bar else self._positions, where=~shared[bar])
        self._positions = positions[:, -1].copy()
        return positions


def places_among(pairs: Ints, others: Ints) -> Ints:
    """Each pair's row in `others`, or -1."""
    rows = {(first, second): row for row, (first, second) in enumerate(others.tolist())}
    return np.array([rows.get((first, second), -1) for first, second in pairs.tolist()], np.intp)


def _most_gross(settings: Settings) -> float:
    """A low cap is met by scaling the account, which keeps the pairs' sizes in proportion, and not by cutting each."""
    return max(settings.max_leverage or math.inf, _LEAST_CAP)


def _units(asked: SignalColumns) -> Floats:
    """The target, in units of the spread."""
    return asked.load1 * asked.target1 + asked.load2 * asked.target2


def _band_edges(asked: SignalColumns, settings: Settings) -> Floats:
    """The fewest and the most units of the spread that the pair is content to hold."""
    most = np.where(asked.share > 0, _most_gross(settings) / (1 + np.abs(asked.beta)), 0.0)
    units = _units(asked)
    edges = np.array([units - asked.spread_band, units + asked.spread_band])
    # A band often ends at exactly no position. A rounding error there would count as one, and keep its symbols held.
    edges[np.abs(edges) <= _ROUNDING * np.abs(units)] = 0.0
    edges = np.minimum(np.maximum(edges, -most), most)
    edges[np.isnan(edges)] = 0.0
    return edges


def _positions(asked: SignalColumns, units: Floats, settings: Settings) -> Floats:
    gap = units - _units(asked)
    both = np.array([[asked.target1 + gap, asked.target2 + gap * asked.beta], [asked.target1, asked.target2]])
    both[0] = np.where(units == 0, 0.0, both[0])
    both /= np.maximum(np.abs(both).sum(axis=1, keepdims=True) / _most_gross(settings), 1.0)
    positions = both.reshape(POSITION_COLUMNS, *units.shape) * asked.share
    return np.where(np.isfinite(positions).all(axis=0), positions, 0.0)
