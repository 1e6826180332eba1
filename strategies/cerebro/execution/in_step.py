"""Keeps a pair hedged while one leg fills slowly or not at all."""

import math
from collections.abc import Sequence

from ...rebalancing.instrument import in_lots, nearest_lots
from .exposure_guard import Shares
from .order_routing import OrderRouter

# An order this small a part of capital leaves too little unhedged to be worth splitting.
_LEAST_STEP = 0.1


def in_step(
    router: OrderRouter, wanted: Shares, held: Shares, ratio: float, values: Shares, lots: Shares, capital: float
) -> Sequence[float]:
    """The next position on the way to `wanted`, with the easier leg hedging what the harder is expected to hold.

    `ratio` is the second leg's shares for each of the first. A leg that filled nothing is expected to fill nothing
    again: it is ordered alone, and the other follows a bar after it moves.
    """
    ordered, expected, unsettled = list(wanted), list(wanted), router.unsettled
    for leg in (0, 1):
        step = max(router.pace[leg], _LEAST_STEP * capital / values[leg], lots[leg])
        if abs(wanted[leg] - held[leg]) > step:
            ordered[leg] = nearest_lots(held[leg] + math.copysign(step, wanted[leg] - held[leg]), lots[leg])
        router.stuck[leg] &= wanted[leg] != held[leg]
        if leg in unsettled:
            ordered[leg] = held[leg]
        expected[leg] = held[leg] if router.stuck[leg] else ordered[leg]
    if expected == list(wanted) or not ratio or all(router.stuck):
        return ordered

    hedge_of = (ratio, 1 / ratio)  # the other leg's shares for each of this one's
    hard = 0 if abs(expected[0] - wanted[0]) * abs(ratio) >= abs(expected[1] - wanted[1]) else 1
    if router.stuck[1 - hard] or 1 - hard in unsettled:
        hard = 1 - hard
    if (easy := 1 - hard) not in unsettled:
        hedge = wanted[easy] + (expected[hard] - wanted[hard]) * hedge_of[hard]
        # The hedge of nothing is nothing, whatever the ratio's error.
        ordered[easy] = in_lots(hedge, lots[easy]) if expected[hard] else 0.0
    return ordered
