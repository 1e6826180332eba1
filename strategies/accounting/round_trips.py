"""Trades as traders count them: from flat, or from the other side, until the position is closed or turned."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...types import Floats, Ints
from .account import BORROW, CARRY, CASH_INTEREST, LOAN_INTEREST, Account


def round_trips(account: Account, names: Sequence[str], symbols: Ints | None = None) -> pd.DataFrame:
    """A row for each trade of each holding, by entry. With interest, their `pnl` adds up to the account's profit.

    `symbols` says which of `names` each leg is on each bar; by default they are in order. A pair is long while its
    first leg is. A trade that is still open is valued at the last close, and has no `exit`.
    """
    assert account.paid is not None
    bars, holdings, legs = account.shares.shape
    sides = np.sign(account.shares[..., 0])
    if legs > 1:
        sides = np.where(sides == 0, -np.sign(account.shares[..., 1]), sides)
    # Holding by holding, so that a trade's bars are consecutive.
    sides, before = sides.T, _earlier(sides).T
    holding, entry = np.nonzero((sides != 0) & (sides != before))
    last = np.nonzero((sides != 0) & (sides != np.pad(sides[:, 1:], [(0, 0), (0, 1)])))[1]

    positions = account.positions
    profits = (np.diff(positions, axis=0, prepend=0.0) - account.paid).sum(axis=2).T.ravel()
    starts = holding * bars + entry
    # On a bar that turns a position, the new trade has its share of what was paid, and the old one the rest.
    shares, earlier = np.abs(account.shares[entry, holding]), np.abs(account.shares[np.maximum(entry - 1, 0), holding])
    part = np.divide(shares, shares + earlier, out=np.zeros(shares.shape), where=shares > 0)
    opening = (positions[entry, holding] - part * account.paid[entry, holding]).sum(axis=1)
    closing = np.where(before[holding, entry] != 0, profits[starts] - opening, 0.0)
    pnl = (np.add.reduceat(profits, starts) if len(starts) else closing) - closing + np.roll(closing, -1)

    cells = np.arange(holdings * legs).reshape(1, holdings, legs) if symbols is None else symbols
    traded = np.broadcast_to(cells, account.shares.shape)[entry, holding]
    gross = np.abs(positions).sum(axis=2).T.ravel()
    is_open = last == bars - 1
    exits = np.minimum(last + 1, bars - 1)
    table = pd.DataFrame(
        {
            "symbol": pd.array(["/".join(names[leg] for leg in own) for own in traded.tolist()], dtype=str),
            "entry": account.dates[entry],
            "exit": account.dates[exits].where(~is_open),
            "side": pd.array(np.where(sides[holding, entry] > 0, "long", "short"), dtype=str),
            "size": np.maximum.reduceat(gross, starts) if len(starts) else closing,
            "bars": exits - entry,
            "pnl": pnl,
            "return": pnl / np.append(account.starting_value, account.values)[entry],
            "open": is_open,
        }
    )
    return table.sort_values("entry", kind="stable", ignore_index=True)


def trade_statistics(trips: pd.DataFrame) -> dict[str, float | None]:
    """Of all the round trips, an open one included. None where a figure is undefined."""
    pnl = trips["pnl"].to_numpy()
    if not len(pnl):
        return {"count": 0, **dict.fromkeys(("win_rate", "profit_factor", "mean_bars", "best", "worst"))}
    lost = -pnl[pnl < 0].sum()
    return {
        "count": len(pnl),
        "win_rate": float(np.mean(pnl > 0)),
        "profit_factor": float(pnl[pnl > 0].sum() / lost) if lost else None,
        "mean_bars": float(trips["bars"].mean()),
        "best": float(trips["return"].max()),
        "worst": float(trips["return"].min()),
    }


def with_payments(
    account: Account, fills: pd.DataFrame, names: Sequence[str], *, alone: bool, money: Floats | float = 1.0
) -> Account:
    """An account that backtrader kept, with `paid` from its `fills`. More than two legs are each a holding.

    If the strategy was `alone` in the account, all that moved its value is its own, an exchange rate's part too.
    """
    bars = np.minimum(account.dates.searchsorted(fills.index), len(account.dates) - 1)
    paid = np.zeros(account.shares[:, 0].shape)
    np.add.at(paid, (bars, pd.Index(names).get_indexer(fills["symbol"])), fills["value"] + fills["commission"])
    units = np.broadcast_to(np.reshape(money, (-1, 1)), (len(paid), 1))
    positions, costs = account.positions[:, 0], account.costs / units
    held = _earlier(positions)
    paid = paid / units + held * (_earlier(units) / units - 1)  # a deposit makes each position a smaller part
    # Fees are known only in all, so the positions that accrued them share them by size.
    paid += costs[:, [BORROW]] * _parts(np.minimum(held, 0)) + costs[:, [CARRY]] * _parts(held)
    paid[0] += np.where(paid[0] == 0, positions[0], 0.0)  # held from before the run
    if alone:
        made = np.diff(account.values, prepend=account.starting_value)
        made += costs[:, [LOAN_INTEREST, CASH_INTEREST]].sum(axis=1)
        unexplained = made - (positions - held - paid).sum(axis=1)
        paid -= unexplained[:, None] * _parts(np.abs(held) + np.abs(positions))
    shape = (len(paid), 1, 2) if len(names) == 2 else (len(paid), -1, 1)
    shares, share_values = account.shares.reshape(shape), account.share_values.reshape(shape)
    return dataclasses.replace(account, shares=shares, share_values=share_values, paid=paid.reshape(shape))


def _earlier(by_bar: Floats) -> Floats:
    return np.concatenate([np.zeros_like(by_bar[:1]), by_bar[:-1]])


def _parts(amounts: Floats) -> Floats:
    total = np.abs(amounts).sum(axis=1, keepdims=True)
    return np.abs(amounts) / np.where(total > 0, total, 1.0)
