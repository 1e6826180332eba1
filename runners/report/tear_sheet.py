"""What every page of an account opens with: six figures, its curve, its drawdowns and its trades."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...feeds.records import day_text
from ...presentation import Table
from ...strategies.accounting.account import Account
from ...strategies.accounting.performance import drawdowns, excess_returns
from ...types import Floats
from ..evaluation.cost_tables import Figures
from ..output.tables import figure, interval
from .account_charts import drawdown_chart, value_charts
from .charts import Chart, Line, Mark
from .document import MOST_ROWS, Block, KeyFigure, Listing, Section

_WORST_DRAWDOWNS = 5


def key_figures(summary: Figures) -> list[KeyFigure]:
    own, held = summary["strategy"], summary["buy_and_hold"]

    def beside_buy_and_hold(name: str, key: str, style: str) -> KeyFigure:
        return KeyFigure(name, figure(own[key], style), f"buy and hold {figure(held[key], style)}")

    if active := summary.get("active"):
        ratio, bounds = active["information_ratio"], active["information_ratio_interval"]
        skill = KeyFigure("Information ratio", figure(ratio, "z.2f"), f"95% CI {interval(bounds)}")
        tracking = f"tracking error {figure(active['tracking_error'], '.1%')}"
        last = KeyFigure("Active return", figure(active["active_return"], "+z.1%"), tracking)
    else:
        skill = KeyFigure(
            "Sharpe ratio", figure(own["sharpe"], "z.2f"), f"95% CI {interval(summary['sharpe_interval'])}"
        )
        trips = summary.get("round_trips") or {"count": None, "win_rate": None}
        last = KeyFigure("Round trips", figure(trips["count"], ",.0f"), f"win rate {figure(trips['win_rate'], '.0%')}")
    return [
        beside_buy_and_hold("Return", "total_return", "+z,.1%"),
        beside_buy_and_hold("CAGR", "cagr", "+z,.1%"),
        skill,
        beside_buy_and_hold("Max drawdown", "max_drawdown", ",.1%"),
        beside_buy_and_hold("Volatility", "volatility", ",.1%"),
        last,
    ]


def performance_section(
    account: Account, equity: pd.DataFrame, marks: Sequence[Mark], cash_returns: Floats, periods: float
) -> Section:
    """It follows the first of the `value_charts` of these `marks`."""
    blocks: list[Block] = [*value_charts(marks)[1:], drawdown_chart(equity, account.starting_value)]
    if (worst := worst_drawdowns(account)).rows:
        blocks.append(Listing("Worst drawdowns", worst, 3))
    return Section("Performance", [*blocks, *rolling_sharpe_charts(account, cash_returns, periods)])


def worst_drawdowns(account: Account) -> Table:
    falls = drawdowns(account.values, account.starting_value)
    spells = np.flatnonzero(np.diff(falls > 0, prepend=False, append=False)).reshape(-1, 2)
    rows = []
    for start, stop in sorted(spells.tolist(), key=lambda spell: -falls[slice(*spell)].max())[:_WORST_DRAWDOWNS]:
        peak, trough = max(start - 1, 0), start + int(falls[start:stop].argmax())
        recovery = day_text(account.dates[stop].asm8) if stop < len(falls) else "not yet"
        dates = [day_text(account.dates[bar].asm8) for bar in (peak, trough)]
        rows.append([*dates, recovery, figure(falls[trough], ",.1%"), f"{stop - start:,}"])
    return Table(["Peak", "Trough", "Recovery", "Depth", "Bars under water"], rows)


def rolling_sharpe_charts(account: Account, cash_returns: Floats, periods: float) -> list[Chart]:
    """Over a year, or over a quarter of a shorter run. None if the account never moved."""
    returns = excess_returns(account, cash_returns)
    bars = min(round(periods), len(returns) // 4)
    if bars < 10 or not account.shares.any():
        return []
    window = pd.Series(returns, account.dates[1 : len(returns) + 1]).rolling(bars)
    is_invested = window.max() - window.min() > 1e-12
    sharpe = (window.mean() / window.std() * periods**0.5).where(is_invested)
    title = f"Rolling Sharpe ratio, {bars:,} bars"
    note = f"Over cash. Chance alone moves it by up to {1.96 * (periods / bars) ** 0.5:.1f} either way (95% CI)."
    return [Chart(title, [Line(title, sharpe)], levels=[0], note=note)] if sharpe.notna().any() else []


def trades_sections(trips: pd.DataFrame) -> list[Section]:
    """None without a trade. Of many trades or symbols, the largest gains and losses come first."""
    if trips.empty:
        return []
    many, count = trips["symbol"].nunique() > 1, len(trips)
    if many or count > MOST_ROWS:
        trips = trips.loc[trips["pnl"].abs().nlargest(MOST_ROWS).index]
    rows = [
        [
            *[trip["symbol"]] * many,
            day_text(trip["entry"].asm8),
            "open" if trip["open"] else day_text(trip["exit"].asm8),
            trip["side"],
            f"{trip['bars']:,}",
            figure(trip["size"], ",.0f"),
            figure(trip["pnl"], "+z,.0f"),
            figure(trip["return"], "+z,.2%"),
        ]
        for trip in trips.to_dict("records")
    ]
    header = [*["Symbol"] * many, "Entry", "Exit", "Side", "Bars", "Size", "P&L", "Return"]
    note = (
        "Each round trip, after costs. A pair's side is that of its first leg. Size is the "
        "largest gross exposure, and the return is on the whole account."
    )
    if count > MOST_ROWS:
        note += f" These are the {MOST_ROWS} largest gains and losses of {count:,}; round_trips.csv has them all."
    return [Section("Trades", [note, Listing("", Table(header, rows), 3 + many)])]
