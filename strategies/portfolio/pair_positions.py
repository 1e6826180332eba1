"""The position that each pair of a netted account would hold if the whole account were its own."""

import datetime
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...feeds.pair import PricePair
from ...types import Floats, Stamps
from ..adaptive.sizing import adaptive_signals
from ..planning.adaptive_plan import AdaptiveReader
from ..planning.planner import make_plan, needed_estimate
from ..planning.plans import Plan, PlanReader
from ..rebalancing.rule import BETA, LOAD1, LOAD2, SHARE, SPREAD_BAND, TARGET1, TARGET2
from ..settings.fields import Settings

# A row of positions has both legs' weights after the pair's own no-trade band, and then without it.
BANDED, UNBANDED, POSITION_COLUMNS = slice(0, 2), slice(2, 4), 4

_LEAST_CAP = 2.0

FAILED = "failed"
PLANNING_FAULTS = (ValueError, ArithmeticError, RuntimeError, RuntimeWarning)


def failure(fault: Exception) -> str:
    return f"{FAILED}: {type(fault).__name__}: {fault}"


class PairFollower:
    """Follows the policy on one pair. Its positions do not depend on how the bars are split between calls."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._reader: PlanReader = Plan().reader(settings)
        self._seen = self._step = 0  # shared bars in all, and in this window
        self._units, self._position = 0.0, np.zeros(POSITION_COLUMNS)

    @property
    def needs_no_refit(self) -> bool:
        """Whether one filter runs on from window to window, as it does in the pair's own backtest."""
        return isinstance(self._reader, AdaptiveReader) and not getattr(self._reader.plan, "afresh", True)

    def begin_window(self, stamps: Stamps, closes: Floats, first_day: datetime.date, *, continuing: bool) -> Plan:
        """Plan on `closes`, which are every earlier bar. A pair that is not `continuing` from the last starts flat."""
        settings, shared = self._settings, ~np.isnan(closes).any(axis=1)
        stamps, closes = stamps[shared], closes[shared]
        if not continuing:
            self._units, self._position = 0.0, np.zeros(POSITION_COLUMNS)
        if not self.needs_no_refit:
            train = slice(0 if settings.expanding else -settings.train, None)
            self._replan(stamps[train], closes[train], first_day, self._reader if continuing else None)
            self._seen = len(closes)
            if self.needs_no_refit and len(closes) > settings.train:  # so it can learn from the very first bar
                self._replan(stamps[: settings.train], closes[: settings.train], first_day, None)
                self._seen = settings.train
        self._signals(closes[self._seen :])
        self._step = 0
        return self._reader.plan

    def follow(self, closes: Floats) -> Floats:
        """A row of positions for each of the next bars. Where a leg has no price, the position stays as it was."""
        shared = ~np.isnan(closes).any(axis=1)
        rows, units = self._signals(closes[shared]), []
        for low, high in zip(*(edge.tolist() for edge in _band_edges(rows, self._settings)), strict=True):
            self._units = low if self._units < low else high if self._units > high else self._units
            units.append(self._units)
        positions = np.vstack([self._position, _positions(rows, np.array(units), self._settings)])
        self._position = positions[-1]
        return positions[shared.cumsum()]

    @staticmethod
    def follow_together(followers: Sequence["PairFollower"], closes: Floats, settings: Settings) -> Floats:
        """`follow` for one bar of many pairs, which is many times quicker than a pair at a time."""
        shared = np.flatnonzero(~np.isnan(closes).any(axis=1))
        if moving := [followers[pair] for pair in shared.tolist()]:
            rows = PairFollower._signals_together(moving, closes[shared], settings)
            units = np.clip([each._units for each in moving], *_band_edges(rows, settings))
            for each, own, position in zip(moving, units.tolist(), _positions(rows, units, settings), strict=True):
                each._units, each._position = own, position
        return np.array([each._position for each in followers]).reshape(-1, POSITION_COLUMNS)

    @staticmethod
    def _signals_together(followers: Sequence["PairFollower"], closes: Floats, settings: Settings) -> Floats:
        filters = [each._reader.filter for each in followers if isinstance(each._reader, AdaptiveReader)]
        if len(filters) < len(followers) or settings.exit_z is not None:
            return np.concatenate([each._signals(own) for each, own in zip(followers, closes[:, None], strict=True)])
        readings = [each.read(logs) for each, logs in zip(filters, np.log(closes)[:, None], strict=True)]
        for each in followers:
            each._seen += 1
        return adaptive_signals(np.concatenate(readings), closes[:, 0], closes[:, 1], settings)

    def _replan(self, stamps: Stamps, closes: Floats, first_day: datetime.date, previous: PlanReader | None) -> None:
        settings, names = self._settings, ("first", "second")
        train = PricePair(pd.DataFrame(closes, pd.DatetimeIndex(stamps), names), None, names)
        try:
            self._reader = make_plan(needed_estimate(train, settings), settings, first_day).reader(settings, previous)
        except PLANNING_FAULTS as fault:
            self._reader = Plan(reason=failure(fault)).reader(settings)

    def _signals(self, closes: Floats) -> Floats:
        bars = np.arange(self._step, self._step + len(closes), dtype=float)
        self._seen, self._step = self._seen + len(closes), self._step + len(closes)
        return self._reader.read(bars, *np.ascontiguousarray(closes.T))


def _most_gross(settings: Settings) -> float:
    """A low cap is met by scaling the account, which keeps the pairs' sizes in proportion, and not by cutting each."""
    return max(settings.max_leverage or math.inf, _LEAST_CAP)


def _units(rows: Floats) -> Floats:
    """The target, in units of the spread."""
    return rows[:, LOAD1] * rows[:, TARGET1] + rows[:, LOAD2] * rows[:, TARGET2]


def _band_edges(rows: Floats, settings: Settings) -> tuple[Floats, Floats]:
    """The fewest and the most units of the spread that the pair is content to hold."""
    most = np.where(rows[:, SHARE] > 0, _most_gross(settings) / (1 + np.abs(rows[:, BETA])), 0.0)
    low, high = (np.nan_to_num(np.clip(_units(rows) + side * rows[:, SPREAD_BAND], -most, most)) for side in (-1, 1))
    return low, high


def _positions(rows: Floats, units: Floats, settings: Settings) -> Floats:
    targets, spread = rows[:, [TARGET1, TARGET2]], np.column_stack([np.ones(len(rows)), rows[:, BETA]])
    both = np.stack([targets + (units - _units(rows))[:, None] * spread, targets], axis=1)
    both[units == 0, 0] = 0.0
    both /= np.maximum(np.abs(both).sum(axis=2, keepdims=True) / _most_gross(settings), 1.0)
    positions = both.reshape(-1, POSITION_COLUMNS) * rows[:, [SHARE]]
    return np.where(np.isfinite(positions).all(axis=1, keepdims=True), positions, 0.0)
