"""JSON as sheets: lists of rows as ccxt and freqtrade save them, every `orient` of pandas, and a record a line."""

import json
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import PairsError
from ...text import quoted
from .files import check_columns, check_count
from .sheet import MOST_BAD_ROWS, Cells, Sheet, cell_text, text_column
from .times.date_formats import is_spelled_date
from .times.dates import is_numeric_date

MAX_DEPTH = 16

# What a value takes as a Python object, which is what the size limit is held against.
_BYTES_A_VALUE = 64
_MOST_CELLS_A_VALUE = 100
_OPENING = re.compile(rb"\s*(\{|\[\s*[\[\]{])")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_COLUMN_LISTS = ("columns", "fields", "column_names")
_KEYS_JUDGED = 10


def is_json(text: bytes) -> bool:
    return _OPENING.match(text, 0, 4096) is not None


def sheets_from_json(text: bytes) -> list[Sheet]:
    """Each table in the document. One that is kept under a key is named by it."""
    _check_extent(text)
    document, clashes = _parse(text.decode())
    try:
        sheets = _tables(document, "")
    except UnicodeEncodeError as failure:
        raise PairsError("the JSON has an escape such as \\ud800 that is no character. Export it again.") from failure
    if clashes and not sheets:
        raise PairsError(clashes[0])
    if not sheets:
        opening = quoted(" ".join(text[:400].decode(errors="ignore").split()))
        raise PairsError(f"the JSON, which begins {opening}, holds no rows of prices. Export them again.")
    return [replace(sheet, bad_rows=(*clashes[:MOST_BAD_ROWS], *sheet.bad_rows)) for sheet in sheets]


def _check_extent(text: bytes) -> None:
    check_count(sum(map(text.count, (b",", b"[", b"{"))), "JSON values", _BYTES_A_VALUE)
    marks = text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    codes = np.frombuffer(marks, np.uint8)
    brackets = codes[~np.logical_xor.accumulate(codes == ord('"')) & (codes != ord('"'))]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise PairsError(f"the JSON is nested more than the limit of {MAX_DEPTH} deep. Save the prices as plain rows.")


def _parse(text: str) -> tuple[Any, list[str]]:
    """The one value of the text, or a list of those on its lines; and a message for each key that was dropped."""
    clashes: list[str] = []
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=partial(_without_clashes, clashes))
    values, place, blank = [], 0, re.compile(r"[\s\x1a]*")
    try:
        while (place := blank.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            value, place = decoder.raw_decode(text, place)
            values.append(value)
    except json.JSONDecodeError as failure:
        raise PairsError(
            f"the JSON is damaged or cut short at line {failure.lineno}, column {failure.colno}. Export it again."
        ) from failure
    return values[0] if len(values) == 1 else values, clashes


def _without_clashes(clashes: list[str], items: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(items)
    if len(members) < len(items):
        for key, value in items:
            if key in members and members[key] is not value and members[key] != value:
                clashes.append(f"the JSON gives {quoted(key)} twice, with values that disagree. Delete one.")
                del members[key]
    return members


def _tables(value: Any, name: str) -> list[Sheet]:
    if not value or not isinstance(value, list | dict):
        return []
    if sheet := _from_list(value) if isinstance(value, list) else _from_object(value):
        return [replace(sheet, name=name)]
    members = value.items() if isinstance(value, dict) else ()
    check_columns(len(members))
    return [sheet for key, member in members for sheet in _tables(member, cell_text(key))]


def _from_list(rows: list[Any], headings: Sequence[Any] = ()) -> Sheet | None:
    if all(isinstance(row, dict) for row in rows):
        keys = _all_keys(rows)
        check_columns(len(keys))
        return _sheet(keys, [[row.get(key) for row in rows] for key in keys])
    if not all(isinstance(row, list) for row in rows):
        return None
    if not headings and all(isinstance(cell, str) and not _is_date(cell) for cell in rows[0]):
        headings, rows = rows[0], rows[1:]
    width = len(headings or rows[0]) if rows else 0
    check_columns(width)
    ragged = [k for k, row in enumerate(rows) if len(row) != width]
    bad_rows = [f"row {k + 1} of the JSON has {len(rows[k])} values, not {width}. Correct it." for k in ragged]
    if 2 * len(ragged) > len(rows):
        raise PairsError(bad_rows[0])
    rows = [row if len(row) == width else [None] * width for row in rows] if ragged else rows
    sheet = _sheet(headings, list(zip(*rows, strict=True)))
    return sheet and replace(sheet, bad_rows=tuple(bad_rows[:MOST_BAD_ROWS]))


def _from_object(members: dict[str, Any]) -> Sheet | None:
    values = list(members.values())
    if isinstance(data := members.get("data"), list) and (sheet := _from_split(members, data)):
        return sheet
    if _are_dates(members):
        flat = not any(isinstance(each, list | dict) for each in values)
        return _with_index(list(members), _sheet(["close"], [values]) if flat else _from_list(values))
    if all(isinstance(each, dict) and _is_flat(each.values()) for each in values):
        keys = _all_keys(values)
        if _are_counters(members) and not _are_dates(keys):
            return _from_list(values)
        if _are_dates(keys) or _are_counters(keys):
            check_columns(len(members))
            return _with_index(keys, _sheet(list(members), [list(map(each.get, keys)) for each in values]))
    lists = {key: each for key, each in members.items() if isinstance(each, list) and each and _is_flat(each)}
    if len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
        return _sheet(list(lists), list(lists.values()))
    return None


def _from_split(members: dict[str, Any], data: list[Any]) -> Sheet | None:
    """The rows under "data", with their headings and their index in lists of their own."""
    headings: list[Any] = next((members[key] for key in _COLUMN_LISTS if isinstance(members.get(key), list)), [])
    index = members.get("index")
    if not isinstance(index, list) or len(index) != len(data):
        return _from_list(data, headings) if data else None
    return _with_index(index, _sheet(["close"], [data]) if _is_flat(data) else _from_list(data, headings))


def _with_index(keys: list[Any], sheet: Sheet | None) -> Sheet | None:
    if sheet is None or len(keys) != len(sheet.columns[0]) or _are_counters(keys):
        return sheet
    return replace(sheet, header=[["date", *row] for row in sheet.header], columns=[_cells(keys), *sheet.columns])


def _sheet(headings: Sequence[Any], columns: Sequence[Sequence[Any]]) -> Sheet | None:
    if not columns or not columns[0]:
        return None
    check_columns(len(columns))
    # pandas writes the two levels of a heading as a list.
    texts = [" ".join(map(cell_text, each)) if isinstance(each, list) else cell_text(each) for each in headings]
    return Sheet([[text.strip() for text in texts]] if texts else [], list(map(_cells, columns)))


def _cells(values: Sequence[Any]) -> Cells:
    if set(map(type, values)) <= {float, type(None)}:
        return np.array(values, float)
    return text_column("" if isinstance(value, list | dict) else cell_text(value) for value in values)


def _all_keys(objects: list[dict[str, Any]]) -> list[str]:
    keys = list(dict.fromkeys(key for each in objects for key in each))
    check_count(len(keys) * len(objects), "JSON values, with those that its records lack", _BYTES_A_VALUE)
    if len(keys) * len(objects) > _MOST_CELLS_A_VALUE * sum(map(len, objects)):
        raise PairsError("the records of the JSON have hardly a key in common. Give each row the same keys.")
    return keys


def _is_flat(values: Collection[Any]) -> bool:
    return not {list, dict} & set(map(type, values))


def _is_date(text: str) -> bool:
    """A key of up to seven digits is more likely a row's number or a ticker."""
    return is_spelled_date(text) or (len(text) >= 8 and is_numeric_date(text))


def _are_dates(keys: Collection[str]) -> bool:
    first = list(keys)[:_KEYS_JUDGED]
    return 2 * sum(map(_is_date, first)) > len(first)


def _are_counters(keys: Collection[Any]) -> bool:
    return all(re.fullmatch(r"\d{1,7}", cell_text(key)) for key in list(keys)[:_KEYS_JUDGED])
