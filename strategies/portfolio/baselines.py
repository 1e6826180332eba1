"""What a netted account is compared with: the distance rule, and equal weights. Each gives net signals by bar."""

from collections.abc import Sequence

import numpy as np

from ...types import Floats
from .neighbours import Members, closest
from .net_rule import LEEWAY, TARGET
from .timeline import carried_forward

_PAIRS, _ENTRY, _COHORTS = 20, 2.0, 6
_MONTHS_A_YEAR = 12
_FEWEST_BARS = 20


def equal_weight_signals(closes: Floats, stopped: np.ndarray, starts: Sequence[int]) -> Floats:
    """Equal money in each series that trades at each of `starts`, left alone in between. It begins at the first."""
    latest, first = carried_forward(closes), starts[0]
    signals = _left_alone((len(closes) - first, closes.shape[1]))
    for start, stop in zip(starts, [*starts[1:], len(closes)], strict=True):
        live = ~np.isnan(latest[start]) & ~stopped[start]
        growth = np.where(live, latest[start:stop] / latest[start], 0.0)
        signals[start - first : stop - first, :, TARGET] = growth / growth.sum(axis=1, keepdims=True)
        signals[start - first, :, LEEWAY] = 0.0
    return _caught_up(signals, closes)


def distance_signals(
    closes: Floats, stopped: np.ndarray, first: int, groups: Members, periods: float, gross: float
) -> Floats:
    """The rule of Gatev, Goetzmann and Rouwenhorst (2006), for each bar from `first`. `closes` is NaN on a holiday.

    Each month a cohort takes the 20 pairs whose prices, scaled to start at 1, were closest over the last year, and
    trades them for six months. A pair opens when its legs are two of that year's deviations apart, with equal money
    long and short, and closes when they cross. With every pair of the six cohorts open, the account is at `gross`.
    """
    latest, month = carried_forward(closes), max(round(periods / _MONTHS_A_YEAR), 1)
    year = min(max(round(periods), _FEWEST_BARS), first)
    signals = _left_alone((len(closes) - first, closes.shape[1]))
    for start in range(first, len(closes), month):
        formation, stop = latest[start - year : start], min(start + _COHORTS * month, len(closes))
        usable = ~stopped[start - year : start].any(axis=0) & (np.ptp(formation, axis=0) > 0)
        scaled = formation / formation[0]
        pairs = closest(scaled, groups, usable, _PAIRS)
        for pair in pairs:
            deviation, prices = np.diff(scaled[:, pair]).std(ddof=1), latest[start - 1 : stop, pair]
            traded = ~np.isnan(closes[start:stop, pair].sum(axis=1))
            alive = np.logical_and.accumulate(~stopped[start:stop, pair].any(axis=1))
            sides = _sides(np.diff(prices[1:] / prices[0])[:, 0], _ENTRY * deviation, traded, alive)
            _add_pair(signals[start - first :], pair, sides * gross / (2 * _COHORTS * len(pairs)), prices[1:])
    return _caught_up(signals, closes)


def _caught_up(signals: Floats, closes: Floats) -> Floats:
    """A series that was silent may have missed an order, so it is brought to its target when it trades again."""
    signals[(signals[..., TARGET] == 0) | np.isnan(closes[-len(signals) - 1 : -1]), LEEWAY] = 0.0
    return signals


def _left_alone(shape: tuple[int, ...]) -> Floats:
    signals = np.zeros((*shape, 2))
    signals[..., LEEWAY] = np.inf
    return signals


def _sides(gaps: Floats, entry: float, traded: np.ndarray, alive: np.ndarray) -> Floats:
    """1 while the first leg is bought, which is from when the second is `entry` above it until they cross."""
    side, sides = 0.0, []
    for gap, can_trade in zip(gaps.tolist(), traded.tolist(), strict=True):
        if can_trade and side * gap <= 0:
            side = np.sign(gap) if abs(gap) > entry else 0.0
        sides.append(side)
    return np.array(sides) * alive


def _add_pair(signals: Floats, pair: np.ndarray, sizes: Floats, prices: Floats) -> None:
    """An open pair's weights drift with its prices, and its series are traded only when it opens or closes."""
    changes = np.diff(sizes, prepend=0.0, append=0.0) != 0
    opened = np.maximum.accumulate(np.where(changes[:-1], np.arange(len(sizes)), 0))
    signals[: len(sizes), pair, TARGET] += sizes[:, None] * [1, -1] * prices / prices[opened]
    signals[np.flatnonzero(changes[: len(signals)])[:, None], pair, LEEWAY] = 0.0
