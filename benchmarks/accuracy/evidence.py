"""How much of the capital the evidence of cointegration gives to simulated pairs, tied or not."""

import numpy as np
from measure import print_table
from scipy.signal import lfilter

from optimal_pairs.estimation.cointegration.sizing_posterior import cointegration_probability, confidence

BARS, PATHS, BURST_BARS = 504, 1000, 40
# The priors were chosen on seeds below 1,000.
FIRST_SEED = 9_000_000
ALPHAS = (0, 5, 10)
TROUBLES = {
    "Clean": {},
    f"Four times the volatility for {BURST_BARS} bars": {"burst": 4},
    "Noise of a quarter of a day's move in each close": {"noise": 0.25},
    "Both": {"burst": 4, "noise": 0.25},
}


def log_prices(seed: int, alpha: float, burst: float = 1.0, noise: float = 0.0) -> np.ndarray:
    rng = np.random.default_rng(seed)
    shocks = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], BARS)
    shocks[rng.integers(BARS - BURST_BARS) :][:BURST_BARS] *= burst
    spread, level = lfilter([1], [1, alpha / 252 - 1], shocks @ [1, -1]), shocks.sum(axis=1).cumsum()
    return 0.25 / 252**0.5 * (np.c_[level + spread, level - spread] / 2 + noise * rng.normal(size=(BARS, 2)))


def capital(alpha: float, trouble: dict[str, float]) -> str:
    paths = (log_prices(FIRST_SEED + path, alpha, **trouble) for path in range(PATHS))
    shares = [confidence(cointegration_probability(logs)) for logs in paths]
    return f"{np.mean(shares):.1%} ± {100 * np.std(shares) / PATHS**0.5:.1f}"


def main() -> None:
    rows = [[name, *(capital(alpha, trouble) for alpha in ALPHAS)] for name, trouble in TROUBLES.items()]
    print_table(["Prices", *(f"alpha {alpha}" if alpha else "Unrelated" for alpha in ALPHAS)], rows)


if __name__ == "__main__":
    main()
