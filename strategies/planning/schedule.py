"""A plan for each window of a walk forward."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...feeds.common.types import Floats
from ..rebalancing.rule import FLAT, Signal
from ..settings.fields import Settings
from .plans import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """`plans[i]` covers `dates[i * window : (i + 1) * window]`. Pass one to the strategy as `grid=`."""

    dates: pd.DatetimeIndex
    window: int
    plans: tuple[Plan, ...]

    def signals(self, closes: Floats, settings: Settings) -> Floats:
        """A row of `Signal` for each date, from the closes on those dates. No row depends on a later one."""
        parts: list[Floats] = []
        for plan, start in zip(self.plans, range(0, len(closes), self.window), strict=True):
            s1, s2 = closes[start : start + self.window].T
            before = Signal(*parts[-1][-1]) if parts else FLAT
            parts.append(plan.signals(np.arange(len(s1), dtype=float), s1, s2, settings, before))
        return np.concatenate(parts)

    def __repr__(self) -> str:
        return f"<Schedule: {len(self.plans)} windows from {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}>"
