"""The executions of a pair's orders."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Execution(NamedTuple):
    date: datetime.datetime | None
    leg: int
    shares: float
    price: float
    commission: float


class FillLog:
    """Counts each execution once, however often and in whatever state its order is reported."""

    def __init__(self) -> None:
        self.executions: list[Execution] = []
        self._counted: dict[int, int] = {}

    def count(self, order: Any, leg: int, date: datetime.datetime | None) -> float:
        """Record the order's new executions, and return their shares."""
        parts = list(order.executed.exbits)
        new = parts[self._counted.get(order.ref, 0) :]
        self._counted[order.ref] = len(parts)
        self.executions += [Execution(date, leg, part.size, part.price, part.comm) for part in new]
        return sum(part.size for part in new)


def trade_table(
    executions: Sequence[Execution],
    names: Sequence[str],
    multipliers: Sequence[float],
    contracts: Sequence[tuple[str, bool]] | None = None,
) -> pd.DataFrame:
    """A row for each fill. `shares` and `value` are negative for a sale, and `price` includes slippage.

    Where a leg is a chain, `contracts` gives each fill's contract, and whether it was part of a roll.
    """
    dates = pd.DatetimeIndex([fill.date for fill in executions], name="date")
    table = pd.DataFrame([fill[2:] for fill in executions], dates, ["shares", "price", "commission"], dtype=float)
    table.insert(0, "symbol", pd.array([names[fill.leg] for fill in executions], dtype=str))
    table.insert(3, "value", table["shares"] * table["price"] * [multipliers[fill.leg] for fill in executions])
    if contracts is not None:
        table.insert(1, "contract", pd.array([contract for contract, _ in contracts], dtype=str))
        table["roll"] = np.array([roll for _, roll in contracts], dtype=bool)
    return table
