"""A policy as heat maps over the spread, or as surfaces over both log prices."""

from copy import copy
from typing import ClassVar, Protocol

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..checks import finite_number, refusal
from ..figure import NotebookFigure
from ..types import Floats
from .problem import Problem
from .region import Region

_DEVIATIONS = 2.5


class Holdings(Protocol):
    """What the picture needs of a `Policy`."""

    method: ClassVar[str]

    def weights(self, t: float, s1: Floats, s2: Floats) -> tuple[Floats, Floats]: ...

    def hedging(self, t: float, s1: Floats, s2: Floats) -> tuple[Floats, Floats]: ...


def plot_policy(policy: Holdings, problem: Problem, t: float, over: str) -> Figure:
    if over not in ("spread", "prices"):
        raise refusal("over", over, "spread or prices")
    t = min(max(finite_number("t", t), 0.0), problem.horizon)
    _, x, y = (axis[0] for axis in Region.of(problem).box(_DEVIATIONS).lattice(problem, np.array([t]), 61))
    s1, s2 = np.exp(x), np.exp(y)
    policy = copy(policy)  # a picture's points are not the user's queries
    held, unit = ("Money", "money") if problem.in_money else ("Weight", "fraction of wealth")
    titles = [f"{held} in asset 1", f"{held} in asset 2", "Hedging demand, asset 1", "Hedging demand, asset 2"]
    surfaces = [*policy.weights(t, s1, s2), *policy.hedging(t, s1, s2)]

    figure = NotebookFigure(figsize=(10, 7.5), layout="constrained")
    figure.suptitle(
        f"Holdings at t = {t:.3g}, horizon {problem.horizon:.3g} [years] ({policy.method}; {problem.utility})"
    )
    if over == "prices":
        _draw_surfaces(figure, dict(zip(titles, surfaces, strict=True)), x, y)
    else:
        start = float(problem.spread(0.0, *problem.start)), problem.prices[1]
        _draw_maps(figure, dict(zip(titles, surfaces, strict=True)), problem.spread(t, x, y), s2, start, unit)
    return figure


def _draw_surfaces(figure: Figure, surfaces: dict[str, Floats], x: Floats, y: Floats) -> None:
    rises_together = np.cov(x.ravel(), y.ravel())[0, 1] > 0
    panels = figure.subplots(2, 2, subplot_kw={"projection": "3d"}).flatten()
    for panel, (title, values) in zip(panels, surfaces.items(), strict=True):
        panel.plot_surface(x, y, values, cmap="viridis", linewidth=0)
        panel.set(title=title, xlabel="x, first log price", ylabel="y, second log price")
        panel.locator_params(nbins=4)
        panel.view_init(elev=20, azim=-60 if rises_together else -150)  # across the narrow band of likely prices
        panel.set_box_aspect(None, zoom=0.92)


def _draw_maps(
    figure: Figure, surfaces: dict[str, Floats], spread: Floats, s2: Floats, start: tuple[float, float], unit: str
) -> None:
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flatten()
    for panel, (title, values) in zip(panels, surfaces.items(), strict=True):
        reach = float(np.abs(values).max()) or 1.0
        levels = MaxNLocator(20, symmetric=True).tick_values(-reach, reach)
        figure.colorbar(panel.contourf(spread, s2, values, levels=levels, cmap="RdBu"), ax=panel, label=unit)
        panel.plot(*start, "ko", markersize=5)
        panel.annotate("start", start, xytext=(6, 4), textcoords="offset points")
        panel.set(title=title, xlabel="Spread z", ylabel="Price of asset 2")
        panel.xaxis.set_major_locator(MaxNLocator(5))
        panel.label_outer()
