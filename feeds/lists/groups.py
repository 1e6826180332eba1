"""A file that says which group, such as a sector, each symbol is in."""

import re
import unicodedata
import warnings
from pathlib import Path
from typing import NamedTuple

from ...errors import PairsError, PairsWarning, blaming
from ...text import folded, printable, quoted
from ..parsing.column_names import looks_like_ticker, role
from ..parsing.files import check_count, read_file
from ..parsing.preamble import Rows
from ..parsing.undated import PlainTable, readings

# Each runs from the most telling word of a heading to the least.
_SYMBOL_WORDS = ("symbol", "symbols", "ticker", "tickers")
_GROUP_WORDS = (
    *(
        "sector",
        "sectors",
        "sektor",
        "secteur",
        "settore",
        "setor",
        "industry",
        "branche",
        "行业",
        "產業",
        "業種",
        "업종",
    ),
    *("group", "groups", "gruppe", "groupe", "grupo", "category", "cluster"),
)
_NO_GROUP = re.compile(r"(?i)[\W_]*|#?n[/.]a\.?|nan|null|none|unknown|unclassified|not applicable")
_ROWS_SEARCHED = 50
_COLUMNS_SEARCHED = 500
_BYTES_A_CELL = 512


class _Layout(NamedTuple):
    headed: bool
    members: list[tuple[str, str]]  # each symbol with its group
    notes: tuple[str, ...] = ()


def read_groups(path: Path) -> dict[str, list[str]]:
    """The symbols of each group. Group names that differ only in case are one group."""
    label = printable(str(path))
    with blaming(label):
        if not path.exists():
            raise PairsError("no such file. Check the name of the file of groups.")
        tables = readings(read_file(path, hashed=False)[0])
        layouts = [(layout, table) for table in tables if (layout := _layout(table)) and layout.members]
        if not layouts:
            raise PairsError("it needs lines such as XOM,oil, or else columns headed symbol and group.")
        layout, table = max(layouts, key=lambda each: (each[1].separator != " ", each[0].headed, len(each[0].members)))
        members = [(symbol, group) for symbol, group in layout.members if not _NO_GROUP.fullmatch(group)]
        if not members:
            raise PairsError(
                f"no symbol has a group: each has a mark such as {quoted(layout.members[0][1])} in place of its "
                "sector. Fill them in, or use a file that has them."
            )
    for note in (*table.notes, *layout.notes):
        warnings.warn(f"{label}: {note}.", PairsWarning, stacklevel=2)
    groups: dict[str, list[str]] = {}
    for symbol, group in members:
        groups.setdefault(unicodedata.normalize("NFKC", group).casefold(), []).append(symbol)
    return groups


def _layout(table: PlainTable) -> _Layout | None:
    rows = _without_empty_lines(
        [row for row in table.rows if not "".join(row[:1]).startswith("#") or _headed_columns(row)]
    )
    for start, row in enumerate(rows[:_ROWS_SEARCHED], 1):
        if columns := _headed_columns(row):
            return _headed_layout(row, [each for each in rows[start:] if each != row], *columns)
    if not rows or len(rows[0]) != 2:
        return None
    first, second = (set(column) - {""} for column in zip(*rows, strict=True))
    symbol = int(len(first) < len(second) and all(map(looks_like_ticker, second)) and not any(map(str.isupper, first)))
    return _Layout(False, _members(rows, symbol, 1 - symbol))


def _headed_layout(headings: list[str], rows: Rows, symbol: int, group: int) -> _Layout:
    """Where the likeliest column of groups is blank throughout, the next one serves."""
    blank = [all(_NO_GROUP.fullmatch(row[k]) for row in rows if row[symbol]) for k in range(len(headings))]
    others = ["" if blank[k] or k == symbol else heading for k, heading in enumerate(headings)]
    if not blank[group] or (other := _named(others, _GROUP_WORDS, first="group")) is None:
        return _Layout(True, _members(rows, symbol, group))
    note = f"{quoted(headings[group])} names no group, so {quoted(headings[other])} was used"
    return _Layout(True, _members(rows, symbol, other), (note,))


def _without_empty_lines(rows: Rows) -> Rows:
    """A rectangle without empty rows and columns."""
    filled = [{column: cell for column, cell in enumerate(row) if cell} for row in rows]
    columns = sorted(set().union(*filled))
    check_count(len(columns) * sum(map(bool, filled)), "cells", _BYTES_A_CELL)
    return [[row.get(column, "") for column in columns] for row in filled if row]


def _members(rows: Rows, symbol: int, group: int) -> list[tuple[str, str]]:
    members = [(row[symbol], row[group]) for row in rows if row[symbol] and row[group]]
    # Separators within the symbols show that the lines were split at the wrong sign.
    return [] if 2 * sum(bool(re.search(r"[,;\t|]", name)) for name, _ in members) >= len(members) else members


def _headed_columns(row: list[str]) -> tuple[int, int] | None:
    """The columns of the symbol and the group, if `row` is their heading."""
    symbol, group = _named(row, _SYMBOL_WORDS), _named(row, _GROUP_WORDS, first="group")
    if symbol is None:
        # RIC and CODE are tickers too, so they are headings only beside another.
        sure = group is not None and (len(row) > 2 or folded(row[group]) in map(folded, _GROUP_WORDS))
        others = [k for k, cell in enumerate(row) if sure or not looks_like_ticker(cell)]
        ranked = [(role(row[k]).rank, k) for k in others if role(row[k]).field == "symbol"]
        symbol = min(ranked)[1] if ranked else next((k for k in others if folded(row[k]) == "series"), None)
        if symbol and len(row) == 2 and looks_like_ticker(row[0]) and not sure:
            return None  # as in "PANW,Security"
    if symbol is None or symbol == group:
        return None
    if len(row) == 2 and all(row):
        return symbol, 1 - symbol
    return None if group is None else (symbol, group)


def _named(row: list[str], words: tuple[str, ...], *, first: str = "") -> int | None:
    """The column headed just `first`, or else the most plainly by the most telling of `words`."""
    # Chinese, Japanese and Korean put no spaces around a word.
    unspaced = "".join(f"|(?={word})|(?<={word})" for word in words if not word.isascii())
    headings = [
        re.findall(r"[^\W_]+", folded(re.sub(f"(?<=[a-z])(?=[A-Z]){unspaced}", " ", cell)))
        for cell in row[:_COLUMNS_SEARCHED]
    ]
    found = [
        (heading != [first], rank, len(heading), column)
        for column, heading in enumerate(headings)
        for rank, word in enumerate(words)
        if folded(word) in heading and len(heading) <= 4
    ]
    return min(found)[-1] if found else None
