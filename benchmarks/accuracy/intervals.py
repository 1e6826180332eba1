"""How often the nominal 95% CIs of a GMM fit hold the truth, and how often J rejects a true model.

benchmarks/run intervals.py
"""

import math

import numpy as np
import pandas as pd
from measure import print_table
from threadpoolctl import threadpool_limits

from optimal_pairs.estimation import PairModel, bootstrap_gmm, fit_gmm
from optimal_pairs.estimation.gmm.parameters import true_values

PATHS = 200
DRAWS = 79
PRICES = (30.0, 120.0)
# Volatilities of 35% and 20% at the starting prices, a spread of zero there, and an alpha of 10.
MODEL = PairModel(
    mu1=0.08,
    mu2=0.05,
    sigma1=0.35 * PRICES[0] ** 0.4,
    sigma2=0.2 * PRICES[1] ** 0.3,
    delta1=-7,
    delta2=2,
    theta1=-0.4,
    theta2=-0.3,
    rho=0.7,
    a=1.5 * math.log(PRICES[1]) - math.log(PRICES[0]),
    b=0.02,
    beta=-1.5,
)
J_REJECTS = "J rejects at 5%"


def trial(bars: int, seed: int) -> dict[str, tuple[bool, bool]]:
    """For each quantity, whether the asymptotic and the bootstrap interval hold it."""
    prices = MODEL.simulate(bars, prices=PRICES, seed=seed)
    fit = fit_gmm(prices)
    bootstrap = bootstrap_gmm(prices, fit, draws=DRAWS, seed=seed + 1_000_000)
    held = {}
    for name, truth in true_values(MODEL, np.log(prices.to_numpy()), 1 / 252).items():
        low, high = bootstrap.intervals[name]
        held[name] = (abs(fit.estimates[name] - truth) <= 1.96 * fit.std_errors[name], low <= truth <= high)
    return {**held, J_REJECTS: (fit.j_pvalue <= 0.05, bootstrap.j_pvalue <= 0.05)}


def shares(years: int) -> pd.DataFrame:
    trials = [trial(252 * years, seed) for seed in range(10_000 * years, 10_000 * years + PATHS)]
    means = {name: np.mean([each[name] for each in trials], axis=0) for name in trials[0]}
    return pd.DataFrame(means, [f"{kind}, {252 * years:,} bars" for kind in ("asymptotic", "bootstrap")]).T


def main() -> None:
    error = math.sqrt(0.95 * 0.05 / PATHS)
    print(f"{PATHS} paths, {DRAWS} draws; a share near 95% has an error of {100 * error:.1f} points.\n")
    with threadpool_limits(1):
        table = pd.concat([shares(1), shares(4)], axis=1)
    print_table(["", *table], [[name, *(f"{share:.1%}" for share in row)] for name, row in table.iterrows()])
    print(f"Lowest bootstrap coverage on four years: {table.drop(J_REJECTS).iloc[:, -1].min():.1%}. Target: 88%.")


if __name__ == "__main__":
    main()
