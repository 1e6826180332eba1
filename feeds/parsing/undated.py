"""A small table without dates, such as a list of holdings, from any kind of file that holds prices."""

import json
import os
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...errors import PairsError
from .charsets import as_utf8
from .files import is_workbook, read_file
from .preamble import Rows
from .rows import check_line, split_line
from .sheet import PADDING, cell_text
from .typed_sources import parquet_frame, workbook_grids

BLANK = re.compile(r"(?i)[-–—]?|nan|nat|<na>|#?n/a|null|none")  # noqa: RUF001

_SEPARATORS = "\t;,|"
_MOST_BYTES = 2**24


class PlainTable(NamedTuple):
    """Text without its padding. Empty rows are kept, so that a message can number a row as an editor does."""

    rows: Rows
    separator: str = ""
    notes: tuple[str, ...] = ()
    sheet: str = ""


def tables_in(file: str | os.PathLike[str], subject: str) -> list[PlainTable]:
    """The `readings` of a file with headings, which may also be JSON or Feather."""
    if not (path := Path(file).expanduser()).exists():
        raise PairsError(f"no such file. Check the name of the file of {subject}.")
    content = read_file(path, hashed=False)[0]
    if content.startswith(b"ARROW1"):
        from pyarrow import BufferReader, feather

        return [frame_table(feather.read_feather(BufferReader(content)))]
    if content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"[", b"{")):
        try:
            return [frame_table(pd.DataFrame(json.loads(content)))]
        except (ValueError, TypeError, RecursionError):
            pass  # a title in brackets
    return readings(content)


def readings(content: bytes) -> list[PlainTable]:
    """Each sheet of a workbook, or each way to split a text. The caller knows which of them makes sense."""
    if len(content) > _MOST_BYTES:
        raise PairsError(f"it holds more than the limit of {_MOST_BYTES >> 20} MiB for such a list. Check the file.")
    if is_workbook(content):
        return [PlainTable(_tidy(grid), sheet=name) for name, grid in workbook_grids(content).items()]
    if content.startswith(b"PAR1"):
        return [frame_table(parquet_frame(content))]
    try:
        content, notes = as_utf8(content)
    except PairsError:
        raise PairsError("it is not text, a workbook or Parquet. Save it as CSV.") from None
    for line in content.splitlines():
        check_line(line)
    return [PlainTable(_tidy(grid), separator, notes) for grid, separator in _splits(content.decode())]


def frame_table(frame: pd.DataFrame) -> PlainTable:
    """The frame as pandas would save it, less an index that only counts the rows."""
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=frame.index.name or "symbol", allow_duplicates=True)
    return PlainTable(_tidy([list(frame.columns), *frame.astype(object).to_numpy().tolist()]))


def _splits(text: str) -> Iterator[tuple[Rows, str]]:
    lines = text.splitlines()
    # A spreadsheet that put each line in one cell saves it in quotes.
    unquoted = [re.sub(r'^"(.*)"$', r"\1", line.strip()).replace('""', '"') for line in lines]
    for each in (lines, unquoted):
        for separator in filter(text.__contains__, _SEPARATORS):
            yield _rows(each, separator), separator
    for gap in (r"\s{2,}", r"\s+"):
        yield [re.split(gap, line.strip()) for line in lines], " "


def _rows(lines: list[str], separator: str) -> Rows:
    """Line by line, so that a stray quotation mark cannot swallow the rows below it. But a quoted cell may run on."""
    rows = [split_line(line, separator) for line in lines]
    unpaired = [k for k, line in enumerate(lines) if line.count('"') % 2]
    widths = {len(row) for row, line in zip(rows, lines, strict=True) if line.count('"') % 2 == 0}
    cell = rf' *"(?:[^"]|"")*" *|[^"{separator}]*'
    whole_row = re.compile(rf"(?>{cell})(?:[{separator}](?>{cell}))*")
    taken = -1
    for first, last in pairwise(unpaired):
        if first > taken and whole_row.fullmatch(joined := " ".join(lines[first : last + 1])):
            row = split_line(joined, separator)
            if len(row) in widths or not widths:
                rows[first : last + 1] = [row, *[[]] * (last - first)]
                taken = last
    return rows


def _tidy(grid: list[list[Any]]) -> Rows:
    return [[cell_text(cell).strip(PADDING) for cell in row] for row in grid]
