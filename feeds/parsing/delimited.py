"""Delimited text as a sheet: the separator is found from the first lines, and Arrow reads the rest."""

import io
import re
from dataclasses import replace

import numpy as np

from ...errors import PairsError
from .column_names import role
from .files import check_columns
from .numbers import looks_numeric
from .preamble import ROWS_SEARCHED, Rows, dated_rows, split_preamble
from .rows import LONGEST_LINE, TOO_LONG, check_line, has_date, read_body, split_line, too_many_cells
from .sheet import PADDING, Sheet
from .times.clocks import count_the_hours, is_spelled_clock
from .times.date_formats import is_spelled_date

_SEPARATORS = "\t;,|"
_ROWS_FOR_SEPARATOR = 40


def sheet_from_text(content: bytes) -> Sheet:
    """`content` is as `as_utf8` leaves it."""
    _refuse_other_formats(content[:200].lstrip().lower())
    content, separator = _with_separator(content)
    lines = _first_lines(content)
    rows = _cells(lines, separator)
    check_columns(max(map(len, rows), default=0))
    header, start = split_preamble(rows)
    width = max(len(rows[start]), _commonest_length(rows[start:]))
    header, width = _fit_header(header, rows[start : start + _ROWS_FOR_SEPARATOR], width)
    body = memoryview(content)[sum(map(len, lines[:start])) :]
    return replace(read_body(body, rows[start:], separator, width, has_quotes=b'"' in content), header=header)


def _refuse_other_formats(opening: bytes) -> None:
    if opening.startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
        raise PairsError("it is a web page, not a table. Download the prices again, or save them as CSV.")
    if opening.startswith(b"version https://git-lfs"):
        raise PairsError("it is a Git LFS pointer, not the prices. Fetch them with: git lfs pull")


def _first_lines(content: bytes) -> list[bytes]:
    stream = io.BytesIO(content)
    lines: list[bytes] = []
    while len(lines) < ROWS_SEARCHED and (line := stream.readline(LONGEST_LINE)):
        if len(line) == LONGEST_LINE:
            check_line(line + stream.readline())
            raise PairsError(TOO_LONG)
        check_line(line)
        lines.append(line)
    return _joined_within_quotes(lines)


def _joined_within_quotes(lines: list[bytes]) -> list[bytes]:
    """A quoted heading can run over several lines. A stray quotation mark is never closed, or takes in dates."""
    unpaired = [i for i, line in enumerate(lines) if line.count(b'"') % 2]
    for first, last in reversed(list(zip(unpaired[::2], unpaired[1::2], strict=False))):
        if not any(has_date(line.decode()) for line in lines[first + 1 : last + 1]):
            lines[first : last + 1] = [b"".join(lines[first : last + 1])]
    return lines


def _cells(lines: list[bytes], separator: str) -> Rows:
    return [[cell.strip(PADDING) for cell in split_line(line.decode(), separator)] for line in lines]


def _with_separator(content: bytes) -> tuple[bytes, str]:
    """The separator, and the text tidied so that Arrow splits it as the first lines were split."""
    lines = _first_lines(content)
    head = b"".join(lines)
    if _is_quoted_whole(lines):
        content = re.sub(rb'(?m)^"(.*)"\r?$', rb"\1", content).replace(b'""', b'"')
        head = b"".join(lines := _first_lines(content))
    marks = [mark for mark in _SEPARATORS if mark.encode() in head]
    if len(marks) == 1 and b" " not in head:
        return content, marks[0]
    scores = {mark: _score(_cells(lines, mark)) for mark in marks}
    separator = max(scores, key=scores.__getitem__, default=",")
    if not scores.get(separator, (0,))[0]:
        for gap in (rb" {2,}", rb" +"):
            if _score(_cells(_first_lines(_tabbed(head, gap)), "\t"))[0]:
                return _tabbed(content, gap), "\t"
    if separator.encode() + b' "' in head:
        content = content.replace(separator.encode() + b' "', separator.encode() + b'"')
    return content, separator


def _is_quoted_whole(lines: list[bytes]) -> bool:
    """A spreadsheet that put each line in one cell saves it so."""
    rows = [row for row in _cells(lines[-3:], ",") if row]
    quoted_lines = all(line.startswith(b'"') and line.rstrip().endswith(b'"') for line in lines[-3:] if line.strip())
    return quoted_lines and all(len(row) == 1 for row in rows) and not re.search(rb'[^"]"[;\t|]', b"".join(lines[-3:]))


def _tabbed(content: bytes, gap: bytes) -> bytes:
    return re.sub(gap, b"\t", re.sub(rb"(?m)^ +", b"", content))


def _score(rows: Rows) -> tuple[int, int]:
    """How many rows this split leaves with a date and a number, and how many headings it lays bare."""
    priced = sum(
        sum(map(looks_numeric, rows[i][:200])) + any(map(is_spelled_date, rows[i][:4])) > 1 for i in dated_rows(rows)
    )
    return priced, sum(
        bool(role(cell).field) for row in rows[:_ROWS_FOR_SEPARATOR] for cell in row[:20] if cell[:1].isalpha()
    )


def _commonest_length(rows: Rows) -> int:
    return int(np.bincount([len(row) for row in rows if any(row)]).argmax())


def _has_unheaded_times(headings: list[str], rows: Rows) -> bool:
    at = next((k for k, cell in enumerate(headings) if role(cell).field == "date"), len(rows[0]))
    days, times = ([row[k] for row in rows if len(row) > at + 1] for k in (at, at + 1))
    return bool(times) and (is_spelled_clock(times[0]) or count_the_hours(days, times))


def _fit_header(header: Rows, rows: Rows, width: int) -> tuple[Rows, int]:
    """The header rows padded to one width, and that width."""
    first = rows[0]
    if header and len(header[-1]) > width == sum(map(bool, header[-1])) and header[-1][0]:
        # Extra tabs that line the headings up for the eye.
        header = [list(filter(None, header[-1]))]
    named = max((len(row) for row in header), default=0)
    filled = max(k + 1 for k, cell in enumerate(first) if cell)
    has_headings = any(sum(map(bool, row)) > 1 and any(role(cell).field for cell in row[:200]) for row in header)
    if has_headings and named + 1 == filled and _has_unheaded_times(header[-1], rows):
        named += 1
    elif (has_headings and named < filled) or (named > 1 and named + 1 == filled):
        dates_at = next((k for k, cell in enumerate(header[-1]) if role(cell).field == "date"), None)
        # R and pandas can leave out the heading of the row labels.
        shifted = is_spelled_date(first[0 if dates_at is None else dates_at + 1])
        could_be_decimals = dates_at is None and all(cell.isdecimal() for cell in first[1:filled])
        if named + 1 != filled or not shifted or could_be_decimals:
            raise PairsError(too_many_cells(" ".join(first)))
        header, named = [["", *row] for row in header], named + 1
    width = named if has_headings and named >= width else max(width, named)
    return [row + [""] * (width - len(row)) for row in header], width
