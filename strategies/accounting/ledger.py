"""An account kept in arrays, under any rule. It gives the same figures as backtrader with `MarginBroker`, far faster.

The loop runs as plain Python on lists for a short run, and compiled on arrays for a long one.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ...types import Flags, Floats, Ints, Numbers, Switches
from ..rebalancing.no_loan import cut_to_cash
from ..rebalancing.terms import AccountTerms
from ..settings.fields import Settings
from .account import CASH_INTEREST, COST_KINDS, LOAN_INTEREST, Account, Attribution
from .bookkeeping import (
    BOUGHT,
    ENTRIES,
    TRADED,
    Actions,
    Instruments,
    Journal,
    Positions,
    below_maintenance,
    convert_anew,
    distribute,
    fill,
    interest,
    interest_balance,
    net_and_gross,
    pay_for_holding,
    restore,
    roll,
    write_off,
)
from .dated_terms import Terms, instruments_on, on
from .market import Market

Signals = TypeVar("Signals")
Arrays = TypeVar("Arrays", bound=tuple[np.ndarray, ...])


class Rule(Protocol):
    """Signals, with the way to trade on them."""

    def follow(self, market: Market, settings: Settings, *, compiled: bool | None = None) -> Account:
        """The account that pays what `settings` charge. Pass `compiled=True` for many short runs."""


class Tape(NamedTuple):
    """A `Market` with a row for each date, and in it an entry for each position. One row may stand for all dates."""

    closes: Floats
    fill_prices: Floats
    expiring: Floats  # the close of a contract that is rolled out of, or else 0
    tradable: Flags
    stopped: Flags
    suspended: Flags
    carry: Floats
    fx_moves: Floats  # of each converted future's exchange rate, since the date before
    splits: Floats
    dividends: Floats
    symbols: Ints
    groups: Ints  # of each symbol
    # One value for each date:
    is_bar: Flags
    eventful: Flags  # there is a roll or a stop, or a suspension begins or ends
    idle: Flags  # nothing is asked for, and cash earns nothing
    years: Floats
    rates: Floats


class LedgerBooks(NamedTuple):
    """What the loop writes. Money paid between bars goes to the next, so `entries` has a row to spare."""

    values: Floats
    shares: Floats
    closed_out: Flags
    entries: Floats  # (bars, groups, entries)
    by_symbol: Floats
    paid: Floats  # (bars, positions)


class LedgerRun(NamedTuple):
    """All that the loop is given, but for the rule."""

    tape: Tape
    terms: Terms
    account: AccountTerms
    same_close: bool
    positions: Positions
    books: LedgerBooks


class Decision(NamedTuple):
    """What a rule knows on a bar. `capital` is 0 when the account must be flat."""

    bar: int
    date: int
    capital: float
    prices: Numbers
    tradable: Switches
    stopped: Switches
    instruments: Instruments


def keep_books(run: LedgerRun, decide: Callable[[Signals, Decision, Positions], None], signals: Signals) -> None:
    """On each bar, `decide` sets the wanted shares of the positions that it may trade."""
    tape, terms, account, same_close, positions, books = run
    held, wanted = positions.held, positions.wanted
    instruments = instruments_on(terms, 0, 0)
    changing = len(terms.row_of) > 1 or len(terms.impact) > 1
    cash = account.cash
    bar = flat_until = 0
    ruined = False
    empty = True
    for date in range(len(tape.closes)):
        if empty and tape.idle[date]:
            books.values[bar] = cash
            bar += 1
            continue
        journal = Journal(books.entries[bar], books.by_symbol, books.paid[bar], on(tape.symbols, date), tape.groups)
        spendable = cash
        if date:
            cash += _finance(run, date, cash, instruments, journal)
        if date and len(tape.fx_moves) > 1:
            cash -= convert_anew(positions, tape.closes[date - 1], tape.fx_moves[date], instruments, journal)
        as_ordered = instruments  # an order pays today's fees, and the spread and impact known when it was made
        if changing:
            as_ordered = instruments_on(terms, date, max(date - 1, 0))
            instruments = instruments_on(terms, date, date)
        prices = tape.closes[date]
        tradable = on(tape.tradable, date)
        stopped = on(tape.stopped, date)
        if tape.eventful[date]:
            restored = restore(positions, on(tape.suspended, date), instruments, journal)
            cash -= restored
            spendable -= restored
            write_off(positions, prices, on(tape.suspended, date), tradable)
            for position in range(len(held)):
                if stopped[position]:
                    wanted[position] = 0.0
        if date and len(tape.splits) > 1:
            actions = Actions(tape.splits[date], tape.dividends[date], tape.closes[date - 1])
            cash -= distribute(positions, actions, instruments, account.dividend_tax, journal)
        if account.long_only:
            cut_to_cash(wanted, held, tape.fill_prices[date], tradable, as_ordered, spendable)
        cash -= fill(positions, tape.fill_prices[date], tradable, as_ordered, journal)
        if tape.eventful[date]:
            cash -= roll(positions, on(tape.expiring, date), prices, instruments, journal)
        if not tape.is_bar[date]:
            continue

        net, gross = net_and_gross(held, prices, instruments)
        equity = cash + net
        ruined = ruined or equity <= 0
        if bar >= flat_until and not ruined and below_maintenance(equity, gross, account.maintenance_margin):
            books.closed_out[bar] = True
            flat_until = bar + account.bars_closed_out
        capital = 0.0 if ruined or bar < flat_until else equity
        decide(signals, Decision(bar, date, capital, prices, tradable, stopped, instruments), positions)
        if same_close:
            cash -= fill(positions, prices, tradable, instruments, journal)
            equity = cash + net_and_gross(held, prices, instruments)[0]
            ruined = ruined or equity <= 0

        books.values[bar] = equity
        empty = True
        for position in range(len(held)):
            books.shares[bar, position] = held[position]
            empty = empty and held[position] == wanted[position] == 0
        bar += 1


def _finance(run: LedgerRun, date: int, cash: float, instruments: Instruments, journal: Journal) -> float:
    """Interest less borrow fees and carry, on the balances of the date before."""
    held, prices, years = run.positions.held, run.tape.closes[date - 1], run.tape.years[date]
    balance = interest_balance(cash, held, prices, instruments)
    earned = interest(balance, run.tape.rates[date], run.account.loan_spread) * years
    journal.by_group[0, LOAN_INTEREST if balance < 0 else CASH_INTEREST] -= earned
    return earned - pay_for_holding(held, prices, instruments, on(run.tape.carry, date), years, journal)


def run_ledger(
    loop: Callable[[LedgerRun, Signals], None],
    signals: Signals,
    market: Market,
    settings: Settings,
    *,
    as_lists: bool = False,
    asking: Flags | None = None,
) -> Account:
    """`loop` is `keep_books` with a rule. `asking` is False on the dates on which that asks for no position."""
    terms = market.terms(settings)
    tape = _tape(market, settings, terms, asking)
    dates, count = market.bar_dates, tape.closes.shape[1]
    books = LedgerBooks(
        values=np.empty(len(dates)),
        shares=np.zeros((len(dates), count)),
        closed_out=np.zeros(len(dates), bool),
        entries=np.zeros((len(dates) + 1, tape.groups.max() + 1, ENTRIES)),
        by_symbol=np.zeros((len(tape.groups), ENTRIES)),
        paid=np.zeros((len(dates) + 1, count)),
    )
    positions = Positions(*(each.tolist() if as_lists else each for each in np.zeros((4, count))))
    same_close = market.resolve(settings.fill) == "close"
    inputs = for_loop(tape, as_lists), for_loop(terms, as_lists)
    loop(LedgerRun(*inputs, AccountTerms.of(settings), same_close, positions, books), signals)

    multipliers = terms.field("multiplier")
    worth = tape.closes if np.all(multipliers == 1) else tape.closes * multipliers
    gains = -books.by_symbol[:, BOUGHT]
    np.add.at(gains, tape.symbols[-1], worth[-1] * positions.held)
    share_values = worth if tape.is_bar.all() else worth[tape.is_bar]
    totals = books.entries[:-1].sum(axis=1)
    shape = (len(dates), *market.closes.shape[1:])
    return Account(
        dates=dates,
        starting_value=settings.cash,
        values=books.values,
        shares=books.shares.reshape(shape),
        share_values=share_values.reshape(shape),
        traded=totals[:, TRADED],
        costs=totals[:, : len(COST_KINDS)],
        closeouts=tuple(dates[books.closed_out]),
        gains=gains + 0.0,
        paid=books.paid[:-1].reshape(shape),
        attribution=_attribution(books, tape, share_values),
    )


def _attribution(books: LedgerBooks, tape: Tape, share_values: Floats) -> Attribution:
    entries = books.entries[:-1]
    groups = tape.groups[tape.symbols if len(tape.symbols) == 1 else tape.symbols[tape.is_bar]]
    if (count := entries.shape[1]) == 1:
        held = np.einsum("bp,bp->b", books.shares, share_values)[:, None]
    else:
        values = books.shares * share_values
        held = np.column_stack([np.einsum("bp,bp->b", values, groups == group) for group in range(count)])
    costs = entries[..., : len(COST_KINDS)].copy()
    costs[..., [LOAN_INTEREST, CASH_INTEREST]] = 0.0
    return Attribution(
        symbol_costs=books.by_symbol[:, : len(COST_KINDS)],
        symbol_traded=books.by_symbol[:, TRADED],
        group_gains=np.diff(held, axis=0, prepend=0.0) - entries[..., BOUGHT],
        group_costs=costs,
    )


def for_loop(arrays: Arrays, as_lists: bool = False) -> Arrays:
    """Lists for plain Python, or arrays that all have one layout, so that one build serves every run."""
    return type(arrays)(*(each.tolist() if as_lists else np.require(each, None, ["C", "W"]) for each in arrays))


def _tape(market: Market, settings: Settings, terms: Terms, asking: Flags | None) -> Tape:
    dates, holdings, legs = market.closes.shape

    def by_position(flags: Flags | None, usual: bool) -> Flags:
        if flags is None:
            return np.full((1, holdings * legs), usual)
        return np.broadcast_to(flags.reshape(dates, holdings, -1), market.closes.shape).reshape(dates, -1)

    futures = terms.futures
    rolls, stopped, suspended = (by_position(each, False) for each in (market.rolls, market.stopped, market.suspended))
    eventful = np.zeros(dates, bool) | rolls.any(axis=1) | stopped.any(axis=1)
    eventful |= np.roll(suspended.any(axis=1), 1)
    is_bar = np.ones(dates, bool) if market.is_bar is None else market.is_bar
    years, rates = market.interest(settings)
    estimated = terms.estimated.reshape(-1, holdings, legs).all(axis=2).repeat(legs, axis=1)
    # A symbol counts in its first group, and those in none share a last.
    groups = np.full(len(market.names) or holdings * legs, len(market.groups or ()))
    for number, members in reversed(list(enumerate((market.groups or {}).values()))):
        groups[members] = number
    return Tape(
        closes=market.marks.reshape(dates, -1),
        fill_prices=market.fill_prices(settings.fill, futures).reshape(dates, -1),
        expiring=rolls * market.before_rolls(market.closes).reshape(dates, -1)[: len(rolls)],
        tradable=by_position(market.tradable, True) & estimated,
        stopped=stopped,
        suspended=suspended,
        carry=market.carry(settings),
        fx_moves=market.fx_moves(futures),
        splits=market.splits,
        dividends=market.dividends,
        symbols=market.symbols,
        groups=groups,
        is_bar=is_bar,
        eventful=eventful,
        idle=np.zeros(dates, bool) if asking is None else ~asking & is_bar & ~eventful & (rates == 0),
        years=years,
        rates=rates,
    )
