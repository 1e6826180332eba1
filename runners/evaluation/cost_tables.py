"""A summary's costs, capacity, groups and years, in words and tables. One of an earlier release has none."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...presentation import Table
from ...text import listed
from ..output.tables import figure, interval, noting_ruin
from .capacity import LARGE_ORDER

Figures = Mapping[str, Any]

COST_NAMES = {
    "commission": "Commission",
    "slippage": "Spread",
    "impact": "Impact",
    "borrow": "Borrow",
    "carry": "Carry",
    "dividend_tax": "Dividend tax",
}
AT_LIQUIDITY_COSTS = "Strategy at liquidity costs"

_MOST_GROUPS = 12
_ESTIMATE = "estimated from each symbol's volatility and volume, taken to be in US dollars; they are not quotes"


def is_flat(summary: Figures) -> bool:
    """Whether the run was at flat costs, and its figures at liquidity costs are therefore other ones."""
    return bool(summary.get("liquidity")) and summary["settings"]["slippage_model"] == "flat"


def liquidity_row(summary: Figures) -> dict[str, Figures]:
    return {AT_LIQUIDITY_COSTS: summary["liquidity"]} if is_flat(summary) else {}


def cost_tables(summary: Figures) -> list[Table]:
    if not summary["exposure"]["time_invested"]:
        return []
    tables = [capacity_table(summary), *group_tables(summary, _MOST_GROUPS), years_table(summary)]
    return [table for table in tables if len(table.rows) > 1]


def capacity_table(summary: Figures) -> Table:
    columns = {"cagr": ("CAGR", "+,.1%"), "sharpe": ("Sharpe", ".2f"), "mean_gross_leverage": ("Gross", ".2f")}
    if summary.get("active"):
        columns = {"cagr": columns["cagr"], "active_return": ("Active", "+.2%"), "information_ratio": ("IR", ".2f")}
    columns |= {"mean_participation": ("Mean order/ADV", ",.2%"), "max_participation": ("Max", ",.1%")}
    rows = [
        [noting_ruin(f"{row['cash']:,.0f}", row), *(figure(row[key], style) for key, (_, style) in columns.items())]
        for row in summary.get("capacity", ())
    ]
    return Table(["Capacity", *(title for title, _ in columns.values())], rows)


def group_tables(summary: Figures, most: int | None = None) -> list[Table]:
    """Each group's part in the yearly return with its Sharpe ratio, and what the group paid."""
    groups = summary.get("groups") or {}
    liquid = summary["liquidity"]["groups"] if is_flat(summary) else {}

    def cell(own: Figures | None, when: str) -> str:
        return f"{own[f'return_{when}_costs']:+z.2%} ({figure(own[f'sharpe_{when}_costs'], 'z.2f')})" if own else "n/a"

    names = sorted(groups, key=lambda name: -groups[name]["return_before_costs"])
    rows = [
        [
            name,
            cell(groups[name], "before"),
            cell(groups[name], "after"),
            *[cell(liquid.get(name), "after")] * bool(liquid),
        ]
        for name in names
    ]
    corner = "Active return a year (IR)" if summary.get("active") else "Return a year (Sharpe)"
    returns = Table([corner, "Before costs", "After costs", *["At liquidity costs"] * bool(liquid)], rows)
    paid = costs_table(liquid or groups, "Liquidity costs" if liquid else "Costs")
    return [_ends(table, most) for table in (returns, paid)]


def costs_table(rows: Mapping[str, Figures], corner: str) -> Table:
    """In money, for symbols or for groups."""
    kinds = [
        kind
        for kind in COST_NAMES
        if kind not in ("carry", "dividend_tax") or any(own.get(kind) for own in rows.values())
    ]
    best_first = sorted(rows.items(), key=lambda row: -row[1]["gain_before_costs"])
    return Table(
        [corner, "Trading profit", *(COST_NAMES[kind] for kind in kinds)],
        [
            [name, figure(own["gain_before_costs"], "+z,.0f"), *(figure(own[kind], "z,.0f") for kind in kinds)]
            for name, own in best_first
        ],
    )


def years_table(summary: Figures) -> Table:
    years = summary.get("yearly_returns", {})
    rows = [
        [year, *(figure(own[key], "+z,.1%") for key in ("strategy", "buy_and_hold"))] for year, own in years.items()
    ]
    return Table(["Year", "Strategy", "Buy and hold"], rows)


def cost_facts(summary: Figures) -> Iterator[tuple[str, str]]:
    if active := summary.get("active"):
        yield "Active return", f"{figure(active['active_return'], '+z.2%')} a year, over buy and hold at the same costs"
        yield "Tracking error", figure(active["tracking_error"], ".2%")
        ratio, bounds = figure(active["information_ratio"], "z.2f"), interval(active["information_ratio_interval"])
        yield "Information ratio", f"{ratio}, 95% CI {bounds}"
    if reason := summary.get("no_liquidity"):
        yield "Liquidity costs", f"unknown. {reason}"
    if not (liquid := summary.get("liquidity")):
        return
    if is_flat(summary):
        yield "At liquidity costs", f"it would pay {amounts(liquid['costs']) or 'nothing'}"
    yield "Spread and impact", _ESTIMATE
    if names := liquid["without_volume"]:
        yield "No volume", f"{listed(names)} traded without one, and paid no estimated spread or impact then"
    yield "Break-even size", _break_even_size(summary)
    own = next(row for row in summary["capacity"] if row["cash"] == summary["settings"]["cash"])
    if own["large_orders"]:
        yield "Large orders", f"{own['large_orders']:.1%} were over {LARGE_ORDER:.0%} of a usual day's volume (ADV)"


def amounts(by_kind: Mapping[str, float]) -> str:
    """Those above zero."""
    return ", ".join(
        f"{kind.replace('_', ' ')} {figure(amount, ',.0f' if amount >= 10 else '.2f')}"
        for kind, amount in by_kind.items()
        if amount > 0
    )


def _break_even_size(summary: Figures) -> str:
    size, tried = summary["break_even_size"], [row["cash"] for row in summary["capacity"]]
    if size is None:
        return f"over {tried[-1]:,.0f}"
    if size:
        return f"at liquidity costs, the gain is gone in an account of about {size:,.0f}"
    return f"none: at liquidity costs there is no gain at any size from {tried[0]:,.0f}"


def _ends(table: Table, most: int | None) -> Table:
    if most is None or (hidden := len(table.rows) - most) < 2:
        return table
    gap = [f"({hidden:,} more)", *[""] * (len(table.header) - 1)]
    return table._replace(rows=[*table.rows[: most // 2], gap, *table.rows[-most // 2 :]])
