"""`optimal-pairs screen` on a whole simulated market, as a folder of files and as one Parquet file.

    benchmarks/run market_screen.py [SERIES] [EARLIER]

EARLIER is a folder with the `optimal_pairs` package of another version, which is then timed on the same files.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_table

BARS = 504
SECTORS = 30
COMMAND = "from optimal_pairs.runners.cli.app import main; main()"


def market(series: int, seed: int = 0) -> pd.DataFrame:
    """Stocks S, of which one in 100 has a twin T, and a twentieth of odd series X. A third start late or end early."""
    rng, bars = np.random.default_rng(seed), np.arange(BARS)[:, None]
    twins, odd = series // 100, series // 20
    stocks = series - twins - odd
    sectors = rng.normal(0, 0.006, (BARS, SECTORS))[:, rng.integers(0, SECTORS, stocks)]
    own = rng.standard_t(4, (BARS, stocks)) * rng.uniform(0.004, 0.02, stocks)
    logs = 4 + (rng.normal(0, 0.009, (BARS, 1)) * rng.uniform(0.5, 1.5, stocks) + sectors + own).cumsum(axis=0)
    paired = logs[:, :twins] + rng.normal(0, 0.001, (BARS, twins))

    walks = rng.normal(0, 0.015, (BARS, odd)).cumsum(axis=0)
    kinds = [
        3 + walks - 3 * (bars < rng.integers(1, 10, odd)),  # a ticker that named another security
        3 + walks + 2 * np.exp(-bars / rng.uniform(1, 8, odd)),  # an early collapse
        3 + walks + 2.3 * (bars >= BARS - 3),  # a late reverse split
        2.3 + rng.normal(0, 0.002, (BARS, odd)),  # a fund at par
        4 + 0.00016 * bars + walks / 300,  # cash
        np.log(np.maximum(np.round(0.08 * np.exp(walks), 2), 0.01)),  # a penny stock
    ]
    strange = np.choose(np.arange(odd) % len(kinds), kinds)

    names = [f"{kind}{k}" for kind, count in (("S", stocks), ("T", twins), ("X", odd)) for k in range(count)]
    closes = pd.DataFrame(np.exp(np.hstack([logs, paired, strange])), pd.bdate_range("2021", periods=BARS), names)
    starts, ends = (rng.integers(0, BARS * 0.6, series) * (rng.random(series) < share) for share in (0.25, 0.1))
    gaps = rng.random(closes.shape) < 0.01 * (rng.random(series) < 0.3)
    closes = closes.round(4).mask((bars < starts) | (bars >= BARS - ends // 2) | gaps)
    return closes.rename_axis("date").sample(frac=1, axis=1, random_state=seed)


def write_sources(closes: pd.DataFrame, folder: Path) -> dict[str, Path]:
    (files := folder / "files").mkdir()
    dates = closes.index.strftime("%Y-%m-%d")
    for symbol, own in closes.items():
        rows = (f"{date},{close}\n" for date, close in zip(dates, own.tolist(), strict=True) if close > 0)
        (files / f"{symbol}.csv").write_text("date,close\n" + "".join(rows))
    closes.to_parquet(folder / "market.parquet")
    return {"folder": files, "Parquet": folder / "market.parquet"}


def run(source: Path, package: str | None) -> list[str]:
    """Processor time and peak memory of the whole command, and what it found."""
    environment = os.environ | ({"PYTHONPATH": package} if package else {})
    command = [sys.executable, "-P", "-c", COMMAND, "screen", str(source), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        summary = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    twins = sum(
        {pair["first"][0], pair["second"][0]} == {"S", "T"} and pair["first"][1:] == pair["second"][1:]
        for pair in summary["pairs"]
    )
    seconds = usage.ru_utime + usage.ru_stime
    return [f"{summary['tested']:,}", f"{seconds:.1f}", f"{peak:.2f}", f"{summary['discoveries']:,}", str(twins)]


def main(series: str = "12000", earlier: str | None = None) -> None:
    versions = {"this": None} | ({"earlier": earlier} if earlier else {})
    with tempfile.TemporaryDirectory() as folder:
        sources = write_sources(market(int(series)), Path(folder))
        header = ["Source", "Version", "Pairs", "Seconds", "Peak GB", "Discoveries", "Twins in the first 20"]
        print_table(
            header,
            ([kind, name, *run(path, package)] for kind, path in sources.items() for name, package in versions.items()),
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
