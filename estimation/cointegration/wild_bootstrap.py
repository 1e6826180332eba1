"""The Engle-Granger statistic's distribution without cointegration, by the wild bootstrap.

The two returns are fitted by a vector autoregression with no pull toward any spread. Each draw flips the sign of each
bar's pair of residuals at random and builds prices again, so it keeps each bar's volatility and correlation.
"""

import numpy as np

from ...types import Floats
from .engle_granger import dickey_fuller, regression

_VALUES_AT_ONCE = 15_000


def wild_statistics(logs: Floats, lags: int, draws: int, rng: np.random.Generator) -> Floats:
    """The statistic on `draws` pairs that are not cointegrated, but are otherwise like `logs` (a row a bar)."""
    polynomial, residuals = fit_autoregression(np.diff(logs, axis=0), lags)
    batch = max(1, _VALUES_AT_ONCE // len(logs))
    statistics = []
    for done in range(0, draws, batch):
        signs = np.sign(rng.random((min(batch, draws - done), residuals.shape[1])) - 0.5)
        returns = run_autoregression(polynomial, residuals[:, None] * signs)
        log1, log2 = np.pad(returns.cumsum(axis=-1), [(0, 0), (0, 0), (1, 0)])
        statistics.append(dickey_fuller(regression(log1, log2)[1], lags))
    return np.concatenate(statistics)


def fit_autoregression(returns: Floats, lags: int) -> tuple[Floats, Floats]:
    """A(L), indexed by equation, leg and lag, and the residuals A(L) (returns - their mean), a row a leg.

    The mean is left out of the draws: over a few years it is mostly noise, and would act as a trend.
    """
    # With zeros on both sides of the sample, least squares is Yule-Walker, whose autoregression is always stable.
    padded = np.pad(returns - returns.mean(axis=0), [(lags, lags), (0, 0)])
    history = np.lib.stride_tricks.sliding_window_view(padded, lags + 1, axis=0)[..., ::-1]
    now, earlier = history[..., 0], history[..., 1:].reshape(len(history), 2 * lags)
    slopes = np.linalg.lstsq(earlier, now, rcond=None)[0]
    polynomial = np.dstack([np.eye(2), -slopes.T.reshape(2, 2, lags)])
    return polynomial, (now - earlier @ slopes)[: len(returns)].T


def run_autoregression(polynomial: Floats, shocks: Floats) -> Floats:
    """The returns that solve A(L) returns = shocks, by Cramer's rule. Legs are the first axis and bars the last."""
    from scipy.signal import lfilter

    (a, b), (c, d) = polynomial
    if len(a) == 1:
        return shocks
    determinant = np.convolve(a, d) - np.convolve(b, c)
    first = lfilter(d, determinant, shocks[0]) - lfilter(b, determinant, shocks[1])
    second = lfilter(a, determinant, shocks[1]) - lfilter(c, determinant, shocks[0])
    return np.array([first, second])
