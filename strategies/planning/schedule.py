"""A plan for each window of a walk forward."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...types import Floats
from ..adaptive.bank import FilterReading
from ..adaptive.filtering import SpreadFilters
from ..rebalancing.signals import signal_rows
from ..settings.fields import Settings
from .adaptive_plan import AdaptivePlan, AdaptiveReader
from .follower import Follower
from .plans import Plan, PlanReader


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """A plan for each window of `dates`. Pass one to the strategy as `grid=`.

    The windows begin at the positions `starts`, or else every `window` bars. Nothing is held before the first.
    """

    dates: pd.DatetimeIndex
    window: int
    plans: tuple[Plan, ...]
    starts: tuple[int, ...] | None = None

    @property
    def spans(self) -> list[slice]:
        """Each plan's positions in `dates`."""
        starts = self.starts or range(0, len(self.dates), self.window)
        return list(map(slice, starts, [*starts[1:], len(self.dates)]))

    def signals(self, closes: Floats, settings: Settings, costs: Floats | None = None) -> Floats:
        """A row of `Signal` for each date, from the closes on those dates. No row depends on a later one."""
        return self.follow(closes, settings, costs)[0]

    def follow(self, closes: Floats, settings: Settings, costs: Floats | None = None) -> tuple[Floats, PlanReader]:
        """The signals, and the reader of the last window as it stands after the last date."""
        follower = Follower(settings)
        parts = [signal_rows(self.spans[0].start), *self._read(follower, closes, costs)]
        return np.concatenate(parts), follower.reader

    def readings(self, closes: Floats, settings: Settings) -> pd.DataFrame:
        """What the adaptive filter believed on each date that it traded. Other policies give no rows."""
        follower = Follower(settings)
        readers = (follower.reader for _ in self._read(follower, closes, None))
        parts = [reader.readings for reader in readers if isinstance(reader, AdaptiveReader)]
        rows = np.concatenate([np.empty((0, len(FilterReading._fields))), *parts])
        return pd.DataFrame(rows, self.dates[len(self.dates) - len(rows) :], list(FilterReading._fields))

    def _read(self, follower: Follower, closes: Floats, costs: Floats | None) -> Iterator[Floats]:
        if isinstance(first := self.plans[0], AdaptivePlan):
            SpreadFilters.expect(len(closes) + len(first.training_logs) * (len(self.plans) if first.afresh else 1))
        windows, done = list(zip(self.plans, self.spans, strict=True)), 0
        restarts = [span.start for plan, span in windows if isinstance(plan, AdaptivePlan) and plan.afresh]
        for plan, span in windows:
            if span.start < done:
                continue
            follower.begin(plan)
            done = span.stop
            if follower.reader.runs_on:  # one filter through all its windows is quicker in one call
                done = next((start for start in restarts if start > span.start), len(closes))
            yield follower.read(closes[span.start : done], None if costs is None else costs[span.start : done])

    def __repr__(self) -> str:
        return f"<Schedule: {len(self.plans)} windows from {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}>"
