"""The four GMM estimators on real one-year windows: how often they settle, their volatility, and their cost.

benchmarks/run estimators.py
"""

import math
from typing import get_args

import numpy as np
import pandas as pd
from measure import SHARED_DATA, best_seconds, print_table
from trading.real_pairs import WELL_KNOWN

from optimal_pairs.estimation import FitError, GMMFit, fit_gmm
from optimal_pairs.estimation.gmm.estimator import Method
from optimal_pairs.feeds import PricePair, load_pair

BARS = 252


def converged_fit(window: PricePair, method: Method) -> GMMFit | None:
    try:
        fit = fit_gmm(window, method=method)
    except FitError:
        return None
    return fit if fit.converged else None


def fitted_over_realised(fit: GMMFit, window: PricePair) -> np.ndarray:
    """Each leg's root-mean-square volatility under the model, over that of its returns."""
    closes = window.closes.to_numpy().T
    fitted = np.sqrt(np.mean(np.square(fit.model.volatilities(*closes)), axis=1))
    return fitted / (np.diff(np.log(closes)).std(axis=1) * math.sqrt(fit.periods_per_year))


def measure(windows: list[PricePair], method: Method) -> tuple[list[str], float]:
    """A row of the table, and the seconds for all the fits."""
    fits = [(fit, window) for window in windows if (fit := converged_fit(window, method))]
    low, median, high = np.quantile([fitted_over_realised(*each) for each in fits], [0.05, 0.5, 0.95])
    bound = np.mean([bool(fit.binding_bounds) for fit, _ in fits])
    row = [method, f"{len(fits)} of {len(windows)}", f"{median:.2f} ({low:.2f} to {high:.2f})", f"{bound:.0%}"]
    return row, best_seconds(lambda: [converged_fit(window, method) for window in windows], repeats=2)


def main() -> None:
    if not SHARED_DATA.is_dir():
        print(f"Skipped: there are no real prices in {SHARED_DATA}. Set OPTIMAL_PAIRS_DATA to their folder.")
        return
    table = pd.read_csv(SHARED_DATA / "universe.csv", index_col=0, parse_dates=True)
    pairs = [load_pair(*names.split("/"), table=table) for names in WELL_KNOWN]
    windows = [pair[start : start + BARS] for pair in pairs for start in range(0, len(pair) - BARS + 1, BARS)]
    measured = [measure(windows, method) for method in get_args(Method)]
    default_seconds = measured[0][1]
    header = ["estimator", "converged", "fitted / realised volatility (5% to 95%)", "a theta on its bound", "time"]
    print_table(header, [[*row, f"{seconds / default_seconds:.1f}x"] for row, seconds in measured])
    print(f"The default takes {1000 * default_seconds / len(windows):.1f} ms a fit.")


if __name__ == "__main__":
    main()
