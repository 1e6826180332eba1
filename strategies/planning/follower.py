"""The walk forward of one pair. Runners drive it a window at a time, and Cerebro a bar at a time."""

import datetime
from collections.abc import Sequence

import numpy as np

from ...types import Floats, Stamps
from ..rebalancing.no_trade_band import BandCosts
from ..rebalancing.signals import columns_of
from ..rebalancing.terms import Instrument, PairTerms
from ..settings.fields import Settings
from .estimate import needed_estimate
from .planner import make_plan
from .plans import Plan, PlanReader
from .stops import Stops


class Follower:
    """Holds the present window's plan, the place in it, and what the policy remembers of earlier windows.

    Its signals do not depend on how the bars are split between calls of `read`.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.reader: PlanReader = Plan().reader(settings)
        self._stops = Stops.of(settings)
        self.step = 0  # bars read in this window

    @property
    def plan(self) -> Plan:
        return self.reader.plan

    def begin(self, plan: Plan, *, continuing: bool = True) -> None:
        """Start a window. Unless `continuing`, the policy forgets the windows before."""
        self.reader = plan.reader(self.settings, self.reader if continuing else None)
        self.step = 0

    def refit(
        self,
        stamps: Stamps,
        closes: Floats,
        first_day: datetime.date,
        legs: Sequence[Instrument] | None = None,
        *,
        continuing: bool = True,
    ) -> None:
        """Start a window with a plan made from the bars before it, of which it takes as many as the settings say."""
        train = slice(0 if self.settings.expanding else -self.settings.train, None)
        estimate = needed_estimate(stamps[train], closes[train], self.settings)
        self.begin(make_plan(estimate, self.settings, first_day, legs), continuing=continuing)

    def read(self, closes: Floats, costs: Floats | None = None, band_share: float = 1.0) -> Floats:
        """A row of `Signal` for each of the next bars. `costs` are fractions of value, in the shape of `closes`."""
        steps = np.arange(self.step, self.step + len(closes), dtype=float)
        self.step += len(closes)
        s1, s2 = np.ascontiguousarray(closes.T)
        told = None if costs is None else BandCosts(costs[:, 0], costs[:, 1], band_share)
        rows = self.reader.read(steps, s1, s2, told)
        if self._stops and len(rows):
            paid = told or BandCosts.of(s1, s2, PairTerms.of(self.settings))
            rows = rows.copy()  # a recorded plan lends its own
            columns_of(rows).share[:] *= self._stops.allow(rows, closes, np.column_stack(paid[:2]))
            self.reader.last = self.reader.last._replace(share=float(columns_of(rows).share[-1]))
            self.reader.stopped = self._stops.reason
        return rows
