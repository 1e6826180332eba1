"""Faults in prices that look like profit to a mean-reversion strategy. They are reported and never repaired."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..types import Floats, Stamps
from .frequency import is_intraday, periods_per_year
from .listings.delistings import long_absences
from .records import Anomaly, AnomalyKind, day_text

_MOST_OF_A_KIND = 5
_NEIGHBOURS = 10
_UNITS = np.array([100, 1000, 10_000])
_UNIT_TOLERANCE = np.log(1.3)
_SPLITS = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
_TYPICAL_MOVES_IN_A_SPLIT = 10
_TYPICAL_MOVES_IN_A_SPIKE = 10
_SMALLEST_SPIKE = 0.04
_SHORTEST_STALE_RUN = 5
_STALE_CHANCE = 1e-4
_LEAST_LAGGED_CORRELATION = 0.15
_STANDARD_ERRORS_OF_LAG = 4.5
_NO_ORDINARY_MOVE = np.log(3.5)
_LEAST_JUMP = np.log(1.3)
_WILD_OPEN = 1.5
_OFFSET_OPEN, _SHORTEST_OFFSET_RUN = 1.002, 20


@dataclass(frozen=True)
class Leg:
    name: str
    dates: Stamps
    closes: Floats
    opens: Floats | None = None

    @cached_property
    def returns(self) -> Floats:
        return np.diff(np.log(self.closes))

    def anomaly(self, kind: AnomalyKind, bar: int, value: float, text: str) -> Anomaly:
        return Anomaly(kind, self.name, pd.Timestamp(self.dates[bar]), float(value), f"{self.name}: {text}")

    def at(self, bar: int) -> str:
        return f"{self.closes[bar]:.6g} on {day_text(self.dates[bar])}"


def find_anomalies(leg: Leg, other: Leg | None = None) -> list[Anomaly]:
    """What looks wrong with one leg, judged against the other on the same bars if there is one."""
    if len(leg.closes) < 2:
        return []
    own = leg.returns
    beside = np.zeros(len(own)) if other is None else other.returns
    spikes = _spikes(own, beside, alone=other is None)
    found = [
        [_describe_spike(leg, bar, other) for bar in spikes],
        list(_jumps(leg, own, beside, skip={*spikes, *(bar + 1 for bar in spikes), *long_absences(leg.dates)})),
        list(_stale_runs(leg, own)),
        list(_wild_opens(leg)),
    ]
    # The bars that a pair shares do not show which leg was away.
    return [anomaly for kind in found for anomaly in _first_few(kind)] + (find_absences(leg) if other is None else [])


def find_absences(leg: Leg) -> list[Anomaly]:
    found = []
    for bar in long_absences(leg.dates).tolist():
        text = (
            f"it has no price between {leg.at(bar - 1)} and {leg.at(bar)}. A symbol that is gone so long while others "
            "trade was delisted: it comes back as a new listing, and that move is not booked. If it traded meanwhile, "
            "add the missing prices."
        )
        found.append(leg.anomaly("delisting", bar, leg.closes[bar], text))
    return _first_few(found)


def find_changes_of_unit(leg: Leg, quotes: Floats | None, contracts: NDArray[np.object_] | None) -> list[Anomaly]:
    """Rolls into a contract that is quoted in another unit. The joined closes of `leg` do not show them."""
    if quotes is None or contracts is None:
        return []
    gaps = np.diff(np.log(quotes / leg.closes))
    found = []
    for k in np.flatnonzero(_beyond(gaps, _NO_ORDINARY_MOVE) & (contracts[1:] != contracts[:-1])).tolist():
        digits = round(abs(gaps[k]) / np.log(10))
        is_round = abs(abs(gaps[k]) - digits * np.log(10)) < _UNIT_TOLERANCE
        change = f"a {10**digits}-fold change of unit" if is_round else "which looks like a change of unit"
        new = quotes[k + 1]
        text = (
            f"on {day_text(leg.dates[k + 1])} it rolls from {contracts[k]} at {new / np.exp(gaps[k]):.6g} into "
            f"{contracts[k + 1]} at {new:.6g}, {change}. One multiplier cannot count contracts on both sides of it: "
            "put all prices in one unit."
        )
        found.append(leg.anomaly("unit", k + 1, new, text))
    return _first_few(found)


def _first_few(found: list[Anomaly]) -> list[Anomaly]:
    if len(found) <= _MOST_OF_A_KIND:
        return found
    *shown, last = found[:_MOST_OF_A_KIND]
    more = f" There are {len(found) - _MOST_OF_A_KIND:,} more like it, up to {day_text(found[-1].date)}."
    return [*shown, Anomaly(last.kind, last.symbol, last.date, last.value, last.message + more)]


def _typical_move(returns: Floats, first: int, last: int) -> float:
    """The usual size of the moves around those from `first` to `last`. A real shock leaves them large."""
    sides = np.abs(returns[max(first - _NEIGHBOURS, 0) : first]), np.abs(returns[last + 1 : last + 1 + _NEIGHBOURS])
    return max((float(np.sort(side)[len(side) * 2 // 3]) for side in sides if len(side) > 1), default=0.0)


def _beyond(moves: Floats, size: float) -> NDArray[np.bool_]:
    return (moves > size) | (moves < -size)


def _unit(move: float) -> int | None:
    near = np.abs(abs(move) - np.log(_UNITS)) < _UNIT_TOLERANCE
    return int(_UNITS[near][0]) if near.any() else None


def _spikes(own: Floats, beside: Floats, *, alone: bool) -> list[int]:
    """The bars at which this leg leaves the other and comes straight back."""
    spread = own if alone else own - beside
    large = _beyond(spread, _SMALLEST_SPIKE * (1 + alone))
    out = np.flatnonzero(large[:-1] & large[1:])
    sizes = np.minimum(np.abs(spread[out]), np.abs(spread[out + 1]))
    comes_back = np.abs(spread[out] + spread[out + 1]) < 0.3 * sizes
    suspect = comes_back & (np.abs(own[out + 1] - own[out]) > np.abs(beside[out + 1] - beside[out]))
    return [
        k + 1
        for k, size in zip(out[suspect].tolist(), sizes[suspect], strict=True)
        if _unit(own[k]) or (len(own) > 5 and size > _TYPICAL_MOVES_IN_A_SPIKE * _typical_move(spread, k, k + 1))
    ]


def _describe_spike(leg: Leg, bar: int, other: Leg | None) -> Anomaly:
    closes = leg.closes
    between = f"the close of {leg.at(bar)} lies between {closes[bar - 1]:.6g} and {closes[bar + 1]:.6g}"
    if unit := _unit(np.log(closes[bar] / closes[bar - 1])):
        text = f"{between}, a {unit}-fold change of unit, as from pounds to pence. Correct or delete it."
        return leg.anomaly("unit", bar, closes[bar], text)
    against = "" if other is None else f" that {other.name} does not share"
    return leg.anomaly(
        "spike", bar, closes[bar], f"{between}, a one-bar spike{against}. Check it against another source."
    )


def _jumps(leg: Leg, own: Floats, beside: Floats, skip: set[int]) -> Iterator[Anomaly]:
    for k in np.flatnonzero(_beyond(own, _LEAST_JUMP)).tolist():
        bar = k + 1
        if bar in skip:
            continue
        move = f"the close goes from {leg.closes[k]:.6g} to {leg.at(bar)}"
        if unit := _unit(own[k]):
            text = f"{move}, a {unit}-fold change of unit, as between pounds and pence. Put all prices in one unit."
            yield leg.anomaly("unit", bar, leg.closes[bar], text)
        elif ratio := _split_ratio(own[k], beside[k], _typical_move(own, k, k)):
            terms = "3-for-2" if ratio == 1.5 else f"{ratio:g}-for-1"
            terms = terms if own[k] < 0 else "-for-".join(terms.split("-for-")[::-1])
            spin_off = ", or a spin-off" * bool(own[k] < 0)
            text = f"{move}, which looks like an unadjusted {terms} split{spin_off}. Use adjusted closes."
            yield leg.anomaly("split", bar, leg.closes[bar], text)
        elif min(abs(own[k]), abs(own[k] - beside[k])) > _NO_ORDINARY_MOVE:
            causes = "a split, a spin-off" if own[k] < 0 else "a split"
            text = (
                f"{move}, which is more often {causes} or an error than a real move. Check it against another source."
            )
            yield leg.anomaly("split", bar, leg.closes[bar], text)
        elif _is_own_jump(own[k], beside[k], _typical_move(own, k, k)):
            causes = "a spin-off or a special dividend" if own[k] < 0 else "a takeover bid or a consolidation"
            text = f"{move}, which is no usual split. It may be real news, or {causes}: check that it is adjusted for."
            yield leg.anomaly("jump", bar, leg.closes[bar], text)


def _is_own_jump(move: float, beside: float, typical: float) -> bool:
    return abs(move) > _TYPICAL_MOVES_IN_A_SPLIT * typical and beside / move < 0.3


def _split_ratio(move: float, beside: float, typical: float) -> float | None:
    """The split that explains a move, give or take an ordinary day, unless the other leg shared the shock."""
    misses = np.minimum(np.abs(abs(move) - np.log(_SPLITS)), np.abs(abs(move - beside) - np.log(_SPLITS)))
    ratio = _SPLITS[misses.argmin()]
    tolerance = 0.02 * min(ratio**2, 10) if ratio > 1.5 else 0.03
    shared = 0.3 < beside / move < 0.8
    stands_out = abs(move) > min(_TYPICAL_MOVES_IN_A_SPLIT * typical, _NO_ORDINARY_MOVE)
    return float(ratio) if misses.min() < tolerance and stands_out and not shared else None


def _runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of True starts, and its length."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def _stale_runs(leg: Leg, own: Floats) -> Iterator[Anomaly]:
    """Runs of one close too long for chance, given how often this price stands still after it has moved."""
    still = own == 0
    starts, lengths = _runs(still)
    chance = min((len(starts) + 1) / (np.count_nonzero(~still) + 2), 0.9)
    shortest = max(_SHORTEST_STALE_RUN, np.log(_STALE_CHANCE / len(own)) / np.log(chance))
    if (lengths >= shortest).any() and is_intraday(leg.dates):
        # A quiet hour is no fault.
        shortest = max(shortest, periods_per_year(leg.dates) / 365 / 2)
    for start, length in zip(starts[lengths >= shortest], lengths[lengths >= shortest], strict=True):
        text = (
            f"the close stays at {leg.at(start)} for {length + 1:,} bars, until {day_text(leg.dates[start + length])}. "
            "Nobody could trade at a stale price: delete those rows."
        )
        yield leg.anomaly("stale", start, leg.closes[start], text)


def _wild_opens(leg: Leg) -> Iterator[Anomaly]:
    if leg.opens is None:
        return
    before, after = leg.opens[1:] / leg.closes[:-1], leg.opens[1:] / leg.closes[1:]

    def outside(factor: float) -> dict[str, NDArray[np.bool_]]:
        return {"above": (before > factor) & (after > factor), "below": (before < 1 / factor) & (after < 1 / factor)}

    for side, flags in outside(_OFFSET_OPEN).items():
        starts, lengths = _runs(flags)
        if len(starts) and lengths.max() >= _SHORTEST_OFFSET_RUN:
            bar = starts[lengths.argmax()] + 1
            text = (
                f"for {lengths.max():,} bars in a row the open is {side} the closes on both sides, starting with "
                f"{leg.opens[bar]:.6g} against {leg.at(bar)}. Only the closes seem adjusted: delete the opens."
            )
            yield leg.anomaly("open", bar, leg.opens[bar], text)
            return
    for bar in (np.flatnonzero(np.logical_or(*outside(_WILD_OPEN).values())) + 1).tolist():
        text = (
            f"the open of {leg.opens[bar]:.6g} is far from the close before it and from its own, {leg.at(bar)}. "
            "Orders would fill at it: check it against another source."
        )
        yield leg.anomaly("open", bar, leg.opens[bar], text)


def find_asynchrony(a: Leg, b: Leg) -> list[Anomaly]:
    """A leg that closes earlier in the day catches up on the next bar, which reads as mean reversion."""
    if len(a.closes) < 30:
        return []
    first, second = _scores(a.returns), _scores(b.returns)
    a_leads, b_leads = float(np.mean(first[:-1] * second[1:])), float(np.mean(second[:-1] * first[1:]))
    late, early = (a, b) if a_leads > b_leads else (b, a)
    lagged = max(a_leads, b_leads)
    least = max(_LEAST_LAGGED_CORRELATION, _STANDARD_ERRORS_OF_LAG / np.sqrt(len(first)))
    if min(lagged, abs(a_leads - b_leads)) < least:
        return []
    text = (
        f"from {day_text(a.dates[0])} to {day_text(a.dates[-1])} its returns follow those of {late.name} a bar later "
        f"(correlation {lagged:.2f}), so the closes were probably taken at different times of day. "
        "The two prices were never on offer together: use closes taken at the same time."
    )
    return [early.anomaly("asynchronous", 0, lagged, text)]


def _scores(returns: Floats) -> Floats:
    """Standardised returns, clipped so that a few wild bars cannot make a correlation."""
    clipped = np.clip(returns, *np.quantile(returns, [0.05, 0.95]))
    return (clipped - clipped.mean()) / (clipped.std() or 1.0)
