"""The netted account's policy, one bar at a time: each series' close goes in, and the shares to hold come out."""

import numpy as np
import pandas as pd

from ...checks import positive_number, whole_number
from ...errors import PairsError
from ...feeds.frequency import periods_per_year
from ...types import Floats
from ..planning.plans import Plan
from ..planning.refits import period_end
from ..settings.fields import Settings, is_futures
from .neighbours import Members, Neighbourhood, choose_neighbours
from .net_rule import NetTerms, rebalance_net
from .netting import Netting
from .pair_positions import PairFollower
from .timeline import Timeline

USUAL_NEIGHBOURS, USUAL_MAX_WEIGHT = 3, 0.1


def net_terms(settings: Settings, neighbours: int, max_weight: float | None) -> NetTerms:
    """The terms of a netted account, or a refusal of what it cannot do."""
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
    return NetTerms.of(settings, max_weight)


class PortfolioPolicy:
    """Give `see` every date in order, and ask `wanted` after each that it accepts.

    A study takes the same steps with the same parts, but a stage at a time, so that the pairs can run on many cores.
    """

    def __init__(self, series: int, settings: Settings, groups: Members, neighbours: int, terms: NetTerms) -> None:
        self.timeline = Timeline(series)
        self.chosen: Neighbourhood | None = None
        self.plans: list[Plan] | None = None  # one for each chosen pair, if the latest bar began a window
        self._settings, self._groups, self._neighbours, self._terms = settings, groups, neighbours, terms
        self._followers: dict[tuple[int, int], PairFollower] = {}
        self._netting: Netting | None = None
        self.signal = np.zeros((series, 2))

    def see(self, when: np.datetime64, closes: Floats) -> bool:
        """Take in a date's closes, NaN where a series did not trade. Returns whether it is a bar to trade on."""
        self.plans = None
        if not self.timeline.add(when, closes):
            return False
        if self._begins_a_window():
            self._choose(self.timeline.stopped)
        if self.chosen is None or self._netting is None:
            return False
        followers = list(self._followers.values())
        positions = PairFollower.follow_together(followers, closes[self.chosen.pairs], self._settings)
        self.signal = self._netting.step(self.chosen, positions, self.timeline.latest, self.timeline.stopped)
        return True

    def wanted(self, equity: float, held: Floats, prices: Floats, free: np.ndarray) -> Floats:
        """The shares to hold of each series after the latest bar. Only those that are `free` can be traded."""
        return rebalance_net(self.signal, self._risks, equity, held, prices, free, self._terms)

    def _begins_a_window(self) -> bool:
        stamps, settings = self.timeline.stamps, self._settings
        if (traded := len(stamps) - 1 - settings.train) < 0:
            return False
        if settings.refit is None:
            return traded % settings.test == 0
        return bool(stamps[-1] >= period_end(np.array(stamps[-2]), settings.refit))

    def _choose(self, stopped: np.ndarray) -> None:
        settings, (stamps, closes) = self._settings, self.timeline.history()
        today, stamps, closes = pd.Timestamp(stamps[-1]).date(), stamps[:-1], closes[:, :-1].T
        train = slice(-settings.train, None)
        self.chosen = choose_neighbours(stamps[train], closes[train], stopped, self._groups, self._neighbours)
        self._risks, before, self._followers, self.plans = self.chosen.risks(), self._followers, {}, []
        for first, second in self.chosen.pairs.tolist():
            follower = self._followers[first, second] = before.get((first, second)) or PairFollower(settings)
            own = closes[:, [first, second]]
            self.plans.append(follower.begin_window(stamps, own, today, continuing=(first, second) in before))
        if self._netting is None:
            periods = settings.periods_per_year or periods_per_year(stamps[train])
            self._netting = Netting(len(stopped), settings, self._terms, periods)
