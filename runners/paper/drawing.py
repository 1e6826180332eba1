"""The counterparts of the paper's Figures 4.1 to 4.12, by their numbers."""

from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...strategies.accounting.account import Account
from ..report.account_charts import ruin_marks, value_chart, weights_chart
from ..report.charts import BLUE, PINK, Chart, Line
from ..report.static import stacked
from .market_summary import RUNS
from .markets import PeriodResult
from .numerical import Surfaces

SURFACES = {
    "pi1": ("4.1", r"$\pi_1$, the fraction of wealth in the first asset"),
    "pi2": ("4.2", r"$\pi_2$, the fraction of wealth in the second asset"),
    "phi": ("4.3", r"$\phi$, the transformed value function"),
}
_DRAWN = ("published", "estimated", "estimated_cautious")


def surface_figures(surfaces: Surfaces) -> dict[str, Figure]:
    figures = {}
    for name, (number, meaning) in SURFACES.items():
        figure = figures[number] = Figure(figsize=(8, 6.2), facecolor="white")
        figure.suptitle(f"Figure {number}: {meaning}\nCEV volatility, at t = 0 with one year to go")
        axes: Any = figure.add_axes((0, 0.04, 1, 0.9), projection="3d")
        axes.plot_surface(surfaces.x, surfaces.y, surfaces.heights[name], cmap="viridis", linewidth=0)
        axes.set(xlabel="x, first log price", ylabel="y, second log price", xticks=range(1, 6), yticks=range(1, 6))
        axes.view_init(elev=25, azim=-130)
    return figures


def market_figures(outcome: PeriodResult) -> dict[str, Figure]:
    """The prices, and the weights and the account under the printed parameters and under ours."""
    period, pair = outcome.period, outcome.prices
    runs = {RUNS[name]: run for name, run in outcome.runs.items() if name in _DRAWN}
    accounts = {label + " (myopic)" * bool(run.no_optimum): run.account for label, run in runs.items()}
    legs = zip(pair.closes.items(), (BLUE, PINK), strict=True)
    terms = (
        "The paper's terms are gamma 0.1, no cap and no costs. Cautious is gamma -4, a cap of 2, costs and later fills."
    )
    contents = [
        (
            "prices",
            "",
            [Chart(str(name), [Line(str(name), closes, colour)], size="medium") for (name, closes), colour in legs],
        ),
        ("weights", terms, [_titled(weights_chart(each, pair.names), label) for label, each in accounts.items()]),
        (
            "profit and loss",
            f"{terms} The paper reports about {period.total_return:+,.0%} on its own prices.",
            [_account_chart(label, each) for label, each in accounts.items()],
        ),
    ]
    return {
        number: stacked(f"Figure {number}: {subject}, {' / '.join(pair.names)}, {period.name}", note, charts)
        for number, (subject, note, charts) in zip(period.figures, contents, strict=True)
    }


def _account_chart(label: str, account: Account) -> Chart:
    chart = value_chart([Line("Account", pd.Series(account.values, account.dates), BLUE, "bold"), *ruin_marks(account)])
    result = "ruined" if account.ruined_on else f"{account.values[-1] / account.starting_value - 1:+,.0%}"
    return _titled(chart, f"{label}: {result}. {chart.title}")


def _titled(chart: Chart, title: str) -> Chart:
    return replace(chart, title=title, size="medium")
