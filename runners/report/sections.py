"""The sections that pages have in common."""

import calendar
import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...feeds.records import day_text
from ...presentation import Table
from ...strategies.accounting.account import Account
from ...strategies.accounting.performance import costs_by_kind
from ..evaluation.cost_tables import capacity_table, costs_table, group_tables, is_flat
from ..output.tables import PrintableSummary, figure
from .account_charts import COSTS, capacity_charts, costs_chart
from .document import Calendar, Code, Items, Listing, Section

NO_POSITION = "No position was ever held."


def monthly_section(equity: pd.DataFrame, cash: float) -> Section:
    note = "The strategy's return in each month and year, after costs. The first and last may be partial."
    return Section("Monthly returns", [note, Calendar(monthly_returns(equity, cash))])


def monthly_returns(equity: pd.DataFrame, cash: float) -> pd.DataFrame:
    """A row for each year: the strategy's months and whole year, then buy and hold's year. Nothing follows ruin."""
    dates = pd.DatetimeIndex(equity.index)

    def returns(account: str, *periods: pd.Index) -> pd.Series:
        ends = equity[account].groupby(list(periods)).last()
        starts = ends.shift(fill_value=cash)
        return ends / starts.where(starts.cummin() > 0) - 1

    months = returns("strategy", dates.year, dates.month).unstack().reindex(columns=range(1, 13))
    table = months.set_axis(calendar.month_abbr[1:], axis=1)
    return table.assign(Year=returns("strategy", dates.year), **{"Buy and hold": returns("buy_and_hold", dates.year)})


def costs_section(account: Account, summary: PrintableSummary) -> Section:
    costs, cash = costs_by_kind(account), account.starting_value
    if not account.costs.any():
        return Section("Costs", ["Nothing was paid, and no interest was earned.", *_who_paid(summary)])
    profit = account.values[-1] - cash
    amounts = {
        "Trading profit": profit + sum(costs.values()),
        **{COSTS[kind]: 0.0 - amount for kind, amount in costs.items()},
        "Profit after costs": profit,
    }
    rows = [
        [name, figure(amount, "+,.0f"), figure(amount / cash, "+,.2%")] for name, amount in amounts.items() if amount
    ]
    return Section(
        "Costs",
        [Listing("", Table(["", "Money", "Of starting value"], rows)), costs_chart(account), *_who_paid(summary)],
    )


def capacity_sections(summary: PrintableSummary) -> list[Section]:
    """None without volumes."""
    if not (charts := capacity_charts(summary)):
        return []
    adv = "ADV is a usual day's volume: the median of the last 63 bars. The mean weighs each order by its value."
    return [Section("Capacity", [*charts, Listing("", capacity_table(summary)), adv])]


def _who_paid(summary: PrintableSummary) -> Iterator[Listing]:
    if not summary.get("costs_by_symbol"):  # no trade was made, or an earlier release made the summary
        return
    yield from (Listing("", table) for table in group_tables(summary) if table.rows)
    yield Listing("By symbol", costs_table(summary["costs_by_symbol"], "Symbol"))
    if is_flat(summary):
        yield Listing("By symbol, at liquidity costs", costs_table(summary["liquidity"]["costs_by_symbol"], "Symbol"))


def data_section(summary: PrintableSummary) -> Section:
    warnings = summary.presentation().warnings
    found = Items("Warnings", warnings, warning=True) if warnings else "The checks on the prices raised no warnings."
    return Section("Data", [found, *([Items("Notes", summary["notes"])] if summary["notes"] else [])])


def rerun_advice(command: str, dates: pd.DatetimeIndex) -> str:
    first, last = map(day_text, dates[[0, -1]].values)
    return f"Give optimal-pairs {command} these inputs from {first} to {last}, and these settings with --config."


def rerun_section(summary: PrintableSummary, advice: str, *more: Code) -> Section:
    inputs = [[source[key] for key in ("name", "origin", "flags", "sha256")] for source in summary["inputs"]]
    return Section(
        "Run it again",
        [
            advice,
            Listing("Inputs", Table(["Name", "From", "Read with", "SHA-256"], inputs), 4),
            Code("settings.toml", settings_toml(summary["settings"])),
            *more,
            Code("Versions", "\n".join(f"{name}=={version}" for name, version in summary["versions"].items())),
        ],
    )


def settings_toml(settings: Mapping[str, Any]) -> str:
    """A file that `--config` reads back as the same settings."""
    return "\n".join(f"{name} = {_toml(value)}" for name, value in settings.items())


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps("none" if value is None else value, ensure_ascii=False)
