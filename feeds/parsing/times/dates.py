"""A column of dates. How they are written, and the unit of a timestamp, are decided from all of it."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....errors import PairsError
from ....text import listed, quoted
from ....types import Stamps
from ...frequency import DAY
from ..sheet import Cells, cast_all, distinct, sample, trimmed
from .clocks import clock_texts
from .date_formats import DAY_AND_CLOCK, PACKED_DAY, day_readings, read_clock
from .day_order import DateHints, decide_order, with_slashes
from .eras import in_gregorian_years, suggests_taiwan

# A timestamp that a spreadsheet has shortened to 1.67521E+12 has lost its date, so it does not match.
_NUMBER = r"^-?\d+(?:[.,]\d*)?$|^\d\.\d{9,}[eE]\+?\d+$"
_SERIAL_OF_1970, _SERIAL_OF_2050 = 25_569, 54_789
_LARGEST_PACKED_DAY = 31_129_999
_EPOCH_UNITS = (
    (1e17, "nanoseconds", 1e-3),
    (1e14, "microseconds", 1),
    (1e11, "milliseconds", 1e3),
    (0, "seconds", 1e6),
)
_ZONE_NAME = re.compile(r"\b([A-Za-z]+(/[A-Za-z_]+)+|[A-Z]{1,4}T)\b")
_EARLIEST, _LATEST = np.array(["1678", "2262"], "datetime64[us]").view(np.int64)
_FEWEST_PACKED_DAYS = 10


@dataclass(frozen=True)
class DateColumn:
    """Each row's time as written (NaT where there is none), with its offset from UTC or its zone if the file says."""

    written: Stamps
    offsets: NDArray[np.timedelta64] | None = None
    notes: tuple[str, ...] = ()
    zone: str | None = None


@lru_cache(maxsize=32_768)
def is_numeric_date(text: str) -> bool:
    """Whether `text` could be a spreadsheet's day number, digits like 20200131, or time since 1970."""
    if len(text) > 30 or not re.match(_NUMBER, text):
        return False
    size = abs(float(text.replace(",", ".")))
    if PACKED_DAY.fullmatch(text):
        return size > 100
    return 1e4 <= size < 8e4 or 1e8 <= size < 1e19 or (1e4 <= size < 1e8 and size.is_integer())


def read_moments(
    days: Cells, clocks: Cells | None, *, day_first: bool | None, headings: str = "", skip_strays: bool = False
) -> DateColumn:
    """Read a date column, with the column of times that some files put beside it. `headings` may hint at its years."""
    moments = _read_days(
        days, DateHints(day_first, suggests_taiwan(headings), "yymmdd" in headings.lower(), skip_strays)
    )
    moments = replace(moments, written=_within_reach(moments.written))
    if clocks is None:
        return moments
    timed = _with_clocks(moments.written.astype("datetime64[D]"), clock_texts(clocks), moments.notes)
    return replace(timed, offsets=moments.offsets) if timed.offsets is None else timed


def read_expiries(cells: Cells, day_first: bool | None) -> Stamps:
    """The last trading days in a column of them. A month alone, such as 2020-03, is no day, and gives NaT."""
    days = _within_reach(_read_days(cells, DateHints(day_first)).written)
    months_only = days.astype("datetime64[M]") == days
    return np.full_like(days, np.datetime64("NaT")) if months_only[~np.isnat(days)].all() else days


def _within_reach(stamps: Stamps) -> Stamps:
    """Databases write 0001-01-01 or 9999-12-31 for no date."""
    ticks = stamps.view(np.int64)
    if ticks.min(initial=0) >= _EARLIEST and ticks.max(initial=0) <= _LATEST:
        return stamps
    return np.where((ticks < _EARLIEST) | (ticks > _LATEST), np.datetime64("NaT", "us"), stamps)


def _read_days(cells: Cells, hints: DateHints) -> DateColumn:
    if isinstance(cells, pd.DatetimeIndex):
        written = cells.tz_localize(None).values.astype("datetime64[us]")
        return DateColumn(
            written, None if cells.tz is None else written - cells.tz_convert(None).values.astype(written.dtype)
        )
    if isinstance(cells, np.ndarray):
        return _from_numbers(cells, hints)
    first = sample(cells)
    if 2 * sum(bool(re.match(_NUMBER, text)) for text in first) > len(first):
        return _from_numbers(_numbers(cells), hints, six_digits=all(map(PACKED_DAY.fullmatch, first)))
    is_gregorian = not any(in_gregorian_years(text[:10])[1] for text in first[:1])
    return (_from_iso(cells) if is_gregorian else None) or _from_spellings(trimmed(cells), hints)


def _from_iso(texts: pa.ChunkedArray) -> DateColumn | None:
    """The quick way, for 2020-01-31, with or without a time and an offset."""
    if (written := cast_all(texts, pa.timestamp("us"))) is not None:
        return DateColumn(written)
    instants = cast_all(texts, pa.timestamp("us", "UTC"))
    zone = None if instants is None else re.search(r"Z$|[+-]\d\d:?\d\d$", sample(texts)[0])
    if instants is None or zone is None:
        return None
    without_zone = pc.binary_slice(texts.cast(pa.binary()), 0, -len(zone[0]))
    written = cast_all(without_zone.cast(options=pc.CastOptions.unsafe(pa.string())), pa.timestamp("us"))
    same_width = pc.min(widths := pc.binary_length(texts)) == pc.max(widths)
    return DateColumn(written, written - instants) if written is not None and same_width else None


def _numbers(texts: pa.ChunkedArray) -> NDArray[np.float64]:
    if (whole := cast_all(texts, pa.int64())) is not None:
        return whole.astype(float)
    texts = trimmed(texts)
    numerals = pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, None)
    return pc.cast(pc.replace_substring(numerals, ",", "."), pa.float64()).to_numpy()


def _from_numbers(values: NDArray[np.float64], hints: DateHints, *, six_digits: bool = False) -> DateColumn:
    known = values[np.isfinite(values)]
    middle = np.median(np.abs(known[:: len(known) // 1000 + 1])) if len(known) else 0
    if middle < _SERIAL_OF_2050 and not (six_digits or _lost_their_zeros(known)):
        return _from_serials(np.where((values >= 1) & (values < 8e4), values, np.nan))
    years = np.count_nonzero((known >= 1900) & (known <= 2100))
    for digits in (6, 8, 12, 14):
        if 1900 <= middle // 10 ** (digits - 4) <= 2100:
            packed = _from_digits(values * 1e8 + 1e6 if digits == 6 else values * 10.0 ** (14 - digits))
            # One mistyped date does not change what the others are.
            if np.count_nonzero(~np.isnat(packed)) >= (0.9 * len(known) if digits == 8 else len(known) - years):
                return DateColumn(packed)
    if middle < _LARGEST_PACKED_DAY and known.min() > 0:
        return _from_packed(values, known, hints)
    return _from_epoch(values, np.abs(known))


def _lost_their_zeros(numbers: NDArray[np.float64]) -> bool:
    """050131 becomes 50131, like a spreadsheet's day number. But those would run on through 50132 and 51301."""
    months, days = np.unique(numbers // 100), np.unique(numbers)
    possible = (days % 1 == 0) & (days % 100 >= 1) & (days % 100 <= 31) & (days // 100 % 100 - 1 < 12)
    return len(days) >= _FEWEST_PACKED_DAYS and len(months) > 1 and bool(possible.all() and (months % 100).all())


def _from_packed(values: NDArray[np.float64], known: NDArray[np.float64], hints: DateHints) -> DateColumn:
    """Six digits in any order; eight with the year last; or seven, whose year counts from 1911 or from 1900."""
    if 1e6 <= known.max() < 2e6 and np.median(known // 100 % 100) <= 12:
        return _from_long_years(np.where(np.isfinite(values), values, np.nan), hints)
    rows, numbers = pd.factorize(values, use_na_sentinel=False)
    digits = 6 if np.median(known) < 1e6 else 8
    days, notes = decide_order([with_slashes(f"{number:0{digits}.0f}") for number in numbers], rows, hints, packed=True)
    return DateColumn(days.astype("datetime64[us]"), notes=notes)


def _from_long_years(values: NDArray[np.float64], hints: DateHints) -> DateColumn:
    """1051101 is in 2016 in Taiwan, and in 2005 to TradeStation. The wrong count puts bars on weekends, or ahead."""
    days = {start: _from_digits((values + start * 1e4) * 1e6) for start in (1911, 1900)}

    def faults(start: int) -> int:
        dates = days[start].astype("datetime64[D]")
        return int(np.count_nonzero(~np.is_busday(dates) | (dates > np.datetime64("today"))))

    start = 1911 if hints.taiwanese else min(days, key=faults)
    example = f"{np.nanmax(values):.0f} is in {np.nanmax(values) // 1e4 + start:.0f}"
    note = f"years are counted from {start}, as {'in Taiwan' if start == 1911 else 'by TradeStation'}: {example}"
    return DateColumn(days[start], notes=(note,))


def _from_serials(days: NDArray[np.float64]) -> DateColumn:
    if (days < _SERIAL_OF_1970).any() and not (days >= _SERIAL_OF_1970).any():
        raise PairsError(
            f"the dates are ambiguous: day {np.nanmax(days):.0f} could be counted from 1900, 1960 or 1970. "
            "Save them as dates, like 2020-01-31."
        )
    seconds = np.round((days - _SERIAL_OF_1970) * DAY)
    return DateColumn(_stamps(seconds * 1e6), notes=("dates are a spreadsheet's day numbers, counted from 1900",))


def _from_digits(values: NDArray[np.float64]) -> Stamps:
    """Numbers that spell YYYYMMDDhhmmss."""
    whole = np.where((values > 1e13) & (values < 3e13), values, 0).astype(np.int64)
    month, day, hour, minute, second = (whole // 10**power % 100 for power in (8, 6, 4, 2, 0))
    months = ((whole // 10**10 - 1970) * 12 + month - 1).astype("datetime64[M]")
    stamps = months.astype("datetime64[us]") + (((day - 1) * 24 + hour) * 3600 + minute * 60 + second) * 10**6
    valid = (month >= 1) & (month <= 12) & (hour < 24) & (minute < 60) & (second < 60)
    return np.where(valid & (stamps.astype("datetime64[M]") == months), stamps, np.datetime64("NaT", "us"))


def _from_epoch(values: NDArray[np.float64], sizes: NDArray[np.float64]) -> DateColumn:
    # Binance changed its unit in mid-history, so a value that lands in 2001 to 2100 in some unit has that unit.
    # Near 1970 a value's size says nothing, and the largest decides for all.
    unit_changes = sizes.max() > 100 * sizes.min() and np.all(np.log10(np.maximum(sizes, 2e4)) % 3 < 0.62)
    judged = np.abs(values) if unit_changes else sizes.max()
    scale = np.select([judged >= least for least, _, _ in _EPOCH_UNITS], [scale for _, _, scale in _EPOCH_UNITS])
    units = " and ".join(name for _, name, size in _EPOCH_UNITS if np.any(scale == size))
    offsets = np.zeros(len(values), "timedelta64[us]")
    return DateColumn(_stamps(values * scale), offsets, (f"dates are {units} since 1970, in UTC",))


def _stamps(microseconds: NDArray[np.float64]) -> Stamps:
    valid = (microseconds > -9e15) & (microseconds < 9e15)
    stamps = np.full(len(valid), np.datetime64("NaT", "us"))
    np.rint(microseconds, out=stamps.view(np.int64), where=valid, casting="unsafe")
    return stamps


def _from_spellings(texts: pa.ChunkedArray, hints: DateHints) -> DateColumn:
    """A million minute bars have a few thousand distinct days and times, and only those are parsed."""
    day_texts, times = _split(texts)
    spellings, rows = distinct(day_texts)
    if packed := 2 * sum(map(bool, map(PACKED_DAY.fullmatch, spellings))) > len(spellings):
        spellings = [with_slashes(text) if PACKED_DAY.fullmatch(text) else text for text in spellings]
    spellings, era_notes = _without_eras(spellings, hints)
    days, notes = decide_order(spellings, rows, hints, packed=packed)
    return _with_clocks(days, times, (*era_notes, *notes))


def _without_eras(spellings: list[str], hints: DateHints) -> tuple[list[str], tuple[str, ...]]:
    rewritten = [in_gregorian_years(text, taiwanese=hints.taiwanese) for text in spellings]
    if not hints.taiwanese and sum(era == "Taiwanese" for _, era in rewritten) > 1:
        # The year 99 comes before the year 100.
        rewritten = [in_gregorian_years(text, taiwanese=True) for text in spellings]
    changed = [k for k, (_, era) in enumerate(rewritten) if era]
    # Among ordinary dates, one such year is a typing error.
    if 2 * len(changed) <= sum(bool(day_readings(text)) for text, _ in rewritten):
        return spellings, ()
    text, era = rewritten[changed[0]]
    return [text for text, _ in rewritten], (f"years are {era}: {quoted(spellings[changed[0]])} is {quoted(text)}",)


def _split(texts: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    # Slicing is many times quicker than a pattern, and serves when every time starts at the eleventh place.
    if pc.all(pc.match_substring_regex(texts, r"^[0-9./-]{10}[ T]\d\d?:")).as_py():
        return pc.utf8_slice_codeunits(texts, 0, 10), pc.utf8_slice_codeunits(texts, 11)
    parts = pc.extract_regex(texts, DAY_AND_CLOCK)
    if any(not re.search(r"\d", text) for text in sample(pc.struct_field(parts, "day"))[:1]):
        # In "Mo 13.01.20" the date looks like a time.
        parts = pc.extract_regex(texts, r"^(?P<day>.*?)(?: +(?P<clock>\d\d?:\d\d.*))?$")
    return pc.struct_field(parts, "day"), pc.struct_field(parts, "clock")


def _with_clocks(days: Stamps, texts: pa.ChunkedArray, notes: tuple[str, ...]) -> DateColumn:
    spellings, rows = distinct(texts)
    clocks = np.array([read_clock(text) or (None, None) for text in spellings], "timedelta64[us]").reshape(-1, 2)
    times, offsets = clocks.T
    if not np.isnat(offsets).all():
        return DateColumn(days + times[rows], offsets[rows], notes)
    zones = {zone[0] for text in spellings if (zone := _ZONE_NAME.search(text))}
    if len(zones) == 1 and "/" in min(zones):
        return DateColumn(days + times[rows], None, notes, zones.pop())
    unknown = (f"the time zone after its times ({listed(sorted(zones))}) is not clear, and was ignored",) * bool(zones)
    return DateColumn(days + times[rows], None, notes + unknown)
