"""Charts as matplotlib figures. They are made without pyplot, so they need no display and change no global state."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter

from ...figure import NotebookFigure
from ...presentation import Presentation
from ...text import printable
from .charts import DIVERGING, FAINT, GREY, INK, Band, Chart, Heat, Line, Mark, Rules, Shade, is_labels
from .thinning import thin

_INCHES = {"small": 1.5, "short": 1.75, "medium": 2.5, "tall": 3.4}
_TITLE_CHARACTERS, _CHARACTERS_ACROSS = 86, 80
_MOST_NUMBERED_CELLS = 12
_STYLES: dict[str, dict[str, Any]] = {
    "bold": {"linewidth": 1.7, "zorder": 3},
    "thin": {"linewidth": 0.9},
    "area": {"linewidth": 0.9, "zorder": 3},
    "steps": {"linewidth": 1.3, "drawstyle": "steps-post"},
    "dots": {"linestyle": "none", "marker": "o", "markersize": 3.5},
    "long": {"linestyle": "none", "marker": "^", "markersize": 4.5, "zorder": 4},
    "short": {"linestyle": "none", "marker": "v", "markersize": 4.5, "zorder": 4},
    "exit": {"linestyle": "none", "marker": "x", "markersize": 3.5, "markeredgewidth": 0.8, "zorder": 4},
}


def under_verdict(presentation: Presentation, *charts: Chart) -> NotebookFigure:
    return stacked(presentation.title, presentation.verdict, charts)


def stacked(title: str, subtitle: str, charts: Sequence[Chart]) -> NotebookFigure:
    """Charts one above another. Those over time share that axis."""
    heights = [_INCHES[chart.size] for chart in charts]
    labels = sum(0.45 for chart in charts if not isinstance(chart.across, pd.DatetimeIndex))
    figure = NotebookFigure(figsize=(10, sum(heights) + labels + 1), layout="constrained", facecolor="white")
    lines = textwrap.wrap(subtitle, 125)
    head = 0.5 + 0.19 * len(lines)
    rows = figure.add_gridspec(2, height_ratios=[head, figure.get_figheight() - head])
    banner, body = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    title = drawable(title)
    size = 13 * min(1, _TITLE_CHARACTERS / len(title))
    banner.text(0.008, 1 - 0.1 / head, title, size=size, weight="bold", color=INK, va="top")
    banner.text(0.008, 1 - 0.4 / head, "\n".join(map(drawable, lines)), size=9.5, color=INK, va="top")
    panels = body.subplots(len(charts), squeeze=False, height_ratios=heights)[:, 0]
    timelines = [
        panel for panel, chart in zip(panels, charts, strict=True) if isinstance(chart.across, pd.DatetimeIndex)
    ]
    for panel in timelines[:-1]:
        panel.sharex(timelines[-1])
        panel.tick_params(labelbottom=False)
        panel.xaxis.offsetText.set_visible(False)
    for panel, chart in zip(panels, charts, strict=True):
        _draw(panel, chart)
    return figure


def drawable(text: str) -> str:
    """`text` such that matplotlib reads no mathematics in it, with characters that the font lacks spelled out."""
    font = get_font(findfont(FontProperties()))
    return "".join(c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in printable(text)).replace("$", r"\$")


def _draw(panel: Axes, chart: Chart) -> None:
    named = [(artist, mark.name) for mark in chart.marks if (artist := _mark(panel, mark)) is not None]
    for level in chart.levels:
        panel.axhline(level, color=GREY, linewidth=0.7, linestyle=(0, (4, 3)))
    panel.set_title(drawable(chart.title), loc="left", size=10, weight="bold", color=INK)
    panel.set_xlabel(drawable(chart.x_title), size=9)
    panel.set_ylabel(drawable(chart.y_title), size=9)
    if len(named) > 1:
        panel.legend(
            [artist for artist, _ in named],
            [drawable(textwrap.shorten(name, 40, placeholder="...")) for _, name in named],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(named),
            frameon=False,
            fontsize=8.5,
            borderpad=0,
            borderaxespad=0.6,
            handlelength=1.3,
            columnspacing=1.2,
        )
    panel.spines[["top", "right", "left"]].set_visible(False)
    panel.spines["bottom"].set_color(GREY)
    panel.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=8.5, left=False)
    if not isinstance(chart.marks[0], Heat):
        panel.set_axisbelow(True)
        panel.grid(axis="y", color=FAINT)
        _scale(panel, chart)


def _scale(panel: Axes, chart: Chart) -> None:
    if isinstance(chart.across, pd.DatetimeIndex):
        locator = AutoDateLocator()
        panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        panel.margins(x=0)
    elif is_labels(chart.across) and sum(map(len, chart.across.unique())) > _CHARACTERS_ACROSS:
        panel.tick_params(axis="x", rotation=90)
    elif chart.across.dtype.kind == "i":
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    if chart.log:
        panel.set_yscale("log")
        low, high = panel.get_ylim()
        panel.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        panel.yaxis.set_minor_formatter(NullFormatter())
    if chart.y_range:
        panel.set_ylim(chart.y_range)
    if chart.unit != "number":
        scale, sign = (100, "%") if chart.unit == "percent" else (1, "")
        panel.yaxis.set_major_formatter(lambda value, _: Formatter.fix_minus(f"{round(scale * value, 8):z,.14g}{sign}"))


def _mark(panel: Axes, mark: Mark) -> Any:
    """Draw a mark, and return what stands for it in the legend."""
    full_height = panel.get_xaxis_transform()
    match mark:
        case Line():
            (values,) = thin(mark.values)
            if mark.style == "area":
                panel.fill_between(_plain(values.index), values, color=mark.colour, alpha=0.18, linewidth=0)
            return panel.plot(_plain(values.index), values, color=mark.colour, **_STYLES[mark.style])[0]
        case Band():
            low, high = thin(mark.low, mark.high)
            return panel.fill_between(_plain(low.index), low, high, color=mark.colour, alpha=0.2, linewidth=0)
        case Shade():
            (where,) = thin(mark.where.astype(float))
            style: dict[str, Any] = {"color": GREY, "alpha": 0.13, "linewidth": 0}
            return panel.fill_between(_plain(where.index), where, step="post", transform=full_height, **style)
        case Rules():
            return panel.vlines(_plain(mark.at), 0, 1, mark.colour, transform=full_height, linewidth=0.6, zorder=0.5)
        case Heat():
            return _heat(panel, mark)


def _heat(panel: Axes, mark: Heat) -> None:
    table = mark.values
    colours = LinearSegmentedColormap.from_list("diverging", DIVERGING)
    image = panel.imshow(table.to_numpy(float), cmap=colours, norm=CenteredNorm(), aspect="auto", origin="lower")
    panel.set_xticks(range(table.shape[1]), _plain(table.columns))
    panel.set_yticks(range(table.shape[0]), _plain(table.index))
    for (row, column), value in np.ndenumerate(table.to_numpy(float)):
        if np.isfinite(value) and max(table.shape) <= _MOST_NUMBERED_CELLS:
            colour = "white" if abs(value) > 0.7 * image.get_clim()[1] else INK
            panel.text(column, row, f"{value:.2f}", ha="center", va="center", size=8.5, color=colour)
    if max(table.shape) > _MOST_NUMBERED_CELLS:
        panel.figure.colorbar(image, cax=panel.inset_axes((1.01, 0, 0.015, 1)))


def _plain(index: pd.Index) -> np.ndarray:
    return np.array([drawable(label) for label in index]) if is_labels(index) else index.to_numpy()
