"""How likely a pair is to be cointegrated, and how much capital that deserves.

A unit-root test lets the hedge ratio be anything, and loses much of its power to the search. Here the hedge ratio has
a prior, centred where both legs carry the same risk, and the search is averaged over in place of maximised.
"""

import math

import numpy as np
from scipy.special import expit, logsumexp

from ...feeds.common.types import Floats

# The slowest spread worth trading has this alpha times the window's years; the quickest reverts in one bar.
_FEWEST_REVERSIONS = 8.0
_SPEEDS = 30
_PRIOR_NODES = np.sinh(np.linspace(-5, 5, 121))
_PEAK_NODES = np.linspace(-1, 1, 41)


def hedge_ratio_prior(logs: Floats) -> tuple[float, float]:
    """The centre and scale of beta's prior, from the returns alone.

    The centre is the ratio of the volatilities. At a correlation of 0.8 the scale reaches to the two regressions of one
    leg's returns on the other's, and it narrows as the legs move more alike.
    """
    returns = np.diff(logs, axis=0)
    (var1, covariance), (_, var2) = returns.T @ returns
    ratio = math.sqrt(var1 / var2)
    return -math.copysign(ratio, covariance), ratio * math.sqrt(max(1 - covariance**2 / (var1 * var2), 1e-16)) / 3


def cointegration_probability(logs: Floats) -> float:
    """The posterior probability, from even odds, that log prices (a row a bar) have a stationary spread.

    The spread is a Gaussian AR(1) drawn from its stationary law, against a random walk. Its mean has a flat prior, its
    speed a log-uniform one, and beta Student's t with four degrees of freedom about `hedge_ratio_prior`.
    """
    levels, moves = logs[:-1] - logs[:-1].mean(axis=0), np.diff(logs, axis=0)
    betas, log_prior = _hedge_ratios(logs, levels)
    v = np.array([np.ones_like(betas), betas])
    bars = len(moves)

    def form(matrix: Floats) -> Floats:
        return np.einsum("ik,ij,jk->k", v, matrix, v)

    # Everything about a spread is in units of its own move a bar.
    variance = form(moves.T @ moves) / bars
    square, pull = form(levels.T @ levels) / variance, form(levels.T @ moves) / variance
    first, net_move = levels[0] @ v / np.sqrt(variance), moves.sum(axis=0) @ v / np.sqrt(variance)

    speed = np.geomspace(_FEWEST_REVERSIONS / bars, 1, _SPEEDS)[:, None]
    precision = speed * (2 - speed)
    mean_precision = precision + bars * speed**2
    log_ratio = (
        -speed * pull
        - (speed**2 * square + precision * first**2) / 2
        + (precision * first + speed * net_move) ** 2 / (2 * mean_precision)
        + np.log(precision / mean_precision) / 2
    )
    return float(expit(logsumexp(log_ratio + log_prior) - math.log(_SPEEDS)))


def confidence(probability: float) -> float:
    """The part of the capital to use: none at odds of 1 to 2 or worse, all at 2 to 1 or better."""
    return min(max(3 * probability - 1, 0.0), 1.0)


def _hedge_ratios(logs: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Nodes over beta and their log prior weights. Some sit on the likelihood's peak, which twins make very narrow."""
    centre, scale = hedge_ratio_prior(logs)
    x, y = levels.T
    slope = x @ y / (y @ y)
    peak = -slope + _PEAK_NODES * (x - slope * y).std() / y.std()
    betas = np.unique(np.concatenate([centre + scale * _PRIOR_NODES, peak]))
    log_weights = np.log(np.gradient(betas)) - 2.5 * np.log1p(((betas - centre) / scale) ** 2 / 4)
    return betas, log_weights - logsumexp(log_weights)
