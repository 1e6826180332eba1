"""Test a table's pairs a block at a time, and keep the best."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Self

import numpy as np

from ...estimation.cointegration.pair_checks import FEW_BARS, ONE_LEG, SOUND, pair_faults
from ...estimation.cointegration.pairwise import ManyPairs, PairTests, engle_granger_pairs, engle_granger_pvalues
from ...types import Floats
from ..parallel.workers import with_progress
from .false_discovery import PValues
from .record import FALSE_DISCOVERY_RATE, SIGNIFICANCE
from .universe import PairBlocks, pairs_within

REASONS = ("too few shared bars", "constant or duplicate", "rests on a few bars", "one leg does not matter")
_REASON_OF = {FEW_BARS: 2, ONE_LEG: 3}

_FEWEST_HELD = 1_000_000
# Up to here a table is tested at once, in less time than it takes to compile the loop.
_MOST_SERIES_AT_ONCE = 700
_PAIRS_IN_A_BLOCK = 250_000
_BYTES_IN_MEMORY = 2**26
_PRICES_CHECKED_AT_ONCE = 50_000
_RUNNERS_UP_CHECKED = 10_000


class TestedPairs(NamedTuple):
    """Pairs as columns of the table. `tests` has a row for each field of `PairTests`."""

    first: np.ndarray
    second: np.ndarray
    tests: Floats
    pvalues: Floats

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray, tests: PairTests) -> Self:
        return cls(first, second, np.array(tests), engle_granger_pvalues(tests.statistic))

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))

    def at(self, which: np.ndarray) -> Self:
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return type(self)(*(column.take(rows, axis=-1) for column in self))

    @property
    def figures(self) -> PairTests:
        return PairTests(self.tests[0].astype(np.int32), *self.tests[1:])


class Ranking(NamedTuple):
    """The counts are of all pairs, however few are kept. `reasons` are positions in `REASONS`."""

    best: TestedPairs
    qvalues: Floats
    tested: int
    significant: int
    skipped: TestedPairs
    reasons: np.ndarray
    skipped_counts: np.ndarray
    all_checked: bool  # whether every would-be discovery was among those kept


def rank_pairs(
    logs: Floats,
    members: Sequence[Sequence[int]],
    usable: np.ndarray,
    *,
    lags: int,
    min_bars: int,
    max_pairs: float,
    checks: bool,
    threads: int,
    progress: bool,
) -> Ranking:
    """Rank the pairs of `usable` columns that share a group. A small `max_pairs` cuts no discovery."""
    with tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY) as file:
        tally = _Tally(PValues(file), max(max_pairs, _FEWEST_HELD), min_bars)
        for block in _test_blocks(logs, members, usable, lags, min_bars, threads, progress):
            tally.add(block)
        best = tally.best()
        qvalues, faults = tally.pvalues.qvalues(best.pvalues), np.full(len(best.first), SOUND)
        all_checked = len(qvalues) == len(tally.pvalues) or qvalues.max() > FALSE_DISCOVERY_RATE
        if checks:
            faults, qvalues = _check(logs, best, qvalues, tally.pvalues, lags, progress)
    faulty, best = best.at(faults != SOUND), best.at(faults == SOUND)
    reasons = np.array([_REASON_OF[fault] for fault in faults[faults != SOUND]], int)
    kept = np.arange(int(min(len(qvalues), max(max_pairs, (qvalues <= FALSE_DISCOVERY_RATE).sum()))))
    untested = tally.untested()
    return Ranking(
        best.at(kept),
        qvalues[kept],
        tested=len(tally.pvalues) - len(reasons),
        significant=tally.significant - len(reasons),
        skipped=TestedPairs.joined([faulty, untested]),
        reasons=np.append(reasons, untested.figures.bars >= min_bars),
        skipped_counts=tally.untested_counts + np.bincount(reasons, minlength=len(REASONS)),
        all_checked=all_checked,
    )


def _test_blocks(
    logs: Floats,
    members: Sequence[Sequence[int]],
    usable: np.ndarray,
    lags: int,
    min_bars: int,
    threads: int,
    progress: bool,
) -> Iterator[TestedPairs]:
    if len(usable) <= _MOST_SERIES_AT_ONCE:
        first, second = pairs_within(members, usable)
        tests = engle_granger_pairs(logs, first, second, lags=lags, fewest_bars=min_bars, threads=threads)
        yield TestedPairs.of(first, second, tests)
        return
    pairs, blocks = ManyPairs(logs, lags=lags, fewest_bars=min_bars), PairBlocks(members, usable, _PAIRS_IN_A_BLOCK)

    def test(block: int) -> TestedPairs:
        legs = blocks[block]
        return TestedPairs.of(*legs, pairs.test(*legs))

    yield from with_progress(
        _in_threads(test, len(blocks), threads), len(blocks), "Testing pairs" if progress else None
    )


def _in_threads(test: Callable[[int], TestedPairs], blocks: int, threads: int) -> Iterator[TestedPairs]:
    """A few blocks at a time, so that finished ones cannot pile up, and Ctrl-C has few to wait for."""
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, blocks, 2 * threads):
            yield from pool.map(test, range(start, min(start + 2 * threads, blocks)))


class _Tally:
    """Counts every pair. It holds the `most` with the lowest p-values, and about as many of those not tested."""

    def __init__(self, pvalues: PValues, most: float, min_bars: int) -> None:
        self.pvalues, self.significant, self.untested_counts = pvalues, 0, np.zeros(len(REASONS), int)
        self._most, self._min_bars, self._weakest = most, min_bars, np.inf
        self._best: list[TestedPairs] = []
        self._untested: list[TestedPairs] = []

    def add(self, block: TestedPairs) -> None:
        tested = ~np.isnan(block.pvalues)
        self.pvalues.add(block.pvalues[tested])
        self.significant += int((block.pvalues <= SIGNIFICANCE).sum())
        copies = block.figures.bars >= self._min_bars
        has_room = self.untested_counts[copies.astype(int)] < self._most
        self._untested.append(block.at(~tested & has_room))
        self.untested_counts += np.bincount(copies[~tested], minlength=len(REASONS))
        self._best.append(block.at(block.pvalues <= self._weakest))
        if sum(len(part.first) for part in self._best) > 1.5 * self._most:
            self._prune()

    def _prune(self) -> None:
        pvalues = np.concatenate([part.pvalues for part in self._best])
        if len(pvalues) > self._most:
            self._weakest = np.partition(pvalues, int(self._most) - 1)[int(self._most) - 1]
            self._best = [part.at(part.pvalues <= self._weakest) for part in self._best]

    def best(self) -> TestedPairs:
        self._prune()
        best, self._best = TestedPairs.joined(self._best), []
        return best.at(np.lexsort((best.second, best.first, best.figures.statistic)))

    def untested(self) -> TestedPairs:
        untested, self._untested = TestedPairs.joined(self._untested), []
        return untested.at(np.lexsort((untested.second, untested.first)))


def _check(
    logs: Floats, best: TestedPairs, qvalues: Floats, pvalues: PValues, lags: int, progress: bool
) -> tuple[np.ndarray, Floats]:
    """Each pair's fault, and the q-values of those with none.

    Every discovery is checked, and so are the best of the others that pass a single test. To withdraw some moves the
    q-values, and a pair that then becomes a discovery is checked as one.
    """
    series, size = np.ascontiguousarray(logs.T), _PRICES_CHECKED_AT_ONCE // len(logs) + 1
    faults, discovered = np.full(len(qvalues), SOUND), qvalues <= FALSE_DISCOVERY_RATE
    due = np.flatnonzero(best.pvalues <= SIGNIFICANCE)[: discovered.sum() + _RUNNERS_UP_CHECKED]
    while len(due):
        needed = np.maximum(best.pvalues, FALSE_DISCOVERY_RATE * (qvalues <= FALSE_DISCOVERY_RATE).sum() / len(pvalues))
        parts = np.split(due, range(size, len(due), size))
        for part in with_progress(parts, len(parts), "Checking the best pairs" if progress else None):
            legs = series[best.first[part]], series[best.second[part]]
            faults[part] = pair_faults(*legs, lags, needed[part], discovered[part])
        if (faults[due] == SOUND).all():
            break
        sound = np.flatnonzero(faults == SOUND)
        qvalues = pvalues.qvalues(best.pvalues[sound], withdrawn=len(faults) - len(sound))
        due = sound[(qvalues <= FALSE_DISCOVERY_RATE) & ~discovered[sound]]
        discovered[due] = True
    return faults, qvalues
