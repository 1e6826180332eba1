"""A file that says which group, such as a sector, each symbol is in."""

import csv
import unicodedata
import warnings
from pathlib import Path

from .common.errors import PairsError, PairsWarning, blaming
from .common.text import printable
from .parsing.charsets import as_utf8
from .parsing.column_names import folded
from .parsing.files import read_file
from .parsing.preamble import Rows

_SYMBOL_HEADINGS = ("symbol", "ticker", "name", "series")
_GROUP_HEADINGS = ("group", "sector", "industry")


def read_groups(path: Path) -> dict[str, list[str]]:
    """The symbols of each group. Group names that differ only in case are one group."""
    label = printable(str(path))
    rows = _rows(path, label)
    start, symbol_column, group_column = _layout(rows, label)
    groups: dict[str, list[str]] = {}
    for row in rows[start:]:
        if row[symbol_column] and row[group_column]:
            groups.setdefault(unicodedata.normalize("NFKC", row[group_column]).casefold(), []).append(
                row[symbol_column]
            )
    return groups


def _rows(path: Path, label: str) -> Rows:
    """The cells, without empty rows and columns."""
    if not path.exists():
        raise PairsError(f"{label}: no such file. Check the name of the file of groups.")
    with blaming(label):
        content, _ = read_file(path, hashed=False)
    try:
        content, notes = as_utf8(content)
        text = content.decode()
        rows = list(csv.reader(text.splitlines(), delimiter=max(",;\t|", key=text.count), skipinitialspace=True))
    except (PairsError, csv.Error):
        raise PairsError(f"{label} is not a text table. Save `symbol,group` lines as CSV.") from None
    for note in notes:
        warnings.warn(f"{label}: {note}.", PairsWarning, stacklevel=3)
    filled = [{column: cell.strip() for column, cell in enumerate(row) if cell.strip()} for row in rows]
    columns = sorted(set().union(*filled))
    return [[row.get(column, "") for column in columns] for row in filled if row]


def _layout(rows: Rows, label: str) -> tuple[int, int, int]:
    """The first row of symbols, and the columns of the symbol and the group."""
    width = len(rows[0]) if rows else 0
    for start, row in enumerate(rows, 1):
        symbol, group = _column(row, _SYMBOL_HEADINGS), _column(row, _GROUP_HEADINGS)
        if symbol is not None and width == 2:
            return start, symbol, 1 - symbol
        if symbol is not None and group is not None:
            return start, symbol, group
    if width != 2:
        raise PairsError(f"{label} needs lines such as XOM,oil, or else columns headed symbol and group.")
    return 0, 0, 1


def _column(row: list[str], headings: tuple[str, ...]) -> int | None:
    cells = [folded(cell) for cell in row]
    return next((cells.index(heading) for heading in headings if heading in cells), None)
