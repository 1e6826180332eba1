"""Prices that were loaded with one `roll`, as they are with another."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from ...errors import PairsError
from ...symbols import Symbols
from ..months import numbered_month
from ..pair import PricePair
from ..sources.options import RollRule
from ..table import PriceTable

Prices = TypeVar("Prices", PricePair, PriceTable)


def rolled_by(prices: Prices, roll: RollRule) -> Prices:
    """Chains are read again from their sources. With no `roll`, they stay as they were loaded."""
    if roll is None or roll == prices.roll:
        return prices
    if prices.contracts is None:
        return replace(
            prices, roll=roll, notes=(*prices.notes, "roll changes nothing, as no series is a chain of futures")
        )
    if prices._load_again is None:
        raise PairsError(
            f"roll is {roll!r}, but these chains were joined otherwise, and their contracts are no longer at hand. "
            "Give the same roll to load_pair or load_table."
        )
    again = prices._load_again(roll=roll)
    if isinstance(again, PricePair):  # it may have been sliced
        return again[again.closes.index.slice_indexer(*prices.closes.index[[0, -1]])]
    return again


def chain_names(prices: PricePair | PriceTable) -> list[str]:
    """The symbols that are chains of futures."""
    return [] if prices.contracts is None else list(prices.contracts.columns[(prices.contracts != "").any()])


def with_months_named(table: PriceTable, symbols: Iterable[str]) -> PriceTable:
    """The table, and those of `symbols` that number a month of one of its chains, as CL2 does."""
    if table.contracts is None or table._load_again is None:
        return table
    known, chains = Symbols(table.closes), Symbols(chain_names(table))
    numbered = {symbol: numbered_month(symbol) for symbol in symbols if not known.candidates(symbol)}
    months = [symbol for symbol, own in numbered.items() if own and chains.candidates(own[0])]
    return table._load_again(symbols=[*table.closes, *months]) if months else table
