"""How large an account must be for whole lots and minimum commissions to allow a position."""

import math

from .rule import Signal, rebalance
from .terms import Terms

_STEP = 1.02
_MOST_STEPS = 1000  # a factor of 400 million


def is_too_small(signal: Signal, equity: float, price1: float, price2: float, terms: Terms) -> bool:
    """Whether a flat account stays flat only because of its lots or its minimum commissions."""
    first, second = (leg._replace(lot=0.0, min_commission=0.0) for leg in terms[:2])
    freely = rebalance(signal, equity, 0.0, 0.0, price1, price2, terms._replace(first=first, second=second))
    return any(freely) and not any(rebalance(signal, equity, 0.0, 0.0, price1, price2, terms))


def least_account(signal: Signal, equity: float, price1: float, price2: float, terms: Terms) -> float | None:
    """The least equity above this one, to two digits, that would open the position. None if there is none."""
    for step in range(1, _MOST_STEPS):
        larger = equity * _STEP**step
        digit = 10.0 ** (math.floor(math.log10(larger)) - 1)
        larger = math.ceil(larger / digit) * digit
        if any(rebalance(signal, larger, 0.0, 0.0, price1, price2, terms)):
            return larger
    return None


def why_too_small(signal: Signal, equity: float, price1: float, price2: float, terms: Terms) -> str:
    """The reason for staying flat and its cure, as a clause, where `is_too_small`."""
    first, second = (leg._replace(min_commission=0.0) for leg in terms[:2])
    if any(rebalance(signal, equity, 0.0, 0.0, price1, price2, terms._replace(first=first, second=second))):
        cause, cure = "the orders are too small to be worth their minimum commission", "a lower min_commission"
    else:
        cause, cure = "whole lots cannot hedge a position this small", "a smaller lot or contract"
    if least := least_account(signal, equity, price1, price2, terms):
        return f"{cause}; it takes an account of {least:,.0f}, or {cure}"
    return f"{cause}; it takes a lower risk_aversion, or {cure}"
