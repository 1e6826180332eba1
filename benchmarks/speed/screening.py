"""The screen against a loop over statsmodels' `coint`: agreement, speed, and false discoveries."""

import numpy as np
import pandas as pd
from measure import best_seconds, print_table
from statsmodels.tsa.stattools import coint

from optimal_pairs.feeds import load_table
from optimal_pairs.runners import screen

BARS = 504
LOOPED = 500
TABLES = 100


def walks(series: int, seed: int = 0) -> pd.DataFrame:
    moves = np.random.default_rng(seed).normal(0, 0.015, (BARS, series))
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), pd.bdate_range("2015", periods=BARS)).add_prefix("S")


def against_statsmodels(name: str, closes: pd.DataFrame) -> list[str]:
    """The loop is timed on a sample of the pairs, as all of them take minutes."""
    table = load_table(closes)
    pairs = screen(table).pairs
    sample = pairs.sample(LOOPED, random_state=0)
    legs = [np.log(closes[[pair.first, pair.second]].dropna().to_numpy().T) for pair in sample.itertuples()]

    def loop() -> list[float]:
        return [coint(*both, maxlag=1, autolag=None)[0] for both in legs]

    slow, fast = best_seconds(loop, 3) * len(pairs) / LOOPED, best_seconds(lambda: screen(table), 3)
    error = np.abs(sample["statistic"] - loop()).max()
    return [name, f"{len(pairs):,}", f"{slow:.0f}", f"{fast:.2f}", f"{slow / fast:,.0f}", f"{error:.0e}"]


def main() -> None:
    closes, rng = walks(500), np.random.default_rng(1)
    starts = rng.integers(0, BARS // 2, 500) * (rng.random(500) < 0.2)
    tables = {
        "complete": closes,
        "a fifth start late": closes.mask(np.arange(BARS)[:, None] < starts),
        "each has its own gaps": closes.mask(rng.random(closes.shape) < 0.01),
    }
    header = ["500 series", "Pairs", "Loop, s", "Screen, s", "Times faster", "Largest difference"]
    print_table(header, [against_statsmodels(*table) for table in tables.items()])
    found = np.array([len(screen(walks(500, seed)).discoveries) for seed in range(TABLES)])
    header = ["Tables of 500 random walks", "With any discovery", "Discoveries in all"]
    print_table(header, [[TABLES, (found > 0).sum(), found.sum()]])


if __name__ == "__main__":
    main()
