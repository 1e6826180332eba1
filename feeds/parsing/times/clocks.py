"""A column of times of day beside the dates."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..sheet import Cells, sample, trimmed
from .date_formats import read_clock

_DOTTED = r"^(\d\d?)[.,](\d\d?)$"
_BARE = re.compile(r"\d{4}|\d{6}|\d\d?[.,]\d\d?|\d\d?\.\d\d\.\d\d")


def clock_texts(cells: Cells) -> pa.ChunkedArray:
    """The times, with the zeros put back that they lost by being taken for numbers."""
    texts = trimmed(cells)
    if pc.all(pc.utf8_is_decimal(texts)).as_py():
        # Only the longest time shows that 500 is 00:05:00.
        digits = min(pc.max(pc.utf8_length(texts)).as_py(), 6)
        return pc.utf8_rpad(pc.utf8_lpad(texts, digits + digits % 2, "0"), 6, "0")
    if not any(re.match(_DOTTED, text) for text in sample(texts)):
        return texts
    # 5.1 was 05.10, and 5 was 05.00.
    texts = pc.replace_substring_regex(pc.replace_substring_regex(texts, r"^(\d\d?)$", r"\1.00"), _DOTTED, r"\1:\2")
    return pc.replace_substring_regex(texts, r"^(\d\d?:)(\d)$", r"\1\20")


def holds_clocks(cells: Cells) -> bool:
    texts = sample(clock_texts(cells[:200]))
    return bool(texts) and 2 * sum(read_clock(text) is not None for text in texts) >= len(texts)


def is_spelled_clock(text: str) -> bool:
    return ":" in text and read_clock(text) is not None


def count_the_hours(days: list[str], texts: list[str]) -> bool:
    """Whether bare numbers, such as 093000 or 09.30, are times: they run one way within a day, or are all midnight."""
    if set(texts) == {"000000"}:
        return True
    if len(days) != len(texts) or 2 * sum(bool(_BARE.fullmatch(text)) for text in texts) <= len(texts):
        return False
    clocks = [read_clock(text) for text in clock_texts(pa.chunked_array([texts])).to_pylist()]
    times = np.array([clock[0].total_seconds() for clock in clocks if clock])
    if len(times) < len(texts):
        return False
    steps = np.diff(times)[np.equal(days[1:], days[:-1])]
    return 2 * len(steps) >= len(times) and bool((steps > 0).all() or (steps < 0).all())
