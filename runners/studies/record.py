"""A study's portfolio, and the accounts and tables that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...feeds.holdings import HoldingsSource
from ...feeds.lists.pair_lists import pair_splits
from ...feeds.records import Anomaly
from ...feeds.sources.options import DecimalMark
from ...feeds.table import PriceTable
from ...strategies.accounting.account import Account
from ...strategies.accounting.pair_rule import PairRule
from ...strategies.accounting.round_trips import round_trips
from ...strategies.portfolio.net_ledger import NetRule
from ...strategies.portfolio.timeline import label
from ...strategies.rebalancing.signals import columns_of
from ...strategies.settings.fields import Settings, without_costs
from ..daily.net_orders import NEEDS_PAIRS, NetOrders, NettedToday, net_orders, table_account
from ..daily.pair_list import PairsToday, only_symbols, pair_list_orders
from ..evaluation.baselines import BEFORE_COSTS
from ..parallel.threads import meanwhile
from ..screens.universe import find_pair
from .account import Portfolio
from .coverage import Coverage
from .released import StoredObject, upgraded


@dataclass(frozen=True, eq=False, repr=False)
class StudyRecord:
    """The data of a `StudyResult`, which documents them."""

    prices: PriceTable
    settings: Settings
    best: int | None
    portfolio: Portfolio
    pairs: pd.DataFrame
    windows: pd.DataFrame
    failures: tuple[str, ...]
    warnings: tuple[Anomaly, ...]
    neighbours: int | None = None
    members: Coverage | None = None

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if isinstance(stored := state["portfolio"], StoredObject):
            vars(self)["portfolio"] = upgraded(stored, self.settings)

    @cached_property
    def accounts(self) -> dict[str, Account]:
        """The portfolio's accounts, by the names of the columns of `equity`."""
        portfolio, free = self.portfolio, without_costs(self.settings)
        names = ("strategy", "distance" if self.neighbours else "z_score")
        before_costs = meanwhile(
            lambda: {name + BEFORE_COSTS: portfolio.rules[name].follow(portfolio.market, free) for name in names},
            portfolio.cores,
        )
        accounts = portfolio.accounts(self.settings) | before_costs()
        # Only the strategy's round trips are listed, and `paid` is as large as the market.
        return {name: each if name == "strategy" else replace(each, paid=None) for name, each in accounts.items()}

    @cached_property
    def equity(self) -> pd.DataFrame:
        """The value of each of `accounts` by date, and the strategy's `gross_leverage` and `pairs_held`."""
        strategy = self.accounts["strategy"]
        weights = np.abs(strategy.weights).sum(axis=2)
        columns = {name: account.values for name, account in self.accounts.items()}
        held = {"gross_leverage": weights.sum(axis=1), "pairs_held": self.portfolio.pairs_held(strategy)}
        return pd.DataFrame(columns | held, strategy.dates)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The strategy's net weight in each series at each close."""
        return self.portfolio.market.by_symbol(self.accounts["strategy"].weights)

    @property
    def returns(self) -> pd.Series:
        """The strategy's return on each bar after the first, as quantstats and pyfolio take them."""
        return self.accounts["strategy"].dated_returns

    @cached_property
    def round_trips(self) -> pd.DataFrame:
        """Each trade of each pair, or if they are netted, of each symbol. The columns are those of a backtest's."""
        account, market = self.accounts["strategy"], self.portfolio.market
        if account.paid is None:  # an earlier release kept it
            account = self.portfolio.rules["strategy"].follow(market, self.settings)
        return round_trips(account, market.names, market.columns)

    @cached_property
    def states(self) -> pd.DataFrame:
        """By date, the gross `size` over equity, and the `share` of capital that the evidence put to work.

        There is a row for each pair that has a signal, with its `z_score` and `hedge_ratio`. Netted pairs have no
        position of their own, so there is one row a date, with the `probability` that the universe's pairs work.
        """
        account, market = self.accounts["strategy"], self.portfolio.market
        sizes = np.abs(account.weights).sum(axis=2)
        if (netting := self.portfolio.netting) is not None:
            return pd.DataFrame({"probability": netting.probability, "size": sizes.sum(axis=1)}, account.dates)
        if self.portfolio.signals is None or market.columns is None:
            raise PairsError("This study was stored by a release that kept no states. Run it again.")
        asked = columns_of(self.portfolio.signals)
        cells = bars, _ = np.nonzero(~np.isnan(asked.z))
        columns = {
            "pair": [label((market.names[one], market.names[two])) for one, two in market.columns[cells].tolist()],
            "z_score": asked.z[cells],
            "hedge_ratio": -asked.beta[cells],
            "share": asked.share[cells],
            "size": sizes[cells],
        }
        return pd.DataFrame(columns, account.dates[bars])

    @cached_property
    def series(self) -> pd.DataFrame | None:
        """By symbol, in a study of neighbours: the `gain` before costs, its size, and why it was `left_out`."""
        if not self.neighbours:
            return None
        sizes, left_out = self.weights.abs(), self.portfolio.left_out
        columns = {
            "gain": self.accounts["strategy"].gains,
            "mean_weight": sizes.mean(),
            "max_weight": sizes.max(),
            "left_out": ["; ".join(f"{why} in {n}" for why, n in left_out.get(name, {}).items()) for name in sizes],
        }
        return pd.DataFrame(columns).rename_axis("symbol").sort_values("gain", ascending=False, kind="stable")

    @property
    def ruined(self) -> bool:
        """Whether the strategy's account was ever worth nothing."""
        return self.accounts["strategy"].ruined_on is not None


def orders_of(
    record: StudyRecord, holdings: "HoldingsSource | None", cash: float | None, decimal: DecimalMark | None = None
) -> NetOrders:
    prices, settings = record.prices, record.settings
    if record.best is not None:
        raise PairsError(NEEDS_PAIRS)
    if not record.neighbours:
        return pair_list_orders(pairs_today(record), settings, holdings, cash, decimal)
    return net_orders(prices, settings, _netted_today(record), table_account(holdings, cash, prices, settings, decimal))


def pairs_today(record: StudyRecord) -> PairsToday:
    """For a study of named pairs."""
    if dropped := [failure for failure in record.failures if " was not traded. " in failure]:
        # Its shares would count as somebody else's, and be left unhedged.
        raise PairsError(f"{dropped[0]} For today's orders, correct that pair or take it off the list.")
    market, rule = record.portfolio.market, record.portfolio.rules["strategy"]
    assert isinstance(rule, PairRule | NetRule)
    reasons = record.windows["reason"].fillna("").groupby("pair").last().to_dict()
    return PairsToday(only_symbols(record.prices, market), market, rule, rule.follow(market, record.settings), reasons)


def _netted_today(record: StudyRecord) -> NettedToday:
    portfolio, windows = record.portfolio, record.windows
    rule = portfolio.rules["strategy"]
    assert portfolio.netting is not None
    assert isinstance(rule, NetRule)
    current = windows.index[windows["test_end"] == portfolio.market.bar_dates[-1]]
    pairs = [find_pair(record.prices, pair_splits(pair)) for pair in current]
    return NettedToday(portfolio.market, rule, portfolio.netting.probability[-1], pairs)
