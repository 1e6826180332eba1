"""One series, cleaned: dated, sorted, free of repeats, with a count of every row that was left out."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..common.errors import PairsError
from ..common.text import counted
from ..common.types import Stamps
from ..frequency import is_intraday
from ..parsing.dates import DateColumn
from ..records import Source, day_text
from .options import Reading

Clock = Literal["date", "utc", "unzoned"]
Fields = dict[str, NDArray[np.float64]]

REPEATS = "repeats of another row"

_FRIDAY, _SUNDAY = 4, 6
_HOUR = np.timedelta64(1, "h")
# Closes that differ by less than single precision are the same close saved twice.
_AGREEMENT = 2e-7


@dataclass(frozen=True, eq=False)
class History:
    """`clock` says what the dates are: local dates, instants in UTC, or times of day in a zone nobody named."""

    source: Source
    dates: Stamps
    fields: Fields
    clock: Clock
    columns: dict[str, str] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    currency: str | None = None

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def remarks(self) -> tuple[str, ...]:
        """The notes and the rows dropped, each as a line that names the series."""
        dropped = (f"{counted(count, 'row')} dropped: {reason}" for reason, count in self.dropped.items())
        return tuple(f"{self.name}: {remark}" for remark in (*self.notes, *dropped))

    def frame(self) -> pd.DataFrame:
        columns = {name: np.require(values, requirements=("C", "W")) for name, values in self.fields.items()}
        return pd.DataFrame(columns, date_index(self.dates), copy=False)


def date_index(dates: Stamps) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.ascontiguousarray(dates), name="date", copy=False)


def bar_dates(moments: DateColumn, timezone: str | None) -> tuple[Stamps, Clock, tuple[str, ...]]:
    """Local dates for daily bars, instants for intraday ones."""
    written, offsets = moments.written, moments.offsets
    unzoned = np.isnat(written[:0] if offsets is None else offsets)
    instants = written if offsets is None else written - np.where(unzoned, 0, offsets.view(np.int64))
    if not is_intraday(_distinct_in_order(instants)):
        days, notes = _local_dates(moments, timezone)
        return days, "date", notes
    if offsets is not None:
        if unzoned.any():
            raise PairsError(f"{day_text(written[unzoned][0])} has no time zone, but other rows have. Add it.")
        return instants, "utc", ()
    timezone = moments.zone or timezone
    if timezone is None:
        return written, "unzoned", ()
    try:
        zoned = pd.DatetimeIndex(written).tz_localize(timezone, ambiguous="infer")
    except Exception as failure:  # The class differs between versions of pandas.
        raise PairsError(f"its times do not fit the clock changes of {timezone}: {failure}") from failure
    return zoned.tz_convert(None).values, "utc", (f"times were read in {timezone}",)


def _distinct_in_order(dates: Stamps) -> Stamps:
    if _ascends(dates):
        return dates
    ordered = np.sort(dates.view(np.int64), kind="stable")
    return ordered[np.r_[True, ordered[1:] > ordered[:-1]]].view(dates.dtype)


def _local_dates(moments: DateColumn, timezone: str | None) -> tuple[Stamps, tuple[str, ...]]:
    """The date as written, unless the stamps were evidently moved out of the market's own zone."""
    written, offsets = moments.written, moments.offsets
    days = _midnights(written)
    if offsets is None or (written == days).all():
        return days, ()
    if timezone is not None and not offsets.any():
        local = pd.DatetimeIndex(written, tz="UTC").tz_convert(timezone).tz_localize(None)
        return _midnights(local.values), (f"bars were dated in {timezone}",)
    # Seen from further west, a trading day begins the day before, and the week seems to run from Sunday to
    # Thursday. Two to four hours east of Greenwich, it really does.
    late = (written - days >= 10 * _HOUR) & ~((offsets >= 2 * _HOUR) & (offsets <= 4 * _HOUR))
    weekdays = (days[late].astype("datetime64[D]").astype(np.int64) + 3) % 7
    if _SUNDAY in weekdays and _FRIDAY not in weekdays:
        return days + late * 24 * _HOUR, ("bars stamped from Sunday to Thursday were dated a day later",)
    return days, ()


def _midnights(stamps: Stamps) -> Stamps:
    return stamps.astype("datetime64[D]").astype("datetime64[us]")


def tidy(dates: Stamps, fields: Fields, reading: Reading) -> tuple[Stamps, Fields, dict[str, int]]:
    """The rows between start and end in ascending order, repeats merged, and how many went for each reason."""
    covered = reading.covers(dates)
    if covered.all():
        for order in (slice(None), slice(None, None, -1)):
            if _ascends(dates[order]):
                return dates[order], {name: values[order] for name, values in fields.items()}, {}
    rows = np.flatnonzero(covered)
    if not len(rows):
        span = f"{day_text(dates.min())} to {day_text(dates.max())}"
        raise PairsError(f"its prices run from {span}, outside the dates asked for. Change --start or --end.")
    dropped = {"before the start or after the end": len(dates) - len(rows)}
    rows = rows[np.argsort(dates[rows], kind="stable")]
    repeats = np.flatnonzero(dates[rows][1:] == dates[rows][:-1]) + 1
    _check_repeats(dates, fields, rows[repeats - 1], rows[repeats])
    rows = np.delete(rows, repeats)
    return dates[rows], {name: values[rows] for name, values in fields.items()}, dropped | {REPEATS: len(repeats)}


def _ascends(dates: Stamps) -> bool:
    ticks = dates.view(np.int64)
    return bool((ticks[1:] > ticks[:-1]).all())


def _check_repeats(dates: Stamps, fields: Fields, firsts: NDArray[np.intp], seconds: NDArray[np.intp]) -> None:
    for name in ("close", "open"):
        one, other = (fields.get(name, fields["close"])[rows] for rows in (firsts, seconds))
        clashes = np.flatnonzero(np.abs(one - other) > _AGREEMENT * np.abs(one))
        if len(clashes):
            at = clashes[0]
            raise PairsError(
                f"{day_text(dates[firsts[at]])} has two rows that disagree, with {name}s {one[at]:.10g} and "
                f"{other[at]:.10g}. Delete the wrong one or, if they are two series, add a column named Symbol."
            )
