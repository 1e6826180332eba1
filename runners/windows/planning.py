"""Fit and solve every window of a pair."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

from ...feeds.pair import PricePair
from ...strategies.planning.estimate import Estimate, estimate_window
from ...strategies.planning.planner import make_plan
from ...strategies.planning.plans import Plan
from ...strategies.planning.schedule import Schedule
from ...strategies.settings.fields import Settings
from ..parallel.workers import run_tasks
from .splits import Split, split_bars


class Window(NamedTuple):
    split: Split
    estimate: Estimate
    plan: Plan


def plan_windows(pair: PricePair, settings: Settings, *, jobs: int = 1, progress: bool = False) -> list[Window]:
    splits, days = split_bars(len(pair), settings), pair.closes.index
    # A task is handed its training bars and nothing later.
    tasks = [(pair[split.train], settings, days[split.test.start].date()) for split in splits]
    done = run_tasks(_plan_window, tasks, jobs=jobs, progress="Fitting windows" if progress else None)
    return [Window(split, *outcome) for split, outcome in zip(splits, done, strict=True)]


def schedule_of(pair: PricePair, settings: Settings, plans: Sequence[Plan]) -> Schedule:
    return Schedule(pair.closes.index[settings.train :], settings.test, tuple(plans))


def _plan_window(train: PricePair, settings: Settings, first_day: datetime.date) -> tuple[Estimate, Plan]:
    estimate = estimate_window(train, settings)
    return estimate, make_plan(estimate, settings, first_day)
