"""What a policy asks of a pair: on one bar, and as an array with a row for each bar."""

import math
from typing import NamedTuple

import numpy as np

from ...types import Floats


class Signal(NamedTuple):
    """What a policy asks for on one bar. Arrays of signals have these columns, in this order.

    A position w, as fractions of capital, is `load . w` units of the spread (1, beta) plus a hedge error,
    `w2 - beta w1`, whose risk is uncorrelated with the spread's. Each has its own no-trade band.
    """

    share: float = 0.0  # the part of the account that is this pair's capital; 0 asks for no position
    target1: float = 0.0
    target2: float = 0.0
    in_money: float = 0.0  # 1 if targets and bands are amounts of money, not fractions of capital
    beta: float = 0.0
    load1: float = 0.0
    load2: float = 0.0
    spread_band: float = 0.0
    hedge_band: float = 0.0
    z: float = math.nan  # the spread, in its standard deviations
    state: float = 0.0  # what the next bar must remember: the z-score rule's side, or 1 once the spread has broken


class SignalColumns(NamedTuple):
    """The fields of many signals. Each is a view, so writing to it changes their rows."""

    share: Floats
    target1: Floats
    target2: Floats
    in_money: Floats
    beta: Floats
    load1: Floats
    load2: Floats
    spread_band: Floats
    hedge_band: Floats
    z: Floats
    state: Floats


FLAT = Signal()


def columns_of(rows: Floats) -> SignalColumns:
    return SignalColumns._make(rows.transpose(-1, *range(rows.ndim - 1)))


def signal_rows(count: int, **columns: Floats | float) -> Floats:
    """`count` rows of `Signal`, flat but for the named columns."""
    rows = np.empty((count, len(FLAT)))
    rows[:] = FLAT
    for name, values in columns.items():
        rows[:, Signal._fields.index(name)] = values
    return rows
