"""From the net targets of many pairs and the shares held to the shares wanted. See docs/method/netting.md.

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
from ..rebalancing.instrument import (
    cost_a_share,
    in_lots,
    initial_margin,
    least_order,
    nearest_lots,
    paced,
    pacing,
    trading_cost,
)
from ..rebalancing.least_account import Opens
from ..rebalancing.no_loan import cut_to_cash
from ..rebalancing.terms import Instrument

forward_moved_names(__name__)

_FURTHER_CUT = 0.05
_LOTS_ALIKE = 4.0
_MOST_ROUNDS, _SOLVED = 100, 1e-17
# Long only: the part of the capital that may lie idle, and the part of any cash being invested that is kept back in
# case prices rise before the orders fill.
_IDLE, _RESERVE = 0.002, 0.02
_BUDGET_MET = 1e-13


class NetSignal(NamedTuple):
    """An entry for each symbol."""

    target: Floats  # a fraction of equity, on top of the benchmark
    band: Floats  # the half-width: 0 asks for the target exactly, and infinity to leave the shares alone
    benchmark: Floats  # the weights that a long-only account tilts, and 0 in any other

    @classmethod
    def of(cls, target: Floats, band: Floats, benchmark: Floats | None = None) -> Self:
        """For many bars, one row of zeros stands for no benchmark."""
        return cls(
            target, band, np.zeros_like(target[:1] if target.ndim > 1 else target) if benchmark is None else benchmark
        )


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
    band_share: float = 1.0  # the part of the whole no-trade band that the net one is
    long_only: bool = False


class NetPositions(NamedTuple):
    """An entry for each symbol. Those that are not `free` cannot be traded, and the others hedge them."""

    held: Floats
    prices: Floats
    free: Flags
    instruments: Sequence[Instrument]


class _Problem(NamedTuple):
    """An entry for each symbol. Weights are parts of the capital."""

    risks: Risks
    limits: NetLimits
    now: NetPositions
    capital: float
    unit: Floats  # the weight of one share
    target: Floats
    band: Floats
    impact: Floats  # the gap that an order of weight 1 would have to leave, for its gain to match its marginal impact
    lowest: Floats
    highest: Floats
    wanted: Floats  # shares
    unsettled: Flags


def rebalance_net(signal: NetSignal, risks: Risks, limits: NetLimits, equity: float, now: NetPositions) -> Floats:
    """The shares or contracts to hold of each symbol."""
    if equity <= 0:
        return np.where(now.free, 0.0, now.held)
    problem = _problem(signal, risks, limits, equity, now)
    while problem.unsettled.any():
        if limits.long_only:
            _into_budget(problem, signal.benchmark.sum())
        else:
            _into_bands(problem, 0.0)
        if not _hold_back_smallest(problem):
            _settle_coarsest(problem)
    if not limits.long_only:
        return _under_cap(problem)
    cash = equity - problem.capital * (now.held * problem.unit).sum()
    cut_to_cash(problem.wanted, now.held, now.prices, now.free, now.instruments, cash)
    return problem.wanted


def _problem(signal: NetSignal, risks: Risks, limits: NetLimits, equity: float, now: NetPositions) -> _Problem:
    count = len(now.held)
    target = signal.benchmark + signal.target
    lowest, highest = signal.benchmark - limits.max_weight, signal.benchmark + limits.max_weight
    wanted = now.held.copy()
    values, impact = np.empty(count), np.zeros(count)
    unsettled = np.zeros(count, np.bool_)
    costs = 0.0
    for symbol in range(count):
        price, instrument, band = now.prices[symbol], now.instruments[symbol], signal.band[symbol]
        values[symbol] = price * instrument.multiplier
        if limits.long_only or not instrument.shortable:
            lowest[symbol] = max(lowest[symbol], 0.0)
        if not now.free[symbol]:
            continue
        unsettled[symbol] = target[symbol] != 0 or band > 0
        if not unsettled[symbol]:  # no pair wants it, so it is closed, and hedges nothing
            wanted[symbol] = _unwound(now.held[symbol], price, instrument, limits)
        elif instrument.impact and 0 < band < math.inf:
            width = max(band / limits.band_share, signal.benchmark[symbol])  # buy and hold is in no hurry either
            impact[symbol] = pacing(
                instrument.impact * math.sqrt(equity), width, cost_a_share(price, instrument) / price
            )
        costs += _likely_cost(now.held[symbol], target[symbol] * equity / values[symbol], price, instrument, limits)
    # The limits must still hold once the costliest likely trades have been paid for.
    capital = max(equity - costs, equity / 2)
    unit = values / capital
    return _Problem(risks, limits, now, capital, unit, target, signal.band, impact, lowest, highest, wanted, unsettled)


def _likely_cost(held: float, target: float, price: float, instrument: Instrument, limits: NetLimits) -> float:
    """With impact, or with all invested, a bound as loose as selling and buying it all would shrink the account."""
    if instrument.impact or limits.long_only:
        return abs(target - held) * instrument.multiplier * cost_a_share(price, instrument)
    return trading_cost(abs(held) + abs(target), price, instrument)


def _unwound(held: float, price: float, instrument: Instrument, limits: NetLimits) -> float:
    """What is left of a position that is not wanted. No order's marginal impact exceeds its other costs."""
    cost = cost_a_share(price, instrument) / price
    if instrument.impact == 0 or cost == 0 or limits.band_share == 1 or (held < 0 and not instrument.shortable):
        return 0.0
    most = (cost / (1.5 * instrument.impact)) ** 2 / (price * instrument.multiplier)
    left = max(abs(held) - max(most, least_order(price, instrument)), 0.0)
    return in_lots(math.copysign(left, held), instrument.lot) + 0.0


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


def _into_budget(problem: _Problem, benchmark: float) -> None:
    """`_into_bands`, with the least premium, up or down, at which the weights add up to the benchmark's."""
    invested = (problem.now.held * problem.unit).sum()
    most = benchmark - _RESERVE * max(benchmark - invested - _IDLE, 0.0)
    total, slope = _into_bands(problem, 0.0)
    # Back to the middle, or idle cash would bring a tiny order whenever prices fell.
    goal = most - _IDLE / 2 if total < most - _IDLE else min(total, most)
    low, high = -math.inf, math.inf
    premium = 0.0
    step = 1e-3 * problem.risks.own.min()
    for _ in range(_MOST_ROUNDS):
        if abs(total - goal) < _BUDGET_MET:
            return
        if total < goal:
            low = premium
        else:
            high = premium
        step *= 2
        guess = premium + ((goal - total) / slope if slope > 0 else math.copysign(step, goal - total))
        premium = guess if low < guess < high else (low + high) / 2
        total, slope = _into_bands(problem, premium)


def _into_bands(problem: _Problem, premium: float) -> tuple[float, float]:
    """Move each unsettled symbol toward the nearest point of its band, whose centre leans against the hedge error.

    A cluster's error must equal the one that its weights then have. That equation is monotone and nearly linear, so
    Newton's method, kept inside a bracket, ends in a few rounds. `premium` is added to every symbol's expected return,
    over risk aversion. Returns the total weight, and how it grows with that.
    """
    risks, held, unit, wanted = problem.risks, problem.now.held, problem.unit, problem.wanted
    count, clusters = len(wanted), risks.cluster.max() + 1
    error = np.zeros(clusters)
    low, high = np.full(clusters, -math.inf), np.full(clusters, math.inf)
    total = growth = 0.0
    for _ in range(_MOST_ROUNDS):
        miss, slope, leaning = -error, np.ones(clusters), np.zeros(clusters)
        total = growth = 0.0
        for symbol in range(count):
            cluster, common, target = risks.cluster[symbol], risks.common[symbol], problem.target[symbol]
            if problem.unsettled[symbol]:
                now = held[symbol] * unit[symbol]
                lean = common / risks.own[symbol]
                centre = target - lean * error[cluster] + premium / risks.own[symbol]
                weight, response = _toward(now, centre, problem.band[symbol], problem.impact[symbol])
                if not problem.lowest[symbol] < weight < problem.highest[symbol]:
                    weight, response = _clipped(weight, problem.lowest[symbol], problem.highest[symbol]), 0.0
                wanted[symbol] = held[symbol] if weight == now else weight / unit[symbol]
                slope[cluster] += response * common * lean
                leaning[cluster] += response * lean
                growth += response / risks.own[symbol]
            miss[cluster] += common * (wanted[symbol] * unit[symbol] - target)
            total += wanted[symbol] * unit[symbol]
        solved = True
        for cluster in range(clusters):
            growth -= leaning[cluster] ** 2 / slope[cluster]
            if abs(miss[cluster]) > _SOLVED * slope[cluster]:
                solved = False
                (high if miss[cluster] < 0 else low)[cluster] = error[cluster]
                guess = error[cluster] + miss[cluster] / slope[cluster]
                error[cluster] = guess if low[cluster] < guess < high[cluster] else (low[cluster] + high[cluster]) / 2
        if solved:
            break
    return total, growth


def _toward(weight: float, centre: float, band: float, impact: float) -> tuple[float, float]:
    """The weight after trading toward a band, and how far that follows a move of the band."""
    edge = _clipped(weight, centre - band, centre + band)
    if edge == weight:
        return weight, 0.0
    if impact == 0:
        return edge, 1.0
    order = paced(abs(edge - weight), impact)
    return weight + math.copysign(order, edge - weight), 2 * math.sqrt(order) / (2 * math.sqrt(order) + impact)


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
                held = now.held[symbol]
                least = least_order(now.prices[symbol], now.instruments[symbol]) * (1 + 1e-9)
                most = max(abs(held) - least, 0.0)
                if abs(wanted[symbol]) < abs(held) and (wanted[symbol] * held > 0 or now.instruments[symbol].shortable):
                    wanted[symbol] = _clipped(wanted[symbol], -most, most)
            wanted[symbol] = _as_ordered(problem, symbol, wanted[symbol])
            unsettled[symbol] = False


def _under_cap(problem: _Problem) -> Floats:
    """Shrink all that can be traded alike. Orders too small to send leave the rest to be cut further."""
    smaller = problem.wanted.copy()
    scale = _room(problem, smaller)
    while _room(problem, smaller) < 1 - 1e-12:
        for symbol in range(len(smaller)):
            if problem.now.free[symbol]:
                smaller[symbol] = _as_ordered(problem, symbol, scale * problem.wanted[symbol])
        scale = max(scale - _FURTHER_CUT, 0.0)
    return smaller


def _room(problem: _Problem, shares: Floats) -> float:
    """By what factor the tradable positions may grow, under the leverage limit and the initial margin."""
    now = problem.now
    gross = margin = 0.0
    gross_left, margin_left = problem.limits.max_leverage, problem.capital
    for symbol in range(len(shares)):
        weight = abs(shares[symbol]) * problem.unit[symbol]
        posted = initial_margin(shares[symbol], now.prices[symbol], now.instruments[symbol])
        if now.free[symbol]:
            gross += weight
            margin += posted
        else:
            gross_left -= weight
            margin_left -= posted
    by_gross = max(gross_left, 0.0) / gross if gross else math.inf
    return min(by_gross, max(margin_left, 0.0) / margin) if margin else by_gross


def _weight_of_a_lot(problem: _Problem, symbol: int) -> float:
    return problem.now.instruments[symbol].lot * problem.unit[symbol]


def _is_over_the_limit(problem: _Problem, symbol: int) -> bool:
    return not problem.lowest[symbol] <= problem.now.held[symbol] * problem.unit[symbol] <= problem.highest[symbol]


def _as_ordered(problem: _Problem, symbol: int, shares: float) -> float:
    """In whole lots, or the shares held if the order is not worth its fee."""
    held, lot = problem.now.held[symbol], problem.now.instruments[symbol].lot
    if shares == held:
        return held
    # Rounding down keeps a cap, but would leave a long-only account partly in cash.
    lots = nearest_lots(shares, lot) if problem.limits.long_only else in_lots(shares, lot)
    return lots if _worth_of_order(problem, symbol, lots) >= 1 else held


def _worth_of_order(problem: _Problem, symbol: int, shares: float) -> float:
    """Its size over the least that is worth the minimum commission, up to 1. One that closes a position always is."""
    held, instrument = problem.now.held[symbol], problem.now.instruments[symbol]
    closes = shares == 0 or (held < 0 < shares and not instrument.shortable)
    if instrument.min_commission == 0 or shares == held or closes or (held == 0 and problem.limits.opens_small):
        return 1.0
    return min(abs(shares - held) / least_order(problem.now.prices[symbol], instrument), 1.0)
