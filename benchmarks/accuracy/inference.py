"""How often each cointegration test says "cointegrated": its size on unrelated pairs, and its power on tied ones.

benchmarks/run inference.py
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from measure import print_table
from statsmodels.tsa.adfvalues import mackinnoncrit
from threadpoolctl import threadpool_limits

from optimal_pairs.estimation import FitError, PairModel, cointegration_tests, fit_gmm
from optimal_pairs.feeds import PairsError
from optimal_pairs.feeds.pair import as_pair

BARS = 504
DRAWS = 99
TESTS = {
    "ADF": "engle_granger_adf",
    "PP": "engle_granger_pp",
    "Johansen trace": "johansen_trace",
    "z'": "adjusted_spread_adf",
    "wild bootstrap": "wild_bootstrap",
}

Sampler = Callable[[int], pd.DataFrame]


def cev(*, theta: float, volatility: float, alpha: float = 0) -> Sampler:
    """Both legs start at 100 with this volatility, and have a correlation of 0.6."""
    sigma = volatility * 100**-theta
    legs = {"mu1": 0.05, "mu2": 0.05, "sigma1": sigma, "sigma2": sigma, "theta1": theta, "theta2": theta}
    model = PairModel(**legs, delta1=-alpha / 2, delta2=alpha / 2, rho=0.6, beta=-1)
    return lambda seed: model.simulate(BARS, seed=seed)


def calming(seed: int) -> pd.DataFrame:
    """Unrelated prices whose volatility is four times as high in the first fifth of the sample."""
    steady = cev(theta=0, volatility=0.15)(seed)
    size = np.where(np.arange(BARS) < BARS / 5, 4, 1)
    return 100 * np.exp(np.log(steady).diff().fillna(0).mul(size, axis=0).cumsum())


CASES = [
    ("size: constant volatility", cev(theta=0, volatility=0.3), 1000),
    ("size: CEV, theta -0.5, 30%", cev(theta=-0.5, volatility=0.3), 1000),
    ("size: CEV, theta -1, 40%", cev(theta=-1, volatility=0.4), 1000),
    ("size: volatility falls fourfold", calming, 600),
    ("power: CEV, theta -0.5, alpha 5", cev(theta=-0.5, volatility=0.3, alpha=5), 200),
    ("power: CEV, theta -0.5, alpha 10", cev(theta=-0.5, volatility=0.3, alpha=10), 200),
    ("power: CEV, theta -0.5, alpha 20", cev(theta=-0.5, volatility=0.3, alpha=20), 200),
]


def outcomes(sample: Sampler, first_seed: int) -> Iterator[list[float]]:
    """What the tests say of each path. A path on which a price falls to zero is passed over."""
    for seed in itertools.count(first_seed):
        try:
            prices = as_pair(sample(seed))
        except PairsError:
            continue
        fit = None
        with suppress(FitError):
            fit = fit_gmm(prices)
        tests = cointegration_tests(prices, fit, draws=DRAWS, seed=seed + 1)
        verdicts = [getattr(tests, name) for name in TESTS.values()]
        by_plain_table = tests.engle_granger_adf.statistic < mackinnoncrit(1, "c", BARS)[1]
        probability = tests.posterior_probability
        said = [by_plain_table, *(bool(verdict and verdict.cointegrated) for verdict in verdicts)]
        yield [*said, probability > 0.5, probability]


def row(name: str, sample: Sampler, paths: int, first_seed: int) -> list[str]:
    *shares, probability = np.mean(list(itertools.islice(outcomes(sample, first_seed), paths)), axis=0)
    wild = shares[-2]
    error = math.sqrt(wild * (1 - wild) / paths)
    cells = [f"{share:.1%}" for share in shares]
    cells[-2] += f" ± {100 * error:.1f}"
    return [name, f"{paths:,}", *cells, f"{probability:.2f}"]


def main() -> None:
    print(f"{BARS} daily bars, tests at 5%, {DRAWS} draws. Target: a wild-bootstrap size of 3% to 7% (± one error).\n")
    header = ["case", "paths", "ADF, plain table", *TESTS, "posterior > 0.5", "mean posterior"]
    with threadpool_limits(1):
        print_table(header, [row(*case, first_seed=100_000 * place) for place, case in enumerate(CASES)])


if __name__ == "__main__":
    main()
