"""The one rebalancing rule: from a bar's signal and the shares held to the shares wanted.

The strategy calls it as plain Python and the array ledger compiles it, so it uses floats and tuples only.
"""

import math
from typing import Any, NamedTuple

from .terms import LegTerms, Terms


class Signal(NamedTuple):
    """What a policy asks for on one bar. Arrays of signals have these columns, in this order.

    A position w, as fractions of capital, is `load . w` units of the spread (1, beta) plus a hedge error,
    `w2 - beta w1`, whose risk is uncorrelated with the spread's. Each has its own no-trade band.
    """

    share: float = 0.0  # the part of the account that is this pair's capital; 0 asks for no position
    target1: float = 0.0
    target2: float = 0.0
    in_money: float = 0.0  # 1 if targets and bands are amounts of money, not fractions of capital
    beta: float = 0.0
    load1: float = 0.0
    load2: float = 0.0
    spread_band: float = 0.0
    hedge_band: float = 0.0
    z: float = math.nan  # the spread, in its standard deviations
    state: float = 0.0  # what the next bar must remember: the z-score rule's side, or 1 once the spread has broken


SHARE, TARGET1, TARGET2, IN_MONEY, BETA, LOAD1, LOAD2, SPREAD_BAND, HEDGE_BAND, Z, STATE = range(len(Signal._fields))
FLAT = Signal()


def rebalance(
    signal: Any, equity: float, held1: float, held2: float, price1: float, price2: float, terms: Terms
) -> tuple[float, float]:
    """The shares to hold of each leg: the band first, then short-sale limits, the leverage cap and whole lots."""
    capital = signal[SHARE] * equity
    if capital <= 0:
        return 0.0, 0.0
    unit = signal[SHARE] if signal[IN_MONEY] else capital
    wanted1, wanted2 = _into_band(signal, unit, held1, held2, price1, price2)
    if (wanted1 < 0 and not terms.first.shortable) or (wanted2 < 0 and not terms.second.shortable):
        return 0.0, 0.0

    scale = _under_cap(wanted1, wanted2, capital, held1, held2, price1, price2, terms)
    top_up = max(abs(scale * wanted1 - held1) * price1, abs(scale * wanted2 - held2) * price2)
    within_cap = abs(held1) * price1 + abs(held2) * price2 <= terms.max_leverage * capital
    if scale < 1 and within_cap and top_up <= signal[HEDGE_BAND] * unit:
        return held1, held2  # the cap has a band too, on its inner side, or every bar would bring a tiny order

    lots1, lots2 = in_lots(scale * wanted1, terms.first.lot), in_lots(scale * wanted2, terms.second.lot)
    if (lots1 == 0 and wanted1 != 0) or (lots2 == 0 and wanted2 != 0):
        return 0.0, 0.0  # one leg is too small for a lot, and the other would be naked
    return lots1, lots2


def _into_band(
    signal: Any, unit: float, held1: float, held2: float, price1: float, price2: float
) -> tuple[float, float]:
    """Stay put inside the band. Otherwise go to the nearer edge in the spread, and mend the hedge in full."""
    gap1 = held1 * price1 / unit - signal[TARGET1]
    gap2 = held2 * price2 / unit - signal[TARGET2]
    spread_gap = signal[LOAD1] * gap1 + signal[LOAD2] * gap2
    band = signal[SPREAD_BAND]
    if abs(spread_gap) <= band and abs(gap2 - signal[BETA] * gap1) <= signal[HEDGE_BAND]:
        return held1, held2
    kept = min(max(spread_gap, -band), band)
    return (signal[TARGET1] + kept) * unit / price1, (signal[TARGET2] + kept * signal[BETA]) * unit / price2


def _under_cap(
    wanted1: float,
    wanted2: float,
    capital: float,
    held1: float,
    held2: float,
    price1: float,
    price2: float,
    terms: Terms,
) -> float:
    """The largest part of the wanted position that keeps the cap once this trade's costs have left the account."""
    gross = abs(wanted1) * price1 + abs(wanted2) * price2
    if gross == 0 or terms.max_leverage == math.inf:
        return 1.0
    scale = min(1.0, terms.max_leverage * capital / gross)
    cost = abs(scale * wanted1 - held1) * cost_a_share(price1, terms.first)
    cost += abs(scale * wanted2 - held2) * cost_a_share(price2, terms.second)
    return min(scale, terms.max_leverage * max(capital - cost, 0.0) / gross)


def in_lots(shares: float, lot: float) -> float:
    """Round toward zero, so that rounding never breaks the cap."""
    if lot == 0:
        return shares
    # The margin keeps a holding of exactly three lots of 0.1 from counting as two.
    return math.copysign(math.floor(abs(shares) / lot + 1e-9) * lot, shares)


def cost_a_share(price: Any, leg: LegTerms) -> Any:
    return price * (leg.commission + leg.slippage) + leg.per_share
