"""A page as sections of charts, tables and text, and its rendering as one HTML file that needs no network."""

import base64
import functools
import gzip
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from ...presentation import Presentation, Table
from ...text import printable
from .charts import Chart
from .interactive import plotly_figure

# Longer tables and lists are cut, and say so.
MOST_ROWS = 300
_BEFORE_DATES = re.compile(r", (?=\d{4}-\d\d-\d\d to )")


class SmallMultiples(NamedTuple):
    """Small charts side by side."""

    charts: Sequence[Chart]


class ChartSelector(NamedTuple):
    """One chart at a time, picked from a list. The last is shown first."""

    label: str
    charts: Mapping[str, Chart]


class Listing(NamedTuple):
    """A table whose first `text_columns` are words, and whose others are figures."""

    title: str
    table: Table
    text_columns: int = 1


class Headline(NamedTuple):
    """A table whose first row stands out."""

    table: Table


class Facts(NamedTuple):
    rows: Sequence[tuple[str, str]]


class Calendar(NamedTuple):
    """Returns of twelve months, coloured by size, and then of whole years. NaN is an empty cell."""

    returns: pd.DataFrame

    @property
    def strongest(self) -> float:
        """The return that gets the full colour. One wild month would leave all the others white."""
        sizes = self.returns.iloc[:, :12].abs().to_numpy()
        return float(np.quantile(sizes[sizes > 0], 0.95)) if (sizes > 0).any() else 1.0


class Items(NamedTuple):
    title: str
    texts: Sequence[str]
    warning: bool = False


class Code(NamedTuple):
    title: str
    text: str


class Folded(NamedTuple):
    """Out of sight until the reader opens it."""

    title: str
    blocks: Sequence["Block"]


Block = str | Chart | SmallMultiples | ChartSelector | Listing | Headline | Facts | Calendar | Items | Code | Folded


class KeyFigure(NamedTuple):
    name: str
    value: str
    remark: str


class Opening(NamedTuple):
    """The top of an account's page."""

    figures: Sequence[KeyFigure]
    chart: Chart


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]
    kicker: str = ""  # a line above the title


def render(
    kind: str,
    presentation: Presentation,
    sections: Sequence[Section],
    opening: Opening | None = None,
    *,
    alarm: bool = False,
) -> str:
    """The page of a `kind` of run. Its verdict is in red if `alarm`, and its tables and facts are the first section."""
    facts = [fact for fact in presentation.facts if fact[0] != "Data"]
    statistics = Section("Statistics", [*map(Headline, presentation.tables), Facts(facts)])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"plotly": plotly_figure, "text": printable, "kind": _kind, "both_ends": _both_ends}
    return environment.get_template("page.html").render(
        kind=kind,
        head=presentation,
        headings=_BEFORE_DATES.split(presentation.title, maxsplit=1),
        sections=[statistics, *sections],
        opening=opening,
        alarm=alarm,
        most_rows=MOST_ROWS,
        plotly_js=_packed_plotly(),
    )


@functools.cache
def _packed_plotly() -> str:
    """The browser unpacks it. As plain text it would take half of the 10 MB that a page may have."""
    script = get_plotlyjs().encode()
    return base64.b64encode(gzip.compress(script, compresslevel=6, mtime=0)).decode()


def _both_ends(rows: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    """A long ranking loses its middle. Losing its tail would hide the losses."""
    if len(rows) <= MOST_ROWS:
        return rows
    return [*rows[: MOST_ROWS // 2], ["…"] * len(rows[0]), *rows[-MOST_ROWS // 2 :]]


def _kind(block: Any) -> str:
    return type(block).__name__
