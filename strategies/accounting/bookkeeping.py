"""One bar in the life of an account of any number of symbols, in plain Python that Numba can compile.

`held` and `prices` have an entry for each symbol. Even symbols trade on `terms.first` and odd ones on `terms.second`.
`cash` is counted as if futures were paid for in full, so equity is always cash plus market value.
"""

from typing import Any

from ...types import Floats
from ..rebalancing.instrument import borrow_fee, commission, market_value, rolled, slipped_price
from ..rebalancing.terms import LegTerms, Terms
from .account import COST_KINDS

_COMMISSION, _SLIPPAGE, _BORROW, _LOAN_INTEREST, _CASH_INTEREST, _CARRY = range(len(COST_KINDS))


def net_and_gross(held: Any, prices: Any, terms: Terms) -> tuple[float, float]:
    """Long less short value, and long plus short."""
    net, gross = 0.0, 0.0
    for symbol in range(len(held)):
        value = market_value(held[symbol], prices[symbol], terms.second if symbol % 2 else terms.first)
        net, gross = net + value, gross + abs(value)
    return net, gross


def below_maintenance(equity: float, gross: float, maintenance_margin: float) -> bool:
    return 0 < equity < maintenance_margin * gross


def interest(balance: float, rate: float, loan_spread: float) -> float:
    """A year's interest; negative on a loan."""
    return balance * (rate + loan_spread if balance < 0 else rate)


def finance(
    cash: float, held: Any, prices: Any, years: float, rate: float, carry: Any, terms: Terms, costs: Floats, bar: int
) -> float:
    """Interest less borrow fees and carry since the last bar, whose `prices` these are. `carry` has a rate a leg."""
    fees, funding, invested = 0.0, 0.0, False
    for symbol in range(len(held)):
        if held[symbol] != 0:
            leg = terms.second if symbol % 2 else terms.first
            value, invested = market_value(held[symbol], prices[symbol], leg), True
            fees += borrow_fee(held[symbol], prices[symbol], leg) * years
            funding += value * carry[symbol % 2] * years
            cash += value if leg.futures else 0.0
    if cash < 0 and not invested:
        return 0.0  # a ruined account has been closed
    earned = interest(cash, rate, terms.loan_spread) * years
    costs[bar, _BORROW], costs[bar, _CARRY] = fees, funding
    costs[bar, _LOAN_INTEREST if cash < 0 else _CASH_INTEREST] = -earned
    return earned - fees - funding


def fill(
    held: Any, wanted: Any, prices: Any, tradable: Any, terms: Terms, traded: Floats, costs: Floats, bar: int
) -> float:
    """Trade each tradable symbol to its wanted shares, and return the change in cash."""
    received = 0.0
    for symbol in range(len(held)):
        if wanted[symbol] != held[symbol] and tradable[symbol]:
            leg = terms.second if symbol % 2 else terms.first
            received -= _pay(wanted[symbol] - held[symbol], prices[symbol], leg, traded, costs, bar)
            held[symbol] = wanted[symbol]
    return received


def roll(
    held: Any, wanted: Any, expiring: Any, prices: Any, terms: Terms, traded: Floats, costs: Floats, bar: int
) -> float:
    """Move each symbol that has an `expiring` close into its next contract, and return the change in cash."""
    received = 0.0
    for symbol in range(len(held)):
        if expiring[symbol] != 0 and held[symbol] != 0:
            leg = terms.second if symbol % 2 else terms.first
            received -= _pay(-held[symbol], expiring[symbol], leg, traded, costs, bar)
            held[symbol] = wanted[symbol] = rolled(held[symbol], expiring[symbol], prices[symbol], leg)
            received -= _pay(held[symbol], prices[symbol], leg, traded, costs, bar)
    return received


def write_off(held: Any, prices: Any, written_off: Floats, silent: Any, tradable: Any) -> None:
    """Note the shares and the price of each `silent` symbol that this bar closes out at its last price.

    Nobody can yet tell a halt from a delisting, so such a sale stands only until the symbol trades again.
    """
    for symbol in range(len(held)):
        if silent[symbol] and tradable[symbol] and held[symbol] != 0:
            written_off[symbol, 0], written_off[symbol, 1] = held[symbol], prices[symbol]


def restore(
    held: Any, wanted: Any, written_off: Floats, silent: Any, terms: Terms, traded: Floats, costs: Floats, bar: int
) -> float:
    """Undo the write-off of each symbol that trades again, by a trade at the same price. Returns the change in cash."""
    received = 0.0
    for symbol in range(len(held)):
        if written_off[symbol, 0] != 0 and not silent[symbol]:
            held[symbol] = wanted[symbol] = written_off[symbol, 0]
            leg = terms.second if symbol % 2 else terms.first
            received -= _pay(held[symbol], written_off[symbol, 1], leg, traded, costs, bar)
            written_off[symbol, 0] = 0.0
    return received


def _pay(size: float, price: float, leg: LegTerms, traded: Floats, costs: Floats, bar: int) -> float:
    slipped = slipped_price(size, price, leg)
    value, fee = market_value(size, slipped, leg), commission(size, slipped, leg)
    traded[bar] += abs(value)
    costs[bar, _COMMISSION] += fee
    costs[bar, _SLIPPAGE] += market_value(size, slipped - price, leg)
    return value + fee
