"""Which column of an export holds its rates, when prices or other figures stand beside them."""

import re
from dataclasses import replace

from ..parsing.column_names import BAR_FIELDS, role
from ..parsing.sheet import Sheet

_RATES = re.compile(r"(?i)\b(rates?|funding|carry|yield)\b")
_ABOUT_RATES = re.compile(r"(?i)\b(interval|hours|time|timestamp|date|type|fee)\b")


def names_rates(heading: str) -> bool:
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return bool(_RATES.search(words)) and not _ABOUT_RATES.search(words)


def without_prices(sheet: Sheet) -> Sheet:
    """A column of closes is the rate only where no other is headed so, as in a download of ^IRX."""
    if not sheet.header or not any(map(names_rates, sheet.header[-1])):
        return sheet
    kept = [k for k, heading in enumerate(sheet.header[-1]) if role(heading).field not in BAR_FIELDS]
    header = [[row[k] for k in kept] for row in sheet.header]
    return replace(sheet, header=header, columns=[sheet.columns[k] for k in kept])
