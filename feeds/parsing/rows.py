"""The rows of delimited text as columns, read by Arrow."""

import contextlib
import csv
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import PairsError
from ...text import counted, quoted
from .files import MAX_COLUMNS, check_columns
from .preamble import Rows, dated_rows
from .sheet import MOST_BAD_ROWS, PADDING, Sheet, text_column
from .times.date_formats import is_spelled_date

LONGEST_LINE = 2**21
TOO_LONG = "it has a line of more than the limit of 2 MiB. Each date needs a line of its own."

# Three decimals could be thousands.
_PROVES_A_POINT = re.compile(r"\d+\.(\d\d?|\d{4,})")
_NEEDS_CARE = re.compile(r'[" \r\n]')
_PLAIN = re.compile(r"(\d+(\.\d+)?)?")


class _StrayQuoteError(PairsError):
    """A quotation mark that is never closed has taken in the rows below it."""


def read_body(body: memoryview, first_rows: Rows, separator: str, width: int, *, has_quotes: bool) -> Sheet:
    """The rows as a sheet without a header. A column of plain decimals may come as numbers; the rest are text."""
    try:
        return _read_rows(body, first_rows, separator, width, has_quotes=has_quotes)
    except _StrayQuoteError:
        lines = bytes(body).splitlines(keepends=True)
        strays = {k for k, line in enumerate(lines) if line.count(b'"') % 2 and has_date(line.decode())}
        if not 0 < len(strays) < len(lines):
            raise
    rest = b"".join(line for k, line in enumerate(lines) if k not in strays)
    sheet = _read_rows(memoryview(rest), first_rows, separator, width, has_quotes=has_quotes)
    unclosed = (_never_closed(lines[k].decode().rstrip()) for k in sorted(strays)[:MOST_BAD_ROWS])
    return replace(sheet, bad_rows=(*unclosed, *sheet.bad_rows))


def _read_rows(body: memoryview, first_rows: Rows, separator: str, width: int, *, has_quotes: bool) -> Sheet:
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
        columns = [cells if cells.type == pa.string() else cells.to_numpy() for cells in table.columns]
        return Sheet([], columns, separator=separator)
    ragged: list[pyarrow.csv.InvalidRow] = []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "skip"

    try:
        table = parse([pa.string()] * width, set_aside)
    except pa.ArrowInvalid as failure:
        if not has_quotes and max(map(len, bytes(body).splitlines())) >= LONGEST_LINE:
            raise PairsError(TOO_LONG) from failure
        raise _StrayQuoteError(
            "its rows cannot be told apart. Look for a quotation mark that is never closed."
        ) from failure
    if not ragged:
        return Sheet([], table.columns, separator=separator)
    return _with_ragged_rows(table, ragged, separator, ends_whole=body[-1:] == b"\n")


def _kind(texts: list[str]) -> pa.DataType:
    is_decimal = any(map(_PROVES_A_POINT.fullmatch, texts)) and all(map(_PLAIN.fullmatch, texts))
    return pa.float64() if is_decimal else pa.string()


def _with_ragged_rows(
    table: pa.Table, ragged: list[pyarrow.csv.InvalidRow], separator: str, *, ends_whole: bool
) -> Sheet:
    """Put rows of another width back in their places: footers, and rows saved without their last, empty cells."""
    width, total = table.num_columns, table.num_rows + len(ragged)
    for row in ragged:
        _check_quotes(row.text)
    rows = [split_line(re.sub(r"\r?\n", " ", row.text), separator) for row in ragged]
    dated = set(dated_rows([[cell.strip(PADDING) for cell in row] for row in rows]))
    short = {i for i in dated if len(rows[i]) < width}
    spilled = [i for i in sorted(dated) if any(map(str.strip, rows[i][width:]))]
    for i in spilled:
        rows[i] = []
    notes = [f"{counted(len(spilled), 'row')} with too many cells were dropped"] * (len(spilled) > MOST_BAD_ROWS)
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
    bad_rows = tuple(too_many_cells(ragged[i].text) for i in spilled[:MOST_BAD_ROWS])
    return Sheet([], [pc.take(column, order) for column in joined], "", separator, tuple(notes), bad_rows)


def _check_quotes(text: str) -> None:
    if has_date(text.partition("\n")[2]):
        raise _StrayQuoteError(_never_closed(text))


def _never_closed(row: str) -> str:
    return f"the row {quoted(row)} has a quotation mark that is never closed. Remove it."


def check_line(line: bytes) -> None:
    """Refuse too many columns before any is split off. Commas count last, as they may be decimal marks."""
    if len(line) > MAX_COLUMNS:
        bare = re.sub(rb'"[^"]*"', b"", line)
        separators = max(map(bare.count, b"\t;|")) or bare.count(b",") or len(bare.split()) - 1
        check_columns(separators + 1)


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
