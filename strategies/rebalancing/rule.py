"""A pair's rebalancing rule: from a bar's signal and the shares held to the shares wanted.

The strategy calls it as plain Python and the ledger compiles it, so it uses floats and tuples only.
"""

import math

from .instrument import cost_a_share, paced, pacing
from .limits import (
    Holding,
    can_carry,
    hedged_lots,
    needs_no_cut,
    part_carried,
    part_worth_cutting_to,
    without_small_orders,
)
from .signals import Signal
from .terms import PairTerms

# Where a band has no edge, legs whose ratio is off by this factor are no position of the rule's.
_LOPSIDED = 3.0


def rebalance(
    signal: Signal, equity: float, held1: float, held2: float, price1: float, price2: float, terms: PairTerms
) -> tuple[float, float]:
    """The shares or contracts to hold: the band, then short-sale limits, the cap and margin, lots and small orders."""
    capital = signal.share * equity
    if capital <= 0:
        return 0.0, 0.0
    unit = signal.share if signal.in_money else capital
    value1, value2 = price1 * terms.first.multiplier, price2 * terms.second.multiplier
    wanted1, wanted2 = _into_band(signal, unit, held1, held2, value1, value2)
    if terms.paced and (terms.first.impact or terms.second.impact):
        order = signal.load1 * (wanted1 - held1) * value1 + signal.load2 * (wanted2 - held2) * value2
        put_off = order - _worth_its_impact(order, signal, unit, price1, price2, terms)
        wanted1 -= put_off / value1
        wanted2 -= put_off * signal.beta / value2
    if (wanted1 < 0 and not terms.first.shortable) or (wanted2 < 0 and not terms.second.shortable):
        return 0.0, 0.0

    held = Holding(held1, held2, price1, price2, capital)
    slack = signal.hedge_band * unit
    if wanted1 == held1 and wanted2 == held2 and needs_no_cut(held, terms):
        return held1, held2  # the usual bar
    scale = part_carried(wanted1, wanted2, held, terms)
    wanted1, wanted2 = scale * wanted1, scale * wanted2
    top_up = max(abs(wanted1 - held1) * value1, abs(wanted2 - held2) * value2)
    if scale < 1 and top_up <= slack < math.inf and can_carry(held1, held2, held, terms):
        return held1, held2  # the cap has a band too, on its inner side, or every bar would bring a tiny order
    if terms.first.min_commission == terms.second.min_commission == 0:
        return hedged_lots(wanted1, wanted2, held, slack, terms)

    if not can_carry(held1, held2, held, terms):
        part = part_worth_cutting_to(wanted1, wanted2, held, terms)
        return hedged_lots(part * wanted1, part * wanted2, held, slack, terms)
    wanted1, wanted2 = hedged_lots(wanted1, wanted2, held, slack, terms)
    return without_small_orders(wanted1, wanted2, held, terms)


def _into_band(
    signal: Signal, unit: float, held1: float, held2: float, value1: float, value2: float
) -> tuple[float, float]:
    """Stay put inside the band. Otherwise go to the nearer edge in the spread, and re-hedge in full."""
    weight1, weight2 = held1 * value1 / unit, held2 * value2 / unit
    gap1, gap2 = weight1 - signal.target1, weight2 - signal.target2
    spread_gap = signal.load1 * gap1 + signal.load2 * gap2
    band = signal.spread_band
    if band == math.inf and not _resembles(weight1, weight2, signal.target1, signal.target2):
        band = 0.0
    elif abs(spread_gap) <= band and abs(gap2 - signal.beta * gap1) <= signal.hedge_band:
        return held1, held2
    kept = min(max(spread_gap, -band), band)
    return (signal.target1 + kept) * unit / value1, (signal.target2 + kept * signal.beta) * unit / value2


def _worth_its_impact(
    order: float, signal: Signal, unit: float, price1: float, price2: float, terms: PairTerms
) -> float:
    """As much of an order for the spread, in money, as makes its marginal cost equal its marginal gain."""
    first, second = terms.first, terms.second
    cost = cost_a_share(price1, first) / price1 + abs(signal.beta) * cost_a_share(price2, second) / price2
    if order == 0 or cost == 0 or not 0 < signal.spread_band < math.inf:
        return order
    impact = first.impact + abs(signal.beta) ** 1.5 * second.impact
    return math.copysign(paced(abs(order), pacing(impact, signal.spread_band * unit, cost)), order)


def _resembles(weight1: float, weight2: float, target1: float, target2: float) -> bool:
    """Whether a holding is flat, or the target's side of the spread with both legs in place."""
    if weight1 == weight2 == 0 or target1 == 0 or target2 == 0:
        return True
    part1, part2 = weight1 / target1, weight2 / target2
    return 0 < part1 < _LOPSIDED * part2 and part2 < _LOPSIDED * part1
