"""Fit and solve every window of a pair."""

import datetime
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...feeds.pair import PricePair
from ...strategies.accounting.market import Market
from ...strategies.planning.adaptive_plan import AdaptivePlan
from ...strategies.planning.estimate import Estimate, estimate_window, needed_estimate
from ...strategies.planning.planner import Legs, make_plan
from ...strategies.planning.plans import Plan
from ...strategies.planning.policies import with_policy
from ...strategies.planning.refits import window_starts
from ...strategies.planning.schedule import Schedule
from ...strategies.settings.fields import Settings, is_fitted
from ...types import Floats
from ..parallel.waiting import announce
from ..parallel.workers import cores_for, run_tasks
from .durations import seconds_to_backtest, seconds_to_plan
from .splits import Split, split_dates


class Window(NamedTuple):
    split: Split
    estimate: Estimate
    plan: Plan


def traded_market(pair: PricePair, settings: Settings) -> Market:
    """The bars after the first training window. What cannot be traded on them is refused now, before the slow part."""
    split_dates(pair.closes.index, settings)
    market = Market.of(pair, settings.train)
    market.check(settings)
    return market


def plan_windows(
    pair: PricePair,
    settings: Settings,
    market: Market | None = None,
    *,
    jobs: int = 1,
    progress: bool = False,
    always_fit: bool = False,
) -> list[Window]:
    """`market` has the traded bars. `always_fit` fits even where the plan needs no fit, as the baselines do."""
    days = pair.closes.index
    splits = split_dates(days, settings)
    if progress:
        fitted = with_policy(settings, "z-score") if always_fit else settings
        planning = len(splits) * seconds_to_plan([settings, fitted])
        announce(planning, cores_for(jobs), alone=seconds_to_backtest(len(days) - settings.train))
    terms = legs_by_window(market or Market.of(pair, settings.train), splits, settings)
    # A task is handed its training bars and nothing later.
    tasks = [
        (pair[split.train], settings, days[split.test.start].date(), legs, always_fit)
        for split, legs in zip(splits, terms, strict=True)
    ]
    if always_fit or is_fitted(settings):
        done = run_tasks(_plan_window, tasks, jobs=jobs, progress="Fitting windows" if progress else None)
    else:
        done = list(itertools.starmap(_plan_window, tasks))
    return [Window(split, *outcome) for split, outcome in zip(splits, done, strict=True)]


def legs_by_window(market: Market, splits: Iterable[Split], settings: Settings) -> Sequence[Legs]:
    return market.signal_instruments(settings, [split.test.start - settings.train for split in splits])


def schedule_of(pair: PricePair, settings: Settings, plans: Sequence[Plan]) -> Schedule:
    """The schedule of the bars from `settings.train` on, given a plan for each of `split_dates`."""
    dates = pair.closes.index
    starts = tuple(start - settings.train for start in window_starts(dates, settings)) if settings.refit else None
    schedule = Schedule(dates[settings.train :], settings.test, tuple(plans), starts)
    # A filter forgets a leg that was delisted.
    resumed = [schedule.dates.searchsorted(each.resumes, side="right") - 1 for each in pair.close_outs if each.resumes]
    anew = [
        replace(plan, afresh=True)
        if isinstance(plan, AdaptivePlan) and any(span.start <= bar < span.stop for bar in resumed)
        else plan
        for plan, span in zip(plans, schedule.spans, strict=True)
    ]
    return replace(schedule, plans=tuple(anew))


def signals_of(schedule: Schedule, market: Market, settings: Settings) -> Floats:
    """A row of `Signal` for each bar of `market`, with the bands that each leg's costs then called for."""
    return schedule.signals(market.closes[:, 0], settings, market.cost_fractions(settings)[:, 0])


def _plan_window(
    train: PricePair, settings: Settings, first_day: datetime.date, legs: Legs, always_fit: bool
) -> tuple[Estimate, Plan]:
    if always_fit:
        estimate = estimate_window(train, settings)
    else:
        estimate = needed_estimate(train.closes.index, train.closes.to_numpy(), settings)
    return estimate, make_plan(estimate, settings, first_day, legs)
