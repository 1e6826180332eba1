"""How likely a pair is to be cointegrated, and how much capital that deserves.

A unit-root test lets the hedge ratio be anything, and loses much of its power to the search. Here the hedge ratio has
a prior, centred where both legs carry the same risk, and the search is averaged over in place of maximised. For a
spread z, with d_t its volatility around bar t and e_t standard normal, the two hypotheses are

    z[t+1] - z[t] = -k (z[t] - m) + s (d_t e_t - c d_{t-1} e_{t-1}),      k = 0  or  k > 0.

c is the part of a move that is noise in the closes. Without it, or without d_t, a random walk passes for reverting.
m and s are integrated exactly under flat priors (s in logs); k, c and the hedge ratio are summed over grids.
"""

import numpy as np

from ...types import Floats
from ..hedge_prior import HedgePrior
from .rescaling import local_variances

# The slowest spread worth trading has this alpha times the window's years; the quickest reverts in one bar.
_FEWEST_REVERSIONS = 8.0
_SPEEDS = 12
_PRIOR_NODES = np.sinh(np.linspace(-5, 5, 41))
_PEAK_NODES = np.linspace(-1, 1, 21)
# Wider than the prior that shrinks the hedge ratio: missing a pair costs more than hedging it a little off.
_TILT_SCALE = 0.18
# Clean closes have a third of the prior. The nodes are about two standard errors apart on two years of days.
NOISES = np.sin(np.linspace(0, 1, 11))
NOISE_PRIOR = np.where(NOISES == 0, 1 / 3, 1 / 15)


def cointegration_probability(logs: Floats) -> float:
    """The posterior probability, from even odds, that log prices (a row a bar) have a stationary spread.

    The speed's prior is log-uniform, and the tilt's is Student's t with four degrees of freedom.
    """
    prior = HedgePrior.of(logs)
    basis = prior.basis(logs)
    tilts, weights = tilt_nodes(basis, _TILT_SCALE * prior.unshared)
    speeds = (_FEWEST_REVERSIONS / (len(logs) - 1)) ** ((np.arange(_SPEEDS) + 0.5) / _SPEEDS)
    walk, reverting = log_likelihoods(np.diff(basis), local_variances(np.diff(basis[0])), tilts, speeds)
    log_noise_prior = np.log(NOISE_PRIOR)[:, None]
    factors = _log_sum(_log_sum(reverting) + log_noise_prior) - _log_sum(walk + log_noise_prior)
    log_odds = _log_sum(factors + np.log(weights / _SPEEDS))
    return float(1 + np.tanh(log_odds / 2)) / 2


def confidence(probability: float) -> float:
    """The part of the capital to use: none at odds of 1 to 2 or worse, all at 2 to 1 or better."""
    return min(max(3 * probability - 1, 0.0), 1.0)


def tilt_nodes(basis: Floats, scale: float) -> tuple[Floats, Floats]:
    """Nodes over the tilt and their prior weights. Some sit on the likelihood's peak, which twins make very narrow."""
    spread, turn = basis - basis.mean(axis=1, keepdims=True)
    slope = spread @ turn / (turn @ turn)
    peak = -slope + _PEAK_NODES * (spread - slope * turn).std() / turn.std()
    tilts = np.unique(np.concatenate([scale * _PRIOR_NODES, peak]))
    weights = np.gradient(tilts) * (1 + (tilts / scale) ** 2 / 4) ** -2.5
    return tilts, weights / weights.sum()


def log_likelihoods(changes: Floats, variances: Floats, tilts: Floats, speeds: Floats) -> tuple[Floats, Floats]:
    """Of a random walk, by noise and tilt, and of reversion, by speed, noise and tilt. They omit the same constant.

    `changes` are those of `HedgePrior.basis`. A reverting spread starts from its stationary law.
    """
    bars = changes.shape[1]
    moves = _without_noise(changes)
    terms = np.concatenate([moves, moves.cumsum(axis=-1) - moves, np.ones_like(moves[:, :1])], axis=1)
    gram = (terms / variances) @ terms.swapaxes(1, 2)
    v = np.array([np.ones_like(tilts), tilts])
    move, level = slice(0, 2), slice(2, 4)
    walk, pull, square = (
        ((gram[:, rows, columns] @ v) * v).sum(axis=1)
        for rows, columns in [(move, move), (move, level), (level, level)]
    )
    net_move, total = gram[:, 4, move] @ v, gram[:, 4, level] @ v

    k = speeds[:, None, None]
    start_precision = k * (2 - k) / variances[0]
    mean_precision = start_precision + k**2 * gram[0, 4, 4]
    squares = walk + k * (2 * pull + k * square) - (k * (net_move + k * total)) ** 2 / mean_precision
    # Rounding can take the squares of a spread that never moves below zero.
    squares = np.maximum(squares, 1e-12 * walk)
    return -bars / 2 * np.log(walk), (np.log(start_precision / mean_precision) - bars * np.log(squares)) / 2


def _without_noise(changes: Floats) -> Floats:
    """For each c, the moves u[t] = changes[t] + c u[t-1]. Each pass doubles the lags that are summed."""
    moves = np.repeat(changes[None], len(NOISES), axis=0)
    for lag in 2 ** np.arange(7):
        moves[..., lag:] += NOISES[:, None, None] ** lag * moves[..., :-lag]
    return moves


def _log_sum(logs: Floats) -> Floats:
    """Down the first axis. SciPy's logsumexp would take longer than all the rest."""
    largest = logs.max(axis=0)
    return np.asarray(largest + np.log(np.exp(logs - largest).sum(axis=0)))
