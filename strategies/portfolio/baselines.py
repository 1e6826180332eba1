"""What a netted account is compared with: the distance rule, and equal weights. Each gives net signals by bar."""

from collections.abc import Sequence

import numpy as np

from ...types import Flags, Floats
from .neighbours import Members, closest
from .net_rule import NetSignal
from .timeline import carried_forward

_PAIRS, _ENTRY, _COHORTS = 20, 2.0, 6
_MONTHS_A_YEAR = 12
_FEWEST_BARS = 20


def equal_weight_signals(closes: Floats, stopped: Flags, starts: Sequence[int]) -> NetSignal:
    """Equal money in each series that trades at each of `starts`, left alone in between. It begins at the first."""
    latest, first = carried_forward(closes), starts[0]
    signals = _left_alone((len(closes) - first, closes.shape[1]))
    # A table leaves out a constant price, so one that has not moved yet is held only with hindsight.
    has_moved = np.fmax.accumulate(closes) > np.fmin.accumulate(closes)
    for start, stop in zip(starts, [*starts[1:], len(closes)], strict=True):
        live = has_moved[start] & ~stopped[start]
        growth = np.where(live, latest[start:stop] / latest[start], 0.0)
        signals.target[start - first : stop - first] = growth / (growth.sum(axis=1, keepdims=True) if live.any() else 1)
        signals.leeway[start - first] = 0.0
    return _caught_up(signals, closes)


def distance_signals(
    closes: Floats, stopped: Flags, first: int, groups: Members, periods: float, gross: float
) -> NetSignal:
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
            sizes = sides * gross / (2 * _COHORTS * len(pairs))
            _add_pair(NetSignal(*(each[start - first :] for each in signals)), pair, sizes, prices[1:])
    return _caught_up(signals, closes)


def _caught_up(signals: NetSignal, closes: Floats) -> NetSignal:
    """A series that was silent may have missed an order, so it is brought to its target when it trades again."""
    signals.leeway[(signals.target == 0) | np.isnan(closes[-len(signals.target) - 1 : -1])] = 0.0
    return signals


def _left_alone(shape: tuple[int, ...]) -> NetSignal:
    return NetSignal(np.zeros(shape), np.full(shape, np.inf))


def _sides(gaps: Floats, entry: float, traded: Flags, alive: Flags) -> Floats:
    """1 while the first leg is bought, which is from when the second is `entry` above it until they cross."""
    side, sides = 0.0, []
    for gap, can_trade in zip(gaps.tolist(), traded.tolist(), strict=True):
        if can_trade and side * gap <= 0:
            side = np.sign(gap) if abs(gap) > entry else 0.0
        sides.append(side)
    return np.array(sides) * alive


def _add_pair(signals: NetSignal, pair: np.ndarray, sizes: Floats, prices: Floats) -> None:
    """An open pair's weights drift with its prices, and its series are traded only when it opens or closes."""
    changes = np.diff(sizes, prepend=0.0, append=0.0) != 0
    opened = np.maximum.accumulate(np.where(changes[:-1], np.arange(len(sizes)), 0))
    signals.target[: len(sizes), pair] += sizes[:, None] * [1, -1] * prices / prices[opened]
    signals.leeway[np.flatnonzero(changes[: len(signals.leeway)])[:, None], pair] = 0.0
