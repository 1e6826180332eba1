"""The account that the user described, in the terms of the symbols that are traded."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from ...checks import finite_number, two_of
from ...errors import PairsError
from ...feeds.holdings import AccountHoldings, HoldingsSource, read_holdings
from ...feeds.parsing.times.contract_names import read_contract_name
from ...feeds.sources.options import DecimalMark
from ...strategies.rebalancing.instrument import market_value, rolled, trading_cost
from ...strategies.rebalancing.terms import Instrument
from ...text import listed, quoted
from .instruments import TradedLeg, added_up


class LegPositions(NamedTuple):
    """`by_symbol` is what the broker shows. `legs` is the same once all is in `symbols`, which costs `roll_cost`."""

    cash: float
    value: float
    by_symbol: dict[str, float]
    symbols: list[str]
    legs: list[float]
    roll_cost: float
    by_leg: list[dict[str, float]]  # each leg's part of `by_symbol`


def stated_holdings(instruments: Sequence[TradedLeg], holding: tuple[float, float]) -> AccountHoldings:
    sizes = two_of("holding", holding, "the shares of each leg, (310, -120)")
    shares = [finite_number("holding", size, "the shares of each leg as numbers") for size in sizes]
    return AccountHoldings(None, {each.name: size for each, size in zip(instruments, shares, strict=True)}, {})


def listed_holdings(
    instruments: Sequence[TradedLeg], source: HoldingsSource, decimal: DecimalMark | None
) -> AccountHoldings:
    multipliers = {symbol: each.multiplier for each in instruments for symbol in each.symbols}
    futures = {symbol: multiplier for symbol, multiplier in multipliers.items() if multiplier}
    holdings = read_holdings(source, list(multipliers), decimal=decimal, multipliers=futures)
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
    by_leg = _by_leg(holdings, instruments)
    symbols, legs, value, roll_cost = [], [], cash, 0.0
    for instrument, leg, own in zip(instruments, terms, by_leg, strict=True):
        # Whoever has rolled early is not sent back.
        symbol = instrument.coming if instrument.coming in own else instrument.symbol
        moves = [_move(size, instrument, old, leg) for old, size in own.items() if old != symbol]
        symbols.append(symbol)
        legs.append(own.get(symbol, 0.0) + sum(size for size, _ in moves))
        roll_cost += sum(cost for _, cost in moves)
        # Futures have settled their profit to cash.
        value += 0.0 if leg.futures else market_value(legs[-1], instrument.price, leg)
    by_symbol = added_up((name for own in by_leg for name in own), (size for own in by_leg for size in own.values()))
    return LegPositions(cash, value, by_symbol, symbols, legs, roll_cost, by_leg)


def roll_warnings(instruments: Sequence[TradedLeg], account: LegPositions) -> Iterator[tuple[str, str]]:
    for each, symbol, own in zip(instruments, account.symbols, account.by_leg, strict=True):
        if old := [name for name in own if name != symbol]:
            yield "roll", f"{each.name}: the orders roll {listed(old)} into {symbol}."
        elif each.rolled_from and symbol in own:
            yield (
                "roll",
                f"{each.name}: {each.rolled_from} is rolled at this close. The holding is taken to be in {symbol}.",
            )
    legs = zip(instruments, account.symbols, strict=True)
    yield from (("roll", str(each.near_roll)) for each, symbol in legs if each.near_roll and symbol == each.symbol)


def _by_leg(holdings: AccountHoldings, instruments: Sequence[TradedLeg]) -> list[dict[str, float]]:
    """Each position under the one leg that it belongs to. A chain's own name stands for the contract held now."""
    held = {symbol: size for symbol, size in holdings.shares.items() if size}
    claimants: dict[str, list[int]] = defaultdict(list)
    for place, leg in enumerate(instruments):
        for symbol in filter(held.__contains__, leg.symbols):
            claimants[symbol].append(place)
    by_leg: list[dict[str, float]] = [{} for _ in instruments]
    for symbol, places in claimants.items():
        place = places[_owner(symbol, [instruments[place] for place in places], held)]
        contract = instruments[place].symbol if symbol == instruments[place].name else symbol
        by_leg[place][contract] = by_leg[place].get(contract, 0.0) + held[symbol]
    return by_leg


def _owner(contract: str, legs: Sequence[TradedLeg], held: Container[str]) -> int:
    """The legs of a calendar spread hold the same contracts in turn.

    The account is taken to be as many rolls behind, or ahead, as explains most of what it holds.
    """
    explained = Counter(rolls for leg in legs for rolls in {leg.rolls_since(own) for own in leg.symbols if own in held})
    behind = min(explained, key=lambda rolls: (-explained[rolls], abs(rolls), -rolls))
    return min(range(len(legs)), key=lambda place: abs(legs[place].rolls_since(contract) - behind))


def _move(size: float, instrument: TradedLeg, old: str, leg: Instrument) -> tuple[float, float]:
    """The count in the new contract, and the cost of both trades."""
    old_price = instrument.earlier.get(old, instrument.price)
    count = rolled(size, old_price, instrument.price, leg)
    return count, trading_cost(size, old_price, leg) + trading_cost(count, instrument.price, leg)


def _root(symbol: str) -> str:
    parsed = read_contract_name(symbol)
    return parsed.root.lstrip("/@") if parsed else ""
