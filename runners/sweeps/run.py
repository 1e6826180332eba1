"""One pair under a grid of settings."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...feeds.common.text import counted
from ...feeds.common.types import Floats
from ...feeds.frequency import traded_periods_per_year
from ...feeds.pair import PricePair, as_pair
from ...strategies.accounting.account import Account, buy_and_hold
from ...strategies.accounting.ledger import Market, run_ledger
from ...strategies.accounting.performance import excess_returns, performance, rated_returns, sharpe_ratio
from ...strategies.planning.plans import Plan
from ...strategies.planning.policies import with_policy
from ...strategies.settings.fields import Settings, as_settings
from ..evaluation.account_summary import evaluate_accounts
from ..evaluation.overfitting import measure_overfitting
from ..parallel.resume_cache import Runner
from ..parallel.tasks import one_blas_thread
from ..windows.batches import FAILED, Job, plan_jobs
from ..windows.planning import plan_windows, schedule_of
from ..windows.splits import split_dates
from .grids import DefaultGrid, ParameterGrid, combinations, default_grid, plain_setting, read_grid
from .result import SweepResult

# Over this many bars in all, the compiled ledger repays the time that it takes to load.
_WORTH_COMPILING = 150_000
_DIGITS = 9


class _Trial(NamedTuple):
    figures: dict[str, Any]
    values: Floats  # for each bar from the earliest start
    excess: Floats  # for each bar after the latest start


def sweep(
    prices: PricePair | pd.DataFrame,
    grid: Mapping[str, Iterable[Any]] | None = None,
    settings: Settings | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = True,
    progress: bool = False,
) -> SweepResult:
    """Walk a pair forward under every combination in `grid`, and judge the best against luck.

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

    Returns
    -------
    SweepResult
        Its `trials` has a row for each combination, ranked by the Sharpe ratio on the bars that all of them trade,
        with ruined accounts last. Combinations that trade alike count as one trial. `overfitting` says how much of
        the best may be luck.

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
    pair, settings = as_pair(prices), as_settings(settings)
    grid = default_grid(settings) if grid is None else grid
    checked = read_grid(grid, settings)
    candidates = combinations(checked, settings)
    plans, work = _plan_trials(pair, candidates, runner)

    starts = range(min(each.train for each in candidates), max(each.train for each in candidates) + 1)
    compiled = len(candidates) * len(pair) >= _WORTH_COMPILING
    trials = [_trade(pair, *each, starts, compiled) for each in zip(candidates, plans, strict=True)]
    table = _ranked(trials, candidates, checked)
    distinct = table[table["same_as"].isna()]
    repeats = table["same_as"].dropna().astype(int).to_dict()
    table = distinct if isinstance(grid, DefaultGrid) else table
    number = int(table.index[0])
    best, dates, kept = candidates[number], pair.closes.index, sorted(table.index)
    held = buy_and_hold(dates[best.train :], pair.closes.to_numpy()[best.train :], best.cash)
    # A ruined account can have a fine mean return, but it is no find.
    excess = np.column_stack([trials[each].excess for each in distinct.index])[: 0 if table["ruined"].iloc[0] else None]
    with one_blas_thread():
        overfitting = measure_overfitting(excess, 0, _periods(pair, best, starts[-1]))
        checks = _check(pair, best, plans[number], held)
    failed = Counter(plan.reason for own in plans for plan in own if plan.reason.startswith(FAILED))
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
        failures=tuple(f"{counted(count, 'window')} stood aside, having {reason}" for reason, count in failed.items()),
        checks=checks,
        repeats=repeats,
    )


def _plan_trials(
    pair: PricePair, candidates: Sequence[Settings], runner: Runner
) -> tuple[list[list[Plan]], dict[str, int]]:
    """Each trial's plans, in order. Trials that train on the same bars meet in one job, and share what they can."""
    dates, closes, market = pair.closes.index, pair.closes.to_numpy(), Market.of(pair)
    users: dict[tuple[int, int], list[int]] = defaultdict(list)
    ends: dict[int, int] = defaultdict(int)
    for number, settings in enumerate(candidates):
        for split in split_dates(dates, settings):
            users[split.train.stop, split.train.start].append(number)
            ends[split.train.stop] = max(ends[split.train.stop], split.test.stop)
        # Refuse an impossible fill, or rates that start too late, before the slow part.
        market.resolve(settings.fill)
        settings.rate_on(dates[settings.train].date())
    windows, jobs = sorted(users), []
    for stop, start in windows:
        variants = tuple(candidates[number] for number in users[stop, start])
        ahead = closes[stop : ends[stop]]
        jobs.append(Job(pair.names, dates.values[start:stop], closes[start:stop], dates[stop].date(), ahead, variants))
    done = plan_jobs(jobs, runner)
    plans: list[list[Plan]] = [[] for _ in candidates]
    for window, planned in zip(windows, done, strict=True):
        for number, plan in zip(users[window], planned.plans, strict=True):
            plans[number].append(plan)
    fits, solved = sum(each.fits_made for each in done), sum(each.plans_made for each in done)
    return plans, {"fits": fits, "plans": solved, "windows": sum(map(len, plans))}


def _periods(pair: PricePair, settings: Settings, first: int) -> float:
    return settings.periods_per_year or traded_periods_per_year(pair.closes.index, first)


def _market_and_signals(pair: PricePair, settings: Settings, plans: list[Plan]) -> tuple[Market, Floats]:
    traded = pair[settings.train :]
    return Market.of(traded), schedule_of(pair, settings, plans).signals(traded.closes.to_numpy(), settings)[:, None]


def _check(pair: PricePair, settings: Settings, plans: list[Plan], held: Account) -> dict[str, Any]:
    market, signals = _market_and_signals(pair, settings, plans)
    learning = with_policy(settings, "adaptive")
    _, learnt = _market_and_signals(pair, learning, [window.plan for window in plan_windows(pair, learning)])
    accounts = {
        "strategy": run_ledger(market, signals, settings),
        "buy_and_hold": held,
        "adaptive": run_ledger(market, learnt, learning),
    }
    return evaluate_accounts(accounts, market, signals, settings, _periods(pair, settings, settings.train))


def _trade(pair: PricePair, settings: Settings, plans: list[Plan], starts: range, compiled: bool) -> _Trial:
    market, signals = _market_and_signals(pair, settings, plans)
    account, cash_returns = run_ledger(market, signals, settings, compiled=compiled), market.cash_returns(settings)
    until_ruin = excess_returns(account, cash_returns)
    common = starts[-1] - settings.train
    excess = np.pad(until_ruin, (0, len(cash_returns) - len(until_ruin)))[common:]
    figures = performance(account, _periods(pair, settings, settings.train), cash_returns) | {
        "ruined": account.ruined_on is not None,
        "common_sharpe": sharpe_ratio(
            rated_returns(account, cash_returns)[common:], _periods(pair, settings, starts[-1])
        ),
    }
    return _Trial(figures, np.pad(account.values, (settings.train - starts[0], 0), constant_values=math.nan), excess)


def _ranked(trials: Sequence[_Trial], candidates: Sequence[Settings], grid: ParameterGrid) -> pd.DataFrame:
    figures = pd.DataFrame([trial.figures for trial in trials], dtype=float).astype({"ruined": bool})
    varied = pd.DataFrame({name: _column([getattr(each, name) for each in candidates]) for name in grid})
    table = varied.join(figures).rename_axis("trial")
    table = table.sort_values(["ruined", "common_sharpe", "trial"], ascending=[True, False, True], key=_rounded)
    first: dict[tuple[bool, bytes], int] = {}
    originals = [first.setdefault(_fingerprint(trials[number]), number) for number in table.index]
    return table.assign(same_as=pd.Series(originals, table.index, "Int64").where(originals != table.index))


def _rounded(values: pd.Series) -> pd.Series:
    """Of trials that differ by rounding alone, the first in the grid leads."""
    return values.round(_DIGITS) if values.dtype == float else values


def _fingerprint(trial: _Trial) -> tuple[bool, bytes]:
    return trial.figures["ruined"], hashlib.sha256((trial.excess.round(_DIGITS) + 0.0).tobytes()).digest()


def _column(values: list[Any]) -> pd.Series:
    """A setting that is switched off stays None, and does not become NaN."""
    plain = [plain_setting(value) for value in values]
    return pd.Series(plain, dtype=object if None in plain else None)
