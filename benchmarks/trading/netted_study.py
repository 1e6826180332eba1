"""The netted account of docs/results: on real prices and on simulated markets.

Give `real` or `simulated`; by default, both.
"""

import sys

import numpy as np
import pandas as pd
from measure import SHARED_DATA, print_table

from optimal_pairs.runners import StudyResult, study
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.performance import sharpe_ratio

ADAPTIVE = Settings(policy="adaptive")
DAY = 252**-0.5
SEEDS = 4
MARKETS = {
    "Pure random walks": {},
    "Planted pairs": {"planted": 0.4},
    "Planted pairs, with breaks and delistings": {"planted": 0.4, "breaks": 0.4, "delisted": 0.15},
    "A little reversion in every series": {"reverting": 0.2},
}


def market(
    series: int, bars: int, seed: int, planted: float = 0, breaks: float = 0, delisted: float = 0, reverting: float = 0
) -> pd.DataFrame:
    """Series in sectors of 14 under one market. The arguments are shares: of series, of pairs, or of own variance."""
    draw = np.random.default_rng(seed)
    sectors = draw.normal(0, 0.12 * DAY, (bars, series // 14 + 1))[:, np.arange(series) // 14]
    common = draw.uniform(0.7, 1.3, series // 2 + 1).repeat(2)[:series] * (
        draw.normal(0, 0.16 * DAY, (bars, 1)) + sectors
    )
    volatilities = draw.uniform(0.12, 0.25, series) * DAY
    own = draw.normal(0, volatilities * np.sqrt(1 - reverting), (bars, series))
    own += reverting_moves(draw, bars, volatilities * np.sqrt(reverting), 128, np.full(series, bars))
    for first in range(0, int(series * planted) - 1, 2):
        end = draw.integers(bars) if draw.random() < breaks else bars
        spread = reverting_moves(draw, bars, np.array([0.14 * DAY]), 30, np.array([end]))[:, 0]
        spread += draw.normal(0, 0.07 * DAY, bars)
        own[:, first], own[:, first + 1] = own[:, first] + spread / 2, own[:, first] - spread / 2
    returns = common + own
    closes = 50 * np.exp(np.cumsum(returns - returns.var(axis=0) / 2, axis=0))
    for column in np.flatnonzero(draw.random(series) < delisted):
        last = draw.integers(100, bars)
        closes[last, column] *= 0.7  # bad news, and then no more prices
        closes[last + 1 :, column] = np.nan
    return pd.DataFrame(closes, pd.bdate_range("2006-01-02", periods=bars)).add_prefix("S")


def reverting_moves(
    draw: np.random.Generator, bars: int, shocks: np.ndarray, fastest: float, ends: np.ndarray
) -> np.ndarray:
    """The moves of AR(1) series with yearly speeds from 4 to `fastest`, which become random walks at `ends`."""
    speeds = np.exp(draw.uniform(np.log(4), np.log(fastest), len(shocks))) / 252
    moves, level = draw.normal(0, shocks, (bars, len(shocks))), np.zeros(len(shocks))
    for bar in range(bars):
        moves[bar] -= speeds * level * (bar < ends)
        level += moves[bar]
    return moves


def run(prices: object) -> StudyResult:
    return study(prices, ADAPTIVE, neighbours=3, resume=False)


def real() -> None:
    if not (universe := SHARED_DATA / "universe.csv").is_file():
        print(f"{universe} is absent. Set OPTIMAL_PAIRS_DATA to the folder that holds it.\n")
        return
    title, verdict, tables, facts, _ = run(universe).summary().presentation()
    print(f"{title}\n\n{verdict}\n")
    for table in (*tables, (["", ""], facts)):
        print_table(*table)


def figures(result: StudyResult) -> list[float]:
    rule = result.portfolio.rules["strategy"]
    exact = rule.signals._replace(band=np.zeros_like(rule.signals.band))
    unbanded = rule._replace(signals=exact).follow(result.portfolio.market, ADAPTIVE)
    strategy, distance = (result.accounts[name] for name in ("strategy", "distance"))
    return [
        strategy.returns.mean() * 252,
        *(sharpe_ratio(account.returns, 252) for account in (strategy, unbanded, distance)),
        *(account.turnover.mean() * 252 for account in (strategy, unbanded)),
        result.equity["gross_leverage"].mean(),
    ]


def simulated() -> None:
    rows = []
    for name, kind in MARKETS.items():
        runs = np.array([figures(run(market(70, 2520, seed, **kind))) for seed in range(SEEDS)])
        gain, *others = runs.mean(axis=0)
        rows.append([name, f"{gain:+.2%}", f"{runs[:, 0].min():+.2%}", *(f"{value:.2f}" for value in others)])
    header = ["CAGR", "Worst seed", "Sharpe", "Without the net band", "Distance rule", "Turnover", "Without", "Gross"]
    print_table(["Market", *header], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["real", "simulated"]:
        {"real": real, "simulated": simulated}[part]()
