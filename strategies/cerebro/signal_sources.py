"""Where the strategy gets each bar's signal: its own fits, one policy, or a runner's schedule."""

import bisect
import datetime
from abc import ABC, abstractmethod
from collections import deque

import numpy as np
import pandas as pd

from ...feeds.common.errors import PairsError
from ...feeds.common.types import Floats
from ...feeds.frequency import periods_per_year
from ...feeds.pair import PricePair
from ...solvers.policy import ROUGH_GRID_ERROR, Policy
from ..planning.planner import make_plan, needed_estimate, plan_for
from ..planning.plans import Plan, PlanReader, PolicyPlan
from ..planning.refits import period_end
from ..planning.schedule import Schedule
from ..rebalancing.rule import FLAT, Signal
from ..settings.fields import Settings
from .bar_pairing import PairBar
from .events import Report

_DATES_TO_TELL_FREQUENCY = 2048


class SignalSource(ABC):
    """Sees each shared bar once, in order."""

    @abstractmethod
    def signal_for(self, bar: PairBar) -> Signal | None:
        """This bar's signal, or None before trading has begun."""


class _PlanFollower(SignalSource):
    def __init__(self, settings: Settings, report: Report) -> None:
        self._settings, self._report = settings, report
        self._reader: PlanReader | None = None

    def _read(self, plan: Plan, step: int, bar: PairBar) -> Signal:
        if step == 0 and plan.reason:
            self._report("stood_aside", plan.reason)
        if isinstance(plan, PolicyPlan):
            if step == 0 and (error := plan.policy.error_estimate) > ROUGH_GRID_ERROR:
                self._report("rough_grid", f"This window's weights may be off by {error:.0%} at extreme prices.")
            if plan.policy.outside(step / plan.periods_per_year, bar.close1, bar.close2):
                self._report("off_grid", "The prices or the time are beyond the grid, so the policy was extended.")
        if self._reader is None or self._reader.plan is not plan:
            self._reader = plan.reader(self._settings, self._reader)
        self._reader.read(*np.array([[step], [bar.close1], [bar.close2]]))
        return self._reader.last


class Refitter(_PlanFollower):
    """Once there are `train` bars, fits on those before this one: every `test` bars, or as `refit` says."""

    def __init__(self, settings: Settings, report: Report) -> None:
        super().__init__(settings, report)
        self._history: deque[PairBar] = deque(maxlen=None if settings.expanding else settings.train)
        self._step = 0
        self._plan = Plan(reason=f"waiting: the first fit is on the first bar of the next {settings.refit}")

    def signal_for(self, bar: PairBar) -> Signal | None:
        signal = None
        if len(self._history) >= self._settings.train:
            if self._begins_a_window(bar):
                self._plan, self._step = self._refit(bar.when.date()), 0
            signal = self._read(self._plan, self._step, bar)
            self._step += 1
        self._history.append(bar)
        return signal

    def _begins_a_window(self, bar: PairBar) -> bool:
        if (refit := self._settings.refit) is None:
            return self._step % self._settings.test == 0
        return bar.when.date() >= period_end(self._history[-1].when.date(), refit).item()

    def _refit(self, today: datetime.date) -> Plan:
        closes = pd.DataFrame(self._history).set_index("when")[["close1", "close2"]]
        train = PricePair(closes, None, ("first", "second"))
        return make_plan(needed_estimate(train, self._settings), self._settings, today)


class PolicyFollower(_PlanFollower):
    """Follows one policy, whose clock starts at the first shared bar."""

    def __init__(self, policy: Policy, settings: Settings, report: Report) -> None:
        super().__init__(settings, report)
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

    def __init__(self, schedule: Schedule, settings: Settings, report: Report) -> None:
        super().__init__(settings, report)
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

    def __init__(self, signals: Floats) -> None:
        self._rows = iter(signals)

    def signal_for(self, bar: PairBar) -> Signal:
        return Signal(*next(self._rows).tolist())


def signal_source_for(grid: object, settings: Settings, report: Report) -> SignalSource:
    if grid is None:
        return Refitter(settings, report)
    if isinstance(grid, Policy):
        return PolicyFollower(grid, settings, report)
    if isinstance(grid, Schedule):
        return ScheduleFollower(grid, settings, report)
    if isinstance(grid, SignalSource):
        return grid
    raise PairsError(f"grid is a {type(grid).__name__}; give what solve() returns, a result's schedule, or nothing.")
