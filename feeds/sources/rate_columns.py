"""Which column of an export holds its rates, when prices or other figures stand beside them."""

import re
from dataclasses import replace

import numpy as np

from ...types import Floats
from ..parsing.column_names import BAR_FIELDS, role
from ..parsing.sheet import Sheet, distinct, sample, trimmed

_RATES = re.compile(r"(?i)\b(rates?|funding|carry|yield)\b")
_ABOUT_RATES = re.compile(r"(?i)\b(interval|hours|period|time|timestamp|date|type|fee)\b")
_INTERVAL = re.compile(r"(?i)\b(interval|hours|funding period)\b")
_DURATION = re.compile(r"(?i)(\d{1,9}(?:\.\d+)?)\D{0,12}")
# From one hour to a day, in hours, minutes, seconds and milliseconds, no number has two meanings.
_IN_AN_HOUR = (1, 60, 3600, 3_600_000)


def names_rates(heading: str) -> bool:
    return bool(_RATES.search(_words(heading))) and not _ABOUT_RATES.search(_words(heading))


def plainest_rates(headings: list[str]) -> int | None:
    """Which heading names rates in the fewest words, if one does: Rate (%), beside Target Rate From (%)."""
    lengths = {k: len(re.findall(r"\w+", _words(text))) for k, text in enumerate(headings) if names_rates(text)}
    shortest = [k for k in lengths if lengths[k] == min(lengths.values())]
    return shortest[0] if len(shortest) == 1 else None


def without_prices(sheet: Sheet) -> Sheet:
    """Less the prices and the intervals. Closes are the rate only where no column is headed so, as for ^IRX."""
    if not (headings := _rate_headings(sheet)):
        return sheet
    interval = _interval_column(sheet)
    kept = [k for k, text in enumerate(headings) if role(text).field not in BAR_FIELDS and k != interval]
    header = [[row[k] for k in kept] for row in sheet.header]
    return replace(sheet, header=header, columns=[sheet.columns[k] for k in kept])


def stated_hours(sheet: Sheet) -> Floats | None:
    """The hours that each row's rate is for, if the sheet has a column of them. NaN where it does not say."""
    if (column := _interval_column(sheet)) is None:
        return None
    texts, codes = distinct(trimmed(sheet.columns[column]))
    return np.array(list(map(_hours, texts)), float)[codes]


def _rate_headings(sheet: Sheet) -> list[str]:
    """The last header row, or the one above a row of units, if it names rates. A title has only one cell."""
    rows = [*sheet.header[-1:], *(row for row in sheet.header[-2:-1] if sum(map(bool, row)) > 2)]
    return next((row for row in rows if any(map(names_rates, row))), [])


def _interval_column(sheet: Sheet) -> int | None:
    headings = _rate_headings(sheet)[:50]
    named = (k for k, heading in enumerate(headings) if _INTERVAL.search(_words(heading)))
    return next((k for k in named if any(_hours(text) > 0 for text in sample(sheet.columns[k]))), None)


def _hours(text: str) -> float:
    number = float(found[1]) if (found := _DURATION.fullmatch(text)) else np.nan
    if text.lower().endswith(("d", "day")):
        number *= 24
    return next((number / unit for unit in _IN_AN_HOUR if 1 <= number / unit <= 24), np.nan)


def _words(heading: str) -> str:
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", heading[:200])
