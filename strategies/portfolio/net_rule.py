"""From the net targets of many pairs and the shares held to the shares wanted. See docs/method/netting.md.

Each symbol has a no-trade band about its target. The bands of a cluster of symbols move together, by as much as it
takes to keep the hedge: that is the least of the trading cost plus the risk of the gaps, under one common factor.
The loops are plain, so that Numba can compile them. What they call for each symbol takes numbers, and no array, whose
references it would count.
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
    # Below 0, it asks for the whole position to be closed at once, whatever the market impact.
    benchmark: Floats  # the weights that a long-only account tilts, and 0 in any other

    @classmethod
    def of(cls, target: Floats, band: Floats, benchmark: Floats | None = None) -> Self:
        """For many bars, one row of zeros stands for no benchmark."""
        return cls(
            target, band, np.zeros_like(target[:1] if target.ndim > 1 else target) if benchmark is None else benchmark
        )

    def closing(self, symbols: Flags) -> Self:
        """These have no target, and may not be held."""
        return self._replace(band=np.where(symbols, -1.0, self.band))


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
    over_limit: Flags  # whether the holding is
    continuous: bool  # whether there are neither lots nor minimum commissions


def rebalance_net(signal: NetSignal, risks: Risks, limits: NetLimits, equity: float, now: NetPositions) -> Floats:
    """The shares or contracts to hold of each symbol."""
    if equity <= 0:
        return _closed(now.held, now.free)
    problem = _problem(signal, risks, limits, equity, now)
    while problem.unsettled.any():
        if limits.long_only:
            _into_budget(problem, signal.benchmark.sum())
        else:
            _into_bands(problem, 0.0)
        if problem.continuous:
            break
        if not _hold_back_smallest(problem):
            _settle_coarsest(problem)
    if not limits.long_only:
        return _under_cap(problem)
    cash = equity - problem.capital * _invested(problem)
    cut_to_cash(problem.wanted, now.held, now.prices, now.free, now.instruments, cash)
    return problem.wanted


def _closed(held: Floats, free: Flags) -> Floats:
    shares = held.copy()
    for symbol in range(len(held)):
        if free[symbol]:
            shares[symbol] = 0.0
    return shares


def _problem(signal: NetSignal, risks: Risks, limits: NetLimits, equity: float, now: NetPositions) -> _Problem:
    (held, prices, free, instruments), (tilts, bands, benchmark) = now, signal
    count = len(held)
    target, lowest, highest, unit = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    impact = np.zeros(count)
    wanted = held.copy()
    unsettled, over_limit = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    continuous = True
    costs = 0.0
    for symbol in range(count):
        price, instrument, band = prices[symbol], instruments[symbol], bands[symbol]
        unit[symbol] = value = price * instrument.multiplier
        target[symbol] = benchmark[symbol] + tilts[symbol]
        lowest[symbol] = benchmark[symbol] - limits.max_weight
        highest[symbol] = benchmark[symbol] + limits.max_weight
        if limits.long_only or not instrument.shortable:
            lowest[symbol] = max(lowest[symbol], 0.0)
        if not free[symbol]:
            continue
        continuous = continuous and instrument.lot == 0 and instrument.min_commission == 0
        unsettled[symbol] = target[symbol] != 0 or band > 0
        if not unsettled[symbol]:  # no pair wants it, so it is closed, and hedges nothing
            wanted[symbol] = 0.0 if band < 0 else _unwound(held[symbol], price, instrument, limits)
        elif instrument.impact and 0 < band < math.inf:
            width = max(band / limits.band_share, benchmark[symbol])  # buy and hold is in no hurry either
            cost = cost_a_share(price, instrument) / price
            impact[symbol] = pacing(instrument.impact * math.sqrt(equity), width, cost)
        costs += _likely_cost(held[symbol], target[symbol] * equity / value, price, instrument, limits)
    # The limits must still hold once the costliest likely trades have been paid for.
    capital = max(equity - costs, equity / 2)
    for symbol in range(count):
        unit[symbol] /= capital
        over_limit[symbol] = not lowest[symbol] <= held[symbol] * unit[symbol] <= highest[symbol]
    return _Problem(
        risks,
        limits,
        now,
        capital,
        unit,
        target,
        bands,
        impact,
        lowest,
        highest,
        wanted,
        unsettled,
        over_limit,
        continuous,
    )


def _invested(problem: _Problem) -> float:
    held, unit = problem.now.held, problem.unit
    total = 0.0
    for symbol in range(len(held)):
        total += held[symbol] * unit[symbol]
    return total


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
    invested = _invested(problem)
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
    (commons, owns, cluster_of), held, unit, wanted = problem.risks, problem.now.held, problem.unit, problem.wanted
    targets, bands, impacts = problem.target, problem.band, problem.impact
    lowest, highest, unsettled = problem.lowest, problem.highest, problem.unsettled
    clusters = cluster_of.max() + 1
    error = np.zeros(clusters)
    low, high = np.full(clusters, -math.inf), np.full(clusters, math.inf)
    miss, slope, leaning = np.empty(clusters), np.empty(clusters), np.empty(clusters)
    total = growth = 0.0
    for _ in range(_MOST_ROUNDS):
        for cluster in range(clusters):
            miss[cluster], slope[cluster], leaning[cluster] = -error[cluster], 1.0, 0.0
        total = growth = 0.0
        for symbol in range(len(wanted)):
            cluster, common, target = cluster_of[symbol], commons[symbol], targets[symbol]
            if unsettled[symbol]:
                now = held[symbol] * unit[symbol]
                lean = common / owns[symbol]
                centre = target - lean * error[cluster]
                if premium:
                    centre += premium / owns[symbol]
                weight, response = _toward(now, centre, bands[symbol], impacts[symbol])
                if not lowest[symbol] < weight < highest[symbol]:
                    weight, response = _clipped(weight, lowest[symbol], highest[symbol]), 0.0
                wanted[symbol] = held[symbol] if weight == now else weight / unit[symbol]
                if response:
                    slope[cluster] += response * common * lean
                    leaning[cluster] += response * lean
                    growth += response / owns[symbol]
            miss[cluster] += common * (wanted[symbol] * unit[symbol] - target)
            total += wanted[symbol] * unit[symbol]
        solved = True
        for cluster in range(clusters):
            growth -= leaning[cluster] ** 2 / slope[cluster]
            if abs(miss[cluster]) > _SOLVED * slope[cluster]:
                solved = False
                if miss[cluster] < 0:
                    high[cluster] = error[cluster]
                else:
                    low[cluster] = error[cluster]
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
    (held, prices, _, instruments), wanted = problem.now, problem.wanted
    unsettled, over_limit = problem.unsettled, problem.over_limit
    worth = np.empty(len(wanted))
    least = 1.0
    for symbol in range(len(worth)):
        worth[symbol] = 1.0
        if unsettled[symbol] and not over_limit[symbol]:
            worth[symbol] = _worth(wanted[symbol], held[symbol], prices[symbol], instruments[symbol], problem.limits)
            least = min(least, worth[symbol])
    if least >= 1:
        return False
    for symbol in range(len(worth)):
        if worth[symbol] <= least + (1 - least) / 8:
            wanted[symbol] = held[symbol]
            unsettled[symbol] = False
    return True


def _settle_coarsest(problem: _Problem) -> None:
    """Round the symbols of each cluster whose lots are worth the most. The rest then hedge what is really held."""
    (held, prices, _, instruments), wanted, unit = problem.now, problem.wanted, problem.unit
    unsettled, over_limit, cluster = problem.unsettled, problem.over_limit, problem.risks.cluster
    coarsest = np.zeros(len(wanted))
    for symbol in range(len(wanted)):
        if unsettled[symbol]:
            coarsest[cluster[symbol]] = max(coarsest[cluster[symbol]], instruments[symbol].lot * unit[symbol])
    for symbol in range(len(wanted)):
        shares, price, instrument = wanted[symbol], prices[symbol], instruments[symbol]
        if unsettled[symbol] and instrument.lot * unit[symbol] * _LOTS_ALIKE >= coarsest[cluster[symbol]]:
            if over_limit[symbol]:
                shares = _cut_enough(shares, held[symbol], price, instrument)
            wanted[symbol] = _as_ordered(shares, held[symbol], price, instrument, problem.limits)
            unsettled[symbol] = False


def _under_cap(problem: _Problem) -> Floats:
    """Shrink all that can be traded alike. Orders too small to send leave the rest to be cut further."""
    (held, prices, free, instruments), wanted = problem.now, problem.wanted
    smaller = wanted.copy()
    scale = room = _room(problem, smaller)
    while room < 1 - 1e-12:
        for symbol in range(len(smaller)):
            if free[symbol]:
                shares = scale * wanted[symbol]
                smaller[symbol] = _as_ordered(shares, held[symbol], prices[symbol], instruments[symbol], problem.limits)
        scale = max(scale - _FURTHER_CUT, 0.0)
        room = _room(problem, smaller)
    return smaller


def _room(problem: _Problem, shares: Floats) -> float:
    """By what factor the tradable positions may grow, under the leverage limit and the initial margin."""
    (_, prices, free, instruments), unit = problem.now, problem.unit
    gross = margin = 0.0
    gross_left, margin_left = problem.limits.max_leverage, problem.capital
    for symbol in range(len(shares)):
        weight = abs(shares[symbol]) * unit[symbol]
        posted = initial_margin(shares[symbol], prices[symbol], instruments[symbol])
        if free[symbol]:
            gross += weight
            margin += posted
        else:
            gross_left -= weight
            margin_left -= posted
    by_gross = max(gross_left, 0.0) / gross if gross else math.inf
    return min(by_gross, max(margin_left, 0.0) / margin) if margin else by_gross


def _cut_enough(shares: float, held: float, price: float, instrument: Instrument) -> float:
    """A cut to within the limits is sent in any case, so make it worth its fee."""
    most = max(abs(held) - least_order(price, instrument) * (1 + 1e-9), 0.0)
    if abs(shares) < abs(held) and (shares * held > 0 or instrument.shortable):
        return _clipped(shares, -most, most)
    return shares


def _as_ordered(shares: float, held: float, price: float, instrument: Instrument, limits: NetLimits) -> float:
    """In whole lots, or the shares held if the order is not worth its fee."""
    if shares == held:
        return held
    # Rounding down keeps a cap, but would leave a long-only account partly in cash.
    lots = nearest_lots(shares, instrument.lot) if limits.long_only else in_lots(shares, instrument.lot)
    return lots if _worth(lots, held, price, instrument, limits) >= 1 else held


def _worth(shares: float, held: float, price: float, instrument: Instrument, limits: NetLimits) -> float:
    """An order's size over the least that is worth the minimum commission, up to 1. One that closes always is."""
    closes = shares == 0 or (held < 0 < shares and not instrument.shortable)
    if instrument.min_commission == 0 or shares == held or closes or (held == 0 and limits.opens_small):
        return 1.0
    return min(abs(shares - held) / least_order(price, instrument), 1.0)
