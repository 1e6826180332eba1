"""The plan of the adaptive policy, which learns on every bar and so needs no fit."""

from dataclasses import dataclass

import numpy as np

from ...types import Floats
from ..adaptive.filtering import SpreadFilter
from ..adaptive.sizing import adaptive_signals
from ..rebalancing.no_trade_band import BandCosts
from ..rebalancing.signals import FLAT, Signal
from ..settings.fields import Settings
from .plans import Plan, PlanReader


@dataclass(frozen=True, kw_only=True, eq=False)
class AdaptivePlan(Plan):
    """Carry on with the filter of the window before. Without one, or if `afresh`, start from the training bars."""

    training_logs: Floats
    periods_per_year: float
    afresh: bool

    def signals(
        self,
        bars: Floats,
        s1: Floats,
        s2: Floats,
        settings: Settings,
        before: Signal = FLAT,
        costs: BandCosts | None = None,
    ) -> Floats:
        return self.reader(settings).read(bars, s1, s2, costs)

    def reader(self, settings: Settings, previous: PlanReader | None = None) -> "AdaptiveReader":
        if isinstance(previous, AdaptiveReader) and not self.afresh:
            return AdaptiveReader(self, settings, previous, previous.filter)
        fresh = SpreadFilter(self.training_logs, self.periods_per_year, expanding=settings.expanding)
        return AdaptiveReader(self, settings, None, fresh)


class AdaptiveReader(PlanReader):
    """`readings` has a row of `FilterReading` for each bar of the last call."""

    readings: Floats

    def __init__(
        self, plan: AdaptivePlan, settings: Settings, previous: PlanReader | None, filter: SpreadFilter
    ) -> None:
        super().__init__(plan, settings, previous)
        self.filter = filter
        self.runs_on = not plan.afresh

    def _signals(self, bars: Floats, s1: Floats, s2: Floats, costs: BandCosts | None) -> Floats:
        self.readings = self.filter.read(np.log(np.column_stack([s1, s2])))
        return adaptive_signals(self.readings, s1, s2, self.settings, self.last, costs)
