"""What users wait for: whole commands against a bare import, and the strategy against a bare rebalance."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import backtrader as bt
import pandas as pd
from backtesting import FILES, FixedWeights
from measure import best_seconds, print_table

from optimal_pairs.estimation import PairModel
from optimal_pairs.strategies import MarginBroker, OptimalPairsStrategy

COMMAND = shutil.which("optimal-pairs", path=Path(sys.executable).parent) or "optimal-pairs"
BARE_IMPORT = [sys.executable, "-c", "import pandas, backtrader"]
USUAL_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
MODEL = PairModel(mu1=0.03, mu2=0.03, sigma1=0.25, sigma2=0.25, delta1=-15, delta2=15, rho=0.8, beta=-1)


def elapsed(command: list, **environment: str) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=USUAL_ENVIRONMENT | environment)
    return time.perf_counter() - started


def commands(rounds: int = 10) -> list[list[str]]:
    """By the clock, the best of interleaved rounds. A first run has empty caches, Numba's too."""
    runs = {name: [COMMAND, name, *FILES] for name in ("backtest", "signal", "fit")}
    timings = [{name: elapsed(run) for name, run in ({"": BARE_IMPORT} | runs).items()} for _ in range(rounds)]
    best = {name: min(each[name] for each in timings) for name in timings[0]}
    with tempfile.TemporaryDirectory() as empty:
        first = elapsed(runs["backtest"], NUMBA_CACHE_DIR=empty, OPTIMAL_PAIRS_CACHE=empty)
    bare = best.pop("")
    baseline = f"importing pandas and backtrader, {bare:.2f} s"
    named = {f"`{name}` on GDX/GLD": took for name, took in best.items()} | {"The first `backtest`": first}
    return [[name, f"{took:.2f} s", baseline, f"{took / bare:.2f}"] for name, took in named.items()]


def strategy(bars: int = 3000, rounds: int = 10) -> list[str]:
    closes = MODEL.simulate(bars, seed=0)
    frames = [pd.DataFrame(dict.fromkeys(["open", "high", "low", "close"], closes[name])) for name in closes]

    def run(kind: type) -> None:
        cerebro = bt.Cerebro()
        cerebro.broker = MarginBroker()
        for frame in frames:
            cerebro.adddata(bt.feeds.PandasData(dataname=frame))
        cerebro.addstrategy(kind)
        cerebro.run()

    kinds = (OptimalPairsStrategy, FixedWeights)
    timings = [[best_seconds(lambda kind=kind: run(kind), 1) for kind in kinds] for _ in range(rounds)]
    ours, bare = map(min, zip(*timings, strict=True))
    work = f"The strategy in a default Cerebro, {bars:,} bars"
    return [work, f"{ours:.2f} s", f"`order_target_percent` on both feeds, {bare:.2f} s", f"{ours / bare:.2f}"]


def main() -> None:
    warnings.simplefilter("ignore")
    print_table(["Work", "Cost", "Baseline", "Ratio"], [*commands(), strategy()])


if __name__ == "__main__":
    main()
