"""A plan for each window of a walk forward."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...types import Floats
from ..adaptive.bank import FilterReading
from ..adaptive.filtering import SpreadFilter
from ..rebalancing.signal_rows import signal_rows
from ..settings.fields import Settings
from .adaptive_plan import AdaptivePlan, AdaptiveReader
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

    def signals(self, closes: Floats, settings: Settings) -> Floats:
        """A row of `Signal` for each date, from the closes on those dates. No row depends on a later one."""
        return self.follow(closes, settings)[0]

    def follow(self, closes: Floats, settings: Settings) -> tuple[Floats, PlanReader]:
        """The signals, and the reader of the last window as it stands after the last date."""
        parts = [signal_rows(self.spans[0].start)]
        for rows, reader in self._read(closes, settings):  # noqa: B007
            parts.append(rows)
        return np.concatenate(parts), reader

    def readings(self, closes: Floats, settings: Settings) -> pd.DataFrame:
        """What the adaptive filter believed on each date that it traded. Other policies give no rows."""
        parts = [each.readings for _, each in self._read(closes, settings) if isinstance(each, AdaptiveReader)]
        rows = np.concatenate([np.empty((0, len(FilterReading._fields))), *parts])
        return pd.DataFrame(rows, self.dates[len(self.dates) - len(rows) :], list(FilterReading._fields))

    def _read(self, closes: Floats, settings: Settings) -> Iterator[tuple[Floats, PlanReader]]:
        plans, spans = self.plans, self.spans
        if isinstance(first := plans[0], AdaptivePlan):
            if not first.afresh:  # one filter runs through all the windows, and is quicker in one call
                plans, spans = (first,), [slice(spans[0].start, None)]
            SpreadFilter.expect(len(closes) + len(plans) * len(first.training_logs))
        return read_windows(zip(plans, (closes[span] for span in spans), strict=True), settings)

    def __repr__(self) -> str:
        return f"<Schedule: {len(self.plans)} windows from {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}>"


def read_windows(windows: Iterable[tuple[Plan, Floats]], settings: Settings) -> Iterator[tuple[Floats, PlanReader]]:
    """For consecutive windows, each a plan and the closes that it trades: the signals, and the reader after them."""
    reader = None
    for plan, closes in windows:
        reader = plan.reader(settings, reader)
        yield reader.read(np.arange(len(closes), dtype=float), *closes.T), reader
