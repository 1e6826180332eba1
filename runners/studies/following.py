"""The slow part of a study of neighbours: follow each pair through the windows in which it was chosen."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...strategies.planning.planner import Legs
from ...strategies.planning.plans import Plan
from ...strategies.portfolio.neighbours import Neighbourhood
from ...strategies.portfolio.pair_positions import POSITION_COLUMNS, PaperPair
from ...strategies.rebalancing.terms import Instrument
from ...strategies.settings.fields import Settings, is_fitted
from ...types import Floats, Stamps
from ..parallel.resume_cache import Runner

# A task should outlast the sending and the storing of it, and still be little to lose.
_FITS_A_TASK, _FILTERED_WINDOWS_A_TASK = 32, 512


class _Job(NamedTuple):
    """One pair. Each leg's arrays are shared with its other pairs."""

    closes: tuple[Floats, Floats]
    costs: tuple[Floats, Floats]
    spans: list[tuple[int, int, Legs]]  # the bars of each of its windows, and the terms that a fit weighs


class FollowedPair(NamedTuple):
    """By the number of the window. Of a plan, only the reason and the confidence are kept."""

    plans: dict[int, Plan]
    positions: dict[int, Floats]


def follow_pairs(
    dates: pd.DatetimeIndex,
    closes: Floats,
    costs: Floats,
    windows: Sequence[slice],
    instruments: Sequence[Sequence[Instrument]],
    chosen: Sequence[Neighbourhood],
    settings: Settings,
    runner: Runner,
) -> dict[tuple[int, int], FollowedPair]:
    """`costs` are in the shape of `closes`, and `instruments` are each symbol's terms as each window begins."""
    numbers: dict[tuple[int, int], list[int]] = defaultdict(list)
    for number, own in enumerate(chosen):
        for first, second in own.pairs.tolist():
            numbers[first, second].append(number)
    closes_of, costs_of = (list(np.ascontiguousarray(each.T)) for each in (closes, costs))
    batches: list[list[tuple[int, int]]] = []
    room = 0
    for pair in sorted(numbers):
        if room <= 0:
            batches.append([])
            room = _FITS_A_TASK if is_fitted(settings) else _FILTERED_WINDOWS_A_TASK
        batches[-1].append(pair)
        room -= len(numbers[pair])

    def job(pair: tuple[int, int]) -> _Job:
        one, other = pair
        spans: list[tuple[int, int, Legs]] = [
            (windows[n].start, windows[n].stop, (instruments[n][one], instruments[n][other]) if instruments else None)
            for n in numbers[pair]
        ]
        return _Job((closes_of[one], closes_of[other]), (costs_of[one], costs_of[other]), spans)

    tasks = [(dates.values, list(map(job, batch)), settings) for batch in batches]
    followed = {}
    for batch, outcome in zip(batches, runner.run(_work, tasks, "Following pairs"), strict=True):
        end = outcome.index(b"\n")
        rows = np.frombuffer(outcome, "<f8", offset=end + 1).reshape(-1, POSITION_COLUMNS)
        for pair, plans in zip(batch, json.loads(outcome[:end]), strict=True):
            followed[pair] = FollowedPair({}, {})
            for number, (reason, confidence) in zip(numbers[pair], plans, strict=True):
                length = windows[number].stop - windows[number].start
                followed[pair].plans[number] = Plan(reason=reason, confidence=confidence)
                followed[pair].positions[number], rows = rows[:length], rows[length:]
    return followed


def _work(stamps: Stamps, jobs: Sequence[_Job], settings: Settings) -> bytes:
    """A line of JSON, and then the positions as little-endian doubles."""
    positions: list[Floats] = []
    plans = [_follow(stamps, job, settings, positions) for job in jobs]
    return json.dumps(plans).encode() + b"\n" + np.concatenate(positions).astype("<f8").tobytes()


def _follow(stamps: Stamps, job: _Job, settings: Settings, positions: list[Floats]) -> list[tuple[str, float]]:
    pair = PaperPair(settings)
    plans: list[tuple[str, float]] = []
    closes, costs = np.column_stack(job.closes), np.column_stack(job.costs)
    later = job.spans[::-1]
    reached = -1
    while later:
        start, stop, legs = later.pop()
        today = pd.Timestamp(stamps[start]).date()
        plan = pair.begin_window(stamps[:start], closes[:start], today, legs, continuing=start == reached)
        plans.append((plan.reason, plan.confidence))
        while pair.runs_on and later and later[-1][0] == stop:  # one call is quicker
            _, stop, _ = later.pop()
            plans.append(plans[-1])
        positions.append(pair.follow(closes[start:stop], costs[start:stop]))
        reached = stop
    return plans
