"""What an account can hold and trade of two legs: the cap, margin, whole lots and the least order."""

from typing import NamedTuple

from .instrument import in_lots, initial_margin, least_order, market_value, nearest_lots, trading_cost
from .terms import PairTerms

# A leg may miss its hedge by this part of itself. A position that is already held may stray half as far again, or a
# pair at the limit would be closed and opened on every other bar.
HEDGE_TOLERANCE = 0.1
_HELD_TOLERANCE = 1.5 * HEDGE_TOLERANCE


class Holding(NamedTuple):
    """The shares held, their prices, and the capital behind them."""

    shares1: float
    shares2: float
    price1: float
    price2: float
    capital: float


def capital_needed(shares1: float, shares2: float, held: Holding, terms: PairTerms) -> float:
    """By the leverage cap or by the initial margin, whichever asks for more."""
    gross = abs(market_value(shares1, held.price1, terms.first)) + abs(market_value(shares2, held.price2, terms.second))
    margin = initial_margin(shares1, held.price1, terms.first) + initial_margin(shares2, held.price2, terms.second)
    return max(gross / terms.max_leverage, margin)


def capital_left(shares1: float, shares2: float, held: Holding, terms: PairTerms) -> float:
    """Once the trade to these shares is paid for."""
    cost = trading_cost(shares1 - held.shares1, held.price1, terms.first)
    return max(held.capital - cost - trading_cost(shares2 - held.shares2, held.price2, terms.second), 0.0)


def can_carry(shares1: float, shares2: float, held: Holding, terms: PairTerms) -> bool:
    return capital_needed(shares1, shares2, held, terms) <= capital_left(shares1, shares2, held, terms)


def needs_no_cut(held: Holding, terms: PairTerms) -> bool:
    """Whether the holding is within the limits, with no lots to round to."""
    in_fractions = terms.first.lot == terms.second.lot == 0
    return in_fractions and capital_needed(held.shares1, held.shares2, held, terms) <= held.capital


def part_carried(wanted1: float, wanted2: float, held: Holding, terms: PairTerms) -> float:
    """The largest part of the wanted position that the capital carries once this trade's costs have left it."""
    needed = capital_needed(wanted1, wanted2, held, terms)
    if needed == 0:
        return 1.0
    scale = min(1.0, held.capital / needed)
    return min(scale, capital_left(scale * wanted1, scale * wanted2, held, terms) / needed)


def hedged_lots(wanted1: float, wanted2: float, held: Holding, slack: float, terms: PairTerms) -> tuple[float, float]:
    """Round the coarser leg, and hedge what it really holds. Nothing is held if no hedge is near enough.

    While the coarser leg stays put, the other is left alone within `slack`, in money.
    """
    lot1, lot2 = terms.first.lot, terms.second.lot
    if wanted1 == 0 or wanted2 == 0 or lot1 == lot2 == 0:
        return in_lots(wanted1, lot1), in_lots(wanted2, lot2)
    if lot1 * abs(wanted2) >= lot2 * abs(wanted1):
        return _round_first(wanted1, wanted2, held, slack, terms)
    swapped = Holding(held.shares2, held.shares1, held.price2, held.price1, held.capital)
    mirrored = PairTerms(terms.second, terms.first, terms.max_leverage, terms.paced)
    shares2, shares1 = _round_first(wanted2, wanted1, swapped, slack, mirrored)
    return shares1, shares2


def _round_first(wanted1: float, wanted2: float, held: Holding, slack: float, terms: PairTerms) -> tuple[float, float]:
    lot = terms.first.lot
    coarse = in_lots(wanted1, lot)
    if nearest_lots(wanted1, lot) == in_lots(held.shares1, lot):
        coarse = in_lots(held.shares1, lot)  # or 0.99 of a lot would sell the lot that is held
    while coarse * wanted1 > 0:
        hedge = wanted2 * (coarse / wanted1)
        if coarse == held.shares1 and held.shares2 == in_lots(held.shares2, terms.second.lot):
            miss = abs(held.shares2 - hedge)
            no_better = market_value(miss, held.price2, terms.second) <= slack or miss <= terms.second.lot / 2
            if no_better and miss <= _HELD_TOLERANCE * abs(hedge) and can_carry(coarse, held.shares2, held, terms):
                return coarse, held.shares2
        for fine in (nearest_lots(hedge, terms.second.lot), in_lots(hedge, terms.second.lot)):
            smaller = abs(coarse) <= abs(wanted1) and abs(fine) <= abs(wanted2)
            if abs(fine - hedge) <= HEDGE_TOLERANCE * abs(hedge) and (smaller or can_carry(coarse, fine, held, terms)):
                return coarse, fine
        coarse = nearest_lots(coarse - lot if coarse > 0 else coarse + lot, lot)
    return 0.0, 0.0


def part_worth_cutting_to(wanted1: float, wanted2: float, held: Holding, terms: PairTerms) -> float:
    """The part of a wanted position that is so far below the holding that both orders are worth their minimum."""
    part = 1.0
    for wanted, shares, least in (
        (wanted1, held.shares1, least_order(held.price1, terms.first)),
        (wanted2, held.shares2, least_order(held.price2, terms.second)),
    ):
        if wanted != 0 and abs(wanted - shares) < least:
            part = min(part, max(abs(shares) - least, 0.0) / abs(wanted))
    return part


def without_small_orders(wanted1: float, wanted2: float, held: Holding, terms: PairTerms) -> tuple[float, float]:
    """Drop an order that is not worth its minimum commission, and the other too if the hedge would suffer."""
    size1, size2 = abs(wanted1 - held.shares1), abs(wanted2 - held.shares2)
    small1 = 0 < size1 < least_order(held.price1, terms.first)
    small2 = 0 < size2 < least_order(held.price2, terms.second)
    if not (small1 or small2) or wanted1 == wanted2 == 0:
        return wanted1, wanted2
    shares1, shares2 = held.shares1 if small1 else wanted1, held.shares2 if small2 else wanted2
    missed = abs(shares1 - wanted1) > HEDGE_TOLERANCE * abs(wanted1)
    missed = missed or abs(shares2 - wanted2) > HEDGE_TOLERANCE * abs(wanted2)
    if not missed and can_carry(shares1, shares2, held, terms):
        return shares1, shares2
    # The small order goes along only if the other is large enough to be worth both minimums.
    traded = market_value(size1, held.price1, terms.first) + market_value(size2, held.price2, terms.second)
    least = market_value(least_order(held.price1, terms.first), held.price1, terms.first)
    least += market_value(least_order(held.price2, terms.second), held.price2, terms.second)
    return (wanted1, wanted2) if traded >= least else (held.shares1, held.shares2)
