"""A bank of Kalman filters for a partly cointegrated spread, weighed by Bayes' rule; see docs/method/adaptive.md.

`learn` and `reading` are the whole filter. Their loops over the models run in two ways that agree to the last bit:
compiled, with each index a number, or in NumPy, with one index that stands for all the models.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np

from ...types import Floats
from .garch import Garch, renew, spread_variance

_OFFSETS = (-1, 0, 1)  # of a hedge ratio from its centre, in prior deviations of its logarithm
_SPEEDS = (4, 8, 16, 32, 64, 128)  # a year
_WALK_SHARES = (0.0, 0.25, 0.5, 0.75)  # the random walk's part of the shock's variance
_HEDGES = 2 * len(_OFFSETS)
_KINDS = len(_SPEEDS) * len(_WALK_SHARES)  # the models of one hedge ratio, which lie side by side
MODELS = _HEDGES * _KINDS
_HEDGE_OF = np.arange(MODELS, dtype=np.uintp) // _KINDS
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


# The rows of `models`. What each model assumes: its speed k a bar, log(kappa) a bar, k (1 - k), the part of the
# shock's variance that reverts, the stationary variance of that part over the shock's, and the prior weight.
SPEED, LOG_SPEED, PULL, REVERTING, STATIONARY, PRIOR = range(6)
# What it has learnt: its weight, the reverting part now and a bar ago, and the variance of the error in that. What
# follows from the latest bar: its hedge ratio and shock variance, and its terms of the sums that make a reading.
WEIGHT, MEAN, OLD_MEAN, ERROR, RATIO, VARIANCE, SPEEDS, LEVEL, RESTING, FALL, SLOPE = range(6, 17)

# The state of the filter, which `learn` changes in place. In a record the compiler knows every size and place.
Bank = np.void
BANK = np.dtype(
    [
        ("models", float, (SLOPE + 1, MODELS)),
        ("ratios", float, (_HEDGES,)),
        ("log_ratios", float, (_HEDGES,)),  # of their sizes
        ("trend_odds", float, (len(_TRENDS),)),  # of each trend, against the whole bank
        ("running", float),
        ("no_reversion", float),
        ("probability", float),
        ("hedge", float),
        ("log_hedge", float),
        ("hedge_moves", float),
        ("periods_per_year", float),
        ("last", float, (2,)),  # log prices
        # A `Garch`, but for its ring of products, of which only the length is here:
        ("forecast", float, (3,)),
        ("usual", float, (3,)),
        ("products", np.int64),
        ("seen", float, (1,)),
        ("training", np.int64),
        ("news", float),
        ("persistence", float),
    ]
)


def new_bank(garch: Garch, periods_per_year: float, logs: Floats) -> Bank:
    """The state at the first training bar, whose log prices are `logs`."""
    bank: Bank = np.zeros(1, BANK)[0]
    bank["models"][: PRIOR + 1] = _assumptions(periods_per_year)
    bank["periods_per_year"] = periods_per_year
    bank["last"] = logs
    for name, value in (garch._asdict() | {"products": len(garch.products)}).items():
        bank[name] = value
    return bank


def garch_of(bank: Bank, ring: Floats) -> Garch:
    """Views of the bank, and of as much of `ring` as it uses."""
    products = ring[: bank["products"]]
    return Garch(
        bank["forecast"], bank["usual"], products, bank["seen"], bank["training"], bank["news"], bank["persistence"]
    )


@functools.lru_cache(maxsize=16)
def _assumptions(periods_per_year: float) -> Floats:
    offset, yearly, walk = np.array(list(itertools.product(_OFFSETS * 2, _SPEEDS, _WALK_SHARES))).T
    speed = -np.expm1(-yearly / periods_per_year)
    prior = (1 + offset**2 / 4) ** -2.5 * np.exp(6 * walk)
    models = np.empty((PRIOR + 1, MODELS))
    models[SPEED] = speed
    models[LOG_SPEED] = np.log(yearly / periods_per_year)
    models[PULL] = speed * (1 - speed)
    models[REVERTING] = 1 - walk
    models[STATIONARY] = (1 - walk) / (speed * (2 - speed))
    models[PRIOR] = prior / (2 * prior.sum())
    return models


Sums = Sequence[float]
Indexer = Callable[[], Iterable[Any]]
Adder = Callable[[Bank, int], Sums]


def each_by_model() -> range:
    """A function, so that the compiler sees the bounds of each loop, and takes several models at a time."""
    return range(MODELS)


def each_at_once() -> Iterable[EllipsisType]:
    return (...,)


def sums_by_model(bank: Bank, row: int) -> Sums:
    """A row's total for each hedge ratio. The six do not wait for each other, as the terms of one sum must."""
    models = bank["models"]
    a = b = c = d = e = f = 0.0
    for j in range(_KINDS):
        a += models[row, j]
        b += models[row, j + _KINDS]
        c += models[row, j + 2 * _KINDS]
        d += models[row, j + 3 * _KINDS]
        e += models[row, j + 4 * _KINDS]
        f += models[row, j + 5 * _KINDS]
    return a, b, c, d, e, f


def sums_at_once(bank: Bank, row: int) -> Sums:
    """The same in NumPy, whose `sum` takes another order and rounds differently."""
    return np.add.accumulate(bank["models"][row].reshape(_HEDGES, _KINDS), axis=1)[:, -1].tolist()


def learn(bank: Bank, garch: Garch, r1: float, r2: float, each: Indexer, add: Adder) -> bool:
    """Take in one bar's log returns, and say whether there is a spread to read. `each` indexes every model once."""
    if not bank["running"] and _has_a_spread(bank["usual"]):
        _start(bank, each)
    evidence = _score_and_filter(bank, r1, r2, each, add) if bank["running"] else 0.0
    renew(garch, r1, r2)
    if not (bank["running"] and _has_a_spread(bank["usual"])):
        bank["running"] = 0.0
        return False
    _renew_hedges(bank, each)
    _forget(bank, evidence, each)
    _average_hedges(bank, add)
    return True


def reading(bank: Bank, each: Indexer, add: Adder) -> FilterReading:
    models = bank["models"]
    (s11, s12, s22), (h11, h12, h22) = _entries(bank["usual"]), _entries(bank["forecast"])
    for j in each():
        weight, variance = models[WEIGHT, j], models[VARIANCE, j]
        pull = weight * models[PULL, j] / variance
        models[SPEEDS, j] = weight * models[LOG_SPEED, j]
        models[LEVEL, j] = weight * models[MEAN, j]
        models[RESTING, j] = weight * models[STATIONARY, j] * spread_variance(s11, s12, s22, models[RATIO, j])
        models[FALL, j] = pull * models[MEAN, j]
        models[SLOPE, j] = pull * np.maximum(models[REVERTING, j] * variance - models[SPEED, j] * models[ERROR, j], 0.0)
    probability, hedge = float(bank["probability"]), float(bank["hedge"])
    falls = add(bank, FALL)
    odds = 0.0
    for place in range(len(_TRENDS)):
        odds += float(bank["trend_odds"][place])
    return FilterReading(
        probability=probability,
        hedge_ratio=hedge,
        drift=_weighted(falls, bank["ratios"]) * (h12 - hedge * h22) - _total(falls) * (h11 - hedge * h12),
        slope=_total(add(bank, SLOPE)),
        half_life=math.log(2) / math.exp(_total(add(bank, SPEEDS)) / probability),
        z=_total(add(bank, LEVEL)) / math.sqrt(probability * _total(add(bank, RESTING))),
        h11=h11,
        h12=h12,
        h22=h22,
        hedge_moves=bank["hedge_moves"],
        usual_variance=spread_variance(s11, s12, s22, hedge),
        trending=odds / (1 + odds),
    )


def _total(sums: Sums) -> float:
    return (sums[0] + sums[1] + sums[2]) + (sums[3] + sums[4] + sums[5])


def _weighted(sums: Sums, weights: Floats) -> float:
    total = 0.0
    for hedge, own in enumerate(sums):
        total += own * float(weights[hedge])
    return total


def _entries(covariance: Floats) -> tuple[float, float, float]:
    return float(covariance[0]), float(covariance[1]), float(covariance[2])


def _has_a_spread(usual: Floats) -> bool:
    s11, s12, s22 = _entries(usual)
    return min(s11, s22) > _LEAST_VARIANCE and s12 * s12 < (1 - _LEAST_INDEPENDENCE) * s11 * s22


def _start(bank: Bank, each: Indexer) -> None:
    _renew_hedges(bank, each)
    models = bank["models"]
    (s11, s12, s22), (h11, h12, h22) = _entries(bank["usual"]), _entries(bank["forecast"])
    for j in each():
        ratio = models[RATIO, j]
        models[WEIGHT, j], models[MEAN, j], models[OLD_MEAN, j] = models[PRIOR, j], 0.0, 0.0
        models[ERROR, j] = models[STATIONARY, j] * spread_variance(s11, s12, s22, ratio)
        models[VARIANCE, j] = spread_variance(h11, h12, h22, ratio)
    bank["no_reversion"], bank["hedge_moves"], bank["running"] = 0.5, 0.0, 1.0
    bank["log_hedge"] = math.log(s11 / s22) / 4  # the prior's mean
    bank["hedge"] = math.copysign(math.exp(bank["log_hedge"]), s12)
    for place in range(len(_TRENDS)):
        bank["trend_odds"][place] = 0.0


def _renew_hedges(bank: Bank, each: Indexer) -> None:
    """Three ratios about the ratio of the volatilities, and three about 1."""
    s11, s12, s22 = _entries(bank["usual"])
    deviation = math.sqrt(1 - s12 * s12 / (s11 * s22)) / 3
    factor = math.exp(deviation)
    ratios, log_ratios = bank["ratios"], bank["log_ratios"]
    for first, centre, size in ((0, math.sqrt(s11 / s22), 0.5 * math.log(s11 / s22)), (len(_OFFSETS), 1.0, 0.0)):
        for place, scale in enumerate((1 / factor, 1.0, factor)):
            ratios[first + place] = math.copysign(centre * scale, s12)
            log_ratios[first + place] = size + _OFFSETS[place] * deviation
    models = bank["models"]
    for j in each():
        models[RATIO, j] = ratios[_HEDGE_OF[j]]


def _score_and_filter(bank: Bank, r1: float, r2: float, each: Indexer, add: Adder) -> float:
    """Returns the bar's likelihood under the whole bank, over that under no reversion."""
    models, (h11, h12, h22) = bank["models"], _entries(bank["forecast"])
    tails = 4 + (h22 * r1 * r1 - 2 * h12 * r1 * r2 + h11 * r2 * r2) / (h11 * h22 - h12 * h12)
    for j in each():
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
    evidence = _total(add(bank, WEIGHT)) + float(bank["no_reversion"])
    hedge = float(bank["hedge"])
    _weigh_trends(bank, r1 - hedge * r2, spread_variance(h11, h12, h22, hedge), tails, evidence)
    return evidence


def _misfit(fall: Any, move: Any, scale: Any) -> Any:
    """How many times less likely `move` is if the spread was to `fall` than if not, by Student's t of 6 degrees."""
    root = 1 + fall * (fall + 2 * move) / scale
    return (root * root) * (root * root)


def _weigh_trends(bank: Bank, move: float, variance: float, tails: float, evidence: float) -> None:
    """Shiryaev's test for a change. It stands outside the bank, whose forecasts it leaves as they are."""
    odds, hazard = bank["trend_odds"], 1 / (_YEARS_BETWEEN_CHANGES * bank["periods_per_year"])
    unit, total = math.sqrt(variance / bank["periods_per_year"]), 0.0
    for place, trend in enumerate(_TRENDS):
        odds[place] = after = float(odds[place]) / (evidence * _misfit(-trend * unit, move, variance * tails))
        total += after
    for place in range(len(_TRENDS)):
        odds[place] = ((1 - hazard) * float(odds[place]) + hazard / len(_TRENDS)) / (1 - hazard + hazard * total)


def _forget(bank: Bank, evidence: float, each: Indexer) -> None:
    models, (s11, s12, s22), (h11, h12, h22) = bank["models"], _entries(bank["usual"]), _entries(bank["forecast"])
    hazard = 1 / (_YEARS_BETWEEN_CHANGES * bank["periods_per_year"])
    survival = (1 - hazard) / evidence
    bank["no_reversion"] = survival * float(bank["no_reversion"]) + hazard / 2
    for j in each():
        variance = spread_variance(h11, h12, h22, models[RATIO, j])
        resting = models[STATIONARY, j] * spread_variance(s11, s12, s22, models[RATIO, j])
        # After a change the model starts afresh, so its state is a mixture of what it knew and the prior.
        kept = survival * models[WEIGHT, j]
        weight = kept + hazard * models[PRIOR, j]
        part = kept / weight
        mean = part * models[MEAN, j]
        error = part * models[ERROR, j] + (1 - part) * (resting + mean * models[MEAN, j])
        models[WEIGHT, j], models[MEAN, j], models[ERROR, j] = weight, mean, error
        models[OLD_MEAN, j], models[VARIANCE, j] = part * models[OLD_MEAN, j], variance


def _average_hedges(bank: Bank, add: Adder) -> None:
    weights = add(bank, WEIGHT)
    bank["probability"] = probability = _total(weights)
    size = _weighted(weights, bank["log_ratios"]) / probability
    moved = size - float(bank["log_hedge"])
    newest = min(1 / (_YEARS_OF_HEDGE_MOVES * bank["periods_per_year"]), 1.0)
    bank["hedge_moves"] += newest * (moved * moved - bank["hedge_moves"])
    bank["log_hedge"] = size
    bank["hedge"] = math.copysign(math.exp(size), bank["usual"][1])
