"""A study of each series with its most correlated neighbours, in one netted account.

It takes the steps of `PortfolioPolicy`, a stage at a time: choose each window's pairs, follow each pair through its
windows, and net them bar by bar. The first two stages run on any number of cores.
"""

import dataclasses
import itertools
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import PairsError
from ...feeds.frequency import periods_per_year, traded_periods_per_year
from ...feeds.lists.members import Membership
from ...feeds.table import PriceTable
from ...strategies.accounting.ledger import Rule
from ...strategies.accounting.market import Market, liquidity_of
from ...strategies.planning.plans import FAILED
from ...strategies.planning.policies import with_policy
from ...strategies.portfolio.baselines import distance_signals, equal_weight_signals
from ...strategies.portfolio.neighbours import Members, Neighbourhood, Universe, choose_neighbours
from ...strategies.portfolio.net_ledger import NetRule
from ...strategies.portfolio.net_rule import NetLimits, NetSignal
from ...strategies.portfolio.netting import Netted, Netting, SymbolsNow
from ...strategies.portfolio.pair_positions import places_among
from ...strategies.portfolio.tilts import benchmark_rule, tilting
from ...strategies.portfolio.timeline import TableTimeline, carried_forward, dropped_since_first, label
from ...strategies.rebalancing.terms import Instrument
from ...strategies.settings.fields import Settings, for_every_symbol, is_fitted
from ...text import counted
from ...types import Flags, Floats, Ints, Stamps
from ..parallel.memory import release_freed_memory
from ..parallel.resume_cache import Runner
from ..parallel.tasks import one_blas_thread
from ..parallel.threads import meanwhile
from ..screens.universe import Groups, anomalies_in, group_columns, named_groups
from ..windows.durations import seconds_to_compile_for_netting, seconds_to_net
from ..windows.splits import split_dates
from .account import NettingRecord, Portfolio
from .following import FollowedWindow, follow_pairs
from .result import StudyResult
from .selection import no_pairs, skipped_dates, window_failures
from .slots import Chains, factors_of, fx_rates_of

_DISTANCE_GROSS = 2.0  # a dollar long and a dollar short for each dollar of capital


class _Bars(NamedTuple):
    """The table's bars. `closes` is NaN where a series did not trade, and `latest` only before its first price."""

    dates: pd.DatetimeIndex
    closes: Floats
    latest: Floats
    stopped: Flags
    ended: Flags
    outside: Flags
    dropped: Flags  # until the next window
    first_bars: list[Ints]  # of each symbol's listing, as each window begins
    windows: list[slice]
    periods_per_year: float  # as the first training window shows it
    notes: list[str]
    survivors_only: bool


class _BarTerms(NamedTuple):
    costs: Floats  # of each symbol on each bar, as a fraction of the value traded; 0 before the first window
    shortable: Flags  # from the first window on
    instruments: list[list[Instrument]]  # as each window begins

    @classmethod
    def of(cls, market: Market, bars: _Bars, settings: Settings) -> Self:
        first = bars.windows[0].start
        rows = market.dates.get_indexer(bars.dates[first:])
        shortable = market.terms(settings).field("shortable") + settings.long_only > 0
        starts = [rows[window.start - first] for window in bars.windows] * is_fitted(settings)
        costs = np.zeros(bars.closes.shape, order="F")
        costs[first:] = market.cost_fractions(settings)[rows, :, 0]
        return cls(
            costs=costs,
            shortable=np.broadcast_to(shortable, market.closes.shape[:2])[rows],
            instruments=market.signal_instruments(settings, starts),
        )


class _Netted(NamedTuple):
    rule: NetRule
    record: NettingRecord
    by_window: list[dict[str, np.ndarray]]  # columns of the table of windows, with a row for each pair

    @classmethod
    def of(
        cls,
        bars: _Bars,
        terms: _BarTerms,
        chosen: Sequence[Neighbourhood],
        followed: Iterable[FollowedWindow],
        settings: Settings,
        limits: NetLimits,
    ) -> Self:
        first, symbols = bars.windows[0].start, bars.closes.shape[1]
        netting = Netting(symbols, settings, limits, bars.periods_per_year)
        tally = _PairTally(bars, settings)
        targets, bands = np.empty((2, len(bars.dates) - first, symbols))
        probability = np.empty(len(targets))
        by_window = []
        for window, own, (positions, reasons, confidences) in zip(bars.windows, chosen, followed, strict=True):
            rows = slice(window.start - first, window.stop - first)
            unwanted = bars.stopped[window] | bars.dropped[window]
            now = SymbolsNow(bars.latest[window], unwanted, terms.costs[window], terms.shortable[rows])
            netted = netting.step(own, positions, now)
            targets[rows] = netted.targets
            bands[rows] = netted.bands
            probability[rows] = netted.probability
            parts = np.array(confidences)
            plans = {"traded": parts > 0, "confidence": parts, "reason": np.array(reasons, object)}
            by_window.append(plans | tally.add(window, own.pairs, netted))
        record = NettingRecord(probability, *tally.by_bar())
        windows = np.repeat(np.arange(len(chosen)), [window.stop - window.start for window in bars.windows])
        rule = NetRule.of(NetSignal.of(targets, bands), [own.risks for own in chosen], windows, limits, settings)
        return cls(rule, record, by_window)


class _PairTally:
    """What the pairs' targets would have earned, and how much they would have traded, apart and netted."""

    def __init__(self, bars: _Bars, settings: Settings) -> None:
        self._latest = bars.latest
        self._delay = 1 if settings.fill == "close" else 2
        self._pairs = np.empty((0, 2), np.intp)
        self._legs = np.zeros((2, 0))
        self._targets = np.zeros((1, bars.latest.shape[1]))
        self._by_bar: list[tuple[Ints, Floats, Floats]] = []

    def add(self, window: slice, pairs: Ints, netted: Netted) -> dict[str, Floats]:
        legs, bars = netted.legs, len(netted.targets)
        growth = np.ones((bars + self._delay, self._latest.shape[1]))
        prices = self._latest[window.start - 1 : window.stop + self._delay]
        growth[: len(prices) - 1] = np.nan_to_num(prices[1:] / prices[:-1], nan=1.0)
        by_leg = np.array([growth.take(leg, axis=1) for leg in pairs.T])

        earlier = places_among(pairs, self._pairs)
        opening = np.pad(self._legs, [(0, 0), (0, 1)])[:, None, earlier]
        apart = np.abs(legs - np.concatenate([opening, legs[:, :-1]], axis=1) * by_leg[:, :bars]).sum(axis=(0, 2))
        apart[0] += np.abs(np.delete(self._legs, earlier[earlier >= 0], axis=1)).sum()
        drifted = np.concatenate([self._targets, netted.targets[:-1]]) * growth[:bars]
        self._by_bar.append((legs.any(axis=0).sum(axis=1), apart, np.abs(netted.targets - drifted).sum(axis=1)))
        self._pairs = pairs
        self._legs = legs[:, -1]
        self._targets = netted.targets[-1:]
        return {
            "mean_gross": np.abs(legs).sum(axis=0).mean(axis=0),
            "contribution": (legs * (by_leg[:, self._delay :] - 1)).sum(axis=(0, 1)),
        }

    def by_bar(self) -> tuple[Ints, Floats, Floats]:
        held, apart, netted = map(np.concatenate, zip(*self._by_bar, strict=True))
        return held, apart, netted


def study_neighbours(
    table: PriceTable,
    settings: Settings,
    count: int,
    limits: NetLimits,
    groups: Groups | None,
    membership: Membership | None,
    runner: Runner,
) -> StudyResult:
    members, notes = group_columns(table, groups)
    bars, market = _laid_out(table, settings, count, membership, runner)
    market = dataclasses.replace(market, groups=named_groups(table, groups))
    market.check(settings)
    names, terms = market.names, _BarTerms.of(market, bars, settings)
    held = equal_weight_signals(
        bars.closes, bars.ended, bars.dropped, [window.start for window in bars.windows], settings
    )
    with one_blas_thread():
        kept_baselines = meanwhile(lambda: _baselines(bars, members, held, settings), runner.cores)
        chosen = _choose_all(bars, Universe.of(names, members, count), settings, runner)
        baselines = kept_baselines()

    def follow(policy: Settings) -> _Netted:
        followed = follow_pairs(
            bars.dates,
            bars.closes,
            terms.costs,
            bars.windows,
            terms.instruments,
            bars.first_bars,
            chosen,
            policy,
            runner,
        )
        netted = _Netted.of(bars, terms, chosen, followed, policy, limits)
        signals, traded = netted.rule.signals, slice(bars.windows[0].start, None)
        if policy.long_only:
            signals = tilting(signals, held.target * ~bars.ended[traded])
        return netted._replace(rule=netted.rule._replace(signals=signals.closing(bars.dropped[traded])))

    netted = follow(settings)
    windows = _window_table(bars, names, chosen, netted.by_window, settings)
    rules: dict[str, Rule] = {"strategy": netted.rule, **baselines}
    if settings.long_only:
        rules["buy_and_hold"] = benchmark_rule(market, settings, netted.rule.signals.benchmark)
    if (adaptive := with_policy(settings, "adaptive")) != settings:
        rules["adaptive"] = follow(adaptive).rule
    portfolio = Portfolio(
        market=market,
        rules=rules,
        periods=traded_periods_per_year(bars.dates, bars.windows[0].start),
        stopped=tuple(itertools.compress(names, _ended_while_wanted(bars, netted.rule.signals.target))),
        survivors_only=bars.survivors_only,
        netting=netted.record,
        left_out=_left_out(names, chosen),
        cores=runner.cores,
    )
    release_freed_memory()
    favourites = Counter(pair for own in chosen for pair in own.labels(names))
    return StudyResult(
        prices=dataclasses.replace(table, notes=(*table.notes, *notes, *bars.notes)),
        settings=settings,
        best=None,
        portfolio=portfolio,
        pairs=_pair_table(windows),
        windows=windows,
        failures=tuple(window_failures(windows[windows["reason"].str.startswith(FAILED)])),
        warnings=anomalies_in(table, [pair for pair, _ in favourites.most_common()]),
        neighbours=count,
    )


def _laid_out(
    table: PriceTable, settings: Settings, count: int, membership: Membership | None, runner: Runner
) -> tuple[_Bars, Market]:
    timeline = TableTimeline.of(table, settings, membership)
    bars = _bars(table, timeline, settings)
    traded = bars.closes[bars.windows[0].start :]
    seconds = seconds_to_net(settings, count, len(bars.windows), len(traded), int(np.isfinite(traded).sum()))
    runner.announce(seconds, compiling=seconds_to_compile_for_netting(settings, traded.size))
    return bars, _market(table, timeline, bars.dates[bars.windows[0].start], settings, runner.cores)


def _bars(table: PriceTable, timeline: TableTimeline, settings: Settings) -> _Bars:
    is_bar = timeline.is_bar
    dates = timeline.dates[is_bar]
    traded = np.where(timeline.halted, np.nan, timeline.closes)
    windows = [split.test for split in split_dates(dates, settings)]
    training = dates[windows[0].start - settings.train : windows[0].start]
    outside, relistings = timeline.outside[is_bar], timeline.relistings[is_bar]
    dropped = np.zeros(outside.shape, bool)
    for window in windows:
        dropped[window] = dropped_since_first(outside[window], relistings[window])
    return _Bars(
        dates=dates,
        closes=np.asfortranarray(traded[is_bar]),  # the tasks take it by symbol
        latest=carried_forward(traded)[is_bar],
        stopped=timeline.stopped[is_bar],
        ended=timeline.ended[is_bar],
        outside=outside,
        dropped=dropped,
        first_bars=[_first_bars(relistings[: window.start + 1]) for window in windows],
        windows=windows,
        periods_per_year=settings.periods_per_year or periods_per_year(training),
        notes=skipped_dates(table, is_bar),
        survivors_only=timeline.survivors_only,
    )


def _first_bars(relistings: NDArray[np.int16]) -> Ints:
    first = np.zeros(relistings.shape[1], np.intp)
    back = relistings[-1].nonzero()[0]
    first[back] = (relistings[:, back] < relistings[-1, back]).sum(axis=0)
    return first


def _market(table: PriceTable, timeline: TableTimeline, start: pd.Timestamp, settings: Settings, cores: int) -> Market:
    """A symbol that is halted is held, however long for. Only one that has no price at all is closed out."""
    rows = slice(timeline.dates.get_loc(start), None)
    ended = timeline.ended[rows]
    tradable = (timeline.priced & ~timeline.halted)[rows] | ended
    quotes = rolls = None
    if chains := Chains.of(table, timeline):
        quotes, rolls = np.nan_to_num(chains.quotes[rows], nan=1.0)[..., None], chains.rolls[rows][..., None]
    fx_rates = fx_rates_of(table)
    return Market(
        dates=timeline.dates[rows],
        closes=np.nan_to_num(timeline.marks[rows], nan=1.0)[..., None],
        tradable=tradable,
        quotes=quotes,
        rolls=rolls,
        stopped=ended,
        suspended=timeline.suspended[rows, :, None],
        is_bar=timeline.is_bar[rows],
        names=timeline.names,
        liquidity=liquidity_of(table, settings.train, rows, cores),
        foreign=table.foreign,
        fx_rates=None if fx_rates is None else fx_rates[rows, :, None],
        actions=(actions := factors_of(table, timeline)) and actions.at(np.s_[rows, :, None]),
    )


def _choose_all(bars: _Bars, universe: Universe, settings: Settings, runner: Runner) -> list[Neighbourhood]:
    # A task is handed its training bars and nothing later.
    trains = [slice(window.start - settings.train, window.start) for window in bars.windows]
    tasks = []
    for train, first_bars in zip(trains, bars.first_bars, strict=True):
        barred = bars.stopped[train.stop] | bars.outside[train.stop] | (first_bars > train.start)
        tasks.append((bars.dates.values[train], bars.closes[train], barred, universe))
    chosen = []
    for outcome in runner.run(_choose, tasks, "Choosing neighbours"):
        pairs, correlations, volatilities, left_out = json.loads(outcome)
        columns = np.array(pairs, int).reshape(-1, 2)
        chosen.append(Neighbourhood(columns, np.array(correlations), np.array(volatilities), dict(left_out)))
    if not any(len(own.pairs) for own in chosen):
        faults = Counter(chosen[-1].left_out.values())
        why = "; ".join(f"{counted(number, 'column')} as {reason}" for reason, number in faults.items())
        raise PairsError(f"{no_pairs(settings, bars.outside)}{f' The last window left out {why}.' * bool(why)}")
    return chosen


def _choose(stamps: Stamps, closes: Floats, barred: Flags, universe: Universe) -> bytes:
    own = choose_neighbours(stamps, closes, barred, universe)
    arrays = [array.tolist() for array in (own.pairs, own.correlations, own.volatilities)]
    return json.dumps([*arrays, list(own.left_out.items())]).encode()


def _baselines(bars: _Bars, members: Members, held: NetSignal, settings: Settings) -> dict[str, NetRule]:
    """They pay the strategy's costs, but trade fractions of shares and have no limit on one symbol.

    Their positions are small, and may never be worth a minimum commission. So buy and hold buys whatever the fee, and
    skips only its small top-ups. The distance rule sends every order, or its pairs would have one leg.
    """
    in_fractions = for_every_symbol(settings, lot=0)
    cap = settings.max_leverage or math.inf
    gross = min(cap, _DISTANCE_GROSS)
    first = bars.windows[0].start
    distance = distance_signals(bars.closes, bars.stopped, bars.outside, first, members, bars.periods_per_year, gross)
    return {
        "buy_and_hold": NetRule.unhedged(held, NetLimits(opens_small=True), in_fractions),
        "distance": NetRule.unhedged(distance, NetLimits(cap), for_every_symbol(in_fractions, min_commission=0)),
    }


def _ended_while_wanted(bars: _Bars, targets: Floats) -> Flags:
    """By symbol. One that left the list on its last bar counts too, as that was too late to sell it."""
    traded = slice(bars.windows[0].start, None)
    wanted = targets != 0
    found = (bars.stopped[traded][1:] & wanted[:-1]).any(axis=0) & bars.ended.any(axis=0)
    for symbol in np.flatnonzero(bars.ended.any(axis=0) & bars.outside.any(axis=0)):
        fills = np.flatnonzero(~np.isnan(bars.closes[traded, symbol]))
        last = fills.searchsorted(np.flatnonzero(bars.ended[traded, symbol])) - 1
        found[symbol] |= wanted[fills[last[last > 0] - 1], symbol].any()
    return found


def _left_out(names: Sequence[str], chosen: Sequence[Neighbourhood]) -> dict[str, dict[str, int]]:
    windows: dict[str, Counter[str]] = defaultdict(Counter)
    for own in chosen:
        for symbol, reason in own.left_out.items():
            windows[names[symbol]][reason] += 1
    return dict(windows)


def _window_table(
    bars: _Bars,
    names: Sequence[str],
    chosen: Sequence[Neighbourhood],
    figures: Sequence[dict[str, np.ndarray]],
    settings: Settings,
) -> pd.DataFrame:
    counts = [len(own.pairs) for own in chosen]
    starts, stops = np.repeat([(window.start, window.stop) for window in bars.windows], counts, axis=0).T
    filled = [own for own, count in zip(figures, counts, strict=True) if count]
    columns = {
        "pair": [label(pair) for own in chosen for pair in own.labels(names)],
        "train_start": bars.dates[0 * starts if settings.expanding else starts - settings.train],
        "train_end": bars.dates[starts - 1],
        "test_start": bars.dates[starts],
        "test_end": bars.dates[stops - 1],
        "correlation": np.concatenate([own.correlations for own in chosen]),
        **{name: np.concatenate([own[name] for own in filled]) for name in filled[0]},
    }
    return pd.DataFrame(columns).set_index("pair")


def _pair_table(windows: pd.DataFrame) -> pd.DataFrame:
    table = windows.groupby("pair", sort=False).agg(
        windows=("traded", "size"),
        traded=("traded", "sum"),
        correlation=("correlation", "mean"),
        mean_gross=("mean_gross", "mean"),
        contribution=("contribution", "sum"),
    )
    return table.sort_values("contribution", ascending=False, kind="stable")
