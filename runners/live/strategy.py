"""A pair, a list of pairs or a universe, as `trade` sees it: prices, today's orders, and the backtest."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Protocol

import pandas as pd

from ...feeds.pair import PricePair
from ...feeds.table import PriceTable
from ...strategies.settings.fields import Settings
from ..daily.orders import Orders, by_symbol
from ..daily.run import signal
from ..studies.record import pairs_today
from ..studies.result import StudyResult
from .decision import DailyDecision, exact, linked_groups


class DailyStrategy(Protocol):
    settings: Settings

    @property
    def prices(self) -> PricePair | PriceTable:
        """Loaded on first use, since a re-hedge must go out even on a day when they cannot be."""

    def orders(self, holdings: Mapping[str, float], cash: float) -> Orders: ...

    def backtest(self) -> pd.Series:
        """The account's value by date."""


class DailyPair:
    def __init__(self, load: Callable[[], PricePair], settings: Settings) -> None:
        self._load = load
        self.settings = settings

    @cached_property
    def prices(self) -> PricePair:
        return self._load()

    def orders(self, holdings: Mapping[str, float], cash: float) -> Orders:
        first, second = (holdings.get(name, 0.0) for name in self.prices.names)
        return signal(self.prices, self.settings, cash=cash, holding=(first, second))

    def backtest(self) -> pd.Series:
        from ..backtest.run import walk_forward

        return walk_forward(self.prices, self.settings).equity["strategy"]


class DailyTable:
    def __init__(
        self, load: Callable[[], PriceTable], settings: Settings, study: Callable[[PriceTable, Settings], StudyResult]
    ) -> None:
        self._load = load
        self._study = study
        self.settings = settings

    @cached_property
    def prices(self) -> PriceTable:
        return self._load()

    def orders(self, holdings: Mapping[str, float], cash: float) -> Orders:
        return self._result.orders(holdings or None, cash=cash)

    def backtest(self) -> pd.Series:
        return self._result.equity["strategy"]

    @cached_property
    def _result(self) -> StudyResult:
        return self._study(self.prices, self.settings)


class DailyPairList(DailyTable):
    """`study` names the pairs. The table's other symbols are not the strategy's."""

    @cached_property
    def prices(self) -> PriceTable:
        return pairs_today(self._result).table

    @cached_property
    def _result(self) -> StudyResult:
        return self._study(self._load(), self.settings)


def decision_of(orders: Orders, spelling: Callable[[str], str], halfway: DailyDecision | None) -> DailyDecision:
    """`spelling` gives the broker's symbols. `halfway` is an earlier decision that left the account unhedged."""
    prices = {spelling(name): price for name, price in by_symbol(orders, "prices").items()}
    if halfway:
        prices |= {symbol: price for symbol, price in halfway.prices.items() if symbol not in prices}

    def figures(key: str) -> dict[str, float]:
        given = {spelling(name): exact(value) for name, value in by_symbol(orders, key).items()}
        return dict.fromkeys(prices, 0.0) | given

    held, target, is_pair = figures("holding"), figures("target_shares"), "pair" in orders
    return DailyDecision(
        date=orders["date"],
        is_pair=is_pair,
        cash=orders["cash"],
        value=orders["account_value"],
        prices=prices,
        held=held,
        target=target,
        hedged={symbol: halfway.hedged.get(symbol, 0.0) for symbol in prices} if halfway else held,
        expected_costs=figures("expected_costs"),
        reason=orders["reason"],
        settings=orders["settings"],
        groups=linked_groups([[spelling(leg) for leg in each["pair"]] for each in orders.get("pairs", ())], prices),
    )
