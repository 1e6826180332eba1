"""A yearly rate of interest or funding that changes over time."""

import bisect
import datetime
import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from ...checks import finite_number
from ...errors import PairsError
from ...text import printable

if TYPE_CHECKING:
    import pandas as pd


class Quantity(NamedTuple):
    """What a setting's rates may be, as yearly fractions. A dated rate can stray further than a constant."""

    setting: str
    limit: float
    dated_limit: float

    def check(self, name: str, rate: Any, *, dated: bool = False) -> float:
        limit = self.dated_limit if dated else self.limit
        bounds = f" between {-limit:g} and {limit:g}" if limit < math.inf else ""
        return finite_number(name, rate, f"a yearly fraction{bounds}, such as 0.05 for 5%", above=-limit, below=limit)


INTEREST = Quantity("rate", 1, 1)
FUNDING = Quantity("carry", 10, math.inf)


@dataclass(frozen=True)
class RateSeries:
    """Yearly rates as fractions. Each applies from its date until the next.

    The dates have times, in UTC if they came with a zone, only if the rate changes within a day.
    """

    dates: tuple[datetime.date, ...] = field(repr=False)
    rates: tuple[float, ...] = field(repr=False)
    origin: str | None = None
    setting: str = field(default="rate", repr=False, compare=False)
    reading: str = field(default="given as yearly fractions", repr=False, compare=False)

    @classmethod
    def of(cls, source: Any, quantity: Quantity = INTEREST) -> Self:
        """Read a file of rates, or take a pandas Series or a mapping of date to rate."""
        origin, reading = None, cls.reading
        if isinstance(source, str | os.PathLike):
            from ...feeds.rates import read_funding, read_rates

            origin, source = os.fspath(source), (read_funding if quantity == FUNDING else read_rates)(source)
            reading = source.attrs["reading"]
        known = _by_date(source, quantity.setting)
        where = f" in {printable(origin)}, {reading}," if origin else ""
        for day, rate in known:
            quantity.check(f"The {quantity.setting} on {day}{where}", rate, dated=True)
        dates, rates = zip(*known, strict=True)
        return cls(dates, rates, origin, quantity.setting, reading)

    @property
    def intraday(self) -> bool:
        return isinstance(self.dates[0], datetime.datetime)

    def on(self, moment: datetime.date) -> float:
        """The rate in force at a moment, or at the start of a day."""
        return self.rates[self._position(moment)]

    def between(self, start: datetime.date, end: datetime.date) -> float:
        """The rate from one bar to the next: that at `start`, or the mean of rates that change within days."""
        first = self._position(start)
        if not self.intraday or (last := self._position(end)) == first:
            return self.rates[first]
        edges = [_moment(start), *map(_moment, self.dates[first + 1 : last + 1]), _moment(end)]
        parts = ((until - since) / (edges[-1] - edges[0]) for since, until in itertools.pairwise(edges))
        return sum(part * rate for part, rate in zip(parts, self.rates[first : last + 1], strict=True))

    def to_plain(self) -> str | dict[str, float]:
        """What `of` needs to build this series again."""
        return self.origin or {day.isoformat(): rate for day, rate in zip(self.dates, self.rates, strict=True)}

    def describe(self) -> str:
        from ...feeds.rates import rate_range

        source = f"{printable(self.origin)} " if self.origin else ""
        span = f"from {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}"
        return f"{rate_range(min(self.rates), max(self.rates))}, {span}; {source}{self.reading}"

    def _position(self, moment: datetime.date) -> int:
        key = _moment(moment) if self.intraday else datetime.date(moment.year, moment.month, moment.day)
        if key.toordinal() < self.dates[0].toordinal():
            raise PairsError(
                f"The {self.setting} series starts on {self.dates[0]}, but a rate is needed on {key:%Y-%m-%d}. "
                f"Give a longer series, a later start or a constant {self.setting}."
            )
        # The first rate also serves the hours of its day that come before it.
        return max(bisect.bisect_right(self.dates, key) - 1, 0)


def rate_notes(settings: Any) -> list[str]:
    """How each dated rate of `settings` was read, and its range. A hundredfold mistake shows there at once."""
    carry = settings.carry
    legs = (
        zip(("carry of the first leg", "carry of the second leg"), carry, strict=True)
        if isinstance(carry, tuple)
        else ()
    )
    by_symbol = {f"carry of {symbol}": own for symbol, own in carry.items()} if isinstance(carry, Mapping) else {}
    named = {"rate": settings.rate, "carry": carry, **dict(legs), **by_symbol}
    return [f"{name}: {rates.describe()}" for name, rates in named.items() if isinstance(rates, RateSeries)]


def names_a_file(text: str) -> bool:
    """Whether `text` is one file, with any choices after its name, and not a value for each leg."""
    folder, name = os.path.split(text)
    stem, _, choices = name.partition("#")
    return os.path.isfile(text) or (os.path.isfile(os.path.join(folder, stem)) and "," not in choices)


def _moment(when: datetime.date) -> datetime.datetime:
    if not isinstance(when, datetime.datetime):
        return datetime.datetime.combine(when, datetime.time())
    return when.astimezone(datetime.UTC).replace(tzinfo=None) if when.tzinfo else when


def _by_date(source: Any, setting: str) -> list[tuple[datetime.date, float]]:
    import pandas as pd

    try:
        known = sorted((_stamp(day), float(rate)) for day, rate in source.items() if not pd.isna(rate))
    except (AttributeError, TypeError, ValueError):
        raise PairsError(
            f"{setting} must be a number, a file of rates, or a Series of rates indexed by date."
        ) from None
    if not known:
        raise PairsError(f"The {setting} series is empty; give at least one dated rate.")
    for (stamp, rate), (other, other_rate) in itertools.pairwise(known):
        if stamp == other and rate != other_rate:
            raise PairsError(f"The {setting} series has both {rate:g} and {other_rate:g} on {stamp}. Keep one.")
    if len({stamp.date() for stamp, _ in known}) == len(dict(known)):
        return [(stamp.date(), rate) for stamp, rate in known]
    return [(_moment(stamp.to_pydatetime(warn=False)), rate) for stamp, rate in known]


def _stamp(day: Any) -> "pd.Timestamp":
    import pandas as pd

    stamp = day if isinstance(day, pd.Timestamp) else pd.Timestamp(str(day))
    if pd.isna(stamp):
        raise ValueError("a date is missing")
    return stamp
