"""A bank of Kalman filters for a partly cointegrated spread, weighed by Bayes' rule; see docs/adaptive.md.

`step` is the whole filter. Its loops over the models run in two ways that agree to the last bit: compiled, with each
index a number, or in NumPy, with one index that stands for all the models.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from ...types import Floats
from .garch import Garch, renew, spread_variance

_OFFSETS = (-1, 0, 1)  # of a hedge ratio from its centre, in prior deviations of its logarithm
_SPEEDS = (4, 8, 16, 32, 64, 128)  # a year
_WALK_SHARES = (0.0, 0.25, 0.5, 0.75)  # the random walk's part of the shock's variance
_HEDGES = 2 * len(_OFFSETS)
MODELS = _HEDGES * len(_SPEEDS) * len(_WALK_SHARES)
_TRENDS = (-2.0, -1.0, 1.0, 2.0)  # a broken spread's yearly drift, over its yearly volatility
_YEARS_BETWEEN_CHANGES = 16
_YEARS_OF_HEDGE_MOVES = 0.25
# Below these a leg has not moved, or the legs have moved as one, and there is no spread to filter.
_LEAST_VARIANCE, _LEAST_INDEPENDENCE = 1e-16, 1e-12


class FilterReading(NamedTuple):
    """What the bank believes after a bar. Rates and variances are for one bar. Arrays have these columns."""

    probability: float = 0.0  # that the spread reverts
    hedge_ratio: float = math.nan  # B; the spread is x - B y
    drift: float = 0.0  # the spread's expected move over the bar after next
    slope: float = 0.0  # how far that falls when the spread rises by one
    half_life: float = math.nan  # in bars, if it reverts
    z: float = math.nan  # the reverting part, in its standard deviations
    h11: float = math.nan
    h12: float = math.nan
    h22: float = math.nan
    hedge_moves: float = 0.0  # the mean squared change of log|B|
    usual_variance: float = math.nan  # the spread's, over the training length
    trending: float = 0.0  # the probability that the spread has left every model, to drift one way


class ReadingColumns(NamedTuple):
    """The fields of many readings."""

    probability: Floats
    hedge_ratio: Floats
    drift: Floats
    slope: Floats
    half_life: Floats
    z: Floats
    h11: Floats
    h12: Floats
    h22: Floats
    hedge_moves: Floats
    usual_variance: Floats
    trending: Floats


# The rows of `Bank.models`. What each model assumes: its speed k a bar, log(kappa) a bar, k (1 - k), the part of the
# shock's variance that reverts, the stationary variance of that part over the shock's, and the prior weight.
SPEED, LOG_SPEED, PULL, REVERTING, STATIONARY, PRIOR = range(6)
# What it has learnt: its weight, the reverting part now and a bar ago, and the variance of the error in that. What
# follows from the latest bar: its hedge ratio, stationary variance, terms of the drift and slope, and shock variance.
WEIGHT, MEAN, OLD_MEAN, ERROR, RATIO, RESTING, FALL, SLOPE, VARIANCE = range(6, 15)
# The entries of `Bank.totals`.
NO_REVERSION, HEDGE, HEDGE_MOVES, RUNNING = range(4)


class Bank(NamedTuple):
    """The state of the filter, which `step` changes in place. Its size is fixed."""

    garch: Garch
    models: Floats
    hedge_of: np.ndarray  # each model's column of `hedges`
    hedges: Floats  # the ratios, and the logarithms of their sizes
    totals: Floats
    trend_odds: Floats  # of each trend, against the whole bank
    periods_per_year: float

    @classmethod
    def before(cls, returns: Floats, periods_per_year: float, *, expanding: bool = False) -> Self:
        """The state before the first of the training `returns`, which must then be given to `step` in order."""
        hedge, yearly, walk = np.array(list(itertools.product(range(_HEDGES), _SPEEDS, _WALK_SHARES))).T
        hedge_of = hedge.astype(np.uintp)
        speed = -np.expm1(-yearly / periods_per_year)
        prior = (1 + np.tile(_OFFSETS, 2)[hedge_of] ** 2 / 4) ** -2.5 * np.exp(6 * walk)
        models = np.zeros((VARIANCE + 1, MODELS))
        models[SPEED], models[LOG_SPEED], models[PULL] = speed, np.log(yearly / periods_per_year), speed * (1 - speed)
        models[REVERTING], models[STATIONARY] = 1 - walk, (1 - walk) / (speed * (2 - speed))
        models[PRIOR] = prior / (2 * prior.sum())
        garch = Garch.before(returns, periods_per_year, expanding=expanding)
        hedges, totals, trend_odds = np.zeros((2, _HEDGES)), np.zeros(RUNNING + 1), np.zeros(len(_TRENDS))
        return cls(garch, models, hedge_of, hedges, totals, trend_odds, float(periods_per_year))


Adder = Callable[[float, Any], float]


def step(bank: Bank, r1: float, r2: float, each: Iterable[Any], add: Adder) -> FilterReading:
    """Take in one bar's log returns. `each` indexes every model once, and `add` adds the terms there to a total."""
    if bank.models.shape[1] != MODELS:  # once the compiler knows the width, it can take several models at a time
        raise ValueError("The bank has the wrong number of models.")
    if not bank.totals[RUNNING] and _has_a_spread(bank.garch.usual):
        _start(bank, each)
    evidence = _score_and_filter(bank, r1, r2, each, add) if bank.totals[RUNNING] else 0.0
    renew(bank.garch, r1, r2)
    if not (bank.totals[RUNNING] and _has_a_spread(bank.garch.usual)):
        bank.totals[RUNNING] = 0.0
        return FilterReading(
            0.0, math.nan, 0.0, 0.0, math.nan, math.nan, math.nan, math.nan, math.nan, 0.0, math.nan, 0.0
        )
    _renew_hedges(bank, each)
    _forget(bank, evidence, each)
    return _average(bank, each, add)


def _entries(covariance: Floats) -> tuple[float, float, float]:
    return float(covariance[0]), float(covariance[1]), float(covariance[2])


def _has_a_spread(usual: Floats) -> bool:
    s11, s12, s22 = _entries(usual)
    return min(s11, s22) > _LEAST_VARIANCE and s12 * s12 < (1 - _LEAST_INDEPENDENCE) * s11 * s22


def _start(bank: Bank, each: Iterable[Any]) -> None:
    _renew_hedges(bank, each)
    models, totals = bank.models, bank.totals
    (s11, s12, s22), (h11, h12, h22) = _entries(bank.garch.usual), _entries(bank.garch.forecast)
    for j in each:
        ratio = models[RATIO, j]
        models[WEIGHT, j], models[MEAN, j], models[OLD_MEAN, j] = models[PRIOR, j], 0.0, 0.0
        models[ERROR, j] = models[STATIONARY, j] * spread_variance(s11, s12, s22, ratio)
        models[VARIANCE, j] = spread_variance(h11, h12, h22, ratio)
    totals[NO_REVERSION], totals[HEDGE_MOVES], totals[RUNNING] = 0.5, 0.0, 1.0
    totals[HEDGE] = math.copysign(math.sqrt(math.sqrt(s11 / s22)), s12)  # the prior's geometric mean
    bank.trend_odds[:] = 0.0


def _renew_hedges(bank: Bank, each: Iterable[Any]) -> None:
    """Three ratios about the ratio of the volatilities, and three about 1."""
    s11, s12, s22 = _entries(bank.garch.usual)
    deviation, hedges = math.sqrt(1 - s12 * s12 / (s11 * s22)) / 3, bank.hedges
    for first, centre in ((0, 0.5 * math.log(s11 / s22)), (len(_OFFSETS), 0.0)):
        for place, offset in enumerate(_OFFSETS):
            size = centre + offset * deviation
            hedges[0, first + place], hedges[1, first + place] = math.copysign(math.exp(size), s12), size
    ratios, models, hedge_of = hedges[0], bank.models, bank.hedge_of
    for j in each:
        models[RATIO, j] = ratios[hedge_of[j]]


def _score_and_filter(bank: Bank, r1: float, r2: float, each: Iterable[Any], add: Adder) -> float:
    """Returns the bar's likelihood under the whole bank, over that under no reversion."""
    models, (h11, h12, h22) = bank.models, _entries(bank.garch.forecast)
    tails = 4 + (h22 * r1 * r1 - 2 * h12 * r1 * r2 + h11 * r2 * r2) / (h11 * h22 - h12 * h12)
    for j in each:
        speed, pull, variance, error = models[SPEED, j], models[PULL, j], models[VARIANCE, j], models[ERROR, j]
        move, mean = r1 - models[RATIO, j] * r2, models[MEAN, j]
        # The forecast that is scored is two bars old, so that bid-ask bounce earns nothing.
        weight = models[WEIGHT, j] / _misfit(pull * models[OLD_MEAN, j], move, variance * tails)

        shock, speed_error = models[REVERTING, j] * variance, speed * error
        covariance = shock - pull * error
        gain, expected_fall = covariance / (speed * speed_error + variance), speed * mean
        models[WEIGHT, j], models[OLD_MEAN, j] = weight, mean
        models[MEAN, j] = mean - expected_fall + gain * (move + expected_fall)
        models[ERROR, j] = (1 - speed) * (error - speed_error) + shock - gain * covariance
    evidence, hedge = 0.0, float(bank.totals[HEDGE])
    for j in each:
        evidence = add(evidence, models[WEIGHT, j])
    evidence += float(bank.totals[NO_REVERSION])
    _weigh_trends(bank, r1 - hedge * r2, spread_variance(h11, h12, h22, hedge), tails, evidence)
    return evidence


def _misfit(fall: Any, move: Any, scale: Any) -> Any:
    """How many times less likely `move` is if the spread was to `fall` than if not, by Student's t of 6 degrees."""
    root = 1 + fall * (fall + 2 * move) / scale
    return (root * root) * (root * root)


def _weigh_trends(bank: Bank, move: float, variance: float, tails: float, evidence: float) -> None:
    """Shiryaev's test for a change. It stands outside the bank, whose forecasts it leaves as they are."""
    odds, hazard = bank.trend_odds, 1 / (_YEARS_BETWEEN_CHANGES * bank.periods_per_year)
    unit, total = math.sqrt(variance / bank.periods_per_year), 0.0
    for place, trend in enumerate(_TRENDS):
        odds[place] = after = float(odds[place]) / (evidence * _misfit(-trend * unit, move, variance * tails))
        total += after
    for place in range(len(_TRENDS)):
        odds[place] = ((1 - hazard) * float(odds[place]) + hazard / len(_TRENDS)) / (1 - hazard + hazard * total)


def _forget(bank: Bank, evidence: float, each: Iterable[Any]) -> None:
    models, (s11, s12, s22), (h11, h12, h22) = bank.models, _entries(bank.garch.usual), _entries(bank.garch.forecast)
    hazard = 1 / (_YEARS_BETWEEN_CHANGES * bank.periods_per_year)
    survival = (1 - hazard) / evidence
    bank.totals[NO_REVERSION] = survival * float(bank.totals[NO_REVERSION]) + hazard / 2
    for j in each:
        variance = spread_variance(h11, h12, h22, models[RATIO, j])
        resting = models[STATIONARY, j] * spread_variance(s11, s12, s22, models[RATIO, j])
        # After a change the model starts afresh, so its state is a mixture of what it knew and the prior.
        kept = survival * models[WEIGHT, j]
        weight = kept + hazard * models[PRIOR, j]
        part = kept / weight
        mean = part * models[MEAN, j]
        error = part * models[ERROR, j] + (1 - part) * (resting + mean * models[MEAN, j])
        models[WEIGHT, j], models[MEAN, j], models[ERROR, j] = weight, mean, error
        models[OLD_MEAN, j], models[VARIANCE, j], models[RESTING, j] = part * models[OLD_MEAN, j], variance, resting
        pull = weight * models[PULL, j] / variance
        models[FALL, j] = pull * mean
        models[SLOPE, j] = pull * np.maximum(models[REVERTING, j] * variance - models[SPEED, j] * error, 0.0)


def _average(bank: Bank, each: Iterable[Any], add: Adder) -> FilterReading:
    models, totals, sizes = bank.models, bank.totals, bank.hedges[1]
    (s11, s12, s22), (h11, h12, h22) = _entries(bank.garch.usual), _entries(bank.garch.forecast)
    probability = log_hedge = log_speed = level = level_variance = fall = hedged_fall = slope = 0.0
    for j in each:
        weight = models[WEIGHT, j]
        probability = add(probability, weight)
        log_hedge = add(log_hedge, weight * sizes[bank.hedge_of[j]])
        log_speed = add(log_speed, weight * models[LOG_SPEED, j])
        level, level_variance = add(level, weight * models[MEAN, j]), add(level_variance, weight * models[RESTING, j])
        fall, hedged_fall = add(fall, models[FALL, j]), add(hedged_fall, models[FALL, j] * models[RATIO, j])
        slope = add(slope, models[SLOPE, j])

    hedge = math.copysign(math.exp(log_hedge / probability), s12)
    moved, newest = math.log(abs(hedge / totals[HEDGE])), min(1 / (_YEARS_OF_HEDGE_MOVES * bank.periods_per_year), 1.0)
    totals[HEDGE_MOVES] += newest * (moved * moved - totals[HEDGE_MOVES])
    totals[HEDGE], odds = hedge, 0.0
    for place in range(len(_TRENDS)):
        odds += float(bank.trend_odds[place])
    return FilterReading(
        probability=probability,
        hedge_ratio=hedge,
        drift=hedged_fall * (h12 - hedge * h22) - fall * (h11 - hedge * h12),
        slope=slope,
        half_life=math.log(2) / math.exp(log_speed / probability),
        z=level / math.sqrt(probability * level_variance),
        h11=h11,
        h12=h12,
        h22=h22,
        hedge_moves=totals[HEDGE_MOVES],
        usual_variance=spread_variance(s11, s12, s22, hedge),
        trending=odds / (1 + odds),
    )
