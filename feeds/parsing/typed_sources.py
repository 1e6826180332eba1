"""Sources whose cells have types, as sheets: frames, Parquet and Feather files, and workbooks."""

import io
import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import PairsError, blaming
from .column_names import role
from .files import check_columns, check_count, check_size, unpacking
from .preamble import ROWS_SEARCHED, split_preamble
from .sheet import PADDING, Cells, Sheet, cell_text, text_column

# The last three come from damage to what pandas noted of its index and types.
_DAMAGE = (pa.ArrowException, OSError, ValueError, TypeError, LookupError)
_BYTES_A_CELL = 8
_BYTES_A_WORKBOOK_CELL = 32


def sheet_from_frame(frame: pd.DataFrame) -> Sheet:
    """The frame as pandas would save it: a header row for each level of the columns, and the index first."""
    check_columns(frame.shape[1])
    index = frame.index
    is_counter = isinstance(index, pd.RangeIndex) and index.name is None
    keys = [] if is_counter else [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    key_names = [_heading(key.name) for key in keys]
    if len(levels) == 1:
        header = [[*key_names, *map(_heading, levels[0])]]
    else:
        header = [[_heading(level.name)] * len(keys) + list(map(_heading, level)) for level in levels]
        header.append([*key_names, *[""] * frame.shape[1]])
    return Sheet(header, [*map(_cells, keys), *(_cells(column) for _, column in frame.items())])


def sheet_from_series(closes: pd.Series) -> Sheet:
    """A Series is a column of closes, whatever it is called."""
    parts = closes.name if isinstance(closes.name, tuple) else (closes.name,)
    names = [text for part in parts if (text := _heading(part)) and (text.isupper() or not role(text).field)]
    sheet = sheet_from_frame(closes.to_frame("close"))
    return Sheet(sheet.header, sheet.columns, name=" ".join(names))


def sheet_from_parquet(content: bytes) -> Sheet:
    return sheet_from_frame(parquet_frame(content))


def parquet_frame(content: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_columns(about.num_columns)
        check_count(about.num_rows * about.num_columns, "cells", _BYTES_A_CELL)
        check_size(sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
        return file.read().to_pandas()
    except PairsError:
        raise
    except _DAMAGE as failure:
        raise PairsError("the Parquet file is damaged or cut short. Export it again.") from failure


def is_feather(content: bytes) -> bool:
    return content.startswith((b"ARROW1", b"FEA1"))


def sheet_from_feather(content: bytes) -> Sheet:
    import pyarrow.feather

    try:
        if content.startswith(b"FEA1"):
            table = pyarrow.feather.read_table(pa.BufferReader(content))
        else:
            table = _arrow_batches(content)
        check_columns(table.num_columns)
        table.validate(full=True)
        return sheet_from_frame(table.to_pandas())
    except PairsError:
        raise
    except _DAMAGE as failure:
        raise PairsError("the Feather file is damaged or cut short. Export it again.") from failure


def _arrow_batches(content: bytes) -> pa.Table:
    """The batches are compressed, so the size is checked as each is unpacked."""
    file = pa.ipc.open_file(pa.BufferReader(content))
    check_columns(len(file.schema))
    batches, size, cells = [], 0, 0
    for k in range(file.num_record_batches):
        batches.append(batch := file.get_batch(k))
        check_count(cells := cells + batch.num_rows * batch.num_columns, "cells", _BYTES_A_CELL)
        check_size(size := size + batch.get_total_buffer_size())
    return pa.Table.from_batches(batches, file.schema)


def workbook_grids(content: bytes) -> dict[str, list[list[Any]]]:
    """The rows of each worksheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    _check_extent(content)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except CalamineError as failure:
        raise PairsError("the workbook is damaged or locked. Save it again, or save it as CSV.") from failure


def sheets_from_workbook(content: bytes) -> list[Sheet]:
    """Every worksheet that has dated rows."""
    sheets, failures = [], []
    for name, grid in workbook_grids(content).items():
        try:
            sheets.append(_sheet_from_grid(name, grid))
        except PairsError as failure:
            failures.append(failure)
    if not sheets:
        raise failures[0] if failures else PairsError("the workbook has no sheets.")
    return sheets


def _check_extent(content: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner could exhaust the memory."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return
    with unpacking(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        openings = [archive.open(name).read(4096) for name in archive.namelist() if name.startswith("xl/worksheets/")]
    for letters, rows in re.findall(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', b"".join(openings)):
        columns = sum(26**place * (letter - ord("A") + 1) for place, letter in enumerate(reversed(letters)))
        with blaming(f"a sheet reaches to cell {(letters + rows).decode()}, which may be a stray one"):
            check_count(columns * int(rows), "cells", _BYTES_A_WORKBOOK_CELL)


def _sheet_from_grid(name: str, grid: list[list[Any]]) -> Sheet:
    first_rows = [[cell_text(cell).strip(PADDING) for cell in row] for row in grid[:ROWS_SEARCHED]]
    header, start = split_preamble(first_rows)
    return Sheet(header, [text_column(map(cell_text, column)) for column in zip(*grid[start:], strict=True)], name)


def _heading(label: object) -> str:
    return "" if label is None else str(label).strip()


def _cells(values: pd.Series | pd.Index) -> Cells:
    if isinstance(values.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(values).to_timestamp()
    if values.dtype.kind == "M" and not isinstance(values.dtype, pd.ArrowDtype):
        return pd.DatetimeIndex(values, copy=True)
    if values.dtype.kind in "fiu":
        return values.to_numpy(float, na_value=np.nan, copy=True)
    if isinstance(values.dtype, pd.StringDtype):
        return pa.chunked_array(pa.table({"text": values.array})["text"].cast(pa.string()).chunks, pa.string())
    return text_column(map(cell_text, values.tolist()))
