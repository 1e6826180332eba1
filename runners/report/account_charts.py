"""Charts of an account, whether it holds one pair or many."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...strategies.accounting.account import COST_KINDS, Account
from ...strategies.accounting.performance import drawdowns
from ..evaluation.baselines import LABELS
from .charts import BLUE, GREY, INK, ORANGE, PALETTE, PINK, RED, Band, Chart, Line, Mark, Rules, Style

COSTS = {kind: kind.replace("_", " ").capitalize() for kind in COST_KINDS}

# The accounts that are drawn, where a result has them.
COLOURS = {"strategy": BLUE, "buy_and_hold": GREY, "z_score": ORANGE, "distance": ORANGE}
# Past this ratio of the highest value to the lowest, a linear axis hides the early years.
_LOG_FROM = 8
_FLATTENED_FROM = 2.5


def value_charts(marks: Sequence[Mark]) -> list[Chart]:
    """The first line is the strategy's. Any that would flatten it is left to a second chart, which has them all."""
    own, *others = (mark for mark in marks if isinstance(mark, Line))
    if not (wider := [line.name for line in others if _flattens(line.values, own.values)]):
        return [value_chart(marks)]
    alone = value_chart([mark for mark in marks if mark.name not in wider])
    together = value_chart([own, *others])
    return [alone, replace(together, title=together.title.replace("Account value", "Baselines"), size="medium")]


def _flattens(values: pd.Series, own: pd.Series) -> bool:
    return bool(0 < _FLATTENED_FROM * (own.max() - own.min()) < values.max() - values.min())


def value_chart(marks: Sequence[Mark], note: str = "") -> Chart:
    values = pd.concat([mark.values for mark in marks if isinstance(mark, Line)])
    lowest = min([values.min(), *(mark.low.min() for mark in marks if isinstance(mark, Band))])
    log = bool(0 < _LOG_FROM * lowest < values.max())
    return Chart("Account value" + ", log scale" * log, marks, unit="money", log=log, size="tall", note=note)


def account_lines(values: pd.DataFrame, style: Style = "bold") -> list[Line]:
    """The strategy in `style`, and its baselines."""
    return [
        Line(LABELS[key], values[key], colour, style if key == "strategy" else "thin")
        for key, colour in COLOURS.items()
        if key in values
    ]


def ruin_marks(account: Account) -> list[Rules]:
    """Ruin, and each close-out for want of margin."""
    closeouts = [Rules("Closed out", pd.DatetimeIndex(account.closeouts), PINK)] if account.closeouts else []
    ruin = [] if account.ruined_on is None else [Rules("Ruin", pd.DatetimeIndex([account.ruined_on]), RED)]
    return closeouts + ruin


def drawdown_chart(equity: pd.DataFrame, cash: float) -> Chart:
    falls = equity.filter(COLOURS).apply(lambda values: 0.0 - drawdowns(values.to_numpy(), cash))
    lines = [line for line in account_lines(falls, "area") if not _flattens(line.values, falls["strategy"])]
    return Chart("Drawdown", lines, unit="percent", note="The fall from the highest value so far.")


def weights_chart(account: Account, names: Sequence[str]) -> Chart:
    """Of an account that holds one pair."""
    legs = zip(names, account.weights[:, 0].T, (BLUE, PINK), strict=True)
    lines = [Line(f"In {name}", pd.Series(weights, account.dates), colour) for name, weights, colour in legs]
    return Chart("Weights", lines, unit="percent", note="Each position over equity, at the close. Negative is short.")


def leverage_chart(account: Account, cap: float | None) -> Chart:
    weights = account.weights
    gross, net = (pd.Series(each.sum(axis=(1, 2)), account.dates) for each in (abs(weights), weights))
    capped = cap is not None and float(gross.max()) > cap / 2
    note = "Gross is long plus short over equity, and net is long less short."
    return Chart(
        "Leverage",
        [Line("Gross", gross, BLUE, "area"), Line("Net", net, ORANGE)],
        levels=[cap] if cap and capped else [],
        note=note
        + " The dotted line is the leverage limit; prices can carry a position past it between trades." * capped,
    )


def costs_chart(account: Account) -> Chart:
    paid = pd.DataFrame(account.costs.cumsum(axis=0), account.dates, list(COSTS.values()))
    lines = [
        Line(kind, paid[kind], colour)
        for kind, colour in zip(paid, (*PALETTE, INK, GREY), strict=True)
        if paid[kind].any()
    ]
    return Chart(
        "Cumulative costs", lines, unit="money", note="Interest or carry that is earned counts as a negative cost."
    )


def capacity_charts(summary: Mapping[str, Any]) -> list[Chart]:
    """None without volumes, or without a trade."""
    if not (rows := summary.get("capacity")) or not summary["exposure"]["time_invested"]:
        return []
    table = pd.DataFrame(rows, [f"{row['cash']:,.0f}" for row in rows], dtype=float)
    table.index = table.index.astype(object)
    key, name = ("active_return", "active return a year") if summary["active"] else ("cagr", "CAGR")
    title = f"Capacity: {name} at liquidity costs"
    note = "The same signals in accounts of other sizes, each order paying its estimated spread and market impact."
    line = Line(title, table[key], BLUE, "bold")
    return [Chart(title, [line], unit="percent", levels=[0], x_title="Account size", note=note)]
