"""A table before anything is known about it: header rows, and columns of text, numbers or dates."""

import datetime
import math
import numbers
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Cells: TypeAlias = pa.ChunkedArray | NDArray[np.float64] | pd.DatetimeIndex

# Spreadsheets protect text as '600519 or ="600519".
PADDING = " \t\r\n\x1a\xa0\u3000\u200b\u200e\u200f\ufeff'\"="
# Of those that a message names.
MOST_BAD_ROWS = 10
_SAMPLE = 24


@dataclass(frozen=True)
class Sheet:
    """`header` has a row of headings, as wide as `columns`, for each line above the data. It may have none.

    `bad_rows` says what is wrong with each row that could not be split into cells, and so is in no column.
    """

    header: list[list[str]]
    columns: list[Cells]
    name: str = ""
    separator: str = ""
    notes: tuple[str, ...] = ()
    bad_rows: tuple[str, ...] = ()


def cell_text(value: object) -> str:
    """A typed cell as text that can be read only one way."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    text = repr(number).removesuffix(".0")
    # Three decimals could be taken for thousands.
    return f"{text}0" if re.search(r"\.\d{3}$", text) else text


def text_column(texts: Iterable[str]) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array([text or None for text in texts], pa.string())])


def text_at(cells: Cells, row: int) -> str:
    return cell_text(cells[row].as_py() if isinstance(cells, pa.ChunkedArray) else cells[row]).strip(PADDING)


def sample(cells: Cells) -> list[str]:
    """The first few cells that hold something."""
    if isinstance(cells, pa.ChunkedArray):
        values = (cells.drop_null() if cells[:_SAMPLE].null_count else cells)[:_SAMPLE].to_pylist()
    else:
        values = (cells[~pd.isna(cells)] if pd.isna(cells[:_SAMPLE]).any() else cells)[:_SAMPLE].tolist()
    return [text for value in values if (text := cell_text(value).strip(PADDING))]


def mostly(test: Callable[[str], object], cells: Cells) -> bool:
    texts = sample(cells)
    return bool(texts) and 2 * sum(bool(test(text)) for text in texts) >= len(texts)


def cast_all(texts: pa.ChunkedArray, kind: pa.DataType) -> NDArray[Any] | None:
    """The column as `kind`, or None if a cell is not of that kind."""
    try:
        # Arrow takes long to fail on a whole column, so the first cells are tried alone.
        texts[:_SAMPLE].cast(kind)
        return texts.cast(kind).to_numpy()
    except pa.ArrowInvalid:
        return None


def trimmed(cells: Cells) -> pa.ChunkedArray:
    """The column as text without padding, and with full-width digits and odd spaces made plain."""
    if not isinstance(cells, pa.ChunkedArray):
        cells = text_column(map(cell_text, cells.tolist()))
    if pc.all(pc.string_is_ascii(cells)).as_py() is False:
        cells = pc.utf8_normalize(cells, "NFKC")
    return pc.utf8_trim(cells, PADDING)


def distinct(texts: pa.ChunkedArray) -> tuple[list[str], NDArray[np.intp]]:
    """The distinct texts in order of appearance, and which of them each row has."""
    encoded = pc.dictionary_encode(pc.fill_null(texts, "")).combine_chunks()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
