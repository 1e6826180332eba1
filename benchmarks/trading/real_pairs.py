"""The defaults beside the z-score rule on every real pair at hand, and on equal mixes of them."""

import numpy as np
import pandas as pd
from measure import SHARED_DATA, print_table

from optimal_pairs.feeds import load_pair
from optimal_pairs.runners import walk_forward
from optimal_pairs.runners.evaluation.significance import sharpe_intervals
from optimal_pairs.runners.output.tables import figure, interval
from optimal_pairs.runners.parallel.workers import run_tasks
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.performance import drawdowns, sharpe_ratio

WELL_KNOWN = (
    *("GDX/GLD", "EWA/EWC", "KO/PEP", "XOM/CVX", "V/MA", "HD/LOW", "GS/MS", "GLD/SLV"),
    *("TLT/IEF", "USO/XLE", "JPM/BAC", "BHP/RIO", "RY/TD", "WM/RSG", "DUK/SO", "T/VZ"),
)
TWINS = ("GOOG/GOOGL", "BRK-A/BRK-B", "NWS/NWSA", "BHP/BBL", "GLD/IAU", "SPY/IVV")
TWO_MARKETS = "HSBC/0005.HK"


def backtest(name: str) -> tuple[dict, pd.DataFrame, bool]:
    legs, prices = name.split("/"), SHARED_DATA / "prices"
    if name in WELL_KNOWN:
        pair = load_pair(*legs, table=SHARED_DATA / "universe.csv")
    else:
        fx = f"1/{prices / 'USDHKD.csv'}" if name == TWO_MARKETS else None
        pair = load_pair(*(prices / f"{leg}.csv" for leg in legs), fx=fx)
    result = walk_forward(pair)
    reckless = walk_forward(pair, Settings.paper(cost_bps=5))
    kept = reckless.books.account.values[-1] / reckless.settings.cash
    return result.summary(), result.equity[["strategy", "z_score"]].pct_change()[1:], kept < 0.01


def pair_row(name: str, summary: dict) -> list[str]:
    ours, rule, later = summary["strategy"], summary["z_score"], summary["by_fill"]["next-close"]
    return [
        name + "*" * bool(summary["warnings"]),
        f"{summary['start'][:4]}-{summary['end'][:4]}",
        *(figure(ours["cagr"], "+.1%"), figure(ours["sharpe"], ".2f"), interval(summary["sharpe_interval"])),
        *(figure(ours["max_drawdown"], ".0%"), figure(later["sharpe"], ".2f")),
        *(figure(rule["sharpe"], ".2f"), figure(rule["max_drawdown"], ".0%")),
        figure(summary["buy_and_hold"]["sharpe"], ".2f"),
    ]


def mix_row(name: str, returns: list[pd.DataFrame]) -> list[str]:
    """Equal parts, restored each day, of the pairs that have a bar on that day."""
    ours, rule = pd.concat(returns).groupby("date").mean().to_numpy().T
    own, lead = sharpe_intervals(ours, rule, 252)
    sharpes = (f"{sharpe_ratio(each, 252):.2f}" for each in (ours, rule))
    worst = (f"{drawdowns(np.cumprod(1 + each), 1.0).max():.1%}" for each in (ours, rule))
    return [name, next(sharpes), interval(own), next(sharpes), interval(lead), *worst]


def main() -> None:
    names = [*WELL_KNOWN, *TWINS, TWO_MARKETS]
    runs = dict(zip(names, run_tasks(backtest, [(name,) for name in names], jobs=-1), strict=True))
    header = ["Pair", "Years", "CAGR", "Sharpe", "95% CI", "Drawdown", "Sharpe, next close"]
    header += ["Z-score Sharpe", "Z-score drawdown", "Buy and hold Sharpe"]
    print_table(header, [pair_row(name, summary) for name, (summary, _, _) in runs.items()])
    print("* The prices have warnings.\n")
    mixes = {"16 well-known pairs": WELL_KNOWN, "6 twins": TWINS, "All 22": WELL_KNOWN + TWINS}
    print_table(
        ["Equal weights", "Sharpe", "95% CI", "Z-score Sharpe", "Lead, 95% CI", "Drawdown", "Z-score drawdown"],
        [mix_row(name, [runs[pair][1] for pair in members]) for name, members in mixes.items()],
    )
    lost = sum(lost for _, _, lost in runs.values())
    print(f"With the paper's settings and 5 bp, {lost} of {len(runs)} accounts lost over 99%.")


if __name__ == "__main__":
    main()
