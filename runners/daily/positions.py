"""The account that the user described, in the terms of the symbols that are traded."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...checks import finite_number, two_of
from ...errors import PairsError
from ...feeds.holdings import AccountHoldings, HoldingsSource, read_holdings
from ...feeds.parsing.times.contract_names import read_contract_name
from ...feeds.sources.options import DecimalMark
from ...strategies.rebalancing.instrument import market_value, rolled, trading_cost
from ...strategies.rebalancing.terms import Instrument
from ...text import listed, quoted
from .instruments import TradedLeg


class LegPositions(NamedTuple):
    """`by_symbol` is what the broker shows. `legs` is the same once all is in `symbols`, which costs `roll_cost`."""

    cash: float
    value: float
    by_symbol: dict[str, float]
    symbols: list[str]
    legs: list[float]
    roll_cost: float


def stated_holdings(instruments: Sequence[TradedLeg], holding: tuple[float, float]) -> AccountHoldings:
    sizes = two_of("holding", holding, "the shares of each leg, (310, -120)")
    shares = [finite_number("holding", size, "the shares of each leg as numbers") for size in sizes]
    return AccountHoldings(None, {each.symbol: size for each, size in zip(instruments, shares, strict=True)}, {})


def listed_holdings(
    instruments: Sequence[TradedLeg], source: HoldingsSource, decimal: DecimalMark | None
) -> AccountHoldings:
    holdings = read_holdings(source, [symbol for each in instruments for symbol in each.symbols], decimal=decimal)
    for other in holdings.others:
        for chain in (each for each in instruments if each.symbol != each.name):
            if _root(other) and _root(other) in (_root(chain.symbol), chain.name.upper()):
                raise PairsError(
                    f"The holdings list {quoted(other)}, which looks like a contract of {chain.name}, and the prices "
                    f"hold {quoted(chain.symbol)} now. Name the contract as the prices do, or delete its row."
                )
    return holdings


def positions_of(
    holdings: AccountHoldings, cash: float, instruments: Sequence[TradedLeg], terms: Sequence[Instrument]
) -> LegPositions:
    by_symbol: dict[str, float] = {}
    symbols, legs, value, roll_cost = [], [], cash, 0.0
    for instrument, leg in zip(instruments, terms, strict=True):
        own = _own_positions(holdings, instrument)
        # Whoever has rolled early is not sent back.
        symbol = instrument.coming if instrument.coming in own else instrument.symbol
        moves = [_move(size, instrument, old, leg) for old, size in own.items() if old != symbol]
        by_symbol |= own
        symbols.append(symbol)
        legs.append(own.get(symbol, 0.0) + sum(size for size, _ in moves))
        roll_cost += sum(cost for _, cost in moves)
        # Futures have settled their profit to cash.
        value += 0.0 if leg.futures else market_value(legs[-1], instrument.price, leg)
    return LegPositions(cash, value, by_symbol, symbols, legs, roll_cost)


def roll_warnings(instruments: Sequence[TradedLeg], account: LegPositions) -> Iterator[tuple[str, str]]:
    for each, symbol in zip(instruments, account.symbols, strict=True):
        if old := [name for name in each.symbols if name != symbol and name in account.by_symbol]:
            yield "roll", f"{each.name}: the orders roll {listed(old)} into {symbol}."
        elif each.rolled_from and symbol in account.by_symbol:
            yield (
                "roll",
                f"{each.name}: {each.rolled_from} is rolled at this close. The holding is taken to be in {symbol}.",
            )


def _own_positions(holdings: AccountHoldings, instrument: TradedLeg) -> dict[str, float]:
    """A chain's own name stands for the contract that is held now."""
    own = {symbol: size for symbol in instrument.symbols if (size := holdings.shares.get(symbol))}
    if instrument.name != instrument.symbol and instrument.name in own:
        own[instrument.symbol] = own.get(instrument.symbol, 0.0) + own.pop(instrument.name)
    return own


def _move(size: float, instrument: TradedLeg, old: str, leg: Instrument) -> tuple[float, float]:
    """The count in the new contract, and the cost of both trades."""
    old_price = instrument.earlier.get(old, instrument.price)
    count = rolled(size, old_price, instrument.price, leg)
    return count, trading_cost(size, old_price, leg) + trading_cost(count, instrument.price, leg)


def _root(symbol: str) -> str:
    parsed = read_contract_name(symbol)
    return parsed.root.lstrip("/@") if parsed else ""
