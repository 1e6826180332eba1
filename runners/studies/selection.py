"""Which pairs a study trades in which windows: those that the user named, or the best of each training window."""

import dataclasses
import itertools
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...estimation.cointegration.pairwise import engle_granger_pairs
from ...feeds.listings.delistings import longest_pause
from ...feeds.lists.pair_lists import pair_splits
from ...feeds.pair import as_pair
from ...feeds.records import Anomaly
from ...feeds.table import PriceTable
from ...strategies.portfolio.timeline import PairSymbols, TableTimeline, label
from ...strategies.settings.fields import Settings
from ...text import counted, listed
from ...types import Flags, Floats
from ..parallel.resume_cache import Runner
from ..screens.run import rank
from ..screens.universe import Groups, anomalies_in, changes_of_unit, each_once, find_pair, group_columns, pairs_within
from ..windows.splits import Split, split_dates


class Pick(NamedTuple):
    """A pair for one window. `split` counts the table's bars, of which the pair may lack some."""

    pair: PairSymbols
    split: Split
    standing: dict[str, float]  # its place in the screen that chose it


class Selection(NamedTuple):
    picks: list[Pick]
    places: int | None  # the parts into which the account is split; None for as many as there are pairs at the time
    failures: list[str]
    warnings: tuple[Anomaly, ...]
    notes: list[str]


def named_pairs(
    table: PriceTable, timeline: TableTimeline, pairs: Iterable[str | Sequence[str]], settings: Settings
) -> Selection:
    """Each pair has the windows of its own backtest, counted in the bars that its legs share."""
    picks, failures, places = [], [], set()
    warnings: list[Anomaly] = []
    for splits in [pair_splits(pair) for pair in pairs]:
        try:
            if (pair := find_pair(table, splits)) in places:
                continue
            # A pair keeps its place if its history is too short, or later prices would change earlier results.
            places.add(pair)
            checked = as_pair(table.closes[list(pair)])  # refuses a series paired with itself or with a copy
            own = _own_windows(timeline, pair, settings)
        except PairsError as fault:
            failures.append(f"{label(splits[0])} was not traded. {fault}")
            continue
        picks += [Pick(pair, split, {}) for split in own]
        warnings += [*checked.warnings, *changes_of_unit(table, pair)]
    if not picks:
        raise PairsError(" ".join(failures[:3]) or "No pair is named. Give some, as in KO/PEP,XOM/CVX.")
    return Selection(picks, len(places), failures, each_once(warnings), [])


def _own_windows(timeline: TableTimeline, pair: PairSymbols, settings: Settings) -> list[Split]:
    """A leg that comes back as a new listing starts them anew."""
    columns = timeline.columns(pair)
    relisted = 1 + np.flatnonzero(np.diff(timeline.relistings[:, columns], axis=0).any(axis=1))
    splits, faults = [], []
    for start, stop in itertools.pairwise([0, *relisted.tolist(), len(timeline.dates)]):
        shared = timeline.shared(pair, start, stop)
        edges = [*shared.tolist(), stop]
        try:
            own = split_dates(timeline.dates[shared], settings)
        except PairsError as fault:
            faults.append(fault)
            continue
        splits += [Split(*(slice(edges[part.start], edges[part.stop]) for part in split)) for split in own]
    if not splits:
        raise faults[-1]
    if timeline.outside_of(pair, slice(splits[0].test.start, None)).all():
        raise PairsError("Its legs are never both members after the first training window.")
    return splits


def best_pairs(
    table: PriceTable, timeline: TableTimeline, count: int, groups: Groups | None, settings: Settings, runner: Runner
) -> Selection:
    """The `count` pairs with the lowest Engle-Granger p-value on each window's training bars."""
    members, notes = group_columns(table, groups)
    logs, names = np.log(timeline.closes), timeline.names
    splits = split_dates(timeline.dates, settings)
    # A task is handed its training bars and nothing later.
    tasks = [
        (
            _as_now_listed(logs, timeline, train),
            members,
            _alive(timeline, train.stop, settings),
            count,
            settings.train // 2,
        )
        for train, _ in splits
    ]
    picks = [
        Pick((names[first], names[second]), split, {"rank": place, "qvalue": qvalue})
        for split, outcome in zip(splits, runner.run(_choose, tasks, "Choosing pairs"), strict=True)
        for place, (first, second, qvalue) in enumerate(json.loads(outcome), 1)
    ]
    if not picks:
        raise no_pairs(settings, timeline.outside)
    favourites = [pair for pair, _ in Counter(pick.pair for pick in picks).most_common()]
    return Selection(picks, None, [], anomalies_in(table, favourites), notes)


def window_failures(failed: pd.DataFrame) -> Iterator[str]:
    """One message for each pair in these rows of the table of windows."""
    for pair, own in failed.groupby("pair", sort=False):
        since, reason = own["test_start"].iloc[0].date(), own["reason"].iloc[0]
        yield f"{pair} was flat in {counted(len(own), 'window')}, first on {since}: {reason}"


def no_pairs(settings: Settings, outside: Flags) -> PairsError:
    kind = "members" if outside.any() else "series"
    return PairsError(
        f"No two {kind} both trade through a training window of {settings.train} bars. "
        "Give longer histories, a later start or a smaller train."
    )


def on_its_bars(table: PriceTable) -> PriceTable:
    """The table without the dates on which few series trade, so that their calendar moves nobody else's windows."""
    is_bar = TableTimeline.of(PriceTable(table.closes), Settings()).is_bar
    frames = {name: frame[is_bar] for name, frame in vars(table).items() if isinstance(frame, pd.DataFrame)}
    return dataclasses.replace(table, notes=(*table.notes, *skipped_dates(table, is_bar)), **frames)


def skipped_dates(table: PriceTable, is_bar: np.ndarray) -> list[str]:
    if not len(skipped := table.closes[~is_bar].dropna(axis=1, how="all")):
        return []
    return [f"{counted(len(skipped), 'date')} not counted as bars, as few symbols have a price then: {listed(skipped)}"]


def _choose(logs: Floats, members: list[list[int]], alive: np.ndarray, count: int, fewest_bars: int) -> bytes:
    first, second = pairs_within(members, alive)
    order, _, qvalues = rank(engle_granger_pairs(logs, first, second, fewest_bars=fewest_bars))
    best = zip(first[order[:count]].tolist(), second[order[:count]].tolist(), qvalues[:count].tolist(), strict=True)
    return json.dumps(list(best)).encode()


def _as_now_listed(logs: Floats, timeline: TableTimeline, train: slice) -> Floats:
    """The training bars, less those of an earlier listing, which only an expanding window reaches."""
    earlier = timeline.relistings[train] < timeline.relistings[train.stop - 1]
    return np.where(earlier, np.nan, logs[train]) if earlier.any() else logs[train]


def _alive(timeline: TableTimeline, stop: int, settings: Settings) -> np.ndarray:
    """The members that were trading by the start of the last `train` bars, give or take a holiday, and still are."""
    start = stop - settings.train
    dates = timeline.dates.to_numpy()[start:stop]
    by = start + min(dates.searchsorted(dates[0] + longest_pause(dates)), settings.train // 2)
    same_listing = timeline.relistings[stop] == timeline.relistings[start]
    return ~np.isnan(timeline.marks[by]) & ~timeline.ended[stop - 1] & same_listing & ~timeline.outside[stop]
