"""What a summary means, in plain words."""

from collections.abc import Mapping
from typing import Any

from ...feeds.common.presentation import Presentation
from ...feeds.common.text import counted
from ..output.tables import figure, interval, noting_ruin, performance_table, shows_ruin

Figures = Mapping[str, Any]

_FILLS = {"close": "same close", "next-open": "next open", "next-close": "next close"}
_REBOUND = "What is left came from a rebound before the closing orders filled. A real broker would not have waited."


def backtest_presentation(summary: Figures) -> Presentation:
    first, second = summary["pair"]
    labels = {
        "strategy": "Strategy",
        "buy_and_hold": "Buy and hold",
        "z_score": "Z-score rule",
        "myopic": "Myopic policy",
        "constant_volatility": "Constant vol.",
        "hold_first": f"Hold {first}",
        "hold_second": f"Hold {second}",
    }
    windows = summary["windows"]
    aside = "; ".join(f"{reason} in {count}" for reason, count in windows["stood_aside"].items())
    facts = [("Windows", f"traded {windows['traded']} of {windows['count']}" + (f"; {aside}" if aside else ""))]
    if windows["off_grid_bars"]:
        facts.append(("Off the grid", f"{counted(windows['off_grid_bars'], 'bar')}, where the policy was extended"))
    if windows["rough_grids"]:
        facts.append(("Rough grids", f"{counted(windows['rough_grids'], 'window')} with an error estimate over 5%"))
    return Presentation(
        f"{first} / {second}, {period(summary)}",
        verdict(summary),
        [performance_table({label: summary[key] for key, label in labels.items()})],
        [*trust_facts(summary), *facts, *(("Data", note) for note in summary["notes"])],
        [warning["message"] for warning in summary["warnings"]],
    )


def period(summary: Figures) -> str:
    return f"{summary['start'][:10]} to {summary['end'][:10]}: {counted(summary['bars'], 'bar')} out of sample"


def verdict(summary: Figures) -> str:
    """A few sentences on whether the result is a loss, luck, or worth a closer look."""
    total, held = summary["strategy"]["total_return"], summary["buy_and_hold"]["total_return"]
    if summary["ruined"]:
        ruin = f"RUINED: the account was worth nothing on {summary['ruined_on'][:10]}, was closed out, and stopped."
        return f"{ruin} {_REBOUND}" if total > -1 else ruin
    if not summary["exposure"]["time_invested"]:
        return f"The strategy never took a position. Buy and hold {_made(held)}."
    sentences = [
        f"The strategy {_made(total)} after costs; buy and hold {_made(held)}.",
        _luck(summary["sharpe_interval"]),
    ]
    same, later = (summary["by_fill"][fill] for fill in ("close", "next-close"))
    if same["total_return"] > 0 and (shows_ruin(later) or later["total_return"] <= 0):
        sentences.append("The profit at same-close fills is gone one bar later.")
    if summary.get("warnings"):
        sentences.append("The prices have warnings that can fake a profit.")
    return " ".join(sentences)


def trust_facts(summary: Figures) -> list[tuple[str, str]]:
    if not summary["exposure"]["time_invested"]:
        return []
    costs, exposure = summary["costs"], summary["exposure"]
    fills = (
        noting_ruin(f"{_FILLS[fill]} {figures['total_return']:+,.1%}", figures)
        + (" (used)" if fill == summary["fill"] else "")
        for fill, figures in summary["by_fill"].items()
    )
    paid = ", ".join(f"{kind.replace('_', ' ')} {amount:,.0f}" for kind, amount in costs.items() if amount)
    skill = [
        ("Sharpe, 95% interval", interval(summary["sharpe_interval"])),
        ("Less buy and hold's", interval(summary["sharpe_lead_interval"])),
        ("Alpha and beta", f"{figure(summary['alpha'], '+.1%')} a year, {figure(summary['beta'], '.2f')}"),
    ]
    return [
        *([] if summary["ruined"] else skill),
        ("Profit vanishes at", _break_even(summary["break_even_cost_bps"])),
        ("Return by fill", ", ".join(fills)),
        ("Costs paid", f"{paid or 'none'}, from {summary['settings']['cash']:,.0f} at the start"),
        (
            "Gross leverage",
            f"mean {exposure['mean_gross_leverage']:.2f}, most {exposure['max_gross_leverage']:.2f}; "
            f"invested on {exposure['time_invested']:.0%} of bars",
        ),
    ]


def _break_even(bps: float | None) -> str:
    if bps is None:
        return "over 1000 bp commission"
    return f"{bps:.1f} bp commission" if bps else "0 bp: there is none even without commission"


def _made(total_return: float) -> str:
    return f"{'made' if total_return >= 0 else 'lost'} {abs(total_return):,.1%}"


def _luck(bounds: list[float] | None) -> str:
    if bounds is None:
        return "There are too few bars to tell skill from luck."
    if bounds[0] > 0:
        return "Its Sharpe ratio is above zero by more than chance, if this is the only pair and setting tried."
    if bounds[1] < 0:
        return "It did worse than cash by more than chance."
    return "The result cannot be told from luck."
