"""The slow part of a study of neighbours: follow each pair through the windows in which it was chosen."""

import json
from collections.abc import Iterator, Sequence
from tempfile import SpooledTemporaryFile, gettempdir
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...strategies.portfolio.neighbours import Neighbourhood
from ...strategies.portfolio.pair_positions import POSITION_COLUMNS, PairPositions, PaperPairs
from ...strategies.portfolio.pair_signals import Past
from ...strategies.rebalancing.terms import Instrument
from ...strategies.settings.fields import Settings, is_fitted
from ...types import Floats, Ints, Stamps
from ..parallel.resume_cache import Runner

# A task should outlast the sending and the storing of it, and still be little to lose.
_FITS_A_TASK, _FILTERED_WINDOWS_A_TASK = 512, 4096
_BYTES_IN_MEMORY = 2**27


class FollowedWindow(NamedTuple):
    """With an entry for each of a window's pairs."""

    positions: PairPositions
    reasons: list[str]
    confidences: list[float]


class _Window(NamedTuple):
    """As one task sees it, with that task's numbers for the symbols."""

    start: int
    stop: int
    pairs: Ints
    instruments: dict[int, Instrument]
    first_bars: Ints


def follow_pairs(
    dates: pd.DatetimeIndex,
    closes: Floats,
    costs: Floats,
    windows: Sequence[slice],
    instruments: Sequence[Sequence[Instrument]],
    first_bars: Sequence[Ints],
    chosen: Sequence[Neighbourhood],
    settings: Settings,
    runner: Runner,
) -> Iterator[FollowedWindow]:
    """`costs` are in the shape of `closes`. `instruments` and `first_bars` are a `Past`'s, as each window begins."""
    task_of = _share_out(chosen, _FITS_A_TASK if is_fitted(settings) else _FILTERED_WINDOWS_A_TASK)
    closes_of, costs_of = (list(np.ascontiguousarray(each.T)) for each in (closes, costs))  # the tasks share these
    tasks = []
    for task in range(max(each.max(initial=0) for each in task_of) + 1):
        pairs = [own.pairs[owners == task] for own, owners in zip(chosen, task_of, strict=True)]
        symbols = np.unique(np.concatenate(pairs))
        own_windows = []
        for number, window in enumerate(windows):
            renumbered = symbols.searchsorted(pairs[number])
            legs = np.unique(renumbered).tolist() if instruments else []
            terms = {leg: instruments[number][symbols[leg]] for leg in legs}
            own_windows.append(_Window(window.start, window.stop, renumbered, terms, first_bars[number][symbols]))
        prices = [closes_of[symbol] for symbol in symbols], [costs_of[symbol] for symbol in symbols]
        tasks.append((dates.values, *prices, own_windows, settings))
    # A task gives the positions by pair, and the netting takes them by window. Those of a large table wait on disk.
    with SpooledTemporaryFile(_BYTES_IN_MEMORY) as waiting:
        outcomes = runner.each(_work, tasks, "Following pairs")
        parts = {task: _set_aside(outcome, waiting) for task, outcome in outcomes}
        for owners in task_of:
            yield _joined([next(parts[task]) for task in range(len(tasks))], owners)


def _share_out(chosen: Sequence[Neighbourhood], size: int) -> list[Ints]:
    """For each window, the task of each of its pairs. A pair has one task, and a task about `size` windows of pairs."""
    symbols = len(chosen[0].volatilities)
    keys = [own.pairs[:, 0] * symbols + own.pairs[:, 1] for own in chosen]
    known, counts = np.unique(np.concatenate(keys), return_counts=True)
    tasks = np.unique((counts.cumsum() - counts) // size, return_inverse=True)[1]
    return [tasks[known.searchsorted(own)] for own in keys]


def _work(
    stamps: Stamps, closes_of: list[Floats], costs_of: list[Floats], windows: Sequence[_Window], settings: Settings
) -> bytes:
    """A line of JSON, and then the positions as little-endian doubles."""
    closes, costs = np.array(closes_of).T, np.array(costs_of).T
    paper = PaperPairs(settings)
    records, positions = [], []
    for start, stop, pairs, instruments, first_bars in windows:
        today = pd.Timestamp(stamps[start]).date()
        plans = paper.begin_window(pairs, Past(stamps[:start], closes[:start], today, instruments, first_bars))
        records.append((stop - start, [plan.reason for plan in plans], [plan.confidence for plan in plans]))
        if plans:
            positions.append(np.ascontiguousarray(paper.follow(closes[start:stop], costs[start:stop]), "<f8").data)
    return b"".join([json.dumps(records).encode(), b"\n", *positions])


_Part = tuple[Floats, list[str], list[float]]


def _set_aside(outcome: bytes, file: IO[bytes]) -> Iterator[_Part]:
    """Write the positions now, and read them back a window at a time."""
    end, start = outcome.index(b"\n"), file.tell()
    try:
        file.write(memoryview(outcome)[end + 1 :])
        file.flush()
    except OSError as fault:
        raise PairsError(
            f"A study of this size needs room in {gettempdir()} ({fault.strerror}). Set TMPDIR to another folder."
        ) from None
    return _by_window(json.loads(outcome[:end]), file, start)


def _by_window(records: list[tuple[int, list[str], list[float]]], file: IO[bytes], start: int) -> Iterator[_Part]:
    for bars, reasons, confidences in records:
        file.seek(start)
        doubles = np.frombuffer(file.read(8 * POSITION_COLUMNS * bars * len(reasons)), "<f8")
        start += doubles.nbytes
        yield doubles.reshape(POSITION_COLUMNS, bars, len(reasons)), reasons, confidences


def _joined(parts: Sequence[_Part], task_of: Ints) -> FollowedWindow:
    """The tasks' parts of one window, in the order of its pairs."""
    order = np.argsort(np.argsort(task_of, kind="stable"))
    positions = np.concatenate([part[0] for part in parts], axis=2).take(order, axis=2)
    reasons = [reason for part in parts for reason in part[1]]
    confidences = [confidence for part in parts for confidence in part[2]]
    places = order.tolist()
    return FollowedWindow(PairPositions.of(positions), [reasons[k] for k in places], [confidences[k] for k in places])
