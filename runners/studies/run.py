"""Many pairs walked forward together."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from os import PathLike

from ...checks import whole_number
from ...errors import PairsError
from ...feeds.lists.members import Membership, MembersSource, read_members
from ...feeds.lists.pair_lists import listed_pairs, pair_splits
from ...strategies.accounting.market import Market
from ...strategies.portfolio.policy import USUAL_MAX_WEIGHT, net_limits
from ...strategies.settings.fields import Settings, as_settings
from ..parallel.resume_cache import Runner
from ..screens.universe import Groups, Prices, as_table
from .coverage import coverage, end_of_list
from .equal_parts import study_in_equal_parts
from .neighbours import study_neighbours
from .result import StudyResult


class _UsualWeight(float):
    """A `max_weight` that nobody chose, so that a study which has no use for it need not refuse it."""


_USUAL_BEST, _USUAL_WEIGHT = 20, _UsualWeight(USUAL_MAX_WEIGHT)


def study(
    prices: Prices,
    settings: Settings | None = None,
    *,
    pairs: str | PathLike[str] | Iterable[str | Sequence[str]] | None = None,
    best: int | None = None,
    neighbours: int | None = None,
    max_weight: float | None = _USUAL_WEIGHT,
    groups: Groups | None = None,
    members: MembersSource | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = True,
    progress: bool = False,
    **changes: object,
) -> StudyResult:
    """Walk many pairs forward in one account.

    With `pairs` or `best`, each pair has an equal part of the equity and of the cap. With `neighbours`, the account
    holds the pairs' net position in each series; `Settings(policy="adaptive")` suits it best.

    Parameters
    ----------
    prices : PriceTable, pandas.DataFrame, str or path
        Closes of two series or more: what `load_table` returns, or a frame, file or folder that it can read.
    settings : Settings, optional
        The windows, policy and costs of every pair; by default, `Settings()`.
    pairs : str, path or iterable, optional
        Trade these, each given as "KO/PEP" or ("KO", "PEP"), or all as "KO/PEP,XOM/CVX" or as a file with a pair on
        each line. By default the study chooses its own.
    best : int, optional
        Or choose this many in each window, by the p-values of its training bars; by default 20.
    neighbours : int, optional
        Or pair each series with this many that were most correlated with it in each window's training bars.
    max_weight : float or None, default 0.1
        With `neighbours`, the most that one series may be of the equity, long or short. None sets no limit.
    groups : mapping of str to iterable of str, optional
        Without `pairs`, choose only within these, as in {"oil": ["XOM", "CVX", "COP"]}; by default among all pairs.
    members : str, path, pandas.DataFrame or list, optional
        Each symbol's spells in an index: rows of `symbol`, `start` and `end`, where an empty end is open. A symbol is
        chosen and held only while it is a member, in the baselines too, and may be trained on its earlier prices. Its
        sale is ordered at the close of `end`. By default, every series may be held throughout.
    jobs : int, default 1
        Cores to use on this machine; -1 uses every core. The result is the same for any number.
    scheduler : str, optional
        The address of a Dask scheduler to work on, in place of this machine.
    resume : bool, default True
        Keep finished work on disk, and use what an identical run has left there. It is kept in the user's cache
        folder, or in the one that the environment variable OPTIMAL_PAIRS_CACHE names.
    progress : bool, default False
        Show progress on standard error, and first an estimate of the time if the run will be long.
    **changes
        Any of `Settings` by name, such as `cost_bps=2`, in place of its value in `settings`.

    Returns
    -------
    StudyResult
        The portfolio, a row for each pair in `pairs` and for each of its windows in `windows`, and `failures` for
        pairs that could not be traded.

    Raises
    ------
    PairsError
        If the pairs are chosen in two ways, the prices or members cannot be read, no pair has enough bars, the fill
        needs opens, dated rates start too late, the liquidity model has no volumes, the scheduler cannot be used, or an
        argument is out of range. With `neighbours`, also for `risk_aversion`, and any setting that tells a first leg
        from a second.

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
    >>> netted = study(closes, Settings(train=300, test=50, policy="adaptive"), neighbours=1, resume=False)
    >>> list(netted.weights)
    ['A', 'B', 'C', 'D']
    """
    runner, settings = (
        Runner(jobs=jobs, scheduler=scheduler, resume=resume, progress=progress),
        as_settings(settings, **changes),
    )
    if pairs is not None and (best is not None or groups is not None):
        raise PairsError("Either name the pairs, or let the study choose the best within groups; not both.")
    if neighbours is not None and (pairs is not None or best is not None):
        raise PairsError(
            f"Give neighbours or {'best' if pairs is None else 'pairs'}, not both: each chooses the pairs."
        )
    if neighbours is None and not isinstance(max_weight, _UsualWeight | None):
        raise PairsError(
            "max_weight limits net positions, which only a study of neighbours holds. Give neighbours too."
        )
    limits = None if neighbours is None else net_limits(settings, neighbours, max_weight)
    if pairs is None and neighbours is None:
        best = whole_number("best", _USUAL_BEST if best is None else best, least=1)
    named = [] if pairs is None else listed_pairs(pairs)
    spells = None if members is None else read_members(members)
    symbols = (symbol for pair in named for split in pair_splits(pair) for symbol in split)
    table = as_table(prices, settings, symbols, progress=progress)
    Market(table.closes.index, table.closes.to_numpy()).resolve(settings.fill)  # refuse it before the slow part
    membership = None if spells is None else Membership.of(spells, list(table.closes), table.listings)
    if neighbours is None or limits is None:
        result = study_in_equal_parts(table, settings, named, best, groups, membership, runner)
    else:
        result = study_neighbours(table, settings, int(neighbours), limits, groups, membership, runner)
    if membership is None:
        return result
    file = os.fspath(members) if isinstance(members, str | PathLike) else None
    dates = result.portfolio.market.bar_dates
    noted = dataclasses.replace(
        result.prices, notes=(*result.prices.notes, *end_of_list(membership, table.closes.index))
    )
    return dataclasses.replace(result, prices=noted, members=coverage(membership, table, dates, file))
