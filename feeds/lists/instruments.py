"""A table of terms by symbol: a column of symbols, perhaps one of dates, and a column for each term."""

import datetime
import difflib
import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...errors import PairsError, blaming
from ...text import listed, printable, quoted
from ..parsing.column_names import role
from ..parsing.numbers import decide_mark, looks_numeric, read_numbers
from ..parsing.preamble import Rows
from ..parsing.sheet import text_column
from ..parsing.times.dates import read_moments
from ..parsing.undated import BLANK, PlainTable, frame_table, tables_in

InstrumentsSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Sequence[Mapping[str, object]]

_ROWS_SEARCHED = 50
_MISSPELT = 0.75


class TermsRow(NamedTuple):
    place: str
    symbol: str
    date: datetime.date | None
    cells: dict[str, float | str]  # those that are filled in; text where it is no plain number


class _Columns(NamedTuple):
    start: int  # the first row below the headings
    symbol: int
    date: int | None
    terms: dict[str, int]


def read_instruments(source: InstrumentsSource, terms: Collection[str]) -> list[TermsRow]:
    """The rows of a file, a frame or a list of records, whose other columns are ignored."""
    if isinstance(source, str | os.PathLike):
        with blaming(printable(os.fspath(source))):
            return _read(tables_in(source, "instruments"), terms)
    with blaming("instruments"):
        try:
            frame = pd.DataFrame(source)
        except (TypeError, ValueError):
            raise PairsError("give a file, or a frame with a column of symbols and one for each setting.") from None
        return _read([frame_table(frame)], terms)


def _read(tables: list[PlainTable], terms: Collection[str]) -> list[TermsRow]:
    found = [(columns, table) for table in tables if (columns := _columns(table.rows, terms))]
    if not found:
        raise PairsError(f"it needs a column headed symbol, and any of {', '.join(terms)}.")
    columns, table = max(found, key=lambda each: (len(each[0].terms), each[1].separator != " "))
    headings = table.rows[columns.start - 1]
    _refuse_misspelt(headings, columns, terms)
    numbered = {}
    for number, row in enumerate(table.rows[columns.start :], columns.start + 1):
        cells = ["" if BLANK.fullmatch(cell) else cell for cell in row] + [""] * len(headings)
        cells[columns.symbol] = "".join(row[columns.symbol : columns.symbol + 1])  # NAN is a ticker
        if row == headings or "".join(row[:1]).startswith("#") or not any(cells[k] for k in columns.terms.values()):
            continue
        if any(row[len(headings) :]):
            raise PairsError(f"row {number} has more cells than there are headings. Put numbers with commas in quotes.")
        if not cells[columns.symbol]:
            raise PairsError(f"row {number} has no symbol. Give it one, or * for every other symbol.")
        numbered[number] = cells
    if not (rows := list(numbered.values())):
        raise PairsError("it has no terms below its headings. Add a row for each symbol, or leave it out.")
    values = _values({name: [row[column] for row in rows] for name, column in columns.terms.items()}, table.separator)
    dates = [None] * len(rows) if columns.date is None else _dates([row[columns.date] for row in rows])
    return [
        TermsRow(
            f"row {number}", row[columns.symbol], dates[k], {n: own[k] for n, own in values.items() if own[k] != ""}
        )
        for k, (number, row) in enumerate(numbered.items())
    ]


def _columns(rows: Rows, terms: Collection[str]) -> _Columns | None:
    for start, row in enumerate(rows[:_ROWS_SEARCHED], 1):
        words = list(map(_as_setting, row))
        fields = [role(cell).field if word not in terms else "" for cell, word in zip(row, words, strict=True)]
        named = {word: column for column, word in enumerate(words) if word in terms}
        symbols = sorted((role(row[k]).rank, k) for k, field in enumerate(fields) if field == "symbol")
        if symbols and (named or any(difflib.get_close_matches(word, terms, 1, _MISSPELT) for word in words)):
            if twice := [name for name in named if words.count(name) > 1]:
                raise PairsError(f"two columns are headed {listed(twice)}. Keep one.")
            dates = (k for k, word in enumerate(words) if fields[k] == "date" or word in ("from", "since", "start"))
            return _Columns(start, symbols[0][1], next(dates, None), named)
    return None


def _as_setting(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def _refuse_misspelt(headings: list[str], columns: _Columns, terms: Collection[str]) -> None:
    """A column of names or sectors is ignored, but one that is nearly a term would be lost in silence."""
    unused = [term for term in terms if term not in columns.terms]
    for word, heading in zip(map(_as_setting, headings), headings, strict=True):
        stems = [term for term in unused if word.partition("_")[0] == term.partition("_")[0] != "no"]
        stems += ["no_short"] * ("short" in word and "name" not in word)
        fee = ["cost_bps"] * word.startswith("commission")
        near = [
            term for term in (*fee, *difflib.get_close_matches(word, unused, 1, _MISSPELT), *stems) if term in unused
        ]
        if word not in terms and near:
            raise PairsError(
                f"{quoted(heading)} is no setting. Did you mean {near[0]}? Rename the column, or delete it."
            )


def _values(texts: dict[str, list[str]], separator: str) -> dict[str, list[float | str]]:
    plain = {
        name: text_column(cell if looks_numeric(cell) and "%" not in cell else "" for cell in cells)
        for name, cells in texts.items()
    }
    try:
        mark = decide_mark(list(plain.values()), [], stated=None, comma_likely=separator == ";")
    except PairsError:
        raise PairsError(
            "nothing shows if its marks are for decimals or thousands. Leave out those for thousands."
        ) from None
    numbers = {name: read_numbers(cells, mark).tolist() for name, cells in plain.items()}
    return {
        name: [number if np.isfinite(number) else cell for number, cell in zip(numbers[name], cells, strict=True)]
        for name, cells in texts.items()
    }


def _dates(texts: list[str]) -> list[datetime.date | None]:
    if not any(texts):
        return [None] * len(texts)
    try:
        days = read_moments(text_column(texts), None, day_first=None).written.astype("datetime64[D]").tolist()
    except PairsError as fault:
        raise PairsError(f"{str(fault).partition('. ')[0]}. Write the dates as 2020-01-31.") from None
    for text, day in zip(texts, days, strict=True):
        if text and day is None:
            raise PairsError(f"{quoted(text)} is no date. Write it as 2020-01-31, or leave it empty for all dates.")
    return days
