"""A screen's ranking, and what it knows of each series."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ...feeds.table import PriceTable
from ...strategies.settings.fields import Settings

FALSE_DISCOVERY_RATE = 0.05
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class PairCounts:
    """How many pairs there were in all, as `pairs` and `skipped` may not hold every one."""

    tested: int
    significant: int
    skipped: Mapping[str, int]


@dataclass(frozen=True, eq=False, repr=False)
class ScreenRecord:
    """The data of a `ScreenResult`, which documents them."""

    prices: PriceTable
    settings: Settings
    lags: int
    min_bars: int
    pairs: pd.DataFrame
    skipped: pd.DataFrame
    notes: tuple[str, ...]
    faults: pd.Series | None = None
    counts: PairCounts | None = None
    kept: tuple[str, ...] = ()
    checks: bool = False

    @property
    def discoveries(self) -> pd.DataFrame:
        """The pairs that stand out from chance. About 5% of them are expected to be false."""
        return self.pairs[self.pairs["qvalue"] <= FALSE_DISCOVERY_RATE]

    @cached_property
    def series(self) -> pd.DataFrame:
        """A row for each series.

        It has the `start` and `end` of its prices, its `bars`, the `gaps` (the table's bars between those dates that it
        lacks), whether it was `set_aside`, the `reason` for that or "", and how many `discoveries` it is in.
        """
        closes = self.prices.closes
        priced, dates = closes.notna().to_numpy(), closes.index
        first, last, bars = priced.argmax(axis=0), len(dates) - 1 - priced[::-1].argmax(axis=0), priced.sum(axis=0)
        faults = pd.Series("", closes.columns) if self.faults is None else self.faults
        legs = pd.Series(self.discoveries[["first", "second"]].to_numpy().ravel())
        columns = {
            "start": dates[first],
            "end": dates[last],
            "bars": bars,
            "gaps": last - first + 1 - bars,
            "set_aside": (faults != "").to_numpy() & ~closes.columns.isin(self.kept),
            "reason": faults.to_numpy(),
            "discoveries": legs.value_counts().reindex(closes.columns, fill_value=0).to_numpy(),
        }
        return pd.DataFrame(columns, closes.columns.rename("symbol"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """`series` is worked out again, as a pickle may hold it with fewer columns."""
        vars(self).update({name: value for name, value in state.items() if name != "series"})
