"""From the net targets of many pairs and the shares held to the shares wanted. docs/portfolio.md has the equations.

Each symbol has a no-trade band about its target. The bands of a cluster of symbols move together, by as much as it
takes to keep the hedge: that is the least of the trading cost plus the risk of the gaps, under one common factor.
The loops are plain, so that Numba can compile them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...moved import forward_moved_names
from ...types import Flags, Floats, Ints
from ..rebalancing.instrument import cost_a_share, in_lots, least_order, trading_cost
from ..rebalancing.least_account import Opens
from ..rebalancing.terms import Instrument

forward_moved_names(__name__)

# The pairs' own bands have already damped the targets, so the net ones are half as wide as they would be alone.
_BAND_SHARE = 0.5
_FURTHER_CUT = 0.05
_LOTS_ALIKE = 4.0
_MOST_ROUNDS, _SOLVED = 100, 1e-17


class NetSignal(NamedTuple):
    """An entry for each symbol."""

    target: Floats  # a fraction of equity
    # The variance of the target's moves, over risk aversion times the symbol's own variance. 0 asks for the target
    # exactly, and infinity to leave the shares alone.
    leeway: Floats


class Risks(NamedTuple):
    """An entry for each symbol."""

    common: Floats  # the volatility that it shares with its neighbours
    own: Floats  # the rest of its variance
    cluster: Ints

    @classmethod
    def unhedged(cls, symbols: int) -> Self:
        """For a rule under which no symbol stands in for another."""
        return cls(np.zeros(symbols), np.ones(symbols), np.zeros(symbols, np.intp))


class NetLimits(NamedTuple):
    max_leverage: float = math.inf
    max_weight: float = math.inf
    opens_small: bool = False  # whether a position is opened even by an order too small for its minimum commission


class NetPositions(NamedTuple):
    """An entry for each symbol. Those that are not `free` cannot be traded, and the others hedge them."""

    held: Floats
    prices: Floats
    free: Flags
    instruments: Sequence[Instrument]


class _Problem(NamedTuple):
    signal: NetSignal
    risks: Risks
    limits: NetLimits
    now: NetPositions
    unit: Floats  # the weight of one share
    bands: Floats
    wanted: Floats
    unsettled: Flags


def rebalance_net(signal: NetSignal, risks: Risks, limits: NetLimits, equity: float, now: NetPositions) -> Floats:
    """The shares or contracts to hold of each symbol."""
    count = len(now.held)
    wanted = now.held.copy()
    values, bands = np.empty(count), np.zeros(count)
    unsettled = np.zeros(count, np.bool_)
    costs = 0.0
    for symbol in range(count):
        target, leeway = signal.target[symbol], signal.leeway[symbol]
        price, instrument = now.prices[symbol], now.instruments[symbol]
        values[symbol] = price * instrument.multiplier
        if now.free[symbol]:
            wanted[symbol] = 0.0
            unsettled[symbol] = target != 0 or leeway > 0  # one that no pair wants is closed, and hedges nothing
            bands[symbol] = _half_width(cost_a_share(price, instrument) / price, leeway)
            costs += trading_cost(abs(now.held[symbol]) + abs(target) * equity / values[symbol], price, instrument)
    if equity <= 0:
        return wanted
    # The limits must still hold once the costliest likely trades have been paid for.
    capital = max(equity - costs, equity / 2)
    problem = _Problem(signal, risks, limits, now, values / capital, bands, wanted, unsettled)
    while unsettled.any():
        _into_bands(problem)
        if not _hold_back_smallest(problem):
            _settle_coarsest(problem)
    return _under_cap(problem)


def net_opens(signal: NetSignal, risks: Risks, limits: NetLimits, now: NetPositions) -> Opens:
    def opens(equity: float, instruments: Sequence[Instrument]) -> bool:
        flat = now._replace(held=np.zeros(len(now.held)), instruments=instruments)
        return bool(rebalance_net(signal, risks, limits, equity, flat).any())

    return opens


def at_stake(held: Floats, ordered: Floats) -> Floats:
    """While an order waits for its symbol to trade, the larger of the two positions counts."""
    shares = held.copy()
    for symbol in range(len(held)):
        if abs(ordered[symbol]) > abs(held[symbol]):
            shares[symbol] = ordered[symbol]
    return shares


def _half_width(cost: float, leeway: float) -> float:
    return leeway if leeway == math.inf else _BAND_SHARE * (1.5 * cost * leeway) ** (1 / 3)


def _into_bands(problem: _Problem) -> None:
    """Move each unsettled symbol to the nearest point of its band, whose centre leans against the hedge error.

    A cluster's error must equal the one that its weights then have. That equation is monotone and piecewise linear,
    so Newton's method, kept inside a bracket, ends in a few rounds.
    """
    signal, risks, limits, now, unit, bands, wanted, unsettled = problem
    cap, count = limits.max_weight, len(wanted)
    error, miss, slope = np.zeros(count), np.zeros(count), np.ones(count)
    low, high = np.full(count, -math.inf), np.full(count, math.inf)
    for _ in range(_MOST_ROUNDS):
        for symbol in range(count):
            cluster, common, target = risks.cluster[symbol], risks.common[symbol], signal.target[symbol]
            if unsettled[symbol]:
                held = now.held[symbol] * unit[symbol]
                lean = common / risks.own[symbol]
                centre = target - lean * error[cluster]
                weight = _clipped(_clipped(held, centre - bands[symbol], centre + bands[symbol]), -cap, cap)
                wanted[symbol] = now.held[symbol] if weight == held else weight / unit[symbol]
                if weight != held and abs(weight) < cap:
                    slope[cluster] += common * lean
            miss[cluster] += common * (wanted[symbol] * unit[symbol] - target)
        solved = True
        for cluster in range(count):
            if abs(miss[cluster]) > _SOLVED * slope[cluster]:
                solved = False
                (high if miss[cluster] < 0 else low)[cluster] = error[cluster]
                guess = error[cluster] + miss[cluster] / slope[cluster]
                error[cluster] = guess if low[cluster] < guess < high[cluster] else (low[cluster] + high[cluster]) / 2
            miss[cluster] = -error[cluster]
            slope[cluster] = 1.0
        if solved:
            return


def _clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _hold_back_smallest(problem: _Problem) -> bool:
    """Drop the smallest of the orders that are not worth their minimum commission, and say whether there were any.

    The others then hedge what is really held. They go a few at a time, since that may make the rest worth sending.
    """
    worth = np.ones(len(problem.wanted))
    for symbol in range(len(worth)):
        if problem.unsettled[symbol] and not _is_over_the_limit(problem, symbol):
            worth[symbol] = _worth_of_order(problem, symbol, problem.wanted[symbol])
    least = worth.min()
    if least >= 1:
        return False
    for symbol in range(len(worth)):
        if worth[symbol] <= least + (1 - least) / 8:
            problem.wanted[symbol] = problem.now.held[symbol]
            problem.unsettled[symbol] = False
    return True


def _settle_coarsest(problem: _Problem) -> None:
    """Round the symbols of each cluster whose lots are worth the most. The rest then hedge what is really held."""
    now, wanted, unsettled, cluster = problem.now, problem.wanted, problem.unsettled, problem.risks.cluster
    coarsest = np.zeros(len(wanted))
    for symbol in range(len(wanted)):
        if unsettled[symbol]:
            coarsest[cluster[symbol]] = max(coarsest[cluster[symbol]], _weight_of_a_lot(problem, symbol))
    for symbol in range(len(wanted)):
        if unsettled[symbol] and _weight_of_a_lot(problem, symbol) * _LOTS_ALIKE >= coarsest[cluster[symbol]]:
            if _is_over_the_limit(problem, symbol):  # this order is sent, so make it worth its fee
                least = least_order(now.prices[symbol], now.instruments[symbol]) * (1 + 1e-9)
                most = max(abs(now.held[symbol]) - least, 0.0)
                wanted[symbol] = _clipped(wanted[symbol], -most, most)
            wanted[symbol] = _as_ordered(problem, symbol, wanted[symbol])
            unsettled[symbol] = False


def _under_cap(problem: _Problem) -> Floats:
    """Shrink all that can be traded alike. Orders too small to send leave the rest to be cut further."""
    free, wanted = problem.now.free, problem.wanted
    room = problem.limits.max_leverage
    gross = 0.0
    for symbol in range(len(wanted)):
        weight = abs(wanted[symbol]) * problem.unit[symbol]
        if free[symbol]:
            gross += weight
        else:
            room = max(room - weight, 0.0)
    smaller = wanted.copy()
    scale = room / gross if gross else 0.0
    while gross > room * (1 + 1e-12):
        gross = 0.0
        for symbol in range(len(wanted)):
            if free[symbol]:
                smaller[symbol] = _as_ordered(problem, symbol, scale * wanted[symbol])
                gross += abs(smaller[symbol]) * problem.unit[symbol]
        scale = max(scale - _FURTHER_CUT, 0.0)
    return smaller


def _weight_of_a_lot(problem: _Problem, symbol: int) -> float:
    return problem.now.instruments[symbol].lot * problem.unit[symbol]


def _is_over_the_limit(problem: _Problem, symbol: int) -> bool:
    return abs(problem.now.held[symbol]) * problem.unit[symbol] > problem.limits.max_weight


def _as_ordered(problem: _Problem, symbol: int, shares: float) -> float:
    """In whole lots, or the shares held if the order is not worth its fee."""
    held = problem.now.held[symbol]
    if shares == held:
        return held
    lots = in_lots(shares, problem.now.instruments[symbol].lot)
    return lots if _worth_of_order(problem, symbol, lots) >= 1 else held


def _worth_of_order(problem: _Problem, symbol: int, shares: float) -> float:
    """Its size over the least that is worth the minimum commission, up to 1. One that closes a position always is."""
    held, instrument = problem.now.held[symbol], problem.now.instruments[symbol]
    if instrument.min_commission == 0 or shares == held or shares == 0 or (held == 0 and problem.limits.opens_small):
        return 1.0
    return min(abs(shares - held) / least_order(problem.now.prices[symbol], instrument), 1.0)
