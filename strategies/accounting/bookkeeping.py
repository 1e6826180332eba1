"""One date in the life of an account of any number of symbols, in plain Python that Numba can compile.

`cash` is counted as if futures were paid for in full, so equity is always cash plus market value.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...types import Floats, Ints, Numbers, Switches
from ..rebalancing.instrument import borrow_fee, commission, market_impact, market_value, rolled, slipped_price
from ..rebalancing.terms import Instrument
from .account import BORROW, CARRY, COMMISSION, COST_KINDS, DIVIDEND_TAX, IMPACT, SLIPPAGE
from .actions import after_split, payment

Numbering = Ints | list[int]
Instruments = Sequence[Instrument]

# Money that changed hands, and purchases less sales before costs.
TRADED, BOUGHT, ENTRIES = range(len(COST_KINDS), len(COST_KINDS) + 3)


class Positions(NamedTuple):
    """Shares or contracts, changed in place."""

    held: Numbers
    wanted: Numbers  # once the open orders have filled
    written_off: Numbers  # closed out for want of prices, and given back if the symbol trades again
    written_off_at: Numbers


class Actions(NamedTuple):
    """One date's corporate actions, by position."""

    splits: Numbers  # new shares for each old one
    dividends: Numbers  # for each new share
    closes_before: Numbers


class Journal(NamedTuple):
    """Where one date's money is posted. There is an entry for each kind of cost, and for `TRADED` and `BOUGHT`."""

    by_group: Floats  # (groups, entries), for this bar
    by_symbol: Floats  # (symbols, entries), over all dates
    by_position: Floats  # all money paid, for this bar
    symbols: Numbering  # each position's
    groups: Numbering  # each symbol's


def net_and_gross(held: Numbers, prices: Numbers, instruments: Instruments) -> tuple[float, float]:
    """Long less short value, and long plus short."""
    net = gross = 0.0
    for position in range(len(held)):
        value = market_value(held[position], prices[position], instruments[position])
        net += value
        gross += abs(value)
    return net, gross


def below_maintenance(equity: float, gross: float, maintenance_margin: float) -> bool:
    return 0 < equity < maintenance_margin * gross


def interest(balance: float, rate: float, loan_spread: float) -> float:
    """A year's interest; negative on a loan."""
    return balance * (rate + loan_spread if balance < 0 else rate)


def pay_for_holding(
    held: Numbers, prices: Numbers, instruments: Instruments, carry: Numbers, years: float, journal: Journal
) -> float:
    """The borrow fees and carry of `years` since the date of `prices`."""
    paid = 0.0
    for position in range(len(held)):
        if held[position] != 0:
            shares, price, instrument = held[position], prices[position], instruments[position]
            paid += _post(journal, position, BORROW, borrow_fee(shares, price, instrument) * years)
            if carry[position] != 0:
                funding = market_value(shares, price, instrument) * carry[position] * years
                paid += _post(journal, position, CARRY, funding)
    return paid


def interest_balance(cash: float, held: Numbers, prices: Numbers, instruments: Instruments) -> float:
    """What earns or pays interest. Futures tie up no cash, and a ruined account that was closed owes no more."""
    invested = False
    for position in range(len(held)):
        if held[position] != 0:
            invested = True
            if instruments[position].futures:
                cash += market_value(held[position], prices[position], instruments[position])
    return cash if invested else max(cash, 0.0)


def convert_anew(
    positions: Positions, prices: Numbers, fx_moves: Numbers, instruments: Instruments, journal: Journal
) -> float:
    """What futures at the `prices` of the date before are worth more at today's exchange rates.

    Nobody paid that notional, so its change is taken from cash, and only the profit is converted.
    """
    paid = 0.0
    for position in range(len(prices)):
        notional = market_value(positions.held[position], prices[position], instruments[position])
        paid += _post(journal, position, BOUGHT, notional * fx_moves[position])
        positions.written_off_at[position] *= 1 + fx_moves[position]
    return paid


def distribute(positions: Positions, actions: Actions, instruments: Instruments, tax: float, journal: Journal) -> float:
    """Split the shares and the open orders, and return the money paid: dividends received count as sales."""
    held, wanted = positions.held, positions.wanted
    paid = 0.0
    for position in range(len(held)):
        split, dividend, terms = actions.splits[position], actions.dividends[position], instruments[position]
        if split != 1 or dividend != 0:
            own = payment(held[position], split, dividend, actions.closes_before[position], terms, tax)
            paid += _post(journal, position, BOUGHT, -own.gross) + _post(journal, position, DIVIDEND_TAX, own.tax)
            held[position] = after_split(held[position], split, terms)
            wanted[position] = after_split(wanted[position], split, terms)
    return paid


def fill(
    positions: Positions, prices: Numbers, tradable: Switches, instruments: Instruments, journal: Journal
) -> float:
    """Trade each tradable symbol to its wanted shares, and return the money paid."""
    held, wanted = positions.held, positions.wanted
    paid = 0.0
    for position in range(len(held)):
        if wanted[position] != held[position] and tradable[position]:
            paid += _trade(
                wanted[position] - held[position], prices[position], instruments[position], journal, position
            )
            held[position] = wanted[position]
    return paid


def roll(positions: Positions, expiring: Numbers, prices: Numbers, instruments: Instruments, journal: Journal) -> float:
    """Move each symbol that has an `expiring` close into its next contract, and return the money paid."""
    held = positions.held
    paid = 0.0
    for position in range(len(held)):
        if expiring[position] != 0:
            positions.wanted[position] = held[position]  # an order for the old contract lapses
        if expiring[position] != 0 and held[position] != 0:
            instrument = instruments[position]
            paid += _trade(-held[position], expiring[position], instrument, journal, position)
            held[position] = positions.wanted[position] = rolled(
                held[position], expiring[position], prices[position], instrument
            )
            paid += _trade(held[position], prices[position], instrument, journal, position)
    return paid


def write_off(positions: Positions, prices: Numbers, suspended: Switches, tradable: Switches) -> None:
    """Note the shares and the price of each `suspended` symbol that this date closes out at its last price.

    Nobody can yet tell a suspension from a delisting, so such a sale stands only until the symbol has a price again.
    """
    for position in range(len(prices)):
        if suspended[position] and tradable[position] and positions.held[position] != 0:
            positions.written_off[position] = positions.held[position]
            positions.written_off_at[position] = prices[position]


def restore(positions: Positions, suspended: Switches, instruments: Instruments, journal: Journal) -> float:
    """Undo the write-off of each symbol that is back, by a trade at the same price. Returns the money paid."""
    paid = 0.0
    for position in range(len(suspended)):
        shares = positions.written_off[position]
        if shares != 0 and not suspended[position]:
            paid += _trade(shares, positions.written_off_at[position], instruments[position], journal, position)
            positions.held[position] = positions.wanted[position] = shares
            positions.written_off[position] = 0.0
    return paid


def _trade(size: float, price: float, instrument: Instrument, journal: Journal, position: int) -> float:
    slipped = slipped_price(size, price, instrument)
    value = market_value(size, slipped, instrument)
    _post(journal, position, TRADED, abs(value))
    _post(journal, position, BOUGHT, market_value(size, price, instrument))
    impact = abs(market_value(size, price, instrument)) * market_impact(size, price, instrument)
    _post(journal, position, SLIPPAGE, market_value(size, slipped - price, instrument) - impact)
    if impact:
        _post(journal, position, IMPACT, impact)
    return value + _post(journal, position, COMMISSION, commission(size, slipped, instrument))


def _post(journal: Journal, position: int, entry: int, amount: float) -> float:
    symbol = journal.symbols[position]
    journal.by_group[journal.groups[symbol], entry] += amount
    journal.by_symbol[symbol, entry] += amount
    if entry != TRADED:
        journal.by_position[position] += amount
    return amount
