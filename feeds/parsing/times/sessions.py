"""An exchange's sessions, from exchange_calendars, which is slow to import and so is imported late."""

import datetime
import functools
from typing import NamedTuple

import pandas as pd

from ....errors import PairsError
from ....symbols import Symbols
from ....text import listed, quoted


class Sessions(NamedTuple):
    """`schedule` has a row for each session, by its local date: `open`, `break_start`, `break_end` and `close`, in UTC.

    Holidays are recorded from `first` to `last`, which may be fewer years than were asked for.
    """

    schedule: pd.DataFrame
    first: pd.Timestamp
    last: pd.Timestamp
    zone: datetime.tzinfo


def exchange_named(name: str) -> str:
    """The name as exchange_calendars spells it."""
    import exchange_calendars

    known = Symbols(exchange_calendars.get_calendar_names())
    if found := known.get(name):
        return found
    offer = f"Did you mean {listed(nearest)}? " if (nearest := known.nearest(name)) else ""
    raise PairsError(
        f"There is no calendar {quoted(name)}. {offer}Name an exchange as exchange_calendars does, such as XNYS, XLON, "
        "CMES or 24/7."
    )


def sessions_of(exchange: str, start: pd.Timestamp, end: pd.Timestamp) -> Sessions:
    """Of the whole years from `start` to `end`, so that a calendar, which is slow to build, can be used again."""
    return _sessions(exchange, pd.Timestamp(start.year, 1, 1), pd.Timestamp(end.year, 12, 31))


@functools.lru_cache(maxsize=16)
def _sessions(exchange: str, first: pd.Timestamp, last: pd.Timestamp) -> Sessions:
    import exchange_calendars

    try:
        calendar = exchange_calendars.get_calendar(exchange, start=first, end=last)
    except ValueError:  # some exchanges' holidays are recorded for certain years only
        calendar = exchange_calendars.get_calendar(exchange)
        first, last = max(first, calendar.bound_min() or first), min(last, calendar.bound_max() or last)
        if first < last:
            calendar = exchange_calendars.get_calendar(exchange, start=first, end=last)
    return Sessions(calendar.schedule.loc[first:last], first, last, calendar.tz)
