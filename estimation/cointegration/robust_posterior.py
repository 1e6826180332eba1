"""The posterior probability that some spread of two log prices reverts, when volatility changes.

For a spread z, with d_t its forecast deviation (raised on the bar of a jump) and e_t standard normal,
the two hypotheses are

    z[t+1] - z[t] = -k (z[t] - m) + earlier changes + s d_t e_t,      k = 0  or  k > 0.

They have equal prior odds. The half-life is log-uniform from one bar to a quarter of the sample. m is normal about the
first z, with the spread's stationary variance. The direction of z is uniform once the two returns are made uncorrelated
and of equal size. s and the slopes on earlier changes are common to both hypotheses and have flat priors (s in logs).
m, s and those slopes are integrated exactly; the half-life and the direction are summed over a grid.
"""

import numpy as np

from ...types import Floats
from ..gmm.moments import orthonormal
from .engle_granger import dickey_fuller_terms, gram_root
from .rescaling import deviations_with_jumps

_DIRECTIONS = 180
_HALF_LIVES = 32
_VALUES_AT_ONCE = 15_000


def reversion_probability(logs: Floats, lags: int) -> float:
    """The probability for log prices `logs`, a row a bar."""
    from scipy.special import expit, logsumexp

    paths = orthonormal(np.diff(logs, axis=0).T)[0].cumsum(axis=1)
    paths = np.pad(paths, [(0, 0), (1, 0)])
    angles = (np.arange(_DIRECTIONS) + 0.5) * np.pi / _DIRECTIONS
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    half_lives = (len(logs) / 4) ** ((np.arange(_HALF_LIVES) + 0.5) / _HALF_LIVES)
    batches = np.array_split(directions, min(_DIRECTIONS, 1 + _DIRECTIONS * len(logs) // _VALUES_AT_ONCE))
    factors = np.concatenate([log_bayes_factors(batch @ paths, 1 - 0.5 ** (1 / half_lives), lags) for batch in batches])
    return float(expit(logsumexp(factors) - np.log(factors.size)))


def log_bayes_factors(spreads: Floats, pulls: Floats, lags: int) -> Floats:
    """Reversion against a random walk, for each spread (a row that starts at 0) and each k in `pulls`."""
    deviations = deviations_with_jumps(np.diff(spreads))[:, lags:]
    *earlier, level, change = dickey_fuller_terms(spreads, lags)
    terms = np.stack([*earlier, np.ones_like(level), level, change], axis=1) / deviations[:, None]
    # Rows of `root` are the constant, the level and the change, with the earlier changes regressed out.
    root = gram_root(terms)[:, -3:, -3:]
    surprise = root[:, None, 2] + pulls[:, None] * root[:, None, 1]
    intercept_variance = (deviations**2).mean(axis=1, keepdims=True) * pulls / (2 - pulls)
    shrinkage = 1 + root[:, :1, 0] ** 2 * intercept_variance
    squares = surprise[..., 0] ** 2 / shrinkage + (surprise[..., 1:] ** 2).sum(axis=-1)
    walk_squares = (root[:, 2] ** 2).sum(axis=-1, keepdims=True)
    return -(np.log(shrinkage) + (level.shape[1] - lags) * np.log(squares / walk_squares)) / 2
