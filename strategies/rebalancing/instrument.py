"""What a share or a contract is worth, ties up and costs. The rule, the ledger and the broker all ask here."""

import math

from ...types import Amount
from .terms import Instrument

# An order is too small once the minimum commission adds more than this part of its value to the usual one.
_MOST_SURCHARGE = 1e-3
# Keeps a holding of exactly three lots of 0.1 from counting as two.
_LOT_TOLERANCE = 1e-9
_MOST_IMPACT = 0.5
# A gap that is left also misses a signal that fades, so less of it is left. Set on simulated markets.
_PATIENCE = 0.4


def market_value(shares: Amount, price: Amount, terms: Instrument) -> Amount:
    """The exposure in money; negative is short."""
    return shares * price * terms.multiplier


def initial_margin(shares: float, price: float, terms: Instrument) -> float:
    return abs(shares) * (terms.margin + terms.margin_a_point * price)


def market_impact(size: float, price: float, terms: Instrument) -> float:
    """The square-root law, as a fraction of the price. No order moves it by more than half."""
    if terms.impact == 0:
        return 0.0
    return min(terms.impact * math.sqrt(abs(size) * price * terms.multiplier), _MOST_IMPACT)


def slipped_price(size: float, price: float, terms: Instrument) -> float:
    """Worse than `price` by the half-spread and the impact."""
    worse = terms.slippage + market_impact(size, price, terms)
    return price * (1 + worse if size > 0 else 1 - worse)


def commission(size: float, price: float, terms: Instrument) -> float:
    """For one whole order."""
    return max(abs(size) * (price * terms.multiplier * terms.commission + terms.per_share), terms.min_commission)


def cost_a_share(price: Amount, terms: Instrument) -> Amount:
    """Commission and half-spread in points of the price, so that over the price it is a part of the value."""
    return price * (terms.commission + terms.slippage) + terms.per_share / terms.multiplier


def for_shares(terms: Instrument, shares: float) -> Instrument:
    """The terms of a total return index, one unit of which is worth so many real `shares`."""
    return terms._replace(per_share=terms.per_share * shares)


def trading_cost(size: float, price: float, terms: Instrument) -> float:
    """What an order is expected to take from the account."""
    if size == 0:
        return 0.0
    worse = terms.slippage + market_impact(size, price, terms)
    return commission(size, price, terms) + abs(market_value(size, price, terms)) * worse


def pacing(impact: float, band: float, cost: float) -> float:
    """The `impact` of `paced`. At the edge of a `band` the marginal gain is `cost`, and it grows with the gap."""
    return 1.5 * impact * _PATIENCE * band / cost


def paced(gap: float, impact: float) -> float:
    """How much of `gap` to trade: the x at which what is left, gap - x, equals `impact` times the root of x."""
    root = 2 * gap / (impact + math.sqrt(impact * impact + 4 * gap))
    return root * root


def with_liquidity(terms: Instrument, half_spread: float, impact: float) -> Instrument:
    """Spelled out, since Numba has no `_replace`."""
    return Instrument(
        commission=terms.commission,
        per_share=terms.per_share,
        slippage=half_spread if terms.estimates_spread else terms.slippage,
        borrow=terms.borrow,
        lot=terms.lot,
        shortable=terms.shortable,
        min_commission=terms.min_commission,
        futures=terms.futures,
        multiplier=terms.multiplier,
        margin=terms.margin,
        margin_a_point=terms.margin_a_point,
        impact=impact,
        estimates_spread=terms.estimates_spread,
    )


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
