"""What is known of each series on each bar of a table, from that bar and those before it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...feeds.frequency import typical_step
from ...types import Floats, Stamps

PairSymbols = tuple[str, str]

# A holiday can last a week, however short the bars are. A week of daily bars is five, which slower bars get too.
LONGEST_PAUSE = np.timedelta64(7, "D")
_BARS_IN_A_PAUSE = 5
# Fewer than any fit takes, so no later bar bears on a trade.
_BARS_THAT_SHOW_THE_STEP = 30


def longest_pause(dates: Stamps) -> np.timedelta64:
    """How long a series with prices on these `dates` can be silent before it counts as stopped."""
    step = typical_step(dates[:_BARS_THAT_SHOW_THE_STEP])
    return max(LONGEST_PAUSE, np.timedelta64(round(_BARS_IN_A_PAUSE * step), "s"))


def label(pair: PairSymbols) -> str:
    return "/".join(pair)


@dataclass(frozen=True, eq=False)
class PriceCalendar:
    """Each array has a row for each date and a column for each series. `latest` is NaN before a first price."""

    dates: pd.DatetimeIndex
    column_of: dict[str, int]
    latest: Floats
    priced: np.ndarray
    stopped: np.ndarray

    @classmethod
    def of(cls, closes: pd.DataFrame) -> Self:
        values, stamps = closes.to_numpy(), closes.index.to_numpy()
        priced = ~np.isnan(values)
        last_bar = np.maximum.accumulate(np.where(priced, np.arange(len(values))[:, None], 0))
        latest = np.take_along_axis(values, last_bar, axis=0)
        pauses = np.array([longest_pause(stamps[own]) for own in priced.T], "timedelta64[s]")
        stopped = (stamps[:, None] - stamps[last_bar] > pauses) & ~np.isnan(latest)
        return cls(closes.index, {name: column for column, name in enumerate(closes)}, latest, priced, stopped)

    def columns(self, pair: PairSymbols) -> list[int]:
        return [self.column_of[name] for name in pair]

    def shared(self, pair: PairSymbols, start: int = 0, stop: int | None = None) -> np.ndarray:
        """The bars from `start` up to `stop` on which both legs have a price."""
        first, second = self.columns(pair)
        return start + np.flatnonzero(self.priced[start:stop, first] & self.priced[start:stop, second])

    def closes(self, pair: PairSymbols, bars: np.ndarray) -> Floats:
        return self.latest[bars[:, None], self.columns(pair)]
