"""When a window begins, and how far ahead its plan looks. Both follow from the past and the calendar alone."""

import datetime
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...feeds.frequency import CALENDAR_DAYS, TRADING_DAYS
from ..settings.fields import Refit, Settings

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
# A market with this many bars a year trades daily, and may have a period with no holiday.
_DAILY_AT_LEAST = 150


def window_starts(dates: pd.DatetimeIndex, settings: Settings) -> list[int]:
    """The positions of the bars that begin a window. Each has at least `settings.train` bars before it."""
    if settings.refit is None:
        return list(range(settings.train, len(dates), settings.test))
    ends = period_end(dates.tz_localize(None).values, settings.refit)
    starts = np.flatnonzero(ends[1:] != ends[:-1]) + 1
    return starts[starts >= settings.train].tolist()


def begins_a_window(earlier: Sequence[np.datetime64], when: np.datetime64, settings: Settings) -> bool:
    """`window_starts` for one bar, given the dates of all those before it."""
    traded = len(earlier) - settings.train
    if traded < 0:
        return False
    if settings.refit is None:
        return traded % settings.test == 0
    return bool(when >= period_end(np.array(earlier[-1]), settings.refit))


def period_end(when: np.ndarray | datetime.date, refit: Refit) -> np.ndarray:
    """The first day of the next week (a Monday), month, quarter or year."""
    days = np.asarray(when, "datetime64[D]")
    if refit == "week":
        return np.asarray(np.busday_offset(days, 1, roll="backward", weekmask="Mon"))
    months, length = days.astype("datetime64[M]").astype(np.int64), _MONTHS[refit]
    return np.asarray((months // length + 1) * length).astype("datetime64[M]").astype("datetime64[D]")


def window_length(first_day: datetime.date, periods_per_year: float, settings: Settings) -> int:
    """The most bars that a window can hold. Holidays to come are not known, so none is counted on."""
    if settings.refit is None:
        return settings.test
    first, end = np.datetime64(first_day, "D"), period_end(first_day, settings.refit)
    by_days = (end - first).astype(np.int64) / CALENDAR_DAYS * periods_per_year
    by_weekdays = np.busday_count(first, end) * max(periods_per_year / TRADING_DAYS, 1.0)
    return math.ceil(max(by_days, by_weekdays) if periods_per_year >= _DAILY_AT_LEAST else by_days)
