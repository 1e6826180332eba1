# ruff: noqa: RUF001
"""Columns of numbers, with the decimal mark decided from the whole file."""

import re
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...errors import PairsError
from ...text import quoted
from .sheet import Cells, cast_all, sample, trimmed

DecimalSign = Literal[".", ","]

_CURRENCY = r"(?:[A-Z]{0,3}\p{Sc}|[A-Z]{3}|GBp|Rs\.?|Rp|RM|R|kr\.?|Fr\.?|Ft|TL|zł|Kč|руб\.?|р\.|p|元|円|원)"
_AFFIXES = rf"^([+-]?)\s*{_CURRENCY}\s*|\s*{_CURRENCY}$"
# D stands for the decimal mark and G for a mark between groups of digits, which in India are pairs.
_NUMERAL = r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:G\d{2,3})*G\d{3})(?:D\d*)?|D\d+)(?:[eE][+-]?\d+)?$"
_NUMERALS = {
    mark: _NUMERAL.replace("D", f"[{mark}]").replace("G", f"[{other} '’]") for mark, other in [(".", ","), (",", ".")]
}
_MISSING_MARKS = pa.array(["null", "NA", "N/A", "#N/A", ".", "-", "None"])
# Anything without a digit is a missing value, and so are these.
_NOT_A_PRICE = r"(?i)^[^\d]*$|^#|^err:|dividend|split"
_SKIM = 200
_CLEAR_LEAD = 5
_LARGEST = 1e60


def looks_numeric(text: str) -> bool:
    return re.fullmatch(r"[^\d]{0,5}\d[\d.,'’\s]*([eE][+-]?\d+)?[^\d]{0,5}", text) is not None


def decide_mark(
    prices: list[pa.ChunkedArray], others: list[pa.ChunkedArray], *, stated: DecimalSign | None, comma_likely: bool
) -> DecimalSign:
    """The decimal mark. The prices speak first, then the user, then the file's other numbers.

    1.234 is taken for a fraction unless `comma_likely`, or unless it stands among bare hundreds. 1,234 never is.
    """
    if mark := _proven([cells[:_SKIM] for cells in prices]) or _proven(prices) or stated:
        return mark
    marked = [text for cells in prices for text in _matches(cells, r"\d[.,]\d{3}")[:1].to_pylist()]
    if not marked:
        return "."
    if mark := _proven([cells for cells in others if any(map(looks_numeric, sample(cells)))]):
        return mark
    if comma_likely or any("," in text for text in marked) or any(map(_crosses_a_thousand, prices)):
        raise PairsError(
            f"the numbers are ambiguous: nothing shows whether the mark in {quoted(marked[0])} is for decimals or "
            "thousands. Pass --decimal point or --decimal comma (decimal= in Python)."
        )
    return "."


def read_numbers(cells: Cells, mark: DecimalSign, *, percent: bool = False) -> NDArray[np.float64]:
    """The numbers, with NaN where one is missing and infinity where a cell has digits but is not a number."""
    numbers = _as_floats(cells, mark, percent=percent)
    # No price is this large or this small, and the ratio of two such would overflow.
    if len(numbers) and not (np.fmin.reduce(numbers) > 1 / _LARGEST and np.fmax.reduce(numbers) < _LARGEST):
        absurd = (np.abs(numbers) > _LARGEST) | ((np.abs(numbers) < 1 / _LARGEST) & (numbers != 0))
        return np.where(absurd, np.inf, numbers) if absurd.any() else numbers
    return numbers


def _as_floats(cells: Cells, mark: DecimalSign, *, percent: bool) -> NDArray[np.float64]:
    if isinstance(cells, np.ndarray):
        return cells
    if isinstance(cells, pd.DatetimeIndex):
        return np.full(len(cells), np.inf)
    plain = _read_plain(cells, mark)
    if plain is not None:
        return plain
    texts = _bare(cells, "%" if percent else "")
    numerals = pc.if_else(pc.match_substring_regex(texts, _NUMERALS[mark]), texts, None)
    digits = pc.replace_substring(pc.replace_substring_regex(numerals, rf"[^\d{mark}eE-]", ""), ",", ".")
    values = pc.cast(digits, pa.float64()).to_numpy()
    missing = pc.and_not(
        pc.match_substring_regex(texts, _NOT_A_PRICE), pc.match_substring_regex(texts, r"(?i)^[+-]?(inf|infinity|∞)$")
    )
    return np.where(np.isnan(values) & ~pc.fill_null(missing, True).to_numpy(), np.inf, values)


def _read_plain(texts: pa.ChunkedArray, mark: DecimalSign) -> NDArray[np.float64] | None:
    """The quick way, for numbers without signs of currency or thousands."""
    if mark == ",":
        if pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        texts = pc.replace_substring(texts, ",", ".")
    if (numbers := cast_all(texts, pa.float64())) is not None:
        return numbers
    is_missing = pc.is_in(texts, _MISSING_MARKS)
    return _read_plain(pc.if_else(is_missing, None, texts), ".") if pc.any(is_missing).as_py() else None


def _bare(cells: pa.ChunkedArray, suffixes: str) -> pa.ChunkedArray:
    """The text without currency signs or `suffixes`, and with every kind of minus as a hyphen."""
    texts = pc.replace_substring_regex(trimmed(cells), r"^[−–]|^\((.*)\)$", r"-\1")
    return pc.utf8_rtrim(pc.replace_substring_regex(texts, _AFFIXES, r"\1"), suffixes + " ")


def _matches(texts: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return texts.filter(pc.match_substring_regex(texts, pattern))


def _proven(columns: list[pa.ChunkedArray]) -> DecimalSign | None:
    """The mark that reads more of the numbers, from the first columns that show it by more than a typing error."""
    lead = 0
    for cells in columns:
        texts = _bare(_matches(cells, "[.,．，]"), "%KMBkmb")
        with_point, with_comma = (pc.match_substring_regex(texts, numeral) for numeral in _NUMERALS.values())
        lead += (pc.sum(with_point).as_py() or 0) - (pc.sum(with_comma).as_py() or 0)
        if abs(lead) >= _CLEAR_LEAD:
            break
    return "." if lead > 0 else "," if lead < 0 else None


def _crosses_a_thousand(texts: pa.ChunkedArray) -> bool:
    return bool(len(_matches(texts, r"^\d{3}$")) and len(_matches(texts, r"^\d\.\d{3}$")))
