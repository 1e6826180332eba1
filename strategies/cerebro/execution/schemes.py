"""What a broker's commission scheme says about an instrument, and what the account is then worth."""

import math
from typing import Any

import backtrader as bt

from ....errors import PairsError
from ...rebalancing.terms import Instrument

# backtrader gives this margin to any futures-like scheme that names none, as those of its live brokers do.
_PLACEHOLDER_MARGIN = 1.0


def is_simulated(broker: Any) -> bool:
    return isinstance(broker, bt.brokers.BackBroker)


def with_scheme(terms: Instrument, broker: Any, feed: Any, name: str) -> Instrument:
    """`terms` with the multiplier and margin that the broker will apply. A scheme that cannot be sized is refused."""
    scheme, simulated = broker.getcommissioninfo(feed), is_simulated(broker)
    multiplier = _multiplier(scheme, name)
    if scheme.stocklike and multiplier != 1 and simulated:
        raise PairsError(
            f"The commission scheme of {name} is stock-like with mult={multiplier:g}, and backtrader leaves the "
            "multiplier out of such a position's value. Give it a margin too, so that it is futures-like."
        )
    if scheme.stocklike and multiplier == 1 and not simulated:
        return terms  # a live broker may know nothing of its instruments
    if terms.futures and (scheme.stocklike or terms.multiplier not in (1, multiplier)):
        kind = "shares" if scheme.stocklike else f"futures with mult={multiplier:g}"
        raise PairsError(
            f"The settings make {name} a future of {terms.multiplier:g} a point, but the broker trades it as {kind}. "
            "Give the commission scheme the same mult and a margin, or use MarginBroker with no scheme of your own."
        )
    if scheme.stocklike:
        return terms._replace(multiplier=multiplier)
    fixed, one_point = (scheme.get_margin(price) / scheme.get_leverage() for price in (0.0, 1.0))
    if not simulated and fixed * scheme.get_leverage() == _PLACEHOLDER_MARGIN:
        fixed = one_point = 0.0
    return terms._replace(
        futures=True, multiplier=multiplier, margin=max(fixed, terms.margin), margin_a_point=one_point - fixed
    )


def with_commission(terms: Instrument, scheme: Any) -> Instrument:
    """`terms` with the scheme's commission, as a few trial orders show it. A scheme that charges none says nothing."""
    size, price = 1e7, 1e3
    cheap, dear = (scheme.getcommission(size, each) / size for each in (price, 2 * price))
    if not (least := scheme.getcommission(1, price)) and not dear:
        return terms
    rate, per_share = max(dear - cheap, 0.0) / price, max(2 * cheap - dear, 0.0)
    return terms._replace(
        commission=rate / terms.multiplier,
        per_share=0.0 if per_share < 1e-12 else per_share,
        min_commission=least if least > cheap * (1 + 1e-9) else 0.0,
    )


def _multiplier(scheme: Any, name: str) -> float:
    """From the scheme's own profit formula, which a subclass may have replaced."""
    multiplier = float(scheme.profitandloss(1, 1.0, 2.0))
    if not multiplier > 0 or not math.isclose(scheme.profitandloss(-3, 700.0, 450.0), 750 * multiplier):
        raise PairsError(
            f"Under the commission scheme of {name}, profit is not size times price change times a constant, so a "
            "position cannot be sized. Trade a linear contract, not an inverse one."
        )
    return multiplier


def is_misvalued(scheme: Any) -> bool:
    """Whether backtrader misstates an open position, as it does futures with leverage or a margin that moves."""
    return not scheme.stocklike and (scheme.get_leverage() != 1 or scheme.get_margin(1.0) != scheme.get_margin(2.0))


def misstated_value(broker: Any) -> float:
    """By how much a simulated broker's value exceeds what closing everything at these prices would leave."""
    excess = 0.0
    for feed, position in broker.positions.items():
        if position.size and is_misvalued(scheme := broker.getcommissioninfo(feed)):
            posted, now = (scheme.getvaluesize(position.size, price) for price in (position.price, feed.close[0]))
            settled = scheme.profitandloss(position.size, position.price, feed.close[0])
            excess += (now - posted - settled) / scheme.get_leverage() + settled
    return excess
