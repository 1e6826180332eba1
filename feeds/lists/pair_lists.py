"""The pairs that a user names, in a text or in a file."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import islice, product
from pathlib import Path

from ...errors import PairsError, blaming
from ...text import printable, quoted
from ..parsing.files import read_file
from ..parsing.undated import PlainTable, readings

NamedPair = str | Sequence[str]

_FILE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".gz")
# The legs' headings are alike but for one of these marks, as in first and second, ticker_a and ticker_b.
_LEG_MARKS = (
    *(("first", "second"), ("1", "2"), ("a", "b"), ("x", "y"), ("base", "quote")),
    *(("long", "short"), ("left", "right"), ("dependent", "independent")),
)
_LEG_WORDS = ("symbol", "sym", "ticker", "leg", "asset", "stock", "security", "instrument", "market", "coin", "etf")
_LEG_HEADINGS = {
    form.format(word, first): form.format(word, second)
    for (first, second), word, form in product(_LEG_MARKS, ("", *_LEG_WORDS), ("{0}{1}", "{1}{0}"))
}
_PAIR_HEADINGS = ("pair", "pairs", "pairname")
# What joins two symbols, the surest first. A symbol may have the same mark within it, as BRK/B and BTC-USD do.
_JOINS = (r"/", r"\s+(?:vs?\.?|and|[-&\u2013])\s+|[,:|~\u2013]", r"[-_]")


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
        tables = readings(read_file(path, hashed=False)[0])
        # BTC-USD ETH-USD is two symbols, so a hyphen joins a pair only where nothing else does.
        for joined, table in product((False, True), tables):
            try:
                return _pairs_in(table, joined=joined)
            except _BadRow as fault:
                faults.append(fault)
        number, problem = max((fault.args for fault in faults), key=lambda fault: fault[0], default=(0, "it is empty"))
        raise PairsError(f"{f'row {number}, ' * bool(number)}{problem}. Give a pair on each line, as KO/PEP or KO,PEP.")


def pair_splits(pair: NamedPair) -> list[tuple[str, str]]:
    """The ways to take `pair` as two symbols. Only the table can show which of those of BRK-B-KO is meant."""
    if isinstance(pair, str):
        splits = _splits(pair)
    else:
        splits = [(str(pair[0]), str(pair[1]))] if isinstance(pair, Sequence) and len(pair) == 2 else []
    if not any(all(split) for split in splits):
        raise PairsError(f"{quoted(pair)} is not a pair. Write two symbols with a slash, as in KO/PEP.")
    return splits


def _splits(text: str) -> list[tuple[str, str]]:
    # pandas saves a pair as ('KO', 'PEP').
    bare = re.sub(r"""[][()'"]""", "", text) if text.startswith(("('", "['", '("', '["')) else text
    joins = (join for pattern in _JOINS for join in islice(re.finditer(pattern, bare), 20))
    splits = ((bare[: join.start()].strip(), bare[join.end() :].strip()) for join in joins)
    return [split for split in dict.fromkeys(splits) if all(split)]


class _BadRow(Exception):
    """The number of the row at which one way to split the file failed, and why."""


def _names_a_file(text: str) -> bool:
    return os.path.isfile(os.path.expanduser(text)) or text.endswith(_FILE_SUFFIXES)


def _pairs_in(table: PlainTable, *, joined: bool) -> list[NamedPair]:
    rows = [(number, row) for number, row in enumerate(table.rows, 1) if any(row) and not row[0].startswith("#")]
    header = next((place for place, (_, row) in enumerate(rows) if _headed_columns(row)), None)
    if columns := [] if header is None else _headed_columns(rows[header][1]):
        rows = [(number, [row[column] for column in columns if column < len(row)]) for number, row in rows[header:][1:]]
    pairs: list[NamedPair] = []
    for number, row in rows:
        cells = [cell for cell in row if cell]
        is_slashed = cells and all("/" in cell.strip("/") for cell in cells)
        if len(cells) == 2 and (columns or not all("/" in cell for cell in cells) or _share_a_stem(*cells)):
            pairs.append((cells[0], cells[1]))
        elif is_slashed or (joined and _is_joined(cells, columns)):
            pairs += cells
        else:
            raise _BadRow(number, f"{quoted(table.separator.join(row))}, is not a pair")
    if not pairs:
        raise _BadRow(0, "it names no pair")
    return pairs


def _is_joined(cells: list[str], columns: list[int]) -> bool:
    """One cell that holds a whole pair. Under no heading, a separator in it shows that the line was split wrongly."""
    if len(cells) != 1 or len(columns) > 1:
        return False
    return bool(_splits(cells[0])) and bool(columns or not re.search(r"[,;\t|]", cells[0]))


def _headed_columns(row: list[str]) -> list[int]:
    cells = ["".join(filter(str.isalnum, cell.casefold())) for cell in row]
    for first in sorted(_LEG_HEADINGS.keys() & cells, key=list(_LEG_HEADINGS).index):
        if (second := _LEG_HEADINGS[first]) in cells:
            columns = [cells.index(first), cells.index(second)]
            # A and B, 1 and 2, or ASSET_A and ASSET_B may be symbols.
            could_be_symbols = len(first) == 1 or (first[-1] in "ax" and row[columns[0]].isupper())
            if not could_be_symbols or (len(row) > 2 and row[columns[0]].islower()):
                return columns
    return [cells.index(name) for name in _PAIR_HEADINGS if name in cells][:1]


def _share_a_stem(one: str, other: str) -> bool:
    """Two classes of a share, such as BRK/A and BRK/B."""
    (stem, _, end), (other_stem, _, other_end) = one.partition("/"), other.partition("/")
    return stem == other_stem and len(stem) > 1 and len(end) == len(other_end) == 1
