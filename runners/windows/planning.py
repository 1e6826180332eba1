"""Fit and solve every window of a pair."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

from ...feeds.pair import PricePair
from ...strategies.planning.estimate import Estimate, estimate_window, needed_estimate
from ...strategies.planning.planner import make_plan
from ...strategies.planning.plans import Plan
from ...strategies.planning.refits import window_starts
from ...strategies.planning.schedule import Schedule
from ...strategies.settings.fields import Settings
from ..parallel.workers import run_tasks
from .splits import Split, split_dates


class Window(NamedTuple):
    split: Split
    estimate: Estimate
    plan: Plan


def plan_windows(
    pair: PricePair, settings: Settings, *, jobs: int = 1, progress: bool = False, always_fit: bool = False
) -> list[Window]:
    """`always_fit` fits each window even if its plan needs no fit, as the baselines and the table of windows do."""
    days = pair.closes.index
    splits = split_dates(days, settings)
    # A task is handed its training bars and nothing later.
    tasks = [(pair[split.train], settings, days[split.test.start].date(), always_fit) for split in splits]
    done = run_tasks(_plan_window, tasks, jobs=jobs, progress="Fitting windows" if progress else None)
    return [Window(split, *outcome) for split, outcome in zip(splits, done, strict=True)]


def schedule_of(pair: PricePair, settings: Settings, plans: Sequence[Plan]) -> Schedule:
    """The schedule of the bars from `settings.train` on, given a plan for each of `split_dates`."""
    dates = pair.closes.index
    starts = tuple(start - settings.train for start in window_starts(dates, settings)) if settings.refit else None
    return Schedule(dates[settings.train :], settings.test, tuple(plans), starts)


def _plan_window(
    train: PricePair, settings: Settings, first_day: datetime.date, always_fit: bool
) -> tuple[Estimate, Plan]:
    if always_fit:
        estimate = estimate_window(train, settings)
    else:
        estimate = needed_estimate(train.closes.index, train.closes.to_numpy(), settings)
    return estimate, make_plan(estimate, settings, first_day)
