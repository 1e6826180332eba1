"""What a chart shows, said once. `static` draws it with matplotlib and `interactive` with Plotly."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import pandas as pd

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, PALE, FAINT = "#1f2933", "#7b8794", "#cbd2d9", "#e4e7eb"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
DIVERGING = (RED, "#f7f7f7", BLUE)

Unit = Literal["number", "money", "percent"]
Style = Literal["bold", "thin", "area", "steps", "dots", "long", "short", "exit"]


@dataclass(frozen=True)
class Line:
    """`values` against their index. NaN is a gap."""

    name: str
    values: pd.Series
    colour: str = BLUE
    style: Style = "thin"


@dataclass(frozen=True)
class Band:
    name: str
    low: pd.Series
    high: pd.Series
    colour: str = BLUE


@dataclass(frozen=True)
class Shade:
    """The chart's full height, from each point that is True to the next point."""

    name: str
    where: pd.Series


@dataclass(frozen=True)
class Rules:
    """Upright lines."""

    name: str
    at: pd.Index
    colour: str = PALE


@dataclass(frozen=True)
class Heat:
    """Colour around zero, with the index upward and the columns across. Cells between labels show their number."""

    name: str
    values: pd.DataFrame


Mark = Line | Band | Shade | Rules | Heat


@dataclass(frozen=True)
class Chart:
    title: str
    marks: Sequence[Mark]
    _: KW_ONLY
    unit: Unit = "number"
    note: str = ""
    x_title: str = ""
    y_title: str = ""
    log: bool = False
    y_range: tuple[float, float] | None = None
    levels: Sequence[float] = ()  # dashed lines across
    every_bar: bool = True  # False where the points are windows, so a gap between two is no closed market
    size: Literal["small", "short", "medium", "tall"] = "short"

    @property
    def across(self) -> pd.Index:
        """The positions of the first mark, which say whether the axis holds dates, numbers or labels."""
        match self.marks[0]:
            case Line(values=series) | Band(low=series) | Shade(where=series):
                return series.index
            case Heat(values=table):
                return table.columns
            case Rules(at=positions):
                return positions


def is_labels(index: pd.Index) -> bool:
    """Whether an axis holds text, and not dates or numbers."""
    return index.dtype.kind == "O"
