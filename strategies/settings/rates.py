"""A yearly interest rate that changes over time."""

import bisect
import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ...feeds.common.checks import finite_number
from ...feeds.common.errors import PairsError


@dataclass(frozen=True)
class RateSeries:
    """Yearly rates as fractions. Each applies from its date until the next."""

    dates: tuple[datetime.date, ...] = field(repr=False)
    rates: tuple[float, ...] = field(repr=False)
    origin: str | None = None

    @classmethod
    def of(cls, source: Any) -> Self:
        """Read a file of rates, or take a pandas Series or a mapping of date to rate."""
        import pandas as pd

        origin = None
        if isinstance(source, str | Path):
            from ...feeds import read_rates

            origin, source = str(source), read_rates(source)
        try:
            known = sorted((pd.Timestamp(str(day)).date(), float(r)) for day, r in source.items() if not pd.isna(r))
        except (AttributeError, TypeError, ValueError):
            raise PairsError("rate must be a number, a file of rates, or a Series of rates indexed by date.") from None
        if not known:
            raise PairsError("The rate series is empty; give at least one dated rate.")
        for day, rate in known:
            yearly_rate(f"The rate on {day}", rate)
        dates, rates = zip(*known, strict=True)
        return cls(dates, rates, origin)

    def on(self, day: datetime.date) -> float:
        position = bisect.bisect_right(self.dates, day)
        if not position:
            raise PairsError(
                f"The rate series starts on {self.dates[0]}, but a rate is needed on {day}. "
                "Give a longer series, a later start or a constant rate."
            )
        return self.rates[position - 1]

    def to_plain(self) -> str | dict[str, float]:
        """What `of` needs to build this series again."""
        return self.origin or {day.isoformat(): rate for day, rate in zip(self.dates, self.rates, strict=True)}


def yearly_rate(name: str, rate: Any) -> float:
    return finite_number(name, rate, "a yearly fraction between -1 and 1, such as 0.05 for 5%", above=-1, below=1)
