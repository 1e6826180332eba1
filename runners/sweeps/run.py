"""One pair under a grid of settings."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...feeds.pair import PricePair, as_pair
from ...feeds.traded.real_shares import for_account
from ...strategies.accounting.market import Market
from ...strategies.planning.plans import Plan
from ...strategies.portfolio.tilts import pair_benchmark
from ...strategies.settings.fields import Settings, as_settings
from ...text import counted
from ..evaluation.overfitting import measure_overfitting
from ..parallel.resume_cache import Runner
from ..parallel.tasks import one_blas_thread
from ..windows.batches import Job, plan_jobs
from ..windows.delisted import with_close_outs
from ..windows.planning import traded_market
from ..windows.splits import split_dates
from .grids import DefaultGrid, combinations, default_grid, read_grid
from .result import SweepResult
from .trials import check_trial, rank_trials, trade_trial, trial_periods

# Over this many bars in all, the compiled ledger repays the time that it takes to load.
_WORTH_COMPILING = 150_000


def sweep(
    prices: PricePair | pd.DataFrame,
    grid: Mapping[str, Iterable[Any]] | None = None,
    settings: Settings | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = True,
    progress: bool = False,
    **changes: object,
) -> SweepResult:
    """Walk a pair forward under every combination in `grid`, and test the best for overfitting.

    Parameters
    ----------
    prices : PricePair or pandas.DataFrame
        What `load_pair` returns, or two columns of closes indexed by date.
    grid : mapping of str to iterable, optional
        Values for some settings, as in {"gamma": [-1, -4], "train": [252, 504]}; at most 10,000 combinations. The
        default grid varies those of `train`, `gamma`, `max_leverage`, `evidence` and `exit_z` that `settings` leaves
        at their defaults and its policy reads.
    settings : Settings, optional
        The settings that `grid` does not vary; by default, `Settings()`.
    jobs : int, default 1
        Processes on this machine; -1 uses every core. The result is the same for any number.
    scheduler : str, optional
        The address of a Dask scheduler to work on, in place of this machine.
    resume : bool, default True
        Keep finished work on disk, and use what an identical run has left there. It is kept in the user's cache
        folder, or in the one that the environment variable OPTIMAL_PAIRS_CACHE names.
    progress : bool, default False
        Show a progress bar on standard error, if that is a terminal.
    **changes
        Any of `Settings` by name, such as `cost_bps=2`, in place of its value in `settings`.

    Returns
    -------
    SweepResult
        Its `trials` has a row for each combination, ranked by the Sharpe ratio on the bars that all of them trade,
        with ruined accounts last. Combinations that trade alike count as one trial. `overfitting` says how much of
        the best is not statistically significant.

    Raises
    ------
    PairsError
        If the grid is empty, too large or has a wrong name or value, a combination could not be run by
        `walk_forward`, the scheduler cannot be used, or `jobs` is out of range.

    Warns
    -----
    PairsWarning
        If finished work cannot be kept on disk, so that the run could not be resumed.

    Examples
    --------
    >>> from optimal_pairs.runners import sweep
    >>> from optimal_pairs.strategies import Settings
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> grid = {"cost_bps": [20, 2]}
    >>> result = sweep(model.simulate(378, seed=1), grid, Settings(train=252), resume=False)
    >>> result.trials["cost_bps"].tolist()  # best first
    [2.0, 20.0]
    """
    runner = Runner(jobs=jobs, scheduler=scheduler, resume=resume, progress=progress)
    settings = as_settings(settings, **changes)
    pair = for_account(as_pair(prices), settings.roll, settings.corporate_actions)
    grid = default_grid(settings) if grid is None else grid
    checked = read_grid(grid, settings)
    candidates = combinations(checked, settings)
    pair = with_close_outs(pair, candidates)
    markets = _markets(pair, candidates)
    plans, work = _plan_trials(pair, markets, candidates, runner)

    starts = range(min(each.train for each in candidates), max(each.train for each in candidates) + 1)
    compiled = len(candidates) * len(pair) >= _WORTH_COMPILING
    trials = [
        trade_trial(pair, markets[each.train], each, own, starts, compiled)
        for each, own in zip(candidates, plans, strict=True)
    ]
    table = rank_trials(trials, candidates, checked)
    distinct = table[table["same_as"].isna()]
    repeats = table["same_as"].dropna().astype(int).to_dict()
    table = distinct if isinstance(grid, DefaultGrid) else table
    number = int(table.index[0])
    best, dates, kept = candidates[number], pair.closes.index, sorted(table.index)
    market = markets[best.train]
    held = pair_benchmark(market, best)
    # A ruined account can have a fine mean return, but it is no find.
    excess = np.column_stack([trials[each].excess for each in distinct.index])[: 0 if table["ruined"].iloc[0] else None]
    with one_blas_thread():
        overfitting = measure_overfitting(excess, 0, trial_periods(pair, best, starts[-1]))
        checks = check_trial(pair, market, best, plans[number], held)
    failed = Counter(plan.reason for own in plans for plan in own if plan.failed)
    return SweepResult(
        prices=pair,
        settings=settings,
        grid=checked,
        candidates=candidates,
        trials=table,
        equity=pd.DataFrame(np.column_stack([trials[each].values for each in kept]), dates[starts[0] :], kept),
        buy_and_hold=pd.Series(held.values, held.dates, name="buy_and_hold"),
        overfitting=overfitting,
        work=work,
        failures=tuple(f"{counted(count, 'window')} stayed flat, having {reason}" for reason, count in failed.items()),
        checks=checks,
        repeats=repeats,
    )


def _markets(pair: PricePair, candidates: Sequence[Settings]) -> dict[int, Market]:
    """The traded bars, by the length of the training window."""
    markets: dict[int, Market] = {}
    for settings in candidates:
        if settings.train in markets:
            markets[settings.train].check(settings)
        else:
            markets[settings.train] = traded_market(pair, settings)
    return markets


def _plan_trials(
    pair: PricePair, markets: Mapping[int, Market], candidates: Sequence[Settings], runner: Runner
) -> tuple[list[list[Plan]], dict[str, int]]:
    """Each trial's plans, in order. Trials that train on the same bars meet in one job, and share what they can."""
    dates, closes = pair.closes.index, pair.closes.to_numpy()
    users: dict[tuple[int, int], list[int]] = defaultdict(list)
    ends: dict[int, int] = defaultdict(int)
    for number, settings in enumerate(candidates):
        for split in split_dates(dates, settings):
            users[split.train.stop, split.train.start].append(number)
            ends[split.train.stop] = max(ends[split.train.stop], split.test.stop)
    windows, jobs = sorted(users), []
    for stop, start in windows:
        variants = tuple(candidates[number] for number in users[stop, start])
        first = variants[0].train
        ahead = markets[first].between(stop - first, ends[stop] - first)
        jobs.append(Job(pair.names, dates.values[start:stop], closes[start:stop], dates[stop].date(), ahead, variants))
    done = plan_jobs(jobs, runner)
    plans: list[list[Plan]] = [[] for _ in candidates]
    for window, planned in zip(windows, done, strict=True):
        for number, plan in zip(users[window], planned.plans, strict=True):
            plans[number].append(plan)
    fits, solved = sum(each.fits_made for each in done), sum(each.plans_made for each in done)
    return plans, {"fits": fits, "plans": solved, "windows": sum(map(len, plans))}
