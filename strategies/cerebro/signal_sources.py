"""Where the strategy gets each bar's signal: its own fits, one policy, or a runner's schedule."""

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
from ..planning.estimate import estimate_window
from ..planning.planner import make_plan, plan_for
from ..planning.plans import Plan, PolicyPlan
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


class _PlanReader(SignalSource):
    def __init__(self, settings: Settings, report: Report) -> None:
        self._settings, self._report = settings, report
        self._signal = FLAT

    def _read(self, plan: Plan, step: int, bar: PairBar) -> Signal:
        if step == 0 and plan.reason:
            self._report("stood_aside", plan.reason)
        if isinstance(plan, PolicyPlan):
            if step == 0 and (error := plan.policy.error_estimate) > ROUGH_GRID_ERROR:
                self._report("rough_grid", f"This window's weights may be off by {error:.0%} at extreme prices.")
            if plan.policy.outside(step / plan.periods_per_year, *bar[1:]):
                self._report("off_grid", "The prices or the time are beyond the grid, so the policy was extended.")
        steps, s1, s2 = np.array([[step], [bar.close1], [bar.close2]])
        row = plan.signals(steps, s1, s2, self._settings, self._signal)[0]
        self._signal = Signal(*row.tolist())
        return self._signal


class Refitter(_PlanReader):
    """Fits on the bars before this one, every `test` bars once there are `train` of them."""

    def __init__(self, settings: Settings, report: Report) -> None:
        super().__init__(settings, report)
        self._history: deque[PairBar] = deque(maxlen=None if settings.expanding else settings.train)
        self._traded = 0
        self._plan = Plan()

    def signal_for(self, bar: PairBar) -> Signal | None:
        signal = None
        if len(self._history) >= self._settings.train:
            step = self._traded % self._settings.test
            if step == 0:
                self._plan = self._refit(bar.when.date())
            signal = self._read(self._plan, step, bar)
            self._traded += 1
        self._history.append(bar)
        return signal

    def _refit(self, today: datetime.date) -> Plan:
        closes = pd.DataFrame(self._history).set_index("when")
        train = PricePair(closes, None, ("first", "second"))
        return make_plan(estimate_window(train, self._settings), self._settings, today)


class PolicyFollower(_PlanReader):
    """Follows one policy, whose clock starts at the first shared bar."""

    def __init__(self, policy: Policy, settings: Settings, report: Report) -> None:
        super().__init__(settings, report)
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


class ScheduleFollower(_PlanReader):
    """Follows the plan that a schedule has for each date, and holds nothing after its last."""

    def __init__(self, schedule: Schedule, settings: Settings, report: Report) -> None:
        super().__init__(settings, report)
        self._schedule = schedule

    def signal_for(self, bar: PairBar) -> Signal | None:
        dates = self._schedule.dates
        if bar.when < dates[0]:
            return None
        if bar.when > dates[-1]:
            self._report("schedule_ended", f"The schedule ends on {dates[-1]:%Y-%m-%d}; the pair is flat after it.")
            return FLAT
        window, step = divmod(int(dates.searchsorted(bar.when, side="right")) - 1, self._schedule.window)
        return self._read(self._schedule.plans[window], step, bar)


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
