"""How large an account must be for whole lots and minimum commissions to allow a position."""

import math
from collections.abc import Callable, Sequence

from .rule import rebalance
from .signals import Signal
from .terms import Instrument, PairTerms

# Whether a flat account of this equity would open a position on these terms.
Opens = Callable[[float, Sequence[Instrument]], bool]

_STEP = 1.02
_MOST_STEPS = 1000  # a factor of 400 million


def pair_opens(signal: Signal, prices: Sequence[float], max_leverage: float) -> Opens:
    def opens(equity: float, legs: Sequence[Instrument]) -> bool:
        return any(rebalance(signal, equity, 0.0, 0.0, prices[0], prices[1], PairTerms(legs[0], legs[1], max_leverage)))

    return opens


def is_too_small(opens: Opens, equity: float, instruments: Sequence[Instrument]) -> bool:
    """Whether a flat account stays flat only because of its lots or its minimum commissions."""
    unhindered = [each._replace(lot=0.0, min_commission=0.0) for each in instruments]
    return opens(equity, unhindered) and not opens(equity, instruments)


def least_account(opens: Opens, equity: float, instruments: Sequence[Instrument]) -> float | None:
    """The least equity above this one, to two digits, that would open the position. None if there is none."""
    for step in range(1, _MOST_STEPS):
        larger = equity * _STEP**step
        digit = 10.0 ** (math.floor(math.log10(larger)) - 1)
        larger = math.ceil(larger / digit) * digit
        if opens(larger, instruments):
            return larger
    return None


def why_too_small(opens: Opens, equity: float, instruments: Sequence[Instrument]) -> str:
    """The reason for staying flat and its cure, as a clause, where `is_too_small`."""
    if opens(equity, [each._replace(min_commission=0.0) for each in instruments]):
        cause = "the orders are too small to be worth their minimum commission"
        cure = "a lower min_commission"
    else:
        cause = "whole lots cannot hedge a position this small"
        cure = "a smaller lot or contract"
    if least := least_account(opens, equity, instruments):
        return f"{cause}; it takes an account of {least:,.0f}, or {cure}"
    return f"{cause}; it takes a lower risk_aversion, or {cure}"
