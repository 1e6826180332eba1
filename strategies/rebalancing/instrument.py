"""What a share or a contract is worth, ties up and costs. The rule, the ledger and the broker all ask here."""

import math

from ...types import Amount
from .terms import Instrument

# An order is too small once the minimum commission adds more than this part of its value to the usual one.
_MOST_SURCHARGE = 1e-3
# Keeps a holding of exactly three lots of 0.1 from counting as two.
_LOT_TOLERANCE = 1e-9


def market_value(shares: Amount, price: Amount, terms: Instrument) -> Amount:
    """The exposure in money; negative is short."""
    return shares * price * terms.multiplier


def initial_margin(shares: float, price: float, terms: Instrument) -> float:
    return abs(shares) * (terms.margin + terms.margin_a_point * price)


def slipped_price(size: float, price: float, terms: Instrument) -> float:
    return price * (1 + terms.slippage if size > 0 else 1 - terms.slippage)


def commission(size: float, price: float, terms: Instrument) -> float:
    """For one whole order."""
    return max(abs(size) * (price * terms.multiplier * terms.commission + terms.per_share), terms.min_commission)


def cost_a_share(price: Amount, terms: Instrument) -> Amount:
    """Commission and slippage in points of the price, so that over the price it is a fraction of the value traded."""
    return price * (terms.commission + terms.slippage) + terms.per_share / terms.multiplier


def trading_cost(size: float, price: float, terms: Instrument) -> float:
    """What an order is expected to take from the account."""
    return commission(size, price, terms) + abs(market_value(size, price, terms)) * terms.slippage if size else 0.0


def least_order(price: float, terms: Instrument) -> float:
    """The fewest shares that are worth the minimum commission."""
    return terms.min_commission / (price * terms.multiplier * (terms.commission + _MOST_SURCHARGE) + terms.per_share)


def borrow_fee(shares: float, price: float, terms: Instrument) -> float:
    """A year's fee."""
    return 0.0 if terms.futures or shares >= 0 else -market_value(shares, price, terms) * terms.borrow


def in_lots(shares: float, lot: float) -> float:
    """Round toward zero, so that rounding never breaks the cap."""
    if lot == 0:
        return shares
    return math.copysign(math.floor(abs(shares) / lot + _LOT_TOLERANCE) * lot, shares)


def nearest_lots(shares: float, lot: float) -> float:
    return in_lots(shares + math.copysign(lot / 2, shares), lot)


def rolled(shares: float, old_price: float, new_price: float, terms: Instrument) -> float:
    """The next contract's count for the same exposure. A roll never rounds a leg away."""
    count = nearest_lots(shares * old_price / new_price, terms.lot)
    return count if count else shares
