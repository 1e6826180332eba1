"""The position that each pair of a netted account would hold if the whole account were its own."""

import datetime
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...compiling import in_bulk
from ...types import Floats, Stamps
from ..adaptive.sizing import adaptive_signals
from ..planning.adaptive_plan import AdaptiveReader
from ..planning.follower import Follower
from ..planning.planner import Legs
from ..planning.plans import Plan
from ..planning.policies import runs_on
from ..rebalancing.no_trade_band import BandCosts
from ..rebalancing.signals import SignalColumns, columns_of
from ..settings.fields import Settings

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
    """Both legs' weights after each pair's own no-trade band, and without it."""

    banded: Floats
    unbanded: Floats

    @classmethod
    def of(cls, rows: Floats) -> Self:
        return cls(rows[..., :2], rows[..., 2:])


class PaperPair:
    """Trades one pair's signals on paper. Its positions do not depend on how the bars are split between calls."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._follower = Follower(settings)
        self._seen = 0  # shared bars
        self._units = 0.0
        self._position = np.zeros(POSITION_COLUMNS)

    @property
    def runs_on(self) -> bool:
        """Whether one filter runs on from window to window, as it does in the pair's own backtest."""
        return self._follower.reader.runs_on

    @in_bulk()
    def begin_window(
        self, stamps: Stamps, closes: Floats, first_day: datetime.date, legs: Legs, *, continuing: bool
    ) -> Plan:
        """Plan on `closes`, which are every earlier bar. A pair that is not `continuing` from the last starts flat."""
        shared = ~np.isnan(closes).any(axis=1)
        stamps, closes = stamps[shared], closes[shared]
        if not continuing:
            self._units = 0.0
            self._position = np.zeros(POSITION_COLUMNS)
        if not self.runs_on:
            # A filter that will run on learns from the very first bar.
            self._seen = min(self._settings.train, len(closes)) if runs_on(self._settings) else len(closes)
            self._follower.refit(stamps[: self._seen], closes[: self._seen], first_day, legs, continuing=continuing)
        self._signals(closes[self._seen :], np.zeros_like(closes[self._seen :]))  # the filter only learns from these
        return self._follower.plan

    def follow(self, closes: Floats, costs: Floats) -> Floats:
        """A row of `PairPositions` for each of the next bars. Where a leg has no price, it stays as it was."""
        shared = ~np.isnan(closes).any(axis=1)
        asked = columns_of(self._signals(closes[shared], costs[shared]))
        units = []
        for low, high in zip(*(edge.tolist() for edge in _band_edges(asked, self._settings)), strict=True):
            self._units = low if self._units < low else high if self._units > high else self._units
            units.append(self._units)
        positions = np.vstack([self._position, _positions(asked, np.array(units), self._settings)])
        self._position = positions[-1]
        return positions[shared.cumsum()]

    @staticmethod
    def follow_together(pairs: Sequence["PaperPair"], closes: Floats, costs: Floats, settings: Settings) -> Floats:
        """`follow` for one bar of many pairs, which is many times quicker than a pair at a time."""
        shared = np.flatnonzero(~np.isnan(closes).any(axis=1))
        if moving := [pairs[pair] for pair in shared.tolist()]:
            asked = columns_of(PaperPair._signals_together(moving, closes[shared], costs[shared], settings))
            units = np.clip([each._units for each in moving], *_band_edges(asked, settings))
            for each, own, position in zip(moving, units.tolist(), _positions(asked, units, settings), strict=True):
                each._units = own
                each._position = position
        return np.array([each._position for each in pairs]).reshape(-1, POSITION_COLUMNS)

    @staticmethod
    def _signals_together(pairs: Sequence["PaperPair"], closes: Floats, costs: Floats, settings: Settings) -> Floats:
        readers = (each._follower.reader for each in pairs)
        filters = [reader.filter for reader in readers if isinstance(reader, AdaptiveReader)]
        if len(filters) < len(pairs) or settings.exit_z is not None:
            return np.concatenate(list(map(PaperPair._signals, pairs, closes[:, None], costs[:, None])))
        readings = [each.read(logs) for each, logs in zip(filters, np.log(closes)[:, None], strict=True)]
        for each in pairs:
            each._seen += 1
        told = BandCosts(costs[:, 0], costs[:, 1], BandSplit.of(settings).pair)
        return adaptive_signals(np.concatenate(readings), closes[:, 0], closes[:, 1], settings, costs=told)

    def _signals(self, closes: Floats, costs: Floats) -> Floats:
        self._seen += len(closes)
        return self._follower.read(closes, costs, BandSplit.of(self._settings).pair)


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
    return np.nan_to_num(np.clip(edges, -most, most))


def _positions(asked: SignalColumns, units: Floats, settings: Settings) -> Floats:
    targets = np.column_stack([asked.target1, asked.target2])
    spread = np.column_stack([np.ones(len(units)), asked.beta])
    both = np.stack([targets + (units - _units(asked))[:, None] * spread, targets], axis=1)
    both[units == 0, 0] = 0.0
    both /= np.maximum(np.abs(both).sum(axis=2, keepdims=True) / _most_gross(settings), 1.0)
    positions = both.reshape(-1, POSITION_COLUMNS) * asked.share[:, None]
    return np.where(np.isfinite(positions).all(axis=1, keepdims=True), positions, 0.0)
