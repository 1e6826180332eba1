"""What a netted account is compared with: the distance rule, and equal weights. Each gives net signals by bar."""

from collections.abc import Sequence

import numpy as np

from ...types import Flags, Floats, Ints
from ..adaptive.sizing import sides_beyond
from ..rebalancing.liquidity import FEWEST_BARS
from ..settings.fields import Settings
from .neighbours import Members, closest
from .net_rule import NetSignal
from .tilts import drifted_weights
from .timeline import carried_forward

_PAIRS, _ENTRY, _COHORTS = 20, 2.0, 6
_MONTHS_A_YEAR = 12
_SHORTEST_FORMATION = 20
_RECENT_BARS = 2 * FEWEST_BARS  # enough to judge most symbols by


def anchor_prices(closes: Floats, ended: Flags, settings: Settings) -> Floats:
    """The latest of `closes` for each symbol that buy and hold takes up on their last bar, and NaN for the rest."""
    anchors = _anchors(closes[-_RECENT_BARS:], settings)
    if (doubtful := np.isnan(anchors) & ~ended).any():
        anchors[doubtful] = _anchors(closes[:, doubtful], settings)
    return np.where(ended, np.nan, anchors)


def _anchors(closes: Floats, settings: Settings) -> Floats:
    # A table leaves out a constant price, so one that has not moved yet would be held only with hindsight.
    live = np.fmax.reduce(closes) > np.fmin.reduce(closes)
    if settings.slippage_model == "liquidity":
        live &= np.count_nonzero(~np.isnan(closes), axis=0) > FEWEST_BARS
    last = len(closes) - 1 - np.argmax(~np.isnan(closes[::-1]), axis=0)
    return np.where(live, closes[last, np.arange(len(last))], np.nan)


def equal_weight_signals(
    closes: Floats, ended: Flags, dropped: Flags, starts: Sequence[int], settings: Settings
) -> NetSignal:
    """Equal money in each symbol that trades at each of `starts`, left alone in between. It begins at the first.

    What a `dropped` symbol fetches is shared among the rest, as in an index.
    """
    latest, first = carried_forward(closes), starts[0]
    signals = _left_alone((len(closes) - first, closes.shape[1]))
    for start, stop in zip(starts, [*starts[1:], len(closes)], strict=True):
        anchors = anchor_prices(closes[: start + 1], ended[start], settings)
        kept = np.where(dropped[start:stop], np.nan, anchors)
        signals.target[start - first : stop - first] = drifted_weights(latest[start:stop], kept)
        changes = np.flatnonzero(np.diff(np.isnan(kept).sum(axis=1), prepend=-1))
        signals.band[start - first + changes] = 0.0
    return _caught_up(signals, closes)


def distance_signals(
    closes: Floats, stopped: Flags, outside: Flags, first: int, groups: Members, periods: float, gross: float
) -> NetSignal:
    """The rule of Gatev, Goetzmann and Rouwenhorst (2006), for each bar from `first`. `closes` is NaN on a holiday.

    Each month a cohort takes the 20 pairs whose prices, scaled to start at 1, were closest over the last year, and
    trades them for six months. A pair opens when its legs are two of that year's deviations apart, with equal money
    long and short, and closes when they cross. With every pair of the six cohorts open, the account is at `gross`.
    A symbol is neither chosen nor held while it is `outside`.
    """
    latest, month = carried_forward(closes), max(round(periods / _MONTHS_A_YEAR), 1)
    year = min(max(round(periods), _SHORTEST_FORMATION), first)
    signals = _left_alone((len(closes) - first, closes.shape[1]))
    for start in range(first, len(closes), month):
        formation, stop = latest[start - year : start], min(start + _COHORTS * month, len(closes))
        usable = ~stopped[start - year : start].any(axis=0) & (np.ptp(formation, axis=0) > 0) & ~outside[start]
        scaled = formation / formation[0]
        pairs = closest(scaled, groups, usable, _PAIRS)
        if len(pairs):
            deviations, prices = np.diff(scaled[:, pairs])[..., 0].std(axis=0, ddof=1), latest[start - 1 : stop, pairs]
            traded = ~np.isnan(closes[start:stop, pairs].sum(axis=2))
            alive = np.logical_and.accumulate(~(stopped[start:stop, pairs] | outside[start:stop, pairs]).any(axis=2))
            # The first leg is bought from when the second is far above it until they cross.
            sides = sides_beyond(np.diff(prices[1:] / prices[0])[..., 0], _ENTRY * deviations, seen=traded)
            sizes = sides * alive * gross / (2 * _COHORTS * len(pairs))
            _add_pairs(NetSignal(*(each[start - first :] for each in signals)), pairs, sizes, prices[1:])
    return _caught_up(signals, closes)


def _caught_up(signals: NetSignal, closes: Floats) -> NetSignal:
    """A series that was silent may have missed an order, so it is brought to its target when it trades again."""
    signals.band[(signals.target == 0) | np.isnan(closes[-len(signals.target) - 1 : -1])] = 0.0
    return signals


def _left_alone(shape: tuple[int, ...]) -> NetSignal:
    return NetSignal.of(np.zeros(shape), np.full(shape, np.inf))


def _add_pairs(signals: NetSignal, pairs: Ints, sizes: Floats, prices: Floats) -> None:
    """An open pair's weights drift with its prices, and its series are traded only when it opens or closes."""
    changes = np.diff(sizes, axis=0, prepend=0.0, append=0.0) != 0
    opened = np.maximum.accumulate(changes[:-1] * np.arange(len(sizes))[:, None])
    weights = sizes[..., None] * [1, -1] * prices / np.take_along_axis(prices, opened[..., None], axis=0)
    for place, symbol in enumerate(pairs.ravel().tolist()):  # a symbol may be in several
        signals.target[: len(sizes), symbol] += weights[:, place // 2, place % 2]
    bars, changed = changes[: len(signals.band)].nonzero()
    signals.band[bars[:, None], pairs[changed]] = 0.0
