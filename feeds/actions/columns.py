"""The columns of a sheet that list a series' dividends and splits."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...text import folded
from ...types import Floats
from ..parsing.column_names import cuts_of
from ..parsing.numbers import DecimalSign, read_numbers
from ..parsing.sheet import Cells, Sheet, distinct, trimmed

_HEADINGS = re.compile(
    r"(?P<dividends>(ex|cash)?(div(idend[eo]?[ns]?)?|distributions?)(amount|amt|cash|pershare)?)"
    r"|(?P<splits>(stock)?splits?(coefficient|factor|ratio)?)"
)
_ASIDE = re.compile(r"^\d\. |\(.*?\)$|[\W_]")
_RATIO = re.compile(r"(\d+(?:\.\d+)?) ?(?::|/|-?for-?) ?(\d+(?:\.\d+)?)")


class ActionColumns(NamedTuple):
    dividends: int | None = None
    splits: int | None = None


def action_columns(sheet: Sheet) -> dict[str, ActionColumns]:
    """By the symbol that a column's heading names too, or "" for none."""
    found: dict[str, dict[str, int]] = {}
    for column, headings in enumerate(zip(*sheet.header, strict=True)):
        for kind, symbols in _kinds(headings):
            for symbol in ("", *symbols):
                found.setdefault(symbol, {}).setdefault(kind, column)
    return {symbol: ActionColumns(**columns) for symbol, columns in found.items()}


def _kinds(headings: tuple[str, ...]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """The symbol is in another row of the header, or joined on, as in KO.Dividends."""
    for text in (each[:200] for each in headings):
        if kind := _kind(text):
            yield kind, headings
        elif re.search("(?i)div|split", text):
            yield from ((kind, (name,)) for own, name in cuts_of(text) if (kind := _kind(own)) and name.isupper())


def _kind(heading: str) -> str | None:
    match = _HEADINGS.fullmatch(_ASIDE.sub("", folded(heading)))
    return match.lastgroup if match else None


def read_splits(cells: Cells, mark: DecimalSign) -> Floats:
    """Numbers, or ratios such as 3:2."""
    numbers = read_numbers(cells, mark).copy()
    if isinstance(cells, pa.ChunkedArray):
        texts, rows = distinct(trimmed(cells))
        for place, text in enumerate(texts):
            if (ratio := _RATIO.fullmatch(text)) and float(ratio[2]):
                numbers[np.equal(rows, place)] = float(ratio[1]) / float(ratio[2])
    return numbers
