"""The netted account's policy, one bar at a time: each series' close goes in, and the net targets come out."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ...checks import positive_number, whole_number
from ...errors import PairsError
from ...feeds.frequency import periods_per_year
from ...feeds.lists.members import Membership
from ...feeds.records import Delisting
from ...types import Flags, Floats
from ..planning.plans import Plan
from ..planning.refits import begins_a_window
from ..rebalancing.instrument import cost_a_share
from ..rebalancing.terms import Instrument
from ..settings.by_symbol import BY_SYMBOL
from ..settings.fields import Settings
from .baselines import anchor_prices
from .neighbours import Neighbourhood, Universe, choose_neighbours
from .net_rule import NetLimits, NetSignal, Risks
from .netting import Netting, SymbolsNow
from .pair_positions import BandSplit, PairPositions, PaperPairs
from .pair_signals import Past
from .tilts import drifted_weights, tilting
from .timeline import Timeline, non_members

USUAL_NEIGHBOURS, USUAL_MAX_WEIGHT = 3, 0.1
# Gross. Beyond it, underweights stop at zero while overweights grow, which adds risk and no gain.
_MOST_TILT = 0.6


def net_limits(settings: Settings, neighbours: int, max_weight: float | None) -> NetLimits:
    """The limits of a netted account, or a refusal of what it cannot do."""
    whole_number("neighbours", neighbours, least=1)
    if max_weight is not None and positive_number("max_weight", max_weight) > max(settings.max_leverage or np.inf, 1):
        raise PairsError(f"max_weight is {max_weight:g}; give a fraction of equity, such as 0.1 for 10%, or none.")
    if settings.risk_aversion is not None:
        raise PairsError("With neighbours, positions are parts of equity, so risk_aversion is no use. Give gamma.")
    by_leg = [
        name for name in BY_SYMBOL if isinstance(value := getattr(settings, name), tuple) and value[0] != value[1]
    ]
    if by_leg := by_leg + ["no_short"] * (settings.no_short in ("first", "second")):
        raise PairsError(
            f"{by_leg[0]} tells a first leg from a second, but with neighbours a symbol is both. "
            + ("Name the symbols." if by_leg[0] == "no_short" else "Give one value, or one for each symbol.")
        )
    gross = settings.max_leverage or math.inf
    return NetLimits(
        max_leverage=min(gross, _MOST_TILT) if settings.long_only else gross,
        max_weight=float(max_weight or math.inf),
        opens_small=settings.long_only,
        band_share=BandSplit.of(settings).net,
        long_only=settings.long_only,
    )


class PortfolioPolicy:
    """Give `see` every date in order, and read `signal` and `risks` after each that it accepts.

    A study takes the same steps with the same parts, but a stage at a time, so that the pairs can run on many cores.
    """

    def __init__(
        self,
        universe: Universe,
        settings: Settings,
        limits: NetLimits,
        membership: Membership | None = None,
        delistings: Iterable[Delisting] = (),
    ) -> None:
        symbols = len(universe.order)
        self.timeline = Timeline(universe.names, delistings)
        self.chosen: Neighbourhood | None = None
        self.plans: list[Plan] | None = None  # one for each chosen pair, if the latest bar began a window
        self.signal = NetSignal.of(np.zeros(symbols), np.zeros(symbols))
        self.risks = Risks.unhedged(symbols)
        self._universe = universe
        self._settings = settings
        self._limits = limits
        self._membership = membership
        self._dropped = np.zeros(symbols, bool)
        self._relistings = self.timeline.relistings  # as the window began
        self._pairs = PaperPairs(settings)
        self._instruments: list[Instrument] = []
        self._terms: Instrument  # theirs, with an array in each field
        self._anchors = np.full(symbols, np.nan)
        self._netting: Netting | None = None

    def see(self, when: np.datetime64, closes: Floats, halted: Flags, instruments: Sequence[Instrument]) -> bool:
        """Take in a date's closes, NaN where a symbol did not trade. Returns whether it is a bar to trade on."""
        self.plans = None
        timeline = self.timeline
        begins = begins_a_window(timeline.stamps, when, self._settings)
        if not timeline.add(when, closes, halted):
            return False
        (outside,) = non_members(self._membership, np.array([when]), len(closes))
        if begins:
            self._choose(instruments, outside)
        self._dropped |= outside | (timeline.relistings != self._relistings)
        if self.chosen is None or self._netting is None:
            return False
        if (instruments := list(instruments)) != self._instruments:
            self._instruments = instruments
            self._terms = Instrument._make(np.array(instruments, float).T)
        prices = np.where(np.isnan(timeline.latest), 1.0, timeline.latest)
        costs = (cost_a_share(prices, self._terms) / prices)[None]
        shortable = np.asarray(self._terms.shortable) + self._limits.long_only > 0
        positions = PairPositions.of(self._pairs.follow(closes[None], costs))
        now = SymbolsNow(timeline.latest[None], (timeline.stopped | self._dropped)[None], costs, shortable[None])
        netted = self._netting.step(self.chosen, positions, now)
        self.signal = NetSignal.of(netted.targets[0], netted.bands[0])
        if self._limits.long_only:
            anchors = np.where(self._dropped, np.nan, self._anchors)
            self.signal = tilting(self.signal, drifted_weights(timeline.latest, anchors) * ~timeline.ended)
        self.signal = self.signal.closing(self._dropped)
        return True

    def _choose(self, instruments: Sequence[Instrument], outside: Flags) -> None:
        settings, first_bars = self._settings, self.timeline.first_bars
        stamps, closes = self.timeline.history()
        today = pd.Timestamp(stamps[-1]).date()
        train = slice(-settings.train - 1, -1)
        barred = self.timeline.stopped | outside | (first_bars > len(stamps) - 1 - settings.train)
        self.chosen = choose_neighbours(stamps[train], closes[train], barred, self._universe)
        self._dropped = np.zeros(len(outside), bool)
        self._relistings = self.timeline.relistings
        self.risks = self.chosen.risks
        self._anchors = anchor_prices(closes, self.timeline.ended, settings)
        self.plans = self._pairs.begin_window(
            self.chosen.pairs, Past(stamps[:-1], closes[:-1], today, instruments, first_bars)
        )
        if self._netting is None:
            periods = settings.periods_per_year or periods_per_year(stamps[train])
            self._netting = Netting(closes.shape[1], settings, self._limits, periods)
