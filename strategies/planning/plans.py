"""What to do through one trading window. A plan turns each bar's prices into a `Signal`."""

from dataclasses import dataclass

import numpy as np

from ...feeds.common.types import Floats
from ...solvers.policy import Policy
from ..rebalancing.no_trade_band import targets_and_band
from ..rebalancing.rule import FLAT, SHARE, STATE, Signal, Z
from ..rebalancing.terms import Terms
from ..settings.fields import Settings

Z_SCORE_ENTRY = 2.0


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Stand aside, for `reason`. Subclasses trade, with `confidence` as their part of the capital."""

    reason: str = ""
    confidence: float = 0.0

    def signals(self, bars: Floats, s1: Floats, s2: Floats, settings: Settings, before: Signal = FLAT) -> Floats:
        """A row of `Signal` for each of consecutive `bars`, counted from the window's first. `before` precedes them."""
        return _rows(len(bars))


@dataclass(frozen=True, kw_only=True)
class PolicyPlan(Plan):
    """Follow a solved policy, whose clock starts at the window's first bar."""

    policy: Policy
    periods_per_year: float
    spread_deviation: float

    def signals(self, bars: Floats, s1: Floats, s2: Floats, settings: Settings, before: Signal = FLAT) -> Floats:
        t, model = bars / self.periods_per_year, self.policy.model
        rows = _rows(
            len(bars),
            share=self.confidence,
            in_money=self.policy.in_money,
            beta=model.beta,
            z=model.spread(t, s1, s2) / self.spread_deviation,
            **targets_and_band(self.policy, t, s1, s2, Terms.of(settings) if settings.band else None),
        )
        if settings.exit_z is not None:
            broken = np.logical_or.accumulate(np.abs(rows[:, Z]) > settings.exit_z) | bool(bars[0] and before.state)
            rows[broken, SHARE] = 0.0
            rows[:, STATE] = broken
        return rows


@dataclass(frozen=True, kw_only=True)
class ZScorePlan(Plan):
    """The classic rule on the least-squares spread: in at 2 deviations, out at 0, at the leverage cap.

    Shares are left alone between entry and exit, except to follow a new hedge ratio or to respect the cap.
    """

    intercept: float
    slope: float
    spread_deviation: float

    def signals(self, bars: Floats, s1: Floats, s2: Floats, settings: Settings, before: Signal = FLAT) -> Floats:
        z = (np.log(s1) - self.intercept - self.slope * np.log(s2)) / self.spread_deviation
        sides = [before.state]
        for score in z.tolist():
            opened = -np.sign(score) if abs(score) >= Z_SCORE_ENTRY else 0.0
            sides.append(sides[-1] if sides[-1] * score < 0 else opened)
        side = np.array(sides[1:])
        units = side * (settings.max_leverage or 1.0) / (1 + abs(self.slope))
        width = np.where((side == sides[:-1]) & (bars > 0), np.inf, 0.0)
        return _rows(
            len(bars),
            share=self.confidence * np.abs(side),
            target1=units,
            target2=-self.slope * units,
            beta=-self.slope,
            load1=1.0,
            spread_band=width,
            hedge_band=width,
            z=z,
            state=side,
        )


def _rows(count: int, **columns: Floats | float) -> Floats:
    rows = np.empty((count, len(FLAT)))
    rows[:] = FLAT
    for name, values in columns.items():
        rows[:, Signal._fields.index(name)] = values
    return rows
