"""Where the gains and the costs were: by symbol, by group and by year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...strategies.accounting.account import COST_KINDS, Account
from ...strategies.accounting.market import Market
from ...strategies.accounting.performance import sharpe_ratio
from ...types import Floats
from .replays import Outcome

# Interest is the whole account's.
OWN_COSTS = ("commission", "slippage", "impact", "borrow", "carry", "dividend_tax")
_NO_GROUP = "(no group)"


def by_symbol_and_group(outcome: Outcome, market: Market) -> dict[str, dict[str, dict[str, float]]]:
    """Both are empty unless the ledger kept the account."""
    return {"costs_by_symbol": _by_symbol(outcome.account, market), "groups": _by_group(outcome, market)}


def yearly_returns(accounts: Mapping[str, Account]) -> dict[int, dict[str, float]]:
    """The first and last years may be partial. Nothing follows ruin."""
    columns = {}
    for name, account in accounts.items():
        ends = pd.Series(account.values, account.dates.year).groupby(level=0).last()
        starts = ends.shift(fill_value=account.starting_value)
        columns[name] = ends / starts.where(starts.cummin() > 0) - 1
    return pd.DataFrame(columns).to_dict("index")


def _by_symbol(account: Account, market: Market) -> dict[str, dict[str, float]]:
    if account.attribution is None or account.gains is None:
        return {}
    costs, traded = account.attribution.symbol_costs, account.attribution.symbol_traded
    return {
        name: {"traded": traded[symbol], "gain_before_costs": account.gains[symbol], **_itemised(costs[symbol])}
        for symbol, name in enumerate(market.names)
        if traded[symbol]
    }


def _by_group(outcome: Outcome, market: Market) -> dict[str, dict[str, float]]:
    """Each group's part in the account's return, or in its active return if it is long only."""
    account = outcome.account
    if not market.groups or account.attribution is None or account.ruined_on:
        return {}
    returns = _contributions(account)
    if outcome.benchmark is not None:
        returns -= _contributions(outcome.benchmark)
    gains, costs = account.attribution.group_gains.sum(axis=0), account.attribution.group_costs.sum(axis=0)
    groups = {}
    for group, name in enumerate([*market.groups, _NO_GROUP][: len(gains)]):
        before, after = returns[..., group]
        if name != _NO_GROUP or before.any():
            groups[name] = {
                "return_before_costs": before.sum() / max(len(before) - 1, 1) * outcome.periods,
                "return_after_costs": after.sum() / max(len(after) - 1, 1) * outcome.periods,
                "sharpe_before_costs": sharpe_ratio(before, outcome.periods),
                "sharpe_after_costs": sharpe_ratio(after, outcome.periods),
                "gain_before_costs": gains[group],
                **_itemised(costs[group]),
            }
    return groups


def _contributions(account: Account) -> Floats:
    """Before costs and after, by bar and group, as parts of the equity at the close before."""
    assert account.attribution is not None
    gains, costs = account.attribution.group_gains, account.attribution.group_costs.sum(axis=2)
    return np.array([gains, gains - costs]) / np.append(account.starting_value, account.values[:-1])[:, None]


def _itemised(costs: Floats) -> dict[str, float]:
    return {kind: costs[COST_KINDS.index(kind)] + 0.0 for kind in OWN_COSTS}
