"""Where the strategy gets each bar's signal: its own fits, one policy, or a runner's schedule."""

import bisect
import datetime
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.frequency import periods_per_year
from ...feeds.records import CloseOut
from ...solvers.policy import ROUGH_GRID_ERROR, Policy
from ...types import Floats
from ..planning.follower import Follower
from ..planning.planner import plan_for
from ..planning.plans import Plan, PolicyPlan
from ..planning.refits import begins_a_window
from ..planning.schedule import Schedule
from ..rebalancing.no_trade_band import BandCosts
from ..rebalancing.signals import FLAT, Signal
from ..rebalancing.terms import Instrument, PairTerms
from ..settings.fields import Settings
from .bars.bar_pairing import PairBar
from .bars.table_bars import TableBar
from .events import Report

_DATES_TO_TELL_FREQUENCY = 2048
_BARS_AT_ONCE = 64


class SignalSource(ABC):
    """Sees each shared bar once, in order. `upcoming` may guess the closes of so many bars after the current one."""

    upcoming: Callable[[int], list[tuple[float, float]]] | None = None
    earlier: Sequence[TableBar] = ()  # bars before the run, for the liquidity model alone
    close_outs: Sequence[CloseOut] = ()  # where the feeds have only the bars that they share, and so cannot show these

    @abstractmethod
    def signal_for(self, bar: PairBar) -> Signal | None:
        """This bar's signal, or None before trading has begun."""


class _PlanFollower(SignalSource):
    def __init__(self, settings: Settings, legs: Sequence[Instrument], report: Report) -> None:
        self._settings, self._report = settings, report
        self._legs = legs  # the strategy keeps them up to date
        self._follower = Follower(settings)
        self._ready: dict[tuple[float, float, float], tuple[list[float], bool]] = {}
        self._ready_plan = self._follower.plan

    def _read(self, plan: Plan, step: int, bar: PairBar) -> Signal:
        if step == 0 and plan.reason:
            self._report("pair_failed" if plan.failed else "stood_aside", plan.reason)
        if step == 0 and isinstance(plan, PolicyPlan) and (error := plan.policy.error_estimate) > ROUGH_GRID_ERROR:
            self._report("rough_grid", f"This window's weights may be off by {error:.0%} at extreme prices.")
        if self._follower.plan is not plan:
            self._follower.begin(plan)
        if (key := (step, bar.close1, bar.close2)) not in self._ready or self._ready_plan is not plan:
            self._work_out(key)
        row, off_grid = self._ready.pop(key)
        if off_grid:
            self._report("off_grid", "The prices or the time are beyond the grid, so the policy was extended.")
        self._follower.reader.last = signal = Signal(*row)
        return signal

    def _work_out(self, key: tuple[int, float, float]) -> None:
        """This bar's signal, and with it those of bars that may follow: a window costs little more than a bar.

        That is no look-ahead. Such a signal depends on its own step and closes alone, and is used only for a bar that
        turns out to have them.
        """
        plan, keys = self._follower.plan, [key]
        if self.upcoming and plan.is_memoryless(self._settings):
            later = self.upcoming(_BARS_AT_ONCE - 1 - key[0] % _BARS_AT_ONCE)
            keys += [(step, *closes) for step, closes in enumerate(later, start=key[0] + 1)]
        bars = np.array(keys)
        steps, s1, s2 = bars.T
        off_grid = np.zeros(len(keys), bool)
        if isinstance(plan, PolicyPlan):
            off_grid |= plan.policy.outside(steps / plan.periods_per_year, s1, s2)
        self._follower.step = key[0]
        rows = self._follower.read(
            bars[:, 1:], np.column_stack(BandCosts.of(s1, s2, PairTerms.of(self._settings, self._legs))[:2])
        )
        self._ready_plan = plan
        self._ready = dict(zip(keys, zip(rows.tolist(), off_grid.tolist(), strict=True), strict=True))


class Refitter(_PlanFollower):
    """Once there are `train` bars, fits on those before this one: every `test` bars, or as `refit` says."""

    def __init__(self, settings: Settings, legs: Sequence[Instrument], report: Report) -> None:
        super().__init__(settings, legs, report)
        self._stamps: list[np.datetime64] = []
        self._closes: deque[tuple[float, float]] = deque(maxlen=None if settings.expanding else settings.train)
        self._step = 0
        self._follower.begin(Plan(reason=f"waiting: the first fit is on the first bar of the next {settings.refit}"))

    def signal_for(self, bar: PairBar) -> Signal | None:
        when, signal = np.datetime64(bar.when), None
        if begins_a_window(self._stamps, when, self._settings):
            stamps = np.array(self._stamps[-len(self._closes) :])
            self._follower.refit(stamps, np.array(self._closes), bar.when.date(), self._legs)
            self._step = 0
        if len(self._stamps) >= self._settings.train:
            signal = self._read(self._follower.plan, self._step, bar)
            self._step += 1
        self._stamps.append(when)
        self._closes.append((bar.close1, bar.close2))
        return signal


class PolicyFollower(_PlanFollower):
    """Follows one policy, whose clock starts at the first shared bar."""

    def __init__(self, policy: Policy, settings: Settings, legs: Sequence[Instrument], report: Report) -> None:
        super().__init__(settings, legs, report)
        for name, value in (("policy", "adaptive"), ("volatility", "garch")):
            if getattr(settings, name) == value:
                raise PairsError(f"{name} is {value}, which learns from training bars; drop either it or grid=.")
        self._policy = policy
        self._dates: list[datetime.datetime] = []
        self._step = -1
        self._plan = Plan()

    def signal_for(self, bar: PairBar) -> Signal:
        self._step += 1
        if self._step < _DATES_TO_TELL_FREQUENCY:
            self._dates.append(bar.when)
            # The frequency is judged again each time the dates double, and never from dates still to come.
            if len(self._dates).bit_count() == 1:
                periods = self._settings.periods_per_year or periods_per_year(pd.DatetimeIndex(self._dates))
                self._plan = plan_for(self._policy, periods)
        return self._read(self._plan, self._step, bar)


class ScheduleFollower(_PlanFollower):
    """Follows the plan that a schedule has for each date, and holds nothing after its last."""

    def __init__(self, schedule: Schedule, settings: Settings, legs: Sequence[Instrument], report: Report) -> None:
        super().__init__(settings, legs, report)
        self._schedule, self._starts = schedule, [span.start for span in schedule.spans]

    def signal_for(self, bar: PairBar) -> Signal | None:
        dates = self._schedule.dates
        if bar.when < dates[0]:
            return None
        if bar.when > dates[-1]:
            self._report("schedule_ended", f"The schedule ends on {dates[-1]:%Y-%m-%d}; the pair is flat after it.")
            return FLAT
        position = int(dates.searchsorted(bar.when, side="right")) - 1
        if (window := bisect.bisect_right(self._starts, position) - 1) < 0:
            return FLAT
        return self._read(self._schedule.plans[window], position - self._starts[window], bar)


class Replay(SignalSource):
    """Signals that were read from the grids a window at a time, which is quicker than a bar at a time."""

    def __init__(self, signals: Floats, earlier: Sequence[TableBar] = (), close_outs: Sequence[CloseOut] = ()) -> None:
        self._rows = iter(signals)
        self.earlier = earlier
        self.close_outs = close_outs

    def signal_for(self, bar: PairBar) -> Signal:
        return Signal(*next(self._rows).tolist())


def signal_source_for(grid: object, settings: Settings, legs: Sequence[Instrument], report: Report) -> SignalSource:
    if grid is None:
        return Refitter(settings, legs, report)
    if isinstance(grid, Policy):
        return PolicyFollower(grid, settings, legs, report)
    if isinstance(grid, Schedule):
        return ScheduleFollower(grid, settings, legs, report)
    if isinstance(grid, SignalSource):
        return grid
    raise PairsError(f"grid is a {type(grid).__name__}; give what solve() returns, a result's schedule, or nothing.")
