"""The slow part of sweeps and studies: fit a training window once, and plan it for each of several settings."""

import dataclasses
import datetime
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...feeds.pair import PricePair
from ...strategies.accounting.market import Market
from ...strategies.planning.break_even import why_it_cannot_pay
from ...strategies.planning.estimate import (
    ESTIMATE_SETTINGS,
    WINDOW_FAULTS,
    Estimate,
    estimate_window,
    failure,
    needed_estimate,
)
from ...strategies.planning.planner import PLAN_SETTINGS, make_plan
from ...strategies.planning.plans import Plan, ZScorePlan
from ...strategies.rebalancing.no_trade_band import BandCosts
from ...strategies.rebalancing.signals import FLAT, Signal
from ...strategies.settings.fields import Settings, is_fitted
from ...types import Floats, Stamps
from ..parallel.resume_cache import Runner
from .durations import seconds_to_compile_for_pairs, seconds_to_plan, seconds_to_summarise

# A task should outlast the sending and the storing of it, and still be little to lose.
_PLANS_A_TASK = 32
_BARS_COMPILED = 130_000  # about where a sweep starts to compile its ledger


class Job(NamedTuple):
    """One window. The fit never sees `ahead`, and the plans see only the terms of its first bar.

    Each of `variants` trades as much of it as its window can hold: its own `test` bars, or all of it under `refit`.
    """

    names: tuple[str, str]
    stamps: Stamps
    train: Floats
    first_day: datetime.date
    ahead: Market
    variants: tuple[Settings, ...]

    @property
    def training(self) -> PricePair:
        return PricePair(pd.DataFrame(self.train, pd.DatetimeIndex(self.stamps), self.names), None, self.names)


class Planned(NamedTuple):
    """What a job gives: figures of its first variant's fit, a plan for each variant, and the work that it took."""

    figures: dict[str, float]
    plans: list[Plan]
    fits_made: int
    plans_made: int


@dataclass(frozen=True, kw_only=True)
class _RecordedPlan(Plan):
    """A policy's signals, read where it was solved. They are smaller than its grid."""

    rows: Floats

    def signals(
        self,
        bars: Floats,
        s1: Floats,
        s2: Floats,
        settings: Settings,
        before: Signal = FLAT,
        costs: BandCosts | None = None,
    ) -> Floats:
        return self.rows[: len(bars)]


def plan_jobs(jobs: Sequence[Job], runner: Runner, *, announced: bool = False) -> list[Planned]:
    """Unless the run's length was `announced` already, say how long it takes to plan and trade all the variants."""
    if runner.progress and not announced:
        _announce(jobs, runner)
    size = max(1, _PLANS_A_TASK // max(len(job.variants) for job in jobs))
    tasks = [(jobs[start : start + size],) for start in range(0, len(jobs), size)]
    outcomes = runner.run(_work, tasks, "Fitting windows")
    return [planned for (own,), outcome in zip(tasks, outcomes, strict=True) for planned in _decode(own, outcome)]


def _announce(jobs: Sequence[Job], runner: Runner) -> None:
    bars = sum(len(job.ahead.dates) * len(job.variants) for job in jobs)
    trials = len({id(each) for job in jobs for each in job.variants})
    seconds = sum(seconds_to_plan(job.variants) for job in jobs) + seconds_to_summarise(bars // trials)
    runner.announce(seconds, compiling=seconds_to_compile_for_pairs(bars >= _BARS_COMPILED))


def _work(jobs: Sequence[Job]) -> bytes:
    """A line of JSON, and then the signals as little-endian doubles."""
    signals: list[Floats] = []
    records = [_plan_job(job, signals) for job in jobs]
    return json.dumps(records).encode() + b"\n" + b"".join(rows.astype("<f8").tobytes() for rows in signals)


def _plan_job(job: Job, signals: list[Floats]) -> dict[str, Any]:
    estimates: dict[tuple[Any, ...], Estimate] = {}
    plans: dict[tuple[Any, ...], Plan] = {}
    records: list[dict[str, Any] | None] = []
    for settings in job.variants:
        if not is_fitted(settings):
            records.append(None)  # it is quicker to make than to send, and its signals run on across windows
            continue
        fit_key = tuple(getattr(settings, name) for name in ESTIMATE_SETTINGS)
        try:
            if fit_key not in estimates:
                estimates[fit_key] = estimate_window(job.training, settings)
            legs = job.ahead.instruments(settings, [0])[0] if len(job.ahead.dates) else None
            unpaid = why_it_cannot_pay(estimates[fit_key], settings, legs)
            plan_key = (*fit_key, *(getattr(settings, name) for name in PLAN_SETTINGS), unpaid)
            if plan_key not in plans:
                plans[plan_key] = make_plan(estimates[fit_key], settings, job.first_day, legs)
            ahead = job.ahead if settings.refit else job.ahead.between(0, settings.test)
            records.append(_record(plans[plan_key], ahead, settings, signals))
        except WINDOW_FAULTS as fault:
            records.append({"reason": failure(fault)})
    figures = _figures(next(iter(estimates.values()))) if estimates else {}
    return {"figures": figures, "plans": records, "fits_made": len(estimates), "plans_made": len(plans)}


def _record(plan: Plan, ahead: Market, settings: Settings, signals: list[Floats]) -> dict[str, Any]:
    # The z-score rule remembers its side from the window before, so it is followed later, with the windows in order.
    if isinstance(plan, ZScorePlan) or not plan.confidence:
        return dataclasses.asdict(plan)
    (s1, s2), costs = ahead.closes[:, 0].T, BandCosts(*ahead.cost_fractions(settings)[:, 0].T)
    rows = plan.signals(np.arange(len(s1), dtype=float), s1, s2, settings, costs=costs)
    signals.append(rows)
    return {"confidence": plan.confidence, "bars": len(rows)}


def _figures(estimate: Estimate) -> dict[str, float]:
    figures = {"adf_pvalue": estimate.pvalue} if estimate.test else {}
    if (fit := estimate.fit) is None:
        return figures
    half_life = fit.half_life_bars if fit.model.alpha > 0 else np.nan
    return figures | {"probability": estimate.probability, "beta": fit.model.beta, "half_life_bars": half_life}


def _decode(jobs: Sequence[Job], outcome: bytes) -> Iterator[Planned]:
    text, _, doubles = outcome.partition(b"\n")
    rows = np.frombuffer(doubles, "<f8").reshape(-1, len(FLAT))
    for job, record in zip(jobs, json.loads(text), strict=True):
        plans: list[Plan] = []
        for settings, plan in zip(job.variants, record["plans"], strict=True):
            if plan is None:
                plans.append(make_plan(needed_estimate(job.stamps, job.train, settings), settings, job.first_day))
            elif "bars" in plan:
                own, rows = np.split(rows, [plan["bars"]])
                plans.append(_RecordedPlan(confidence=plan["confidence"], rows=own))
            else:
                plans.append(ZScorePlan(**plan) if "slope" in plan else Plan(**plan))
        yield Planned(**record | {"plans": plans})
