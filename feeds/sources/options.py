"""How the user asked for prices to be read."""

import datetime
import re
import shlex
import zoneinfo
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...checks import refusal
from ...errors import PairsError
from ...text import quoted

Bound: TypeAlias = str | datetime.date | np.datetime64 | None
DecimalMark: TypeAlias = Literal["point", "comma"]
RollRule: TypeAlias = int | Literal["volume"] | None

_MOST_DAYS_BEFORE_EXPIRY = 999
_PERIOD = re.compile(r"\d{4}(-\d\d?){0,2}|\d{8}")
_INSTANT = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d?:\d\d.*")


class ReadingKeywords(TypedDict):
    start: Bound
    end: Bound
    raw: bool
    roll: RollRule
    day_first: bool | None
    decimal: DecimalMark | None
    timezone: str | None


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options that all loaders share.

    With `rates`, zero, negative numbers and percent signs are allowed. Without `hashed`, sources get no SHA-256.
    With `skip_bad_rows`, a row that would refuse a series is dropped and named.
    """

    start: Bound = None
    end: Bound = None
    raw: bool = False
    roll: RollRule = None
    day_first: bool | None = None
    decimal: DecimalMark | None = None
    timezone: str | None = None
    rates: bool = False
    hashed: bool = True
    skip_bad_rows: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "roll", roll_rule(self.roll))
        if self.first > self.last:
            raise PairsError(f"The start, {self.start}, is after the end, {self.end}. Swap them.")
        if self.decimal not in (None, "point", "comma"):
            raise PairsError(f"decimal must be 'point' or 'comma', not {quoted(self.decimal)}.")
        try:
            zoneinfo.ZoneInfo(self.timezone or "UTC")
        except (KeyError, ValueError, OSError) as failure:
            raise PairsError(
                f"There is no time zone {quoted(self.timezone)}. Use a name like America/New_York or UTC."
            ) from failure

    @property
    def flags(self) -> str:
        """The options that were given, as a command line has them."""
        values = {
            "--start": self.start,
            "--end": self.end,
            "--decimal": self.decimal,
            "--timezone": self.timezone,
            "--roll": self.roll,
        }
        switches = {"--raw": self.raw, "--day-first": self.day_first, "--month-first": self.day_first is False}
        words = [word for flag, value in values.items() if value is not None for word in (flag, str(value))]
        return shlex.join([*words, *(flag for flag, given in switches.items() if given)])

    @property
    def keywords(self) -> ReadingKeywords:
        """The options that a loader takes."""
        return ReadingKeywords(
            start=self.start,
            end=self.end,
            raw=self.raw,
            roll=self.roll,
            day_first=self.day_first,
            decimal=self.decimal,
            timezone=self.timezone,
        )

    @cached_property
    def first(self) -> np.datetime64:
        return _span(self.start)[0] if self.start is not None else np.datetime64("0001-01-01", "us")

    @cached_property
    def last(self) -> np.datetime64:
        return _span(self.end)[1] if self.end is not None else np.datetime64("9999-12-31", "us")

    def covers(self, dates: NDArray[np.datetime64]) -> NDArray[np.bool_]:
        if self.start is None and self.end is None:
            return np.ones(len(dates), bool)
        return (dates >= self.first) & (dates <= self.last)


def roll_rule(value: object) -> RollRule:
    """From a number, or from text as a flag has it."""
    text = str(value).strip().lower()
    if text in ("none", "volume"):
        return None if text == "none" else "volume"
    if not re.fullmatch(r"[0-9]{1,9}(\.0)?", text) or float(text) > _MOST_DAYS_BEFORE_EXPIRY:
        raise refusal(
            "roll", value, f"a whole number of weekdays before expiry, up to {_MOST_DAYS_BEFORE_EXPIRY}, or volume"
        )
    return int(float(text))


def chosen_end(flags: str) -> pd.Timestamp | None:
    """The last instant that was asked for, if `Reading.flags` gave an end."""
    words = shlex.split(flags)
    return pd.Timestamp(_span(words[words.index("--end") + 1])[1]) if "--end" in words else None


def _span(bound: Bound) -> tuple[np.datetime64, np.datetime64]:
    """The first and last instant of a year, month or day. A time of day stands for itself."""
    text = str(bound).strip()
    try:
        if _PERIOD.fullmatch(text):
            period = pd.Period(text)
            return _instant(period.start_time), _instant((period + 1).start_time) - np.timedelta64(1, "us")
        if _INSTANT.fullmatch(text):
            moment = pd.Timestamp(text)
            if not isinstance(bound, str) and moment == moment.normalize():
                return _span(moment.date())
            return _instant(moment), _instant(moment)
    except ValueError:
        pass
    raise PairsError(f"{quoted(text)} is not a date. Write it as year-month-day, like 2020-01-31.")


def _instant(moment: pd.Timestamp) -> np.datetime64:
    return moment.to_datetime64().astype("datetime64[us]")
