"""Whether the day, the month or the year comes first, decided from a whole column of dates."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....errors import PairsError
from ....text import quoted
from ....types import Stamps
from .date_formats import Order, day_readings

_ORDERS: tuple[Order, ...] = ("dmy", "mdy", "ymd")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DATES_TO_A_STRAY = 10


class DateHints(NamedTuple):
    """What the user and the headings say of dates that do not speak for themselves.

    With `skip_strays`, a few such dates among many certain ones are left unread, in place of refusing them all.
    """

    day_first: bool | None
    taiwanese: bool = False
    year_first: bool = False
    skip_strays: bool = False


def run_one_way(texts: list[str]) -> bool:
    """Whether six or eight digits each, read as dates in some order of day, month and year, rise or fall throughout."""
    if not all(text.isdecimal() and len(text) in (6, 8) for text in texts):
        return False
    readings = [day_readings(with_slashes(text)) for text in texts]
    days = (np.array([each.get(order) for each in readings], "datetime64[D]") for order in _ORDERS)
    return any(not np.isnat(each).any() and not _reversals(each) for each in days)


def with_slashes(digits: str) -> str:
    """310120 as 31/01/20, and 31012020 as 31/01/2020."""
    return f"{digits[:2]}/{digits[2:4]}/{digits[4:]}"


def decide_order(
    spellings: list[str], rows: NDArray[np.intp], hints: DateHints, *, packed: bool
) -> tuple[Stamps, tuple[str, ...]]:
    """The date of each row, whose spelling is at that place in `spellings`."""
    readings = [day_readings(text) for text in spellings]
    days = {order: np.array([each.get(order) for each in readings], "datetime64[D]") for order in _ORDERS}
    doubtful = np.flatnonzero([0 < len(each) < 3 or len(set(each.values())) > 1 for each in readings])
    if not len(doubtful):
        return days["dmy"][rows], ()
    try:
        return _in_likeliest_order(days, spellings, spellings[doubtful[0]], rows, hints, packed=packed)
    except PairsError:
        if not hints.skip_strays or _DATES_TO_A_STRAY * len(doubtful) > len(spellings):
            raise
    days["dmy"][doubtful] = np.datetime64("NaT")
    return days["dmy"][rows], ()


def _in_likeliest_order(
    days: dict[Order, Stamps],
    spellings: list[str],
    example: str,
    rows: NDArray[np.intp],
    hints: DateHints,
    *,
    packed: bool,
) -> tuple[Stamps, tuple[str, ...]]:
    example = example.replace("/", "") if packed else example
    order = _likeliest(days, example, hints, packed=packed)
    if any(re.match(r"\d{4}\D", text) for text in spellings) and _reversals(days[order]):
        raise PairsError(
            f"the dates mix two spellings, such as {quoted(example)} and year first, and are out of order. "
            "A spreadsheet has probably swapped day and month in some. Export the prices again."
        )
    return days[order][rows], (f"dates are {_ORDER_NAMES[order]}, as in {quoted(example)}",)


def _likeliest(days: dict[Order, Stamps], example: str, hints: DateHints, *, packed: bool) -> Order:
    """The order that reads the most dates; then the user's; then one in sequence; then one without long gaps."""
    unread = {order: np.isnat(dates).sum() for order, dates in days.items()}
    orders = [order for order in days if unread[order] == min(unread.values())]
    if hints.year_first and "ymd" in orders:
        return "ymd"
    if hints.day_first is not None and {"dmy", "mdy"} <= set(orders):
        orders.remove("mdy" if hints.day_first else "dmy")
    orders = [order for order in orders if not _reversals(days[order])] or orders
    gaps = {order: _gaps(days[order]) for order in orders}
    if "ymd" in orders and len(orders) > 1:
        # Taking the day for a two-digit year spreads the rows over decades.
        lead = np.abs(gaps["ymd"]).sum() - min(np.abs(gaps[order]).sum() for order in orders if order != "ymd")
        # A single day shows no order. Six digits mostly begin with the year.
        if lead < 0 or (lead == 0 and packed and hints.day_first is None):
            return "ymd"
        orders.remove("ymd")
    monthly = [order for order in orders if len(gaps[order]) >= 12 and np.abs(gaps[order]).max() <= 92]
    orders = monthly or orders
    if len(orders) > 1 and not np.array_equal(days["dmy"], days["mdy"], equal_nan=True):
        raise PairsError(
            f"the dates are ambiguous: nothing shows whether {quoted(example)} has the day or the month first. "
            "Pass --day-first or --month-first (day_first= in Python)."
        )
    return orders[0]


def _gaps(dates: Stamps) -> NDArray[np.int64]:
    return np.diff(dates[~np.isnat(dates)]).astype(np.int64)


def _reversals(dates: Stamps) -> int:
    gaps = _gaps(dates)
    return int(min((gaps > 0).sum(), (gaps < 0).sum()))
