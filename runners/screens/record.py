"""A screen's ranking, and what it knows of each series."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...feeds.table import PriceTable
from ...strategies.settings.fields import Settings

FALSE_DISCOVERY_RATE = 0.05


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

    @property
    def discoveries(self) -> pd.DataFrame:
        """The pairs that stand out from chance. About 5% of them are expected to be false."""
        return self.pairs[self.pairs["qvalue"] <= FALSE_DISCOVERY_RATE]

    @cached_property
    def series(self) -> pd.DataFrame:
        """Each series' first and last date, its bars, and the `gaps`: the table's bars between those that it lacks."""
        priced, dates = self.prices.closes.notna().to_numpy(), self.prices.closes.index
        first, last, bars = priced.argmax(axis=0), len(dates) - 1 - priced[::-1].argmax(axis=0), priced.sum(axis=0)
        columns = {"start": dates[first], "end": dates[last], "bars": bars, "gaps": last - first + 1 - bars}
        return pd.DataFrame(columns, self.prices.closes.columns.rename("symbol"))
