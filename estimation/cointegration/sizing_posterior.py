"""How likely a pair is to be cointegrated, and how much capital that deserves.

A unit-root test lets the hedge ratio be anything, and loses much of its power to the search. Here the hedge ratio has
a prior, centred where both legs carry the same risk, and the search is averaged over in place of maximised. For a
spread z, with d_t its volatility around bar t and e_t standard normal, the two hypotheses are

    z[t+1] - z[t] = -k (z[t] - m) + s (d_t e_t - c d_{t-1} e_{t-1}),      k = 0  or  k > 0.

c is the part of a move that is noise in the closes. Without it, or without d_t, a random walk passes for reverting.
m and s are integrated exactly under flat priors (s in logs); k, c and the hedge ratio are summed over grids.
"""

import math

import numpy as np

from ...compiling import CompiledLoop, is_in_bulk
from ...types import Floats
from ..hedge_prior import HedgePrior
from .rescaling import local_variances
from .sizing_loop import fill_log_factors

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
# For each c, what the move before a block of bars, and then each change in the block, adds to the block's moves.
_BLOCK = 16
_LAGS = np.arange(_BLOCK) - np.arange(-1, _BLOCK)[:, None]
_FILTERS = NOISES[:, None, None] ** np.abs(_LAGS) * (_LAGS >= 0)

_fill_log_factors = CompiledLoop(fill_log_factors, fastmath={"reassoc", "contract"}, error_model="numpy")


def cointegration_probability(logs: Floats) -> float:
    """The posterior probability, from even odds, that log prices (a row a bar) have a stationary spread.

    The speed's prior is log-uniform, and the tilt's is Student's t with four degrees of freedom.
    """
    prior = HedgePrior.of(logs)
    basis = prior.basis(logs)
    tilts, weights = tilt_nodes(basis, _TILT_SCALE * prior.unshared)
    speeds = (_FEWEST_REVERSIONS / (len(logs) - 1)) ** ((np.arange(_SPEEDS) + 0.5) / _SPEEDS)
    changes = basis[:, 1:] - basis[:, :-1]
    variances = local_variances(changes[0])
    if is_in_bulk():
        factors = np.empty(len(tilts))
        _fill_log_factors(changes, variances, tilts, speeds, NOISES, NOISE_PRIOR, factors)
    else:
        walk, reverting = log_likelihoods(changes, variances, tilts, speeds)
        factors = _log_mixture(reverting) - _log_mixture(walk[None])
    largest = factors.max()
    log_odds = largest + math.log(weights @ np.exp(factors - largest))
    return (1 + math.tanh(log_odds / 2)) / 2


def confidence(probability: float) -> float:
    """The part of the capital to use: none at odds of 1 to 2 or worse, all at 2 to 1 or better."""
    return min(max(3 * probability - 1, 0.0), 1.0)


def tilt_nodes(basis: Floats, scale: float) -> tuple[Floats, Floats]:
    """Nodes over the tilt and their prior weights. Some sit on the likelihood's peak, which twins make very narrow."""
    spread, turn = basis - basis.sum(axis=1, keepdims=True) / basis.shape[1]
    turn_squares = turn @ turn
    slope = spread @ turn / turn_squares
    residual = spread - slope * turn
    peak = -slope + _PEAK_NODES * math.sqrt(residual @ residual / turn_squares)
    tilts = np.concatenate([scale * _PRIOR_NODES, peak])
    tilts.sort()
    edges = np.concatenate([2 * tilts[:1] - tilts[1], tilts, 2 * tilts[-1:] - tilts[-2]])
    weights = (edges[2:] - edges[:-2]) * (1 + (tilts / scale) ** 2 / 4) ** -2.5
    return tilts, weights / weights.sum()


def log_likelihoods(changes: Floats, variances: Floats, tilts: Floats, speeds: Floats) -> tuple[Floats, Floats]:
    """Of a random walk, by noise and tilt, and of reversion, by speed, noise and tilt. They omit the same constant.

    `changes` are those of `HedgePrior.basis`. A reverting spread starts from its stationary law.
    """
    bars = changes.shape[1]
    terms = np.empty((len(NOISES), 5, bars))
    move, level = slice(0, 2), slice(2, 4)
    terms[:, move] = moves = _without_noise(changes)
    terms[:, level, 0] = 0
    moves[..., :-1].cumsum(axis=-1, out=terms[:, level, 1:])
    terms[:, 4] = 1
    gram = (terms * (1 / variances)) @ terms.swapaxes(1, 2)

    # The sums of squares are quadratic forms in (1, tilt), so they are put together before the tilts come in.
    k = speeds[:, None, None, None]
    start_precision = k * (2 - k) / variances[0]
    mean_precision = start_precision + k**2 * gram[0, 4, 4]
    drift = k * (gram[:, 4:, move] + k * gram[:, 4:, level])
    forms = gram[:, move, move] + k * (2 * gram[:, move, level] + k * gram[:, level, level])
    forms -= drift.swapaxes(2, 3) * drift / mean_precision
    powers = np.array([np.ones(len(tilts)), tilts, tilts, tilts**2])
    walk = gram[:, move, move].reshape(-1, 4) @ powers
    squares = (forms.reshape(-1, 4) @ powers).reshape(len(speeds), *walk.shape)
    # Rounding can take the squares of a spread that never moves below zero.
    reverting = -bars / 2 * np.log(np.maximum(squares, 1e-12 * walk))
    reverting += np.log(start_precision / mean_precision)[..., 0] / 2
    return -bars / 2 * np.log(walk), reverting


def _without_noise(changes: Floats) -> Floats:
    """For each c, the moves u[t] = changes[t] + c u[t-1], by one matrix product for all the blocks of bars."""
    bars = changes.shape[1]
    padded = np.zeros((2, bars + -bars % _BLOCK))
    padded[:, :bars] = changes
    blocks = padded.reshape(2, -1, _BLOCK)
    # The last move of each block, by block, leg and c. Each pass doubles the earlier blocks that are summed.
    ends = blocks.swapaxes(0, 1) @ _FILTERS[:, 1:, -1].T
    for lag in (1, 2, 4, 8):
        ends[lag:] += NOISES ** (_BLOCK * lag) * ends[:-lag]
    inputs = np.zeros((len(NOISES), *blocks.shape[:2], 1 + _BLOCK))
    inputs[:, :, 1:, 0] = ends[:-1].T
    inputs[..., 1:] = blocks
    return (inputs.reshape(len(NOISES), -1, 1 + _BLOCK) @ _FILTERS).reshape(len(NOISES), 2, -1)[..., :bars]


def _log_mixture(logs: Floats) -> Floats:
    """By tilt, the log of the likelihood averaged over the speeds and over the prior of the noise."""
    largest = logs.max(axis=(0, 1))
    # Nothing so unlikely counts, and exp is slow where it underflows.
    likelihoods = np.exp(np.maximum(logs - largest, -100.0))
    return np.asarray(largest + np.log(NOISE_PRIOR @ likelihoods.sum(axis=0) / len(logs)))
