"""From the net targets of many pairs and the shares held to the shares wanted. docs/portfolio.md has the equations.

Each series has a no-trade band about its target. The bands of a cluster of series move together, by as much as it
takes to keep the hedge: that is the least of the trading cost plus the risk of the gaps, under one common factor.
The loops are plain, so that Numba can compile them.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...types import Floats
from ..rebalancing.instrument import cost_a_share, in_lots, least_order, trading_cost
from ..rebalancing.terms import LegTerms
from ..settings.fields import Settings

# The columns of a net signal, which has a row for each series. The target is a fraction of equity. The leeway is the
# variance of the target's moves over risk aversion times the series' own variance: 0 asks for the target exactly, and
# infinity to leave the shares alone.
TARGET, LEEWAY = range(2)
# The columns of the risks: the volatility that a series shares with its neighbours, its own variance, and its cluster.
COMMON, OWN, CLUSTER = range(3)

# The pairs' own bands have already damped the targets, so the net ones are half as wide as they would be alone.
_BAND_SHARE = 0.5
_FURTHER_CUT = 0.05
_LOTS_ALIKE = 4.0
_MOST_ROUNDS, _SOLVED = 100, 1e-17


class NetTerms(NamedTuple):
    leg: LegTerms
    max_leverage: float
    max_weight: float

    @classmethod
    def of(cls, settings: Settings, max_weight: float | None) -> Self:
        return cls(LegTerms.of(settings, 0), settings.max_leverage or math.inf, max_weight or math.inf)


def rebalance_net(
    signal: Floats, risks: Floats, equity: float, held: Floats, prices: Floats, free: np.ndarray, terms: NetTerms
) -> Floats:
    """The shares to hold of each series. Those that are not `free` cannot be traded, and the others hedge them."""
    count, leg = len(held), terms.leg
    wanted, bands, unsettled = held.copy(), np.zeros(count), np.zeros(count, np.bool_)
    costs = 0.0
    for series in range(count):
        target, leeway, price = signal[series, TARGET], signal[series, LEEWAY], prices[series]
        if free[series]:
            # A series that no pair wants is closed, and takes no part in the hedge.
            wanted[series], unsettled[series] = 0.0, target != 0 or leeway > 0
            cost = cost_a_share(price, leg) / price
            bands[series] = leeway if leeway == math.inf else _BAND_SHARE * (1.5 * cost * leeway) ** (1 / 3)
            costs += trading_cost(abs(held[series]) + abs(target) * equity / price, price, leg)
    if equity <= 0:
        return wanted
    # The caps must still hold once the dearest likely trades have been paid for.
    capital = max(equity - costs, equity / 2)
    share = prices / capital
    while unsettled.any():
        _into_bands(wanted, unsettled, held, share, signal, bands, risks, terms.max_weight)
        _settle_coarsest(wanted, unsettled, held, prices, capital, risks, terms)
    return _under_cap(wanted, held, prices, free, terms.max_leverage * capital, leg)


def at_stake(held: Floats, ordered: Floats) -> Floats:
    """While an order waits for its series to trade, the larger of the two positions counts."""
    shares = held.copy()
    for series in range(len(held)):
        if abs(ordered[series]) > abs(held[series]):
            shares[series] = ordered[series]
    return shares


def _into_bands(
    wanted: Floats,
    unsettled: np.ndarray,
    held: Floats,
    share: Floats,
    signal: Floats,
    bands: Floats,
    risks: Floats,
    cap: float,
) -> None:
    """Move each unsettled series to the nearest point of its band, whose centre leans against the hedge error.

    A cluster's error must equal the one that its weights then have. That equation is monotone and piecewise linear,
    so Newton's method, kept inside a bracket, ends in a few rounds. `share` is the weight of one share.
    """
    count = len(held)
    error, miss, slope, bracket = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros((count, 2))
    for cluster in range(count):
        bracket[cluster, 0], bracket[cluster, 1], slope[cluster] = -math.inf, math.inf, 1.0
    for _ in range(_MOST_ROUNDS):
        for series in range(count):
            cluster, common, target = int(risks[series, CLUSTER]), risks[series, COMMON], signal[series, TARGET]
            if unsettled[series]:
                now, lean = held[series] * share[series], common / risks[series, OWN]
                centre = target - lean * error[cluster]
                weight = min(max(min(max(now, centre - bands[series]), centre + bands[series]), -cap), cap)
                wanted[series] = held[series] if weight == now else weight / share[series]
                if weight != now and abs(weight) < cap:
                    slope[cluster] += common * lean
            miss[cluster] += common * (wanted[series] * share[series] - target)
        solved = True
        for cluster in range(count):
            if abs(miss[cluster]) > _SOLVED * slope[cluster]:
                solved, bracket[cluster, int(miss[cluster] < 0)] = False, error[cluster]
                low, high = bracket[cluster, 0], bracket[cluster, 1]
                guess = error[cluster] + miss[cluster] / slope[cluster]
                error[cluster] = guess if low < guess < high else (low + high) / 2
            miss[cluster], slope[cluster] = -error[cluster], 1.0
        if solved:
            return


def _settle_coarsest(
    wanted: Floats, unsettled: np.ndarray, held: Floats, prices: Floats, capital: float, risks: Floats, terms: NetTerms
) -> None:
    """Round the series of each cluster whose lots are worth the most. The rest then hedge what is really held."""
    dearest = np.zeros(len(held))
    for series in range(len(held)):
        if unsettled[series] and terms.leg.lot:
            cluster = int(risks[series, CLUSTER])
            dearest[cluster] = max(dearest[cluster], prices[series])
    for series in range(len(held)):
        price, own = prices[series], held[series]
        if unsettled[series] and price * _LOTS_ALIKE >= dearest[int(risks[series, CLUSTER])]:
            if abs(own) * price > terms.max_weight * capital:  # this order is sent, so make it worth its fee
                most = max(abs(own) - least_order(price, terms.leg) * (1 + 1e-9), 0.0)
                wanted[series] = min(max(wanted[series], -most), most)
            wanted[series], unsettled[series] = _worth_ordering(wanted[series], own, price, terms.leg), False


def _under_cap(wanted: Floats, held: Floats, prices: Floats, free: np.ndarray, room: float, leg: LegTerms) -> Floats:
    """Shrink all that can be traded alike. Orders too small to send leave the rest to be cut further."""
    gross = 0.0
    for series in range(len(held)):
        value = abs(wanted[series]) * prices[series]
        gross, room = (gross + value, room) if free[series] else (gross, room - value)
    room, smaller, scale = max(room, 0.0), wanted.copy(), 1.0
    while gross > room * (1 + 1e-12):
        scale, gross = room / gross if scale == 1 else scale - _FURTHER_CUT, 0.0
        for series in range(len(held)):
            if free[series]:
                smaller[series] = _worth_ordering(max(scale, 0.0) * wanted[series], held[series], prices[series], leg)
                gross += abs(smaller[series]) * prices[series]
    return smaller


def _worth_ordering(wanted: float, held: float, price: float, leg: LegTerms) -> float:
    """Whole lots, and no order that is too small for its fee, unless it closes the position."""
    if wanted == held:
        return held
    lots = in_lots(wanted, leg.lot)
    return held if lots != 0 and abs(lots - held) < least_order(price, leg) else lots
