"""What a netted account is compared with: the distance rule, and equal weights. Each gives net signals by bar."""

from collections.abc import Sequence

import numpy as np

from ...types import Flags, Floats
from ..rebalancing.liquidity import FEWEST_BARS
from ..settings.fields import Settings
from .neighbours import Members, closest
from .net_rule import NetSignal
from .tilts import drifted_weights
from .timeline import carried_forward

_PAIRS, _ENTRY, _COHORTS = 20, 2.0, 6
_MONTHS_A_YEAR = 12
_SHORTEST_FORMATION = 20


def anchor_prices(closes: Floats, ended: Flags, settings: Settings) -> Floats:
    """The latest of `closes` for each symbol that buy and hold takes up on their last bar, and NaN for the rest."""
    # A table leaves out a constant price, so one that has not moved yet would be held only with hindsight.
    live = (np.fmax.reduce(closes) > np.fmin.reduce(closes)) & ~ended
    if settings.slippage_model == "liquidity":
        live &= np.count_nonzero(~np.isnan(closes), axis=0) > FEWEST_BARS
    last = len(closes) - 1 - np.argmax(~np.isnan(closes[::-1]), axis=0)
    return np.where(live, closes[last, np.arange(len(last))], np.nan)


def equal_weight_signals(closes: Floats, ended: Flags, starts: Sequence[int], settings: Settings) -> NetSignal:
    """Equal money in each symbol that trades at each of `starts`, left alone in between. It begins at the first."""
    latest, first = carried_forward(closes), starts[0]
    signals = _left_alone((len(closes) - first, closes.shape[1]))
    for start, stop in zip(starts, [*starts[1:], len(closes)], strict=True):
        anchors = anchor_prices(closes[: start + 1], ended[start], settings)
        signals.target[start - first : stop - first] = drifted_weights(latest[start:stop], anchors)
        signals.band[start - first] = 0.0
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
    year = min(max(round(periods), _SHORTEST_FORMATION), first)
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
    signals.band[(signals.target == 0) | np.isnan(closes[-len(signals.target) - 1 : -1])] = 0.0
    return signals


def _left_alone(shape: tuple[int, ...]) -> NetSignal:
    return NetSignal.of(np.zeros(shape), np.full(shape, np.inf))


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
    signals.band[np.flatnonzero(changes[: len(signals.band)])[:, None], pair] = 0.0
