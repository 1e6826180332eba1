"""Sweeps and studies on one process and on two, by the clock. Run it on an idle machine."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path

import pandas as pd
from measure import print_table

from optimal_pairs.estimation import PairModel
from optimal_pairs.runners.cli.app import app

BARS = 3024
PAIRS = 20
ROUNDS = 3
SWEPT = [
    "--vary=gamma=" + ",".join(str(-gamma) for gamma in range(1, 26)),
    "--vary=train=252,504",
    "--vary=theta_prior=0.25,0.5",
    "--vary=max_leverage=1,2",
]


def universe() -> pd.DataFrame:
    legs = {"mu1": 0.03, "mu2": 0.03, "sigma1": 0.6, "sigma2": 0.6, "theta1": -0.2, "theta2": -0.2}
    model = PairModel(**legs, delta1=-10, delta2=10, rho=0.8, beta=-1)
    pairs = [model.simulate(BARS, seed=seed).set_axis([f"A{seed}", f"B{seed}"], axis=1) for seed in range(PAIRS)]
    return pd.concat(pairs, axis=1)


def in_a_new_process(arguments: list[str]) -> str:
    command = [sys.executable, "-c", "from optimal_pairs.runners.cli.app import main; main()", *arguments]
    return subprocess.run(command, capture_output=True, check=True, text=True).stdout


def in_this_process(arguments: list[str]) -> str:
    """After the first round, the libraries are loaded and the workers are waiting."""
    with redirect_stdout(StringIO()) as printed, redirect_stderr(StringIO()):
        app(arguments, standalone_mode=False)
    return printed.getvalue()


def timed(run: Callable[[list[str]], str], arguments: list[str], jobs: int) -> tuple[float, str]:
    """The seconds that a command takes from an empty cache, and what it prints."""
    with tempfile.TemporaryDirectory() as os.environ["OPTIMAL_PAIRS_CACHE"]:
        started = time.perf_counter()
        printed = run([*arguments, "--json", f"--jobs={jobs}"])
        return time.perf_counter() - started, printed


def compare(measure: Callable[[int], tuple[float, str]]) -> str:
    """The best round of each, taken by turns, since a shared host's speed drifts."""
    seconds, printed = zip(*(measure(jobs) for _ in range(ROUNDS) for jobs in (1, 2)), strict=True)
    if len(set(printed)) > 1:
        raise SystemExit("The number of processes changed a result.")
    one, two = min(seconds[::2]), min(seconds[1::2])
    return f"{one:.1f} s / {two:.1f} s = {one / two:.2f}"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        universe().to_csv(table := str(Path(folder, "universe.csv")))
        commands = {
            "sweep, 200 trials": ["sweep", "A0", "B0", "--prices", table, *SWEPT],
            "study, best 20, refitted monthly": ["study", table, "--test=21"],
            "study, best 4, refitted quarterly": ["study", table, "--best=4"],
        }
        rows = [
            [name, *(compare(partial(timed, run, arguments)) for run in (in_this_process, in_a_new_process))]
            for name, arguments in commands.items()
        ]
    print_table(["Command", "Once loaded", "With start-up"], rows)


if __name__ == "__main__":
    main()
