"""A study of each series with its most correlated neighbours, in one netted account.

It takes the steps of `PortfolioPolicy`, a stage at a time: choose each window's pairs, follow each pair through its
windows, and net them bar by bar. The first two stages run on any number of cores.
"""

import dataclasses
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.frequency import periods_per_year
from ...feeds.table import PriceTable
from ...strategies.accounting.market import Market
from ...strategies.planning.policies import with_policy
from ...strategies.portfolio.baselines import distance_signals, equal_weight_signals
from ...strategies.portfolio.neighbours import Members, Neighbourhood, choose_neighbours
from ...strategies.portfolio.net_ledger import NetSignals
from ...strategies.portfolio.net_rule import TARGET, NetTerms
from ...strategies.portfolio.netting import Netting
from ...strategies.portfolio.pair_positions import FAILED
from ...strategies.portfolio.timeline import bars_and_stops, carried_forward
from ...strategies.settings.fields import Settings
from ...text import counted, listed
from ...types import Floats, Stamps
from ..parallel.resume_cache import Runner
from ..parallel.tasks import one_blas_thread
from ..screens.price_calendar import label
from ..screens.universe import Groups, anomalies_in, group_columns
from ..windows.splits import split_dates
from .following import FollowedPair, follow_pairs
from .netted import NettedPortfolio, NettingRecord
from .result import StudyResult
from .selection import no_pairs, skipped_dates

_DISTANCE_GROSS = 2.0  # a dollar long and a dollar short for each dollar of capital


class _Bars(NamedTuple):
    """The table's bars. `closes` is NaN where a series did not trade, and `latest` only before its first price."""

    dates: pd.DatetimeIndex
    closes: Floats
    latest: Floats
    stopped: np.ndarray
    windows: list[slice]
    periods_per_year: float  # as the first training window shows it


class _Netted(NamedTuple):
    signals: NetSignals
    record: NettingRecord
    by_window: list[dict[str, np.ndarray]]  # columns of the table of windows, with a row for each pair

    @classmethod
    def of(
        cls,
        bars: _Bars,
        chosen: Sequence[Neighbourhood],
        followed: dict[tuple[int, int], FollowedPair],
        settings: Settings,
        terms: NetTerms,
    ) -> Self:
        first, series = bars.windows[0].start, bars.closes.shape[1]
        netting, tally = Netting(series, settings, terms, bars.periods_per_year), _PairTally(bars, settings)
        signals, probability = np.empty((len(bars.dates) - first, series, 2)), np.empty(len(bars.dates) - first)
        by_window = []
        for number, (window, own) in enumerate(zip(bars.windows, chosen, strict=True)):
            pairs = [(one, other) for one, other in own.pairs.tolist()]
            positions = np.empty((window.stop - window.start, len(pairs), 4))
            for place, pair in enumerate(pairs):
                positions[:, place] = followed[pair].positions[number]
            legs = np.empty((*positions.shape[:2], 2))
            for step, bar in enumerate(range(window.start, window.stop)):
                signals[bar - first] = netting.step(own, positions[step], bars.latest[bar], bars.stopped[bar])
                legs[step], probability[bar - first] = netting.legs, netting.probability
            by_window.append(tally.add(window, own.pairs, legs))
        targets = signals[..., TARGET]
        drifted = np.vstack([np.zeros(series), targets[:-1]]) * tally.growth[first : len(bars.dates)]
        record = NettingRecord(probability, *tally.by_bar(), np.abs(targets - drifted).sum(axis=1))
        windows = np.repeat(np.arange(len(chosen)), [window.stop - window.start for window in bars.windows])
        return cls(NetSignals(signals, np.stack([own.risks() for own in chosen]), windows, terms), record, by_window)


class _PairTally:
    """What the pairs' targets would have earned, and how much they would have traded if each kept to itself."""

    def __init__(self, bars: _Bars, settings: Settings) -> None:
        moves = np.nan_to_num(bars.latest[1:] / bars.latest[:-1], nan=1.0)
        self.growth = np.pad(moves, [(1, 2), (0, 0)], constant_values=1.0)
        self._delay = 1 if settings.fill == "close" else 2
        self._last: dict[tuple[int, ...], Floats] = {}
        self._held: list[np.ndarray] = []
        self._turnover: list[Floats] = []

    def add(self, window: slice, pairs: np.ndarray, legs: Floats) -> dict[str, np.ndarray]:
        keys = list(map(tuple, pairs.tolist()))
        opening = np.array([self._last.pop(key, np.zeros(2)) for key in keys]).reshape(1, -1, 2)
        drifted = np.concatenate([opening, legs[:-1]]) * self.growth[window][:, pairs]
        self._turnover.append(np.abs(legs - drifted).sum(axis=(1, 2)))
        self._turnover[-1][0] += sum(np.abs(dropped).sum() for dropped in self._last.values())
        self._last = dict(zip(keys, legs[-1], strict=True))
        self._held.append(legs.any(axis=2).sum(axis=1))
        returns = self.growth[window.start + self._delay : window.stop + self._delay][:, pairs] - 1
        return {
            "mean_gross": np.abs(legs).sum(axis=2).mean(axis=0),
            "contribution": (legs * returns).sum(axis=(0, 2)),
        }

    def by_bar(self) -> tuple[np.ndarray, Floats]:
        return np.concatenate(self._held), np.concatenate(self._turnover)


def study_neighbours(
    table: PriceTable, settings: Settings, count: int, terms: NetTerms, groups: Groups | None, runner: Runner
) -> StudyResult:
    if table.contracts is not None:
        raise PairsError(
            f"{listed(table.contracts.columns[(table.contracts != '').any()])}: a netted account holds shares, "
            "and does not roll futures. Leave the chains out, or name them in a study of pairs."
        )
    members, notes = group_columns(table, groups)
    names, dates = table.closes.columns, table.closes.index
    traded = np.ascontiguousarray(table.closes if table.halted is None else table.closes.mask(table.halted))
    is_bar, stopped = bars_and_stops(dates.to_numpy(), traded)
    bars = _bars(dates, traded, is_bar, stopped, settings)
    rows = slice(dates.get_loc(bars.dates[bars.windows[0].start]), None)
    marks = np.nan_to_num(carried_forward(table.closes.to_numpy())[rows], nan=1.0)
    market = Market(dates[rows], marks[..., None], tradable=~np.isnan(traded[rows]), stopped=stopped[rows])
    market.interest(settings), market.carry(settings)  # refuse rates that start too late before the slow part

    chosen = _choose_all(bars, members, count, settings, runner)
    followed = follow_pairs(bars.dates, bars.closes, bars.windows, chosen, settings, runner)
    netted = _Netted.of(bars, chosen, followed, settings, terms)
    windows = _window_table(bars, names, chosen, followed, netted.by_window, settings)
    del followed
    signals = {"strategy": netted.signals, **_baselines(bars, members, terms)}
    if settings.policy != "adaptive":
        adaptive = with_policy(settings, "adaptive")
        followed = follow_pairs(bars.dates, bars.closes, bars.windows, chosen, adaptive, runner)
        signals["adaptive"] = _Netted.of(bars, chosen, followed, adaptive, terms).signals
    left_out: dict[str, Counter[str]] = defaultdict(Counter)
    for own in chosen:
        for series, reason in own.left_out.items():
            left_out[names[series]][reason] += 1
    favourites = Counter((names[one], names[other]) for own in chosen for one, other in own.pairs.tolist())
    return StudyResult(
        prices=dataclasses.replace(table, notes=(*table.notes, *notes, *skipped_dates(table, is_bar))),
        settings=settings,
        best=None,
        portfolio=NettedPortfolio(names, bars.dates, market, is_bar[rows], signals, netted.record, dict(left_out)),
        pairs=_pair_table(windows),
        windows=windows,
        failures=tuple(_failures(windows)),
        warnings=anomalies_in(table, [pair for pair, _ in favourites.most_common()]),
        neighbours=count,
    )


def _bars(
    dates: pd.DatetimeIndex, closes: Floats, is_bar: np.ndarray, stopped: np.ndarray, settings: Settings
) -> _Bars:
    windows = [split.test for split in split_dates(dates[is_bar], settings)]
    training = dates[is_bar][windows[0].start - settings.train : windows[0].start]
    periods = settings.periods_per_year or periods_per_year(training)
    return _Bars(dates[is_bar], closes[is_bar], carried_forward(closes)[is_bar], stopped[is_bar], windows, periods)


def _choose_all(bars: _Bars, members: Members, count: int, settings: Settings, runner: Runner) -> list[Neighbourhood]:
    # A task is handed its training bars and nothing later.
    trains = [slice(window.start - settings.train, window.start) for window in bars.windows]
    tasks = [
        (bars.dates.values[train], bars.closes[train], bars.stopped[train.stop], members, count) for train in trains
    ]
    chosen = []
    for outcome in runner.run(_choose, tasks, "Choosing neighbours"):
        pairs, correlations, volatilities, left_out = json.loads(outcome)
        columns = np.array(pairs, int).reshape(-1, 2)
        chosen.append(Neighbourhood(columns, np.array(correlations), np.array(volatilities), dict(left_out)))
    if not any(len(own.pairs) for own in chosen):
        faults = Counter(chosen[-1].left_out.values())
        why = "; ".join(f"{counted(number, 'column')} as {reason}" for reason, number in faults.items())
        raise PairsError(f"{no_pairs(settings)}{f' The last window left out {why}.' * bool(why)}")
    return chosen


def _choose(stamps: Stamps, closes: Floats, stopped: np.ndarray, members: Members, count: int) -> bytes:
    own = choose_neighbours(stamps, closes, stopped, members, count)
    arrays = [array.tolist() for array in (own.pairs, own.correlations, own.volatilities)]
    return json.dumps([*arrays, list(own.left_out.items())]).encode()


def _baselines(bars: _Bars, members: Members, terms: NetTerms) -> dict[str, NetSignals]:
    """They pay the strategy's costs, but trade fractions of shares and have no limit on one series."""
    starts, free = [window.start for window in bars.windows], terms._replace(leg=terms.leg._replace(lot=0.0))
    gross = min(terms.max_leverage, _DISTANCE_GROSS)
    with one_blas_thread():
        distance = distance_signals(bars.closes, bars.stopped, starts[0], members, bars.periods_per_year, gross)
    held = equal_weight_signals(bars.closes, bars.stopped, starts)
    return {
        "buy_and_hold": NetSignals.unhedged(held, free._replace(max_leverage=math.inf, max_weight=math.inf)),
        "distance": NetSignals.unhedged(distance, free._replace(max_weight=math.inf)),
    }


def _window_table(
    bars: _Bars,
    names: pd.Index,
    chosen: Sequence[Neighbourhood],
    followed: dict[tuple[int, int], FollowedPair],
    figures: Sequence[dict[str, np.ndarray]],
    settings: Settings,
) -> pd.DataFrame:
    parts, symbols = [], list(names)
    for number, (window, own) in enumerate(zip(bars.windows, chosen, strict=True)):
        plans = [followed[one, other].plans[number] for one, other in own.pairs.tolist()]
        columns: dict[str, Any] = {
            "pair": [label((symbols[one], symbols[other])) for one, other in own.pairs.tolist()],
            "train_start": bars.dates[0 if settings.expanding else window.start - settings.train],
            "train_end": bars.dates[window.start - 1],
            "test_start": bars.dates[window.start],
            "test_end": bars.dates[window.stop - 1],
            "correlation": own.correlations,
            "traded": [plan.confidence > 0 for plan in plans],
            "confidence": [plan.confidence for plan in plans],
            "reason": [plan.reason for plan in plans],
        }
        parts += [pd.DataFrame(columns | figures[number])] * bool(plans)
    return pd.concat(parts).set_index("pair")


def _pair_table(windows: pd.DataFrame) -> pd.DataFrame:
    table = windows.groupby("pair", sort=False).agg(
        windows=("traded", "size"),
        traded=("traded", "sum"),
        correlation=("correlation", "mean"),
        mean_gross=("mean_gross", "mean"),
        contribution=("contribution", "sum"),
    )
    return table.sort_values("contribution", ascending=False, kind="stable")


def _failures(windows: pd.DataFrame) -> Iterator[str]:
    for pair, own in windows[windows["reason"].str.startswith(FAILED)].groupby("pair", sort=False):
        since, reason = own["test_start"].iloc[0].date(), own["reason"].iloc[0]
        yield f"{pair} stood aside in {counted(len(own), 'window')}, first on {since}: {reason}"
