"""The signals of many pairs at once, by bar and pair. They are those of each pair's own backtest."""

import datetime
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...compiling import in_bulk
from ...types import Flags, Floats, Ints, Stamps
from ..adaptive.filtering import SpreadFilters
from ..adaptive.sizing import sides_beyond, spread_signals
from ..planning.estimate import window_periods
from ..planning.follower import Follower
from ..planning.plans import Plan
from ..planning.policies import runs_on
from ..planning.stops import Stops
from ..rebalancing.no_trade_band import BandCosts
from ..rebalancing.signals import FLAT, SignalColumns
from ..rebalancing.terms import Instrument
from ..settings.fields import Settings, has_stops

_FILTERED = Plan(confidence=1.0)


class Past(NamedTuple):
    """What is known as a window begins on `first_day`: every earlier bar, and the terms that a fit weighs."""

    stamps: Stamps
    closes: Floats  # by bar and symbol
    first_day: datetime.date
    instruments: Sequence[Instrument] | Mapping[int, Instrument]
    first_bars: Ints  # of each symbol's present listing

    def listed(self, pairs: Ints) -> Ints:
        """The first bar on which both legs of each pair were the securities that they are now."""
        return self.first_bars[pairs].max(axis=-1)

    def shared(self, pair: Sequence[int], since: int = 0) -> tuple[Stamps, Floats]:
        """The bars from `since` on which both legs have a price in their present listing."""
        since = max(since, *(self.first_bars[leg] for leg in pair))
        first, second = self.closes[since:, pair[0]], self.closes[since:, pair[1]]
        if (absent := np.isnan(first + second)).any():
            return self.stamps[since:][~absent], np.array([first[~absent], second[~absent]]).T
        return self.stamps[since:], np.array([first, second]).T


class PlannedPairs:
    """For a policy that fits each window."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._followers: list[Follower] = []

    @in_bulk()
    def begin_window(self, pairs: Ints, earlier: Ints, past: Past) -> list[Plan]:
        """`earlier` is each pair's place in the window before, or -1."""
        self._followers = [self._followers[place] if place >= 0 else Follower(self._settings) for place in earlier]
        for follower, pair in zip(self._followers, pairs.tolist(), strict=True):
            follower.refit(*past.shared(pair), past.first_day, [past.instruments[leg] for leg in pair])
        return [follower.plan for follower in self._followers]

    def read(self, closes: Floats, shared: Flags, costs: BandCosts) -> SignalColumns:
        """`closes` are of shape (bars, pairs, 2). A pair reads only the bars that its legs have `shared`."""
        columns = np.empty((len(FLAT), *shared.shape))
        columns.T[:] = FLAT
        both = np.stack(costs[:2], axis=-1)
        for pair, follower in enumerate(self._followers):
            if (
                follower.plan.confidence or follower.reader.last.state or has_stops(self._settings)
            ):  # most are flat, with no side to forget
                bars = shared[:, pair]
                columns[:, bars, pair] = follower.read(closes[bars, pair], both[bars, pair], costs.band_share).T
        return SignalColumns._make(columns)


class FilteredPairs:
    """For the adaptive policy. A filter that runs on learns the bars that it missed when its pair is chosen again."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._filters = SpreadFilters(0, settings.train, expanding=settings.expanding)
        self._place_of: dict[tuple[int, ...], int] = {}
        self._places = np.zeros(0, np.intp)  # of this window's pairs
        self._stops: list[Stops] = []
        # By place:
        self._bars_seen = np.zeros(0, np.intp)
        self._sides = np.zeros(0)  # on which `exit_z` stopped it

    def begin_window(self, pairs: Ints, earlier: Ints, past: Past) -> list[Plan]:
        if has_stops(self._settings):
            self._stops = [self._stops[place] if place >= 0 else Stops(self._settings) for place in earlier]
        if not runs_on(self._settings):
            self._place_of = {}
        known, place_of = len(self._place_of), self._place_of
        keys = np.column_stack([pairs, past.listed(pairs)]).tolist()
        places = [place_of.setdefault(tuple(key), len(place_of)) for key in keys]
        self._places = np.array(places, np.intp)
        added = len(place_of) - known
        self._bars_seen = np.append(self._bars_seen[:known], np.zeros(added, np.intp))
        self._sides = np.append(self._sides[:known], np.zeros(added))
        self._filters.make_room(len(place_of))
        SpreadFilters.expect(added * self._settings.train)
        for behind in np.flatnonzero(self._bars_seen[self._places] < len(past.stamps)):
            self._catch_up(places[behind], pairs[behind].tolist(), past)
        self._bars_seen[self._places] = len(past.stamps)
        return [_FILTERED] * len(pairs)

    def read(self, closes: Floats, shared: Flags, costs: BandCosts) -> SignalColumns:
        asked = spread_signals(self._filters.read(self._places, np.log(closes)), self._settings, costs)
        self._bars_seen[self._places] += len(closes)
        if self._settings.exit_z is not None:
            sides = sides_beyond(asked.z, self._settings.exit_z, self._sides[self._places], shared)
            self._sides[self._places] = sides[-1]
            asked.share[sides != 0] = 0.0
        if self._stops:
            rows, both = np.stack(np.broadcast_arrays(*asked), axis=-1), np.stack(costs[:2], axis=-1)
            for pair, stops in enumerate(self._stops):
                cells = shared[:, pair], pair
                asked.share[cells] *= stops.allow(rows[cells], closes[cells], both[cells])
        return asked

    def _catch_up(self, place: int, pair: Sequence[int], past: Past) -> None:
        settings, since = self._settings, int(self._bars_seen[place])
        stamps, closes = past.shared(pair, since)
        if not since:
            # A filter that will run on learns from the very first bar.
            train = slice(0, settings.train) if runs_on(settings) else slice(-settings.train, len(closes))
            self._filters.start(place, np.log(closes[train], order="F"), window_periods(stamps[train], settings))
            closes = closes[train.stop :]
        if settings.exit_z is None:
            self._filters.learn(place, np.log(closes))
        elif len(closes):
            z = self._filters.read(np.array([place], np.intp), np.log(closes)[:, None]).z
            self._sides[place] = sides_beyond(z[:, 0], settings.exit_z, self._sides[place])[-1]
