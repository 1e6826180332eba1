"""A study in which each pair has an equal part of the account: named pairs, or the best of each window."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.lists.members import Membership
from ...feeds.table import PriceTable
from ...strategies.accounting.performance import performance
from ...strategies.planning.follower import Follower
from ...strategies.planning.plans import Plan
from ...strategies.planning.policies import with_policy
from ...strategies.portfolio.timeline import PairSymbols, TableTimeline, label
from ...strategies.settings.fields import Settings, of_leg
from ...strategies.settings.policies import PolicyName, key_of
from ..parallel.resume_cache import Runner
from ..screens.universe import Groups, group_columns, named_groups
from ..windows.batches import Job, Planned, plan_jobs
from ..windows.durations import pairs_in, seconds_in_equal_parts, seconds_to_compile_for_pairs, seconds_to_test
from ..windows.splits import split_dates
from .result import StudyResult
from .selection import Pick, best_pairs, named_pairs, on_its_bars, window_failures
from .slots import HoldingPeriod, TradedTable, in_slots

_POLICIES: tuple[PolicyName, ...] = ("z-score", "adaptive")
_RULES = ("strategy", *map(key_of, _POLICIES))
_BASELINES = ("z_score", "buy_and_hold", "adaptive")
# Over this many windows in all, the compiled ledger repays the time that it takes to load.
_WORTH_COMPILING = 400


class _Window(NamedTuple):
    pick: Pick
    job: Job
    planned: Planned


def study_in_equal_parts(
    prices: PriceTable,
    settings: Settings,
    pairs: Iterable[str | Sequence[str]],
    best: int | None,
    groups: Groups | None,
    membership: Membership | None,
    runner: Runner,
) -> StudyResult:
    """The `best` of each window, or else the named `pairs`."""
    table = on_its_bars(prices) if best else prices
    timeline = TableTimeline.of(table, settings, membership)
    traded = TradedTable.of(table, timeline, settings, named_groups(table, groups))
    variants = (settings, *(with_policy(settings, policy) for policy in _POLICIES))
    if best:
        _announce_best(table, best, groups, variants, runner)
        selection = best_pairs(table, timeline, best, groups, settings, runner)
    else:
        selection = named_pairs(table, timeline, pairs, settings)
        _announce(len(selection.picks), variants, runner)
    _check_contracts([pick.pair for pick in selection.picks], settings)
    since = settings.train if best else None
    settings.rate_on(timeline.dates[since or min(pick.split.test.start for pick in selection.picks)].date())
    for pair in dict.fromkeys(pick.pair for pick in selection.picks):
        traded.of_pair(pair, np.array([-1])).check_terms(settings)

    work = [_job(traded, pick, variants) for pick in selection.picks]
    windows = list(map(_Window, selection.picks, work, plan_jobs(work, runner, announced=True)))
    periods = _holding_periods(windows, timeline)
    everything = [period for own in periods.values() for period in own]
    window_table = pd.DataFrame([_window_row(timeline, window) for window in windows]).set_index("pair")
    return StudyResult(
        prices=dataclasses.replace(prices, notes=(*table.notes, *selection.notes)),
        settings=settings,
        best=best,
        portfolio=in_slots(traded, everything, selection.places, settings, since=since),
        pairs=_pair_table(traded, periods, window_table, settings),
        windows=window_table,
        failures=(*selection.failures, *window_failures(window_table[list(map(_unplanned, windows))])),
        warnings=selection.warnings,
    )


def _announce_best(
    table: PriceTable, best: int, groups: Groups | None, variants: Sequence[Settings], runner: Runner
) -> None:
    members, settings = group_columns(table, groups)[0], variants[0]
    splits = split_dates(table.closes.index, settings)
    choosing = sum(seconds_to_test(members, train.stop - train.start) for train, _ in splits)
    _announce(len(splits) * min(best, pairs_in(members)), variants, runner, choosing)


def _announce(windows: int, variants: Sequence[Settings], runner: Runner, choosing: float = 0.0) -> None:
    seconds = choosing + seconds_in_equal_parts(variants, windows, best=choosing > 0)
    runner.announce(seconds, compiling=seconds_to_compile_for_pairs(windows >= _WORTH_COMPILING))


def _check_contracts(pairs: Sequence[PairSymbols], settings: Settings) -> None:
    """A contract has one size, whichever leg it is."""
    first, second = ([of_leg(each, leg) for each in (settings.multiplier, settings.margin)] for leg in (0, 1))
    if first != second and (both := {pair[0] for pair in pairs} & {pair[1] for pair in pairs}):
        raise PairsError(
            f"{min(both)} is the first leg of one pair and the second of another, so it would have two multipliers or "
            "margins. Give one value for both legs, or name pairs that keep each contract on one side."
        )


def _job(traded: TradedTable, pick: Pick, variants: tuple[Settings, ...]) -> Job:
    timeline = traded.timeline
    train, test = (timeline.shared(pick.pair, part.start, part.stop) for part in pick.split)
    listings = timeline.relistings[:, timeline.columns(pick.pair)]
    train = train[(listings[train] == listings[pick.split.test.start]).all(axis=1)]
    first_day = timeline.dates[pick.split.test.start].date()
    closes, ahead = timeline.marks_of(pick.pair, train), traded.of_pair(pick.pair, test)
    return Job(pick.pair, timeline.dates.values[train], closes, first_day, ahead, variants)


def _holding_periods(windows: Sequence[_Window], timeline: TableTimeline) -> dict[PairSymbols, list[HoldingPeriod]]:
    """A pair that is chosen again for the next window keeps its position, and does not pay to close and reopen."""
    runs: dict[PairSymbols, list[list[_Window]]] = defaultdict(list)
    for window in windows:
        own = runs[window.pick.pair]
        if not own or not _continues(own[-1][-1].pick, window.pick, timeline):
            own.append([])
        own[-1].append(window)
    return {pair: list(map(_holding_period, own)) for pair, own in runs.items()}


def _continues(before: Pick, pick: Pick, timeline: TableTimeline) -> bool:
    listings = timeline.relistings[[before.split.test.start, pick.split.test.start]][:, timeline.columns(pick.pair)]
    return before.split.test.stop == pick.split.test.start and np.array_equal(*listings)


def _holding_period(run: Sequence[_Window]) -> HoldingPeriod:
    signals = {}
    for variant, rule in enumerate(_RULES):
        follower, parts = Follower(run[0].job.variants[variant]), []
        for window in run:
            follower.begin(window.planned.plans[variant])
            ahead = window.job.ahead
            parts.append(follower.read(ahead.closes[:, 0], ahead.cost_fractions(follower.settings)[:, 0]))
        signals[rule] = np.concatenate(parts)
    return HoldingPeriod(run[0].pick.pair, run[0].pick.split.test.start, run[-1].pick.split.test.stop, signals)


def _window_row(timeline: TableTimeline, window: _Window) -> dict[str, Any]:
    (pair, (_, test), standing), job, planned = window
    plan = planned.plans[0]
    if timeline.outside_of(pair, test).all():
        plan = Plan(reason="not a member")
    return {
        "pair": label(pair),
        "train_start": job.stamps[0],
        "train_end": job.stamps[-1],
        "test_start": timeline.dates[test.start],
        "test_end": timeline.dates[timeline.shared(pair, test.start, test.stop).max(initial=test.start)],
        **standing,
        "traded": plan.confidence > 0,
        "confidence": plan.confidence,
        "reason": plan.reason,
        **planned.figures,
    }


def _pair_table(
    traded: TradedTable,
    periods: dict[PairSymbols, list[HoldingPeriod]],
    windows: pd.DataFrame,
    settings: Settings,
) -> pd.DataFrame:
    """Each pair alone with all of the cash, from when it is first chosen until it is last closed."""
    rows = {}
    for pair, own in periods.items():
        alone = in_slots(traded._replace(groups=None), own, 1, settings)
        accounts = alone.accounts(settings, compiled=len(windows) >= _WORTH_COMPILING)
        rows[label(pair)] = {
            **performance(accounts["strategy"], alone.periods_per_year(settings), alone.market.cash_returns(settings)),
            **{f"{name}_return": accounts[name].values[-1] / settings.cash - 1 for name in _BASELINES},
            "ruined": accounts["strategy"].ruined_on is not None,
            "z_score_ruined": accounts["z_score"].ruined_on is not None,
        }
    counts = windows["traded"].groupby("pair", sort=False).agg(windows="size", traded="sum")
    figures = pd.DataFrame.from_dict(rows, orient="index", dtype=float).astype({"ruined": bool, "z_score_ruined": bool})
    return counts.join(figures).sort_values("total_return", ascending=False, kind="stable")


def _unplanned(window: _Window) -> bool:
    """Whether it raised an error, or could not be fitted at all."""
    plan = window.planned.plans[0]
    return plan.failed or bool(plan.reason and not window.planned.figures)
