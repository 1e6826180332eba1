"""Charts as Plotly's JSON. It is written directly, since Plotly's own classes take far longer than the backtest."""

import math
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ...text import printable
from .charts import DIVERGING, FAINT, GREY, INK, Band, Chart, Heat, Line, Mark, Rules, Shade, Unit, is_labels
from .thinning import MOST_POINTS, thin

Json = dict[str, Any]

_SHORTEST_CLOSURE = pd.Timedelta(hours=2)
# Plotly slows with each, and more than these are too narrow to matter.
_MOST_CLOSURES = 70
_MOST_FOR_FINE_TICKS = 100
_HOVER = {"number": ",.4~g", "money": ",.0f", "percent": ",.2%"}
_TICKS = {"number": "", "money": ",~r", "percent": ",~%"}
_STYLES: dict[str, Json] = {
    "bold": {"width": 2.2},
    "thin": {"width": 1.2},
    "area": {"width": 1.4},
    "steps": {"width": 1.6, "shape": "hv"},
}
_MARKERS = {"dots": "circle", "long": "triangle-up", "short": "triangle-down", "exit": "x-thin-open"}


def plotly_figure(chart: Chart) -> Json:
    most = MOST_POINTS if chart.every_bar else MOST_POINTS // 8
    traces: list[Json] = [
        {**_trace(mark, chart.unit, most), "legendrank": rank} for rank, mark in enumerate(chart.marks)
    ]
    traces.sort(key=lambda trace: ("marker" in trace, trace.get("line", {}).get("width", 0)))  # the last is on top
    return {"data": traces, "layout": _layout(chart)}


def _layout(chart: Chart) -> Json:
    first = chart.marks[0]
    over_time, heat = isinstance(chart.across, pd.DatetimeIndex), isinstance(first, Heat)
    axis = {"automargin": True, "gridcolor": FAINT, "zeroline": False, "ticklabelstandoff": 4}
    xaxis = {**axis, "showgrid": False, "showline": True, "linecolor": GREY, "ticks": "outside", "tickcolor": GREY}
    yaxis = {**axis, "tickformat": "" if heat else _TICKS[chart.unit], "type": "log" if chart.log else "linear"}
    if over_time:
        xaxis |= {"type": "date", "rangebreaks": _closures(chart)}
        if any(isinstance(mark, Line) and mark.style == "exit" for mark in chart.marks):
            start, end = _positions(chart.across[[0, -1]])  # markers would pad this axis alone
            xaxis["autorangeoptions"] = {"clipmin": start, "clipmax": end}
    elif is_labels(chart.across):
        xaxis["type"] = "category"
    if isinstance(first, Heat) and is_labels(first.values.index):
        yaxis |= {"type": "category", "dtick": 1, "showgrid": False, "tickfont": {"size": 11}}
    if chart.log:
        yaxis |= {"nticks": 4, "exponentformat": "power"}  # with more, it labels 1 to 9 in each decade
        if chart.unit == "money" and _ratio_of_extremes(chart) < _MOST_FOR_FINE_TICKS:
            yaxis["dtick"] = "D2"  # 1, 2 and 5, where it would label every digit, and the labels would touch
    if chart.y_range:
        yaxis["range"] = list(chart.y_range)
    dashed = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": GREY, "width": 1, "dash": "dot"}}
    return {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 48 if chart.size == "small" else 70, "r": 10, "t": 8, "b": 28},
        "hovermode": "x unified" if over_time and not heat else "closest",
        "hoverlabel": {"namelength": -1},
        "showlegend": chart.size != "small" and not heat and first.name != chart.title,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": xaxis | {"title": {"text": _text(chart.x_title)}},
        "yaxis": yaxis | {"title": {"text": _text(chart.y_title), "standoff": 6}},
        # Shades and rules span the full height on an axis of their own.
        "yaxis2": {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
        "shapes": [{**dashed, "y0": level, "y1": level} for level in chart.levels],
    }


def _ratio_of_extremes(chart: Chart) -> float:
    values = pd.concat([mark.values for mark in chart.marks if isinstance(mark, Line)])
    return float(values.max() / values.min())


def _closures(chart: Chart) -> list[Json]:
    """Nights and weekends, which would take most of the width from intraday bars."""
    dates = max((mark.values.index for mark in chart.marks if isinstance(mark, Line)), key=len, default=pd.Index([]))
    if not chart.every_bar or len(dates) < 3:
        return []
    steps = dates[1:] - dates[:-1]
    gaps = np.flatnonzero(steps > 4 * (usual := steps.median()) + _SHORTEST_CLOSURE)
    if usual >= _SHORTEST_CLOSURE or len(gaps) > _MOST_CLOSURES:
        return []
    return [{"bounds": _positions(pd.DatetimeIndex([dates[gap] + usual, dates[gap + 1]]))} for gap in gaps]


def _trace(mark: Mark, unit: Unit, most: int) -> Json:
    trace: Json = {"type": "scatter", "mode": "lines", "name": _text(mark.name), "yhoverformat": _HOVER[unit]}
    backdrop = {**trace, "yaxis": "y2", "hoverinfo": "skip"}
    match mark:
        case Line():
            trace |= _points(*thin(mark.values, most=most)) | {
                "line": {"color": mark.colour, **_STYLES.get(mark.style, {})}
            }
            if mark.style == "area":
                trace |= {"fill": "tozeroy", "fillcolor": _faded(mark.colour, 0.18)}
            if mark.style in _MARKERS or mark.values.index.nunique() == 1:
                trace |= {
                    "mode": "markers",
                    "marker": {
                        "color": mark.colour,
                        "size": 5 if mark.style == "dots" and len(mark.values) >= 20 else 8,
                        "symbol": _MARKERS.get(mark.style, "circle"),
                    },
                }
            return trace
        case Band():
            outline = _outline(*thin(mark.low, mark.high, most=most))
            fill = {"fill": "toself", "fillcolor": _faded(mark.colour, 0.2), "line": {"width": 0}}
            return trace | _points(outline) | fill | {"hoverinfo": "skip"}
        case Shade():
            fill = {"fill": "tozeroy", "fillcolor": _faded(GREY, 0.13), "line": {"width": 0, "shape": "hv"}}
            return backdrop | _points(*thin(_changes(mark.where).astype(float), most=most)) | fill
        case Rules():
            strokes = pd.Series(np.tile([0, 1, np.nan], len(mark.at)), mark.at.repeat(3))
            return backdrop | _points(strokes) | {"line": {"color": mark.colour, "width": 0.8}}
        case Heat():
            return _heat(mark, unit)


def _heat(mark: Heat, unit: Unit) -> Json:
    table = mark.values
    return {
        "type": "heatmap",
        "name": _text(mark.name),
        "x": _positions(table.columns),
        "y": _positions(table.index),
        "z": [_numbers(row, digits=4) for row in table.to_numpy()],
        "zmid": 0,
        "texttemplate": "%{z:.2f}" if is_labels(table.columns) else "",
        "hoverongaps": False,
        "zhoverformat": _HOVER[unit],
        "colorscale": [[position / 2, colour] for position, colour in enumerate(DIVERGING)],
        "colorbar": {"thickness": 10, "outlinewidth": 0, "xpad": 4, "tickformat": _TICKS[unit]},
        "hovertemplate": "%{x}, %{y}<br>%{fullData.name}: %{z}<extra></extra>",
    }


def _outline(low: pd.Series, high: pd.Series) -> pd.Series:
    """A closed shape for each unbroken stretch of a band, with a gap after it."""
    known = np.concatenate([[False], low.notna() & high.notna(), [False]])
    stretches = np.flatnonzero(np.diff(known)).reshape(-1, 2)
    parts = [part for a, b in stretches for part in (low.iloc[a:b], high.iloc[a:b][::-1], low.iloc[a : a + 1] * np.nan)]
    return pd.concat(parts) if parts else low.iloc[:0]


def _changes(flags: pd.Series) -> pd.Series:
    return flags[flags.ne(flags.shift()) | (flags.index == flags.index[-1])]


def _points(series: pd.Series) -> Json:
    return {"x": _positions(series.index), "y": _numbers(series.to_numpy(float))}


def _positions(index: pd.Index) -> list[Any]:
    if isinstance(index, pd.DatetimeIndex):
        # As text, because Plotly would shift a number into the reader's time zone.
        return np.datetime_as_string(index.to_numpy(), unit="auto").tolist()
    return [_text(label) for label in index] if is_labels(index) else _numbers(index.to_numpy(float))


def _numbers(values: np.ndarray, digits: int = 7) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values.tolist()]


def _text(text: str) -> str:
    """Plotly obeys tags such as <a> in its labels."""
    return escape(printable(text), quote=False)


def _faded(colour: str, opacity: float) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)
