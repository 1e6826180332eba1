"""What each leg trades today: its symbol, and the price that an order is counted at."""

from typing import NamedTuple

import numpy as np

from ...errors import PairsError
from ...feeds.pair import PricePair
from ...feeds.parsing.times.contract_names import read_contract_name
from ...feeds.sources.chain import before_rolls
from ...feeds.table import PriceTable
from ...strategies.rebalancing.terms import term_sheet
from ...strategies.settings.fields import Settings


class TradedLeg(NamedTuple):
    """For a chain, `symbol` is the contract that is held after the last bar.

    `earlier` has the contracts before it, each with the close that stands for it, and `coming` the one after it.
    """

    name: str
    symbol: str
    price: float
    earlier: dict[str, float]
    coming: str = ""
    rolled_from: str = ""  # the contract that the backtest left at this close

    @property
    def symbols(self) -> list[str]:
        """Every name under which an account may hold this leg."""
        return list(dict.fromkeys(filter(None, [self.symbol, self.name, self.coming, *self.earlier])))


def instruments_of(prices: PricePair | PriceTable, settings: Settings) -> list[TradedLeg]:
    """Orders count shares at the last close as traded, which is not the adjusted one."""
    names, today = tuple(prices.closes), prices.closes.index[-1].date()
    quotes = (prices.closes if prices.quotes is None else prices.quotes).ffill().iloc[-1].fillna(1.0).tolist()
    legs = [TradedLeg(name, name, price, {}) for name, price in zip(names, quotes, strict=True)]
    if prices.contracts is None:
        return legs
    for place in np.flatnonzero((prices.contracts != "").any()).tolist():
        side = place if isinstance(prices, PricePair) else 0
        if not term_sheet(settings, names).on(names[place], side, today).instrument.futures:
            raise PairsError(
                f"{names[place]} is a chain of futures, and its orders cannot be counted without the money that a "
                f"point is worth. Give multiplier, as in --multiplier {'50,20' if len(names) == 2 else 'ES=50,NQ=20'}."
            )
        legs[place] = _chain(prices, legs[place])
    return legs


def _chain(prices: PricePair | PriceTable, leg: TradedLeg) -> TradedLeg:
    assert prices.contracts is not None
    assert prices.quotes is not None
    name, others = leg.name, prices.contracts.drop(columns=leg.name)
    contracts = prices.contracts[name][prices.contracts[name] != ""]

    def symbol(contract: str) -> str:
        """A contract that is named by its month alone needs the leg's name too."""
        if not contract:
            return ""
        parsed = read_contract_name(contract)
        has_root = parsed.root if parsed else not (others == contract).any(axis=None)
        return contract if has_root else f"{name} {contract}"

    *earlier, held = contracts.unique()
    closes, rolled_from = dict.fromkeys(map(symbol, earlier), leg.price), ""
    if len(contracts) > 1 and contracts.iloc[-2] != held:
        rolled_from = symbol(contracts.iloc[-2])
        joined, quotes = (frame.loc[contracts.index[-2:], name].to_numpy() for frame in (prices.closes, prices.quotes))
        closes[rolled_from] = float(before_rolls(joined, joined, quotes, np.array([False, True]))[-1])
    rolls = prices.rolls if isinstance(prices, PricePair) else ()
    coming = next((roll.new for roll in rolls if (roll.symbol, roll.old) == (name, held)), "")
    return TradedLeg(name, symbol(held), leg.price, closes, symbol(coming), rolled_from)
