"""Which columns hold the prices of each series, and what each series is called."""

from collections import Counter
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import PairsError
from ...text import listed
from .column_names import BAR_FIELDS, CLOSES, PRICE_FIELDS, UNKNOWN, Role, looks_like_ticker, role, roles, split_heading
from .numbers import looks_numeric
from .sheet import Cells, Sheet, mostly, sample
from .times.date_formats import is_spelled_date

# Each symbol, with the column of each of its fields.
Series: TypeAlias = list[tuple[str, dict[str, int]]]


def is_word(text: str) -> bool:
    return looks_like_ticker(text) and text not in ("NA", "NULL", "NAN", "ND")


def series_with_fields(sheet: Sheet, date: int) -> Series:
    """The series of a sheet whose headings name fields, as Open and Close do. Empty if none names a close."""
    for level, row in reversed(list(enumerate(sheet.header))):
        # Close may be one merged cell above several symbols.
        below = sheet.header[level + 1] if level + 1 < len(sheet.header) else row
        merged = zip(row, _spread(row), below, strict=True)
        found = _field_roles([spread if under else text for text, spread, under in merged], date)
        if any(each.field in CLOSES for each in found):
            return _group(found, _names(sheet, row, found))
    for row in reversed(sheet.header):
        fields, names = zip(*map(split_heading, row), strict=True)
        found = _field_roles(list(fields), date)
        if any(each.field in CLOSES for each in found) and _mostly_joined(row, found):
            return _group(found, list(names))
    return []


def _field_roles(row: list[str], date: int) -> list[Role]:
    found = roles(row)
    return [each if k != date and each.field in BAR_FIELDS else UNKNOWN for k, each in enumerate(found)]


def _mostly_joined(row: list[str], found: list[Role]) -> bool:
    """One "T Rowe Price" among company names does not make the rest anything but closes."""
    joined = [each for each in found if each != UNKNOWN]
    return any(each.rank == 0 for each in joined) or len(joined) >= sum(map(bool, row)) - 1


def _names(sheet: Sheet, fields_row: list[str], found: list[Role]) -> list[str]:
    """The symbol of each column, from another header row."""
    repeated = max(count for each, count in Counter(found).items() if each.field in CLOSES)
    others = [row for row in reversed(sheet.header) if row is not fields_row]
    if repeated == 1:
        return next((row for row in others if role(row[0]).field == "symbol" and all(row)), [""] * len(found))
    joined = [split_heading(text)[1] for text in fields_row]
    for names in (*map(_spread, others), joined, fields_row):
        closes = [(name, each) for name, each in zip(names, found, strict=True) if each.field in CLOSES]
        if len(set(closes)) == len(closes) and all(name for name, _ in closes):
            return names
    return [f"column {k + 1}" for k in range(len(found))]


def _spread(row: list[str]) -> list[str]:
    """A merged cell holds its text only in its first column."""
    return pd.Series([text or None for text in row], dtype=object).ffill().fillna("").tolist()


def _group(found: list[Role], names: list[str]) -> Series:
    series: dict[str, dict[str, int]] = {}
    for k, (each, name) in enumerate(zip(found, names, strict=True)):
        fields = series.setdefault(name, {})
        if each != UNKNOWN and (each.field not in fields or each.rank < found[fields[each.field]].rank):
            fields[each.field] = k
    return [(name, fields) for name, fields in series.items() if any(close in fields for close in CLOSES)]


def plain_columns(sheet: Sheet, skip: set[int | None]) -> Series:
    """Each column as the closes of one series, named by the header row that tells them apart best."""
    positions = [k for k in range(len(sheet.columns)) if k not in skip]
    rows = [row for row in reversed(sheet.header) if any(row[k] for k in positions)]
    names = max(rows, key=lambda row: len({row[k] for k in positions} - {""}), default=[""] * len(sheet.columns))
    fields = [each.field for each in roles(names)]
    kept = [k for k in positions if _holds_prices(sheet.columns[k], names[k], is_first=k == 0)]
    kept = [k for k in kept if fields[k] != "volume" or looks_like_ticker(names[k])]
    if not kept or any(fields[k] in PRICE_FIELDS for k in kept):
        raise PairsError(
            f"no column of closing prices was found among {listed(filter(None, names)) or 'its columns'}. "
            "Name that column Close."
        )
    return [(names[k], {"close": k}) for k in kept]


def _holds_prices(cells: Cells, name: str, *, is_first: bool) -> bool:
    """A column without a single price is still a series if it is headed like one, so that it is reported."""
    texts = sample(cells)
    is_row_number = is_first and (not name or texts in ([str(k + n) for k in range(len(texts))] for n in (0, 1)))
    if is_row_number or isinstance(cells, pd.DatetimeIndex):
        return False
    if isinstance(cells, pa.ChunkedArray) and not any(map(looks_numeric, texts)):
        # A series that starts late begins with missing-value marks.
        texts = sample(cells.filter(pc.match_substring_regex(cells, r"\d")))
    if texts:
        return any(looks_numeric(text) and not is_spelled_date(text) for text in texts)
    return name.partition(" ")[0].isupper() and not mostly(is_word, cells)
