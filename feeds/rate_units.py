"""Whether a file writes 5% as 5, 0.05 or 500. A wrong guess is out a hundredfold, so in doubt there is none."""

import re
from typing import Literal

import numpy as np

from ..types import Floats
from .sources.extraction import PERCENT_SIGNS
from .sources.history import History

RateUnit = Literal["percent", "fraction", "bp"]
Finding = tuple[RateUnit, str] | None  # the unit, and what shows it

WHOLES: dict[RateUnit, float] = {"percent": 100, "fraction": 1, "bp": 10_000}

_WORDS: dict[RateUnit, re.Pattern[str]] = {
    "fraction": re.compile(r"(?i)fraction|(?<![a-z])decimal"),
    "bp": re.compile(r"(?i)(?<![a-z])bps?(?![a-z])|basis.?points"),
    "percent": re.compile(r"(?i)%|per.?cent|pro[zc]ent|(?<![a-z])pct(?![a-z])"),
}
# Central banks' series and Yahoo's Treasury yields.
_PUBLISHED_IN_PERCENT = re.compile(
    r"(?i)DTB\w+|DGS\w+|TB\dMS|DFF|EFFR|FEDFUNDS|SOFR(\d+DAYAVG)?|IUDSOIA|SONIA|EONIA|ESTR|SARON|\^(IRX|FVX|TNX|TYX)"
)
_HIGHEST_LIKELY_FRACTION = 0.25
_HALF_A_BASIS_POINT = 0.005  # in percent
_USUAL_DAILY_MOVE = 0.0002  # as a fraction


def named_unit(history: History) -> Finding:
    """The unit that the heading or the cells spell out."""
    if PERCENT_SIGNS in history.notes:
        return "percent", "as the file says"
    for unit, words in _WORDS.items():
        if words.search(history.columns["close"]):
            return unit, "as the file says"
    return ("fraction", "as their name says") if "fraction" in history.name.lower() else None


def interest_unit(history: History) -> Finding:
    """The unit of yearly interest rates, from their size."""
    values = history.fields["close"]
    largest = np.abs(values).max()
    if largest >= 1:
        return "percent", f"since they reach {largest:g}"
    if any(map(_PUBLISHED_IN_PERCENT.fullmatch, (history.name, history.columns["close"]))):
        return "percent", "as that series is published"
    if _WORDS["percent"].search(history.name):
        return "percent", "as their name says"
    if largest == 0 or (largest < _HALF_A_BASIS_POINT and not _has_decimals(values, 3)):
        return "fraction", f"since they stay within {largest:g}"
    if largest <= _HIGHEST_LIKELY_FRACTION and _moves_by_basis_points(history):
        return "fraction", "since they move a few whole basis points at a time"
    return None


def funding_unit(yearly: Floats) -> Finding:
    """The unit of funding rates, from their usual size. They can pass 100%, so the largest says nothing."""
    usual = usual_size(yearly)
    if 2 <= usual <= 1000:
        return "percent", f"since they are usually near {usual:.3g} a year"
    if usual == 0 or 0.03 <= usual <= 0.3:
        return "fraction", f"since they are usually near {usual:.3g} a year"
    return None


def usual_size(values: Floats) -> float:
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 0.0


def _moves_by_basis_points(history: History) -> bool:
    """A quote of 4.52% as a fraction has four decimals. Percentages near 0 that have as many move far more."""
    values, days = history.fields["close"], np.diff(history.dates) / np.timedelta64(1, "D")
    if len(values) < 2 or _has_decimals(values, 3) or not _has_decimals(values, 4):
        return False
    return bool(np.median(np.abs(np.diff(values)) / np.sqrt(days)) < _USUAL_DAILY_MOVE + 1e-9)


def _has_decimals(values: Floats, most: int) -> bool:
    return np.allclose(values, values.round(most), rtol=0, atol=1e-7)
