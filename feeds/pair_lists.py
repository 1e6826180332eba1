"""The pairs that a user names, in a text or in a file."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..errors import PairsError, blaming
from ..text import printable, quoted
from .parsing.files import read_file
from .parsing.undated import PlainTable, readings

NamedPair = str | Sequence[str]

_FILE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".gz")
_LEG_HEADINGS = (
    ("first", "second"),
    ("symbol1", "symbol2"),
    ("ticker1", "ticker2"),
    ("leg1", "leg2"),
    ("asset1", "asset2"),
    ("stock1", "stock2"),
)
_PAIR_HEADINGS = ("pair", "pairs")


def listed_pairs(pairs: str | os.PathLike[str] | Iterable[NamedPair]) -> list[NamedPair]:
    """Each pair as "KO/PEP" or ("KO", "PEP"). A text is split at its commas, and any part of it may name a file."""
    if isinstance(pairs, os.PathLike) or (isinstance(pairs, str) and _names_a_file(pairs) and "," not in pairs):
        return read_pairs(Path(pairs))
    if not isinstance(pairs, str):
        return list(pairs)
    parts = [pairs] if os.path.isfile(pairs) else pairs.split(",")
    return [pair for part in parts for pair in (read_pairs(Path(part)) if _names_a_file(part) else [part])]


def read_pairs(path: Path) -> list[NamedPair]:
    """Lines of KO/PEP or of KO,PEP, or the `pairs.csv` of a screen or a study. A line that begins with # is skipped."""
    with blaming(printable(str(path))):
        if not (path := path.expanduser()).is_file():
            raise PairsError("no such file. Check the name of the file of pairs.")
        faults = []
        for table in readings(read_file(path, hashed=False)[0]):
            try:
                return _pairs_in(table)
            except _BadRow as fault:
                faults.append(fault)
        number, problem = max((fault.args for fault in faults), key=lambda fault: fault[0], default=(0, "it is empty"))
        raise PairsError(f"{f'row {number}, ' * bool(number)}{problem}. Give a pair on each line, as KO/PEP or KO,PEP.")


class _BadRow(Exception):
    """The number of the row at which one way to split the file failed, and why."""


def _names_a_file(text: str) -> bool:
    return os.path.isfile(os.path.expanduser(text)) or text.endswith(_FILE_SUFFIXES)


def _pairs_in(table: PlainTable) -> list[NamedPair]:
    rows = [(number, row) for number, row in enumerate(table.rows, 1) if any(row) and not row[0].startswith("#")]
    header = next((place for place, (_, row) in enumerate(rows) if _headed_columns(row)), None)
    if columns := [] if header is None else _headed_columns(rows[header][1]):
        rows = [(number, [row[column] for column in columns if column < len(row)]) for number, row in rows[header:][1:]]
    pairs: list[NamedPair] = []
    for number, row in rows:
        cells = [cell for cell in row if cell]
        if len(cells) == 2 and (columns or not all("/" in cell for cell in cells) or _share_a_stem(*cells)):
            pairs.append((cells[0], cells[1]))
        elif cells and all("/" in cell.strip("/") for cell in cells):
            pairs += cells
        else:
            raise _BadRow(number, f"{quoted(table.separator.join(row))}, is not a pair")
    if not pairs:
        raise _BadRow(0, "it names no pair")
    return pairs


def _headed_columns(row: list[str]) -> list[int]:
    cells = ["".join(filter(str.isalnum, cell.casefold())) for cell in row]
    found = (names for names in (*_LEG_HEADINGS, *zip(_PAIR_HEADINGS)) if set(names) <= set(cells))
    return [cells.index(name) for name in next(found, ())]


def _share_a_stem(one: str, other: str) -> bool:
    """Two classes of a share, such as BRK/A and BRK/B."""
    (stem, _, end), (other_stem, _, other_end) = one.partition("/"), other.partition("/")
    return stem == other_stem and len(stem) > 1 and len(end) == len(other_end) == 1
