"""The rows of delimited text as columns, read by Arrow."""

import contextlib
import csv
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import PairsError
from ...text import counted, quoted
from .preamble import Rows, dated_rows
from .sheet import PADDING, Cells, text_column
from .times.date_formats import is_spelled_date

LONGEST_LINE = 2**21

# Three decimals could be thousands.
_PROVES_A_POINT = re.compile(r"\d+\.(\d\d?|\d{4,})")
_NEEDS_CARE = re.compile(r'[" \r\n]')
_PLAIN = re.compile(r"(\d+(\.\d+)?)?")


def read_body(
    body: memoryview, first_rows: Rows, separator: str, width: int, *, has_quotes: bool
) -> tuple[list[Cells], tuple[str, ...]]:
    """The columns, and a note on each repair. A column of plain decimals may come as numbers; the rest are text."""

    def parse(kinds: list[pa.DataType], on_ragged: Callable[[pyarrow.csv.InvalidRow], str] | None = None) -> pa.Table:
        types = {str(k): kind for k, kind in enumerate(kinds)}
        # Threads do not count rows, and a ragged one has to be put back in its place.
        threads = on_ragged is None and len(body) > LONGEST_LINE
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            pyarrow.csv.ReadOptions(column_names=list(types), use_threads=threads, block_size=LONGEST_LINE),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes, invalid_row_handler=on_ragged),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=types, null_values=[""], strings_can_be_null=True
            ),
        )
        for cells in table.columns:
            if has_quotes and cells.type == pa.string():
                for text in cells.filter(pc.match_substring(cells, "\n")).to_pylist():
                    _check_quotes(text)
        return table

    with contextlib.suppress(pa.ArrowInvalid):
        table = parse([_kind([row[k] for row in first_rows if k < len(row)]) for k in range(width)])
        return [cells if cells.type == pa.string() else cells.to_numpy() for cells in table.columns], ()
    ragged: list[pyarrow.csv.InvalidRow] = []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "skip"

    try:
        table = parse([pa.string()] * width, set_aside)
    except pa.ArrowInvalid as failure:
        raise PairsError("its rows cannot be told apart. Look for a quotation mark that is never closed.") from failure
    if not ragged:
        return table.columns, ()
    return _with_ragged_rows(table, ragged, separator, ends_whole=body[-1:] == b"\n")


def _kind(texts: list[str]) -> pa.DataType:
    is_decimal = any(map(_PROVES_A_POINT.fullmatch, texts)) and all(map(_PLAIN.fullmatch, texts))
    return pa.float64() if is_decimal else pa.string()


def _with_ragged_rows(
    table: pa.Table, ragged: list[pyarrow.csv.InvalidRow], separator: str, *, ends_whole: bool
) -> tuple[list[Cells], tuple[str, ...]]:
    """Put rows of another width back in their places: footers, and rows saved without their last, empty cells."""
    width, total = table.num_columns, table.num_rows + len(ragged)
    for row in ragged:
        _check_quotes(row.text)
    rows = [split_line(re.sub(r"\r?\n", " ", row.text), separator) for row in ragged]
    dated = set(dated_rows([[cell.strip(PADDING) for cell in row] for row in rows]))
    if spilled := next((ragged[i].text for i in sorted(dated) if any(map(str.strip, rows[i][width:]))), None):
        raise PairsError(too_many_cells(spilled))
    notes = []
    short = {i for i in dated if len(rows[i]) < width}
    if ragged[-1].number == total and len(rows) - 1 in short and not ends_whole:
        notes.append(f"the last row, {quoted(ragged[-1].text)}, is cut short and was left out")
        short.remove(len(rows) - 1)
        rows[-1] = []
    if short:
        notes.append(f"{counted(len(short), 'row')} with too few cells, read as if the last cells were empty")
    places = np.array([row.number - 1 for row in ragged])
    order = np.argsort(np.concatenate([np.delete(np.arange(total), places), places]), kind="stable")
    extras = (text_column(row[k] if k < len(row) else "" for row in rows) for k in range(width))
    joined = (pa.chunked_array(a.chunks + b.chunks) for a, b in zip(table.columns, extras, strict=True))
    return [pc.take(column, order) for column in joined], tuple(notes)


def _check_quotes(text: str) -> None:
    if has_date(text.partition("\n")[2]):
        raise PairsError(f"the row {quoted(text)} has a quotation mark that is never closed. Remove it.")


def split_line(line: str, separator: str) -> list[str]:
    plain = line.removesuffix("\n").removesuffix("\r")
    if plain and not _NEEDS_CARE.search(plain):
        return plain.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def has_date(text: str) -> bool:
    return any(map(is_spelled_date, re.split(r"[\r\n,;\t|]", text)[:200]))


def too_many_cells(line: str) -> str:
    return (
        f"the row {quoted(line)} has more cells than the others or than the headings. "
        "If its numbers contain the separator, put them in quotes."
    )
