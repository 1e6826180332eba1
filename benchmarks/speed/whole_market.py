"""The netted study as a whole command: on the real universe, with the liquidity model, and at 3,000 symbols.

Give any of `real`, `liquidity`, `dask` and `size`; by default, all four. Only `size` needs an idle machine.
"""

import importlib.util
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
from measure import SHARED_DATA, print_table
from trading.netted_study import market

from optimal_pairs.cache import cache_folder

BARS = 3680
SMALL, LARGE = 300, 3000
ROUNDS = 3
BARE_IMPORT = [sys.executable, "-c", "import pandas, backtrader"]
STUDY = [sys.executable, "-P", "-c", "from optimal_pairs.runners.cli.app import main; main()", "study"]
ADAPTIVE = "--policy=adaptive"
LIQUIDITY = "--slippage-model=liquidity"


class Usage(NamedTuple):
    processor: float  # seconds, user and system
    clock: float
    gigabytes: float  # the peak of the resident memory of the command and its workers together
    printed: bytes


def measure(command: list[str], *, first_run: bool = False) -> Usage:
    """No finished work is there to resume from. The loops are compiled already, unless it is a `first_run`."""
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile() as output:
        caches = {"OPTIMAL_PAIRS_CACHE": empty, "NUMBA_CACHE_DIR": empty if first_run else str(cache_folder())}
        used = _seconds_of_children()
        started = time.perf_counter()
        peak = 0
        with subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | caches) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, _resident_bytes(psutil.Process(process.pid)))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.5)
        clock = time.perf_counter() - started
        if process.returncode:
            raise SystemExit(f"This failed: {command}")
        output.seek(0)
        return Usage(_seconds_of_children() - used, clock, peak / 1e9, output.read())


def _resident_bytes(process: psutil.Process) -> int:
    return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def netted(prices: Path, *flags: str) -> list[str]:
    return [*STUDY, str(prices), "--neighbours=3", "--json", *flags]


def least_seconds(commands: dict[str, list[str]]) -> dict[str, float]:
    """The least processor time of each, taken by turns, since a shared host's speed drifts."""
    rounds = [{name: measure(command).processor for name, command in commands.items()} for _ in range(ROUNDS)]
    return {name: min(each[name] for each in rounds) for name in commands}


def simulated(folder: Path, symbols: int, *, volumes: bool = True) -> Path:
    """A long Parquet file. Two symbols in five are in planted pairs, and one in ten is delisted."""
    closes = market(symbols, BARS, 0, planted=0.4, delisted=0.1).rename_axis(index="date", columns="symbol")
    columns = {"close": closes.stack()}
    if volumes:
        draw = np.random.default_rng(0)
        dollars = np.exp(draw.normal(16, 1.5, symbols) + draw.normal(0, 0.5, closes.shape))
        columns["volume"] = (dollars / closes).round().stack()
    path = folder / f"{symbols}-{'-'.join(columns)}.parquet"
    pd.DataFrame(columns).dropna().reset_index().to_parquet(path)
    return path


def real(_: Path) -> None:
    if not (universe := SHARED_DATA / "universe.csv").is_file():
        print(f"{universe} is absent. Set OPTIMAL_PAIRS_DATA to the folder that holds it.\n")
        return
    adaptive = netted(universe, ADAPTIVE)
    commands = {"Importing pandas and backtrader": BARE_IMPORT, "Adaptive policy": adaptive}
    seconds = least_seconds(commands | {"Default policy": netted(universe)})
    seconds["Adaptive policy, first run after an install"] = measure(adaptive, first_run=True).processor
    print_ratios(seconds)


def liquidity(folder: Path) -> None:
    """With volumes, even a study at flat costs replays its account at liquidity costs, and at several sizes."""
    without, with_volumes = (simulated(folder, SMALL, volumes=volumes) for volumes in (False, True))
    commands = {
        "Flat costs": netted(with_volumes, ADAPTIVE),
        "Liquidity model": netted(with_volumes, ADAPTIVE, LIQUIDITY),
        "Flat costs, from a file without volumes": netted(without, ADAPTIVE),
    }
    print_ratios(least_seconds(commands))


def print_ratios(seconds: dict[str, float]) -> None:
    baseline = next(iter(seconds.values()))
    rows = [[name, f"{took:.1f}", f"{took / baseline:.2f}"] for name, took in seconds.items()]
    print_table(["Command", "Processor seconds", "Ratio"], rows)


def dask(folder: Path) -> None:
    if importlib.util.find_spec("distributed") is None:
        print("Dask is absent. Run pip install 'optimal-pairs[cluster]'.\n")
        return
    from distributed import LocalCluster

    command = netted(simulated(folder, SMALL), ADAPTIVE, LIQUIDITY)
    alone = measure(command)
    # Even with no dashboard a scheduler serves its health over HTTP, on every interface unless told otherwise.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "scheduler_kwargs": scheduler}
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=folder, **loopback) as cluster:
        spread = measure([*command, f"--scheduler={cluster.scheduler_address}"])
    if spread.printed != alone.printed:
        raise SystemExit("Dask changed the result.")
    print(f"Two Dask workers print the same summary of {SMALL} symbols as one process, to the last digit.\n")


def size(folder: Path) -> None:
    rows = []
    for symbols in (SMALL, LARGE):
        command = netted(simulated(folder, symbols), ADAPTIVE, LIQUIDITY)
        if symbols == SMALL:
            measure(command)  # so that no timed run compiles
        usages = {jobs: measure([*command, f"--jobs={jobs}"]) for jobs in (1, 2)}
        if usages[1].printed != usages[2].printed:
            raise SystemExit("The number of cores changed the result.")
        for jobs, usage in usages.items():
            pairs = len(json.loads(usage.printed)["pairs"])
            figures = f"{usage.clock:.1f}", f"{usages[1].clock / usage.clock:.2f}", f"{usage.processor:.1f}"
            rows.append([f"{symbols:,}", f"{pairs:,}", jobs, *figures, f"{usage.gigabytes:.2f}"])
    print_table(["Symbols", "Pairs", "Cores", "Seconds", "Speed-up", "Processor seconds", "Peak GB"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, liquidity, dask, size)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
