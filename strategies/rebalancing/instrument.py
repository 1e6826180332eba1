"""What a share or a contract is worth, ties up and costs. The rule, the ledger and the broker all ask here."""

import math
from typing import Any

from .terms import LegTerms

# An order is too small once the minimum commission adds more than this part of its value to the usual one.
_MOST_SURCHARGE = 1e-3
# Keeps a holding of exactly three lots of 0.1 from counting as two.
_LOT_TOLERANCE = 1e-9


def market_value(shares: Any, price: Any, leg: LegTerms) -> Any:
    """The exposure in money; negative is short."""
    return shares * price * leg.multiplier


def initial_margin(shares: float, price: float, leg: LegTerms) -> float:
    return abs(shares) * (leg.margin + leg.margin_a_point * price)


def slipped_price(size: float, price: float, leg: LegTerms) -> float:
    return price * (1 + leg.slippage if size > 0 else 1 - leg.slippage)


def commission(size: float, price: float, leg: LegTerms) -> float:
    """For one whole order."""
    return max(abs(size) * (price * leg.multiplier * leg.commission + leg.per_share), leg.min_commission)


def cost_a_share(price: Any, leg: LegTerms) -> Any:
    """Commission and slippage in points of the price, so that over the price it is a fraction of the value traded."""
    return price * (leg.commission + leg.slippage) + leg.per_share / leg.multiplier


def trading_cost(size: float, price: float, leg: LegTerms) -> float:
    """What an order is expected to take from the account."""
    return commission(size, price, leg) + abs(market_value(size, price, leg)) * leg.slippage if size else 0.0


def least_order(price: float, leg: LegTerms) -> float:
    """The fewest shares that are worth the minimum commission."""
    return leg.min_commission / (price * leg.multiplier * (leg.commission + _MOST_SURCHARGE) + leg.per_share)


def borrow_fee(shares: float, price: float, leg: LegTerms) -> float:
    """A year's fee."""
    return 0.0 if leg.futures or shares >= 0 else -market_value(shares, price, leg) * leg.borrow


def in_lots(shares: float, lot: float) -> float:
    """Round toward zero, so that rounding never breaks the cap."""
    if lot == 0:
        return shares
    return math.copysign(math.floor(abs(shares) / lot + _LOT_TOLERANCE) * lot, shares)


def nearest_lots(shares: float, lot: float) -> float:
    return in_lots(shares + math.copysign(lot / 2, shares), lot)


def rolled(shares: float, old_price: float, new_price: float, leg: LegTerms) -> float:
    """The next contract's count for the same exposure. A roll never rounds a leg away."""
    count = nearest_lots(shares * old_price / new_price, leg.lot)
    return count if count else shares
