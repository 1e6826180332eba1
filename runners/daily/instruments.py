"""What each leg trades today: its symbol, and the price that an order is counted at."""

from typing import NamedTuple

from ...errors import PairsError
from ...feeds.pair import PricePair
from ...feeds.parsing.times.contract_names import read_contract_name
from ...strategies.accounting.market import Market
from ...strategies.settings.fields import Settings, of_leg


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


def instruments_of(pair: PricePair, settings: Settings) -> tuple[TradedLeg, TradedLeg]:
    return _instrument(pair, settings, 0), _instrument(pair, settings, 1)


def _instrument(pair: PricePair, settings: Settings, leg: int) -> TradedLeg:
    name, price = pair.names[leg], float((pair.closes if pair.quotes is None else pair.quotes).iloc[-1, leg])
    if pair.contracts is None or not pair.contracts.iloc[-1, leg]:
        return TradedLeg(name, name, price, {})
    if of_leg(settings.multiplier, leg) is None:
        raise PairsError(
            f"{name} is a chain of futures, and its orders cannot be counted without the money that a point is worth. "
            "Give multiplier, as in --multiplier 50,20."
        )

    def symbol(contract: str) -> str:
        """A contract that is named by its month alone needs the leg's name too."""
        return contract if not contract or _has_root(contract, pair, leg) else f"{name} {contract}"

    *earlier, held = pair.contracts.iloc[:, leg].unique()
    closes, rolled_from = dict.fromkeys(map(symbol, earlier), price), ""
    if pair.contracts.iloc[-2, leg] != held:
        market, rolled_from = Market.of(pair[-2:]), symbol(pair.contracts.iloc[-2, leg])
        closes[rolled_from] = float(market.before_rolls(market.closes)[-1, 0, leg])
    coming = next((roll.new for roll in pair.rolls if (roll.symbol, roll.old) == (name, held)), "")
    return TradedLeg(name, symbol(held), price, closes, symbol(coming), rolled_from)


def _has_root(contract: str, pair: PricePair, leg: int) -> bool:
    assert pair.contracts is not None
    parsed = read_contract_name(contract)
    return bool(parsed.root) if parsed else contract not in set(pair.contracts.iloc[:, 1 - leg])
