"""Many pairs walked forward together."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...feeds.common.checks import whole_number
from ...feeds.common.errors import PairsError
from ...feeds.common.text import counted
from ...strategies.accounting.ledger import Market
from ...strategies.accounting.performance import performance
from ...strategies.rebalancing.rule import FLAT, Signal
from ...strategies.settings.fields import Settings, as_settings
from ..parallel.resume_cache import Runner
from ..screens.price_calendar import PairSymbols, PriceCalendar, label
from ..screens.universe import Groups, Prices, as_table
from ..windows.batches import FAILED, Job, Planned, plan_jobs
from .portfolio import RULES, HoldingPeriod, Portfolio
from .result import StudyResult
from .selection import Pick, best_pairs, named_pairs

_USUAL_BEST = 20
# Over this many windows in all, the compiled ledger repays the time that it takes to load.
_WORTH_COMPILING = 400


class _Window(NamedTuple):
    pick: Pick
    job: Job
    planned: Planned


def study(
    prices: Prices,
    settings: Settings | None = None,
    *,
    pairs: str | Iterable[str | Sequence[str]] | None = None,
    best: int | None = None,
    groups: Groups | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = True,
    progress: bool = False,
) -> StudyResult:
    """Walk many pairs forward in one account, in which each has an equal part of the equity and of the cap.

    Parameters
    ----------
    prices : PriceTable, pandas.DataFrame, str or path
        Closes of two series or more: what `load_table` returns, or a frame, file or folder that it can read.
    settings : Settings, optional
        The windows, policy and costs of every pair; by default, `Settings()`.
    pairs : str or iterable, optional
        Trade these, each given as "KO/PEP" or ("KO", "PEP"), or all as "KO/PEP,XOM/CVX". By default the study
        chooses its own.
    best : int, optional
        Without `pairs`, choose this many in each window from its training bars; by default 20.
    groups : mapping of str to iterable of str, optional
        Without `pairs`, choose only within these, as in {"oil": ["XOM", "CVX", "COP"]}; by default among all pairs.
    jobs : int, default 1
        Processes on this machine; -1 uses every core. The result is the same for any number.
    scheduler : str, optional
        The address of a Dask scheduler to work on, in place of this machine.
    resume : bool, default True
        Keep finished work on disk, and use what an identical run has left there. It is kept in the user's cache
        folder, or in the one that the environment variable OPTIMAL_PAIRS_CACHE names.
    progress : bool, default False
        Show a progress bar on standard error, if that is a terminal.

    Returns
    -------
    StudyResult
        The portfolio, a row for each pair in `pairs` and for each of its windows in `windows`, and `failures` for
        pairs that could not be traded.

    Raises
    ------
    PairsError
        If `pairs` comes with `best` or `groups`, the prices cannot be read, no pair has enough bars, the fill needs
        opens, dated rates start too late, the scheduler cannot be used, or an argument is out of range.

    Warns
    -----
    PairsWarning
        If finished work cannot be kept on disk, so that the run could not be resumed.

    Examples
    --------
    >>> from optimal_pairs.runners import study
    >>> from optimal_pairs.strategies import Settings
    >>> import pandas as pd
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> pairs = [model.simulate(400, seed=seed) for seed in (1, 2)]
    >>> closes = pd.concat(pairs, axis=1).set_axis(["A", "B", "C", "D"], axis=1)
    >>> result = study(closes, Settings(train=300, test=50), best=2, resume=False)
    >>> sorted(result.pairs.index), len(result.windows)
    (['A/B', 'C/D'], 4)
    """
    runner, settings = Runner(jobs=jobs, scheduler=scheduler, resume=resume, progress=progress), as_settings(settings)
    if pairs is not None and (best is not None or groups is not None):
        raise PairsError("Either name the pairs, or let the study choose the best within groups; not both.")
    table = as_table(prices)
    calendar = PriceCalendar.of(table.closes)
    Market(calendar.dates, calendar.latest).resolve(settings.fill)  # refuse an impossible fill before the slow part
    if pairs is None:
        whole_number("best", best := _USUAL_BEST if best is None else best, least=1)
        selection = best_pairs(table, calendar, best, groups, settings, runner)
    else:
        selection = named_pairs(table, calendar, pairs.split(",") if isinstance(pairs, str) else pairs, settings)
    since = settings.train if best else None
    settings.rate_on(calendar.dates[since or min(pick.split.test.start for pick in selection.picks)].date())

    variants = (settings, settings.replace(policy="z-score"))
    work = [_job(calendar, pick, variants) for pick in selection.picks]
    windows = list(map(_Window, selection.picks, work, plan_jobs(work, runner)))
    periods = _holding_periods(windows)
    window_table = pd.DataFrame([_window_row(calendar, window) for window in windows]).set_index("pair")
    return StudyResult(
        prices=dataclasses.replace(table, notes=(*table.notes, *selection.notes)),
        settings=settings,
        best=best,
        portfolio=Portfolio.of(
            calendar, [period for own in periods.values() for period in own], selection.places, since=since
        ),
        pairs=_pair_table(calendar, periods, window_table, settings),
        windows=window_table,
        failures=(*selection.failures, *_failures(windows)),
        warnings=selection.warnings,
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
        parts, before = [np.empty((0, len(FLAT)))], FLAT
        for _, job, planned in run:
            if bars := len(job.ahead):
                plan, settings, (s1, s2) = planned.plans[variant], job.variants[variant], job.ahead.T
                parts.append(plan.signals(np.arange(bars, dtype=float), s1, s2, settings, before))
                before = Signal(*parts[-1][-1])
        signals[rule] = np.concatenate(parts)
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
    calendar: PriceCalendar, periods: dict[PairSymbols, list[HoldingPeriod]], windows: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """Each pair alone with all of the cash, from when it is first chosen until it is last closed."""
    rows = {}
    for pair, own in periods.items():
        alone = Portfolio.of(calendar, own, 1)
        accounts = alone.accounts(settings, compiled=len(windows) >= _WORTH_COMPILING)
        rows[label(pair)] = {
            **performance(accounts["strategy"], alone.periods_per_year(settings), alone.market.cash_returns(settings)),
            **{f"{name}_return": accounts[name].values[-1] / settings.cash - 1 for name in ("z_score", "buy_and_hold")},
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
        if window.planned.plans[0].reason.startswith(FAILED) or not window.planned.figures:
            failed[window.pick.pair].append(window)
    for pair, own in failed.items():
        since, reason = own[0].job.first_day, own[0].planned.plans[0].reason
        yield f"{label(pair)} stood aside in {counted(len(own), 'window')}, first on {since}: {reason}"
