"""How often the default sweep calls its best trial more than luck, on random walks and on pairs that do revert."""

import numpy as np
from measure import print_table

from optimal_pairs.estimation import PairModel
from optimal_pairs.runners import sweep
from optimal_pairs.runners.parallel.workers import run_tasks
from optimal_pairs.strategies import Settings

BARS = 504 + 4 * 252
PATHS = {0: 50, 10: 15, 30: 15}


def judged(alpha: float, seed: int) -> tuple[bool, float]:
    legs = {"mu1": 0, "mu2": 0, "sigma1": 0.25, "sigma2": 0.25, "theta1": 0, "theta2": 0}
    prices = PairModel(**legs, delta1=-alpha / 2, delta2=alpha / 2, rho=0.8, beta=-1).simulate(BARS, seed=seed)
    result = sweep(prices, settings=Settings(solver="closed-form"), resume=False)
    return result.found, result.trials["common_sharpe"].iloc[0]


def main() -> None:
    rows = []
    for alpha, paths in PATHS.items():
        found, sharpes = np.array(run_tasks(judged, [(alpha, seed) for seed in range(paths)], jobs=-1)).T
        rows.append(
            [alpha, f"{found.sum():.0f} of {paths}", f"{np.nanmedian(sharpes):.2f}", f"{np.nanmax(sharpes):.2f}"]
        )
    print_table(["alpha", "Found", "Best trial's Sharpe, median", "Highest"], rows)


if __name__ == "__main__":
    main()
