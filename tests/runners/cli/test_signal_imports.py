"""`signal` is run every day, often for many pairs in turn, so it should load only what it uses."""

import subprocess
import sys

import pytest

SCRIPT = """
import atexit, sys
from optimal_pairs.runners.cli.app import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""
SLOW = {"arch", "backtrader", "matplotlib", "numba", "statsmodels", "yfinance"}
SLOW |= {f"scipy.{part}" for part in ("linalg", "optimize", "special", "stats")}


@pytest.mark.parametrize("policy", ["optimal", "adaptive"])
def test_signal_loads_no_slow_library_but_lapack(simulate, tmp_path, policy):
    simulate(520, theta=-0.5).to_csv(tmp_path / "prices.csv")
    command = ["signal", "A", "B", "--prices", tmp_path / "prices.csv", "--policy", policy]
    done = subprocess.run([sys.executable, "-c", SCRIPT, *command], capture_output=True, text=True, check=True)
    assert SLOW & set(done.stderr.split()) <= ({"scipy.linalg"} if policy == "optimal" else set())
