"""What each leg trades today: its symbol, and the price that an order is counted at."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.pair import PricePair
from ...feeds.parsing.times.contract_names import read_contract_name
from ...feeds.records import Roll, next_roll
from ...feeds.sources.chain import before_rolls
from ...feeds.table import PriceTable
from ...feeds.traded.rerolling import chain_names
from ...strategies.rebalancing.terms import term_sheet
from ...strategies.settings.fields import Settings

Value = TypeVar("Value")

# Where the year has one digit, a name that was left earlier than this stands for a contract that is still to come.
_LONGEST_OVERDUE = pd.Timedelta(days=5 * 365)


class TradedLeg(NamedTuple):
    """For a chain, `symbol` is the contract that is held after the last bar.

    `earlier` has the contracts before it, the latest first, each with the close that stands for it. `coming` is the one
    after it.
    """

    name: str
    symbol: str
    price: float
    earlier: dict[str, float]
    coming: str = ""
    rolled_from: str = ""  # the contract that the backtest left at this close
    near_roll: Roll | None = None
    multiplier: float | None = None  # of a future

    @property
    def symbols(self) -> list[str]:
        """Every name under which an account may hold this leg."""
        return list(dict.fromkeys(filter(None, [self.symbol, self.name, self.coming, *self.earlier])))

    def rolls_since(self, symbol: str) -> int:
        """Since the backtest held one of `symbols`: 0 if it does now, and -1 for the coming one."""
        if symbol in (self.symbol, self.name):
            return 0
        return -1 if symbol == self.coming else 1 + list(self.earlier).index(symbol)


def instruments_of(prices: PricePair | PriceTable, settings: Settings, sides: Sequence[int] = ()) -> list[TradedLeg]:
    """Orders count shares at the last close as traded, which is not the adjusted one.

    `sides` says which of a setting's two values each of a table's symbols takes; by default, the first.
    """
    names, today = tuple(prices.closes), prices.closes.index[-1].date()
    quotes = (prices.closes if prices.quotes is None else prices.quotes).ffill().iloc[-1].fillna(1.0).tolist()
    chains = set(chain_names(prices))
    sheet, legs = term_sheet(settings, names), []
    sides = (0, 1) if isinstance(prices, PricePair) else sides or [0] * len(names)
    for name, price, side in zip(names, quotes, sides, strict=True):
        terms = sheet.on(name, side, today).instrument
        if name in chains and not terms.futures:
            raise PairsError(
                f"{name} is a chain of futures, and its orders cannot be counted without the money that a "
                f"point is worth. Give multiplier, as in --multiplier {'50,20' if len(names) == 2 else 'ES=50,NQ=20'}."
            )
        leg = TradedLeg(name, name, price, {}, multiplier=terms.multiplier if terms.futures else None)
        legs.append(_chain(prices, leg) if name in chains else leg)
    return legs


def for_each_symbol(legs: Sequence[TradedLeg], values: Iterable[Value]) -> dict[str, Value]:
    """Each leg's value under all its symbols. A contract of two legs goes by the one that holds it now."""
    pairs = list(zip(legs, values, strict=True))
    return {symbol: own for leg, own in pairs for symbol in leg.symbols} | {leg.symbol: own for leg, own in pairs}


def added_up(symbols: Iterable[str], amounts: Iterable[float]) -> dict[str, float]:
    """Two legs may be in one contract, of which a broker holds the sum."""
    totals: dict[str, float] = {}
    for symbol, amount in zip(symbols, amounts, strict=True):
        totals[symbol] = totals.get(symbol, 0.0) + amount
    return totals


def _chain(prices: PricePair | PriceTable, leg: TradedLeg) -> TradedLeg:
    assert prices.contracts is not None
    assert prices.quotes is not None
    name, others = leg.name, prices.contracts.drop(columns=leg.name)
    contracts = prices.contracts[name][prices.contracts[name] != ""]
    held, last = contracts.iloc[-1], contracts.index[-1]

    def symbol(contract: str) -> str:
        """A contract that is named by its month alone needs the leg's name too."""
        if not contract:
            return ""
        parsed = read_contract_name(contract)
        has_root = parsed.root if parsed else not (others == contract).any(axis=None)
        return contract if has_root else f"{name} {contract}"

    roll = next_roll(prices.rolls, name, held, last)
    latest_first = contracts[contracts.index > last - _LONGEST_OVERDUE][::-1].unique()
    closes, rolled_from = dict.fromkeys(map(symbol, latest_first[1:]), leg.price), ""
    if len(contracts) > 1 and contracts.iloc[-2] != held:
        rolled_from = symbol(contracts.iloc[-2])
        joined, quotes = (frame.loc[contracts.index[-2:], name].to_numpy() for frame in (prices.closes, prices.quotes))
        closes[rolled_from] = float(before_rolls(joined, joined, quotes, np.array([False, True]))[-1])
    return leg._replace(
        symbol=symbol(held),
        earlier=closes,
        coming=symbol(roll.new) if roll and _means_the_coming(roll, contracts) else "",
        rolled_from=rolled_from,
        near_roll=roll if roll and roll.is_near(last) else None,
    )


def _means_the_coming(roll: Roll, contracts: pd.Series) -> bool:
    """A name that comes round again, as a month without its year does, stands for the contract nearer in time."""
    held_on, today = contracts.index[contracts == roll.new], contracts.index[-1]
    return held_on.empty or bool(roll.date - today < today - held_on[-1])
