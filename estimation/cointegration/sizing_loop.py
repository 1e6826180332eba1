"""The Bayes factors of `sizing_posterior`, as a loop for Numba to compile."""

import math

import numpy as np

from ...types import Floats


def fill_log_factors(
    changes: Floats,
    variances: Floats,
    tilts: Floats,
    speeds: Floats,
    noises: Floats,
    noise_prior: Floats,
    factors: Floats,
) -> None:
    """Fill `factors` with each tilt's log of the likelihood of reversion over that of a random walk."""
    bars = len(variances)
    gram = _gram(changes, variances, noises)
    # Row by row, as in `log_likelihoods`: the walk for each noise, and then each speed for each noise.
    walks = len(noises)
    squares = np.empty((walks * (1 + len(speeds)), len(tilts)))
    weights = np.empty(len(squares))
    for noise in range(walks):
        _fill_squares(gram[noise], 0.0, 1.0, tilts, squares[noise])
        weights[noise] = noise_prior[noise]
        for speed in range(len(speeds)):
            k, row = speeds[speed], walks * (1 + speed) + noise
            start_precision = k * (2 - k) / variances[0]
            mean_precision = start_precision + k * k * gram[noise, 4, 4]
            _fill_squares(gram[noise], k, mean_precision, tilts, squares[row])
            for tilt in range(len(tilts)):
                squares[row, tilt] = max(squares[row, tilt], 1e-12 * squares[noise, tilt])
            weights[row] = noise_prior[noise] * math.sqrt(start_precision / mean_precision) / len(speeds)
    for tilt in range(len(tilts)):
        walk = _log_mixture(squares[:walks, tilt], weights[:walks], bars)
        factors[tilt] = _log_mixture(squares[walks:, tilt], weights[walks:], bars) - walk


def _gram(changes: Floats, variances: Floats, noises: Floats) -> Floats:
    """For each noise, the weighted cross-products of the two moves, the two levels and 1."""
    bars = len(variances)
    gram = np.empty((len(noises), 5, 5))
    terms, weighted = np.empty((5, bars)), np.empty((5, bars))
    for noise in range(len(noises)):
        move1 = move2 = level1 = level2 = 0.0
        for t in range(bars):
            level1, level2 = level1 + move1, level2 + move2
            move1, move2 = changes[0, t] + noises[noise] * move1, changes[1, t] + noises[noise] * move2
            for term, value in enumerate((move1, move2, level1, level2, 1.0)):
                terms[term, t] = value
                weighted[term, t] = value * (1 / variances[t])
        for one in range(5):
            for other in range(one + 1):
                total = 0.0
                for t in range(bars):
                    total += weighted[one, t] * terms[other, t]
                gram[noise, one, other] = gram[noise, other, one] = total
    return gram


def _fill_squares(gram: Floats, k: float, mean_precision: float, tilts: Floats, squares: Floats) -> None:
    def form(one: int, other: int) -> float:
        drifts = k * k * (gram[4, one] + k * gram[4, 2 + one]) * (gram[4, other] + k * gram[4, 2 + other])
        pull = gram[one, 2 + other] + gram[2 + one, other]
        return float(gram[one, other] + k * (pull + k * gram[2 + one, 2 + other]) - drifts / mean_precision)

    constant, linear, quadratic = form(0, 0), 2 * form(0, 1), form(1, 1)
    for tilt in range(len(tilts)):
        squares[tilt] = constant + tilts[tilt] * (linear + tilts[tilt] * quadratic)


def _log_mixture(squares: Floats, weights: Floats, bars: int) -> float:
    """The log of the weighted sum of squares^(-bars / 2). Repeated squaring is quicker than exp and log."""
    count, least = len(squares), math.inf
    for row in range(count):
        least = min(least, squares[row])
    ratios, terms = np.empty(count), np.empty(count)
    negligible = math.exp(-100 / bars)
    for row in range(count):
        ratios[row] = max(math.sqrt(least / squares[row]), negligible)
        terms[row] = weights[row]
    power = bars
    while power:
        for row in range(count):
            terms[row] *= ratios[row] if power & 1 else 1.0
            ratios[row] *= ratios[row]
        power >>= 1
    total = 0.0
    for row in range(count):
        total += terms[row]
    return math.log(total) - bars / 2 * math.log(least)
