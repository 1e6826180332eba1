"""The netted account's policy, one bar at a time: each series' close goes in, and the net targets come out."""

import math

import numpy as np
import pandas as pd

from ...checks import positive_number, whole_number
from ...errors import PairsError
from ...feeds.frequency import periods_per_year
from ...types import Flags, Floats
from ..planning.plans import Plan
from ..planning.refits import begins_a_window
from ..settings.fields import Settings, is_futures
from .neighbours import Neighbourhood, Universe, choose_neighbours
from .net_rule import NetLimits, NetSignal, Risks
from .netting import Netting
from .pair_positions import PairPositions, PaperPair
from .timeline import Timeline

USUAL_NEIGHBOURS, USUAL_MAX_WEIGHT = 3, 0.1


def net_limits(settings: Settings, neighbours: int, max_weight: float | None) -> NetLimits:
    """The limits of a netted account, or a refusal of what it cannot do."""
    whole_number("neighbours", neighbours, least=1)
    if max_weight is not None and positive_number("max_weight", max_weight) > max(settings.max_leverage or np.inf, 1):
        raise PairsError(f"max_weight is {max_weight:g}; give a fraction of equity, such as 0.1 for 10%, or none.")
    if is_futures(settings, 0) or is_futures(settings, 1):
        raise PairsError(
            "With neighbours, one multiplier and margin would stand for every series, so the account holds shares "
            "only. Drop multiplier and margin, or name the futures in a study of pairs."
        )
    if settings.risk_aversion is not None:
        raise PairsError("With neighbours, positions are parts of equity, so risk_aversion is no use. Give gamma.")
    by_leg = [name for name, value in settings.to_dict().items() if isinstance(value, tuple) and value[0] != value[1]]
    if by_leg := by_leg + ["no_short"] * (settings.no_short != "neither"):
        raise PairsError(
            f"{by_leg[0]} tells a first leg from a second, but with neighbours a series is both. "
            + ("Leave it out." if by_leg[0] == "no_short" else "Give one value.")
        )
    return NetLimits(settings.max_leverage or math.inf, float(max_weight or math.inf))


class PortfolioPolicy:
    """Give `see` every date in order, and read `signal` and `risks` after each that it accepts.

    A study takes the same steps with the same parts, but a stage at a time, so that the pairs can run on many cores.
    """

    def __init__(self, universe: Universe, settings: Settings, limits: NetLimits) -> None:
        symbols = len(universe.order)
        self.timeline = Timeline(symbols)
        self.chosen: Neighbourhood | None = None
        self.plans: list[Plan] | None = None  # one for each chosen pair, if the latest bar began a window
        self.signal = NetSignal(np.zeros(symbols), np.zeros(symbols))
        self.risks = Risks.unhedged(symbols)
        self._universe = universe
        self._settings = settings
        self._limits = limits
        self._pairs: dict[tuple[int, int], PaperPair] = {}
        self._running: dict[tuple[int, int], PaperPair] = {}  # those with a filter to go on with if chosen again
        self._netting: Netting | None = None

    def see(self, when: np.datetime64, closes: Floats, halted: Flags) -> bool:
        """Take in a date's closes, NaN where a symbol did not trade. Returns whether it is a bar to trade on."""
        self.plans = None
        timeline = self.timeline
        begins = begins_a_window(timeline.stamps, when, self._settings)
        if not timeline.add(when, closes, halted):
            return False
        if begins:
            self._choose()
        if self.chosen is None or self._netting is None:
            return False
        rows = PaperPair.follow_together(list(self._pairs.values()), closes[self.chosen.pairs], self._settings)
        self.signal = self._netting.step(self.chosen, PairPositions.of(rows), timeline.latest, timeline.stopped)
        return True

    def _choose(self) -> None:
        settings = self._settings
        stamps, closes = self.timeline.history()
        today = pd.Timestamp(stamps[-1]).date()
        train = slice(-settings.train - 1, -1)
        self.chosen = choose_neighbours(stamps[train], closes[train], self.timeline.stopped, self._universe)
        self.risks = self.chosen.risks
        before = self._pairs
        self._running |= {key: pair for key, pair in before.items() if pair.runs_on}
        self._pairs, self.plans = {}, []
        for key in map(tuple, self.chosen.pairs.tolist()):
            pair = self._pairs[key] = before.get(key) or self._running.get(key) or PaperPair(settings)
            self.plans.append(pair.begin_window(stamps[:-1], closes[:-1, key], today, continuing=key in before))
        if self._netting is None:
            periods = settings.periods_per_year or periods_per_year(stamps[train])
            self._netting = Netting(closes.shape[1], settings, self._limits, periods)
