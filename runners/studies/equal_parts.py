"""A study in which each pair has an equal part of the account: named pairs, or the best of each window."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.table import PriceTable
from ...strategies.accounting.performance import performance
from ...strategies.planning.policies import with_policy
from ...strategies.planning.schedule import read_windows
from ...strategies.settings.fields import Settings, of_leg
from ...text import counted
from ..parallel.resume_cache import Runner
from ..screens.price_calendar import PairSymbols, PriceCalendar, label
from ..screens.universe import Groups
from ..windows.batches import FAILED, Job, Planned, plan_jobs
from .portfolio import RULES, HoldingPeriod, Listings, Portfolio
from .result import StudyResult
from .selection import Pick, best_pairs, named_pairs, on_its_bars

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
    runner: Runner,
) -> StudyResult:
    """The `best` of each window, or else the named `pairs`."""
    table = on_its_bars(prices) if best else prices
    calendar, listings = PriceCalendar.of(table.closes), Listings.of(table)
    if best:
        selection = best_pairs(table, calendar, best, groups, settings, runner)
    else:
        selection = named_pairs(table, calendar, pairs, settings)
    _check_contracts([pick.pair for pick in selection.picks], settings)
    since = settings.train if best else None
    settings.rate_on(calendar.dates[since or min(pick.split.test.start for pick in selection.picks)].date())

    variants = (settings, with_policy(settings, "z-score"), with_policy(settings, "adaptive"))
    work = [_job(calendar, pick, variants) for pick in selection.picks]
    windows = list(map(_Window, selection.picks, work, plan_jobs(work, runner)))
    periods = _holding_periods(windows)
    everything = [period for own in periods.values() for period in own]
    window_table = pd.DataFrame([_window_row(calendar, window) for window in windows]).set_index("pair")
    return StudyResult(
        prices=dataclasses.replace(prices, notes=(*table.notes, *selection.notes)),
        settings=settings,
        best=best,
        portfolio=Portfolio.of(calendar, listings, everything, selection.places, since=since),
        pairs=_pair_table(calendar, listings, periods, window_table, settings),
        windows=window_table,
        failures=(*selection.failures, *_failures(windows)),
        warnings=selection.warnings,
    )


def _check_contracts(pairs: Sequence[PairSymbols], settings: Settings) -> None:
    """A contract has one size, whichever leg it is."""
    first, second = ([of_leg(each, leg) for each in (settings.multiplier, settings.margin)] for leg in (0, 1))
    if first != second and (both := {pair[0] for pair in pairs} & {pair[1] for pair in pairs}):
        raise PairsError(
            f"{min(both)} is the first leg of one pair and the second of another, so it would have two multipliers or "
            "margins. Give one value for both legs, or name pairs that keep each contract on one side."
        )


def _job(calendar: PriceCalendar, pick: Pick, variants: tuple[Settings, ...]) -> Job:
    train, test = (calendar.shared(pick.pair, part.start, part.stop) for part in pick.split)
    first_day = calendar.dates[pick.split.test.start].date()
    closes, ahead = calendar.closes(pick.pair, train), calendar.closes(pick.pair, test)
    return Job(pick.pair, calendar.dates.values[train], closes, first_day, ahead, variants)


def _holding_periods(windows: Sequence[_Window]) -> dict[PairSymbols, list[HoldingPeriod]]:
    """A pair that is chosen again for the next window keeps its position, and does not pay to close and reopen."""
    runs: dict[PairSymbols, list[list[_Window]]] = defaultdict(list)
    for window in windows:
        own = runs[window.pick.pair]
        if not own or own[-1][-1].pick.split.test.stop != window.pick.split.test.start:
            own.append([])
        own[-1].append(window)
    return {pair: list(map(_holding_period, own)) for pair, own in runs.items()}


def _holding_period(run: Sequence[_Window]) -> HoldingPeriod:
    signals = {}
    for variant, rule in enumerate(RULES):
        windows = [(planned.plans[variant], job.ahead) for _, job, planned in run]
        signals[rule] = np.concatenate([rows for rows, _ in read_windows(windows, run[0].job.variants[variant])])
    return HoldingPeriod(run[0].pick.pair, run[0].pick.split.test.start, run[-1].pick.split.test.stop, signals)


def _window_row(calendar: PriceCalendar, window: _Window) -> dict[str, Any]:
    (pair, (_, test), standing), job, planned = window
    plan = planned.plans[0]
    return {
        "pair": label(pair),
        "train_start": job.stamps[0],
        "train_end": job.stamps[-1],
        "test_start": calendar.dates[test.start],
        "test_end": calendar.dates[calendar.shared(pair, test.start, test.stop).max(initial=test.start)],
        **standing,
        "traded": plan.confidence > 0,
        "confidence": plan.confidence,
        "reason": plan.reason,
        **planned.figures,
    }


def _pair_table(
    calendar: PriceCalendar,
    listings: Listings,
    periods: dict[PairSymbols, list[HoldingPeriod]],
    windows: pd.DataFrame,
    settings: Settings,
) -> pd.DataFrame:
    """Each pair alone with all of the cash, from when it is first chosen until it is last closed."""
    rows = {}
    for pair, own in periods.items():
        alone = Portfolio.of(calendar, listings, own, 1)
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


def _failures(windows: Sequence[_Window]) -> Iterator[str]:
    """One message for each pair with windows that raised an error or could not be fitted at all."""
    failed: dict[PairSymbols, list[_Window]] = defaultdict(list)
    for window in windows:
        reason = window.planned.plans[0].reason
        if reason.startswith(FAILED) or (reason and not window.planned.figures):
            failed[window.pick.pair].append(window)
    for pair, own in failed.items():
        since, reason = own[0].job.first_day, own[0].planned.plans[0].reason
        yield f"{label(pair)} stood aside in {counted(len(own), 'window')}, first on {since}: {reason}"
