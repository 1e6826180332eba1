"""Whether a spread can pay for being traded.

The policy takes orders to fill at once, and its band takes costs to be small. Neither holds for a narrow, quick spread.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...types import Floats
from ..rebalancing.instrument import cost_a_share
from ..rebalancing.terms import Instrument, PairTerms
from ..settings.fields import Settings
from .estimate import Estimate

_BASIS_POINT = 1e-4
_DOUBT = 1.645  # standard errors, for a one-sided 95% bound


def why_it_cannot_pay(estimate: Estimate, settings: Settings, legs: Sequence[Instrument] | None = None) -> str:
    """The reason to leave the fitted spread alone, or "" if it may pay. The doubt goes to trading.

    The band lets no trade start until the spread is further from its mean than a trade costs. From there it can earn
    what is left when the order fills. Any fill but the same close counts as a bar late, since a fit sees no opens.
    """
    if not settings.band or estimate.fit is None:
        return ""
    model, terms = estimate.fit.model, PairTerms.of(settings, legs)
    price1, price2 = estimate.last_prices
    # Everything is a part of the two legs' value together, so that their order does not matter.
    part1, part2 = np.array([1, abs(model.beta)]) / (1 + abs(model.beta))
    cost = part1 * cost_a_share(price1, terms.first) / price1 + part2 * cost_a_share(price2, terms.second) / price2
    fee1, fee2 = (0.0 if leg.futures else leg.borrow for leg in (terms.first, terms.second))
    borrow = (part1 * fee1 + part2 * fee2) / 2  # each leg is short half of the time
    spread = part1 * estimate.spread(model)
    if cost == 0 and borrow == 0:
        return ""

    wide = spread[np.abs(spread) > cost]
    turns = np.count_nonzero(np.diff(np.sign(wide)))
    needed = cost + borrow * len(spread) / estimate.periods_per_year / (2 * max(int(turns), 1))
    if not turns or (gain := np.abs(wide).mean()) <= needed:
        return (
            f"spread narrower than its costs: it strays by {spread.std() / _BASIS_POINT:.1f} bp of the value traded, "
            f"and a trade costs {cost / _BASIS_POINT:.1f} bp before borrow fees"
        )
    left = 1.0 if settings.fill == "close" else _most_left_after_a_bar(spread)
    if left * gain <= needed:
        return (
            f"spread gone before the order fills: at most {left * gain / _BASIS_POINT:.1f} bp of the value traded "
            f"is left a bar later, and a trade costs {needed / _BASIS_POINT:.1f} bp with its borrow fee"
        )
    return ""


def _most_left_after_a_bar(spread: Floats) -> float:
    """An upper bound on the autocorrelation of a spread whose mean is zero."""
    left = spread[1:] @ spread[:-1] / (spread @ spread)
    return float(np.clip(left + _DOUBT * math.sqrt((1 - left**2) / len(spread)), 0, 1))
