"""The terms of an account's positions on each date, in arrays that a compiled loop can read."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...types import Flags, Floats, Ints
from ..rebalancing.instrument import with_liquidity
from ..rebalancing.terms import Instrument

Cell = TypeVar("Cell", bound=np.generic)


class Terms(NamedTuple):
    """Where there is a row for each date, one may stand for all dates."""

    instruments: Floats  # a row of `Instrument` for each set of terms that there is
    row_of: Ints  # (dates, positions)
    half_spread: Floats  # (dates, positions): the liquidity model's estimates, or 0 without it
    impact: Floats
    estimated: Flags  # False where the model has too few bars, and nothing can be traded

    @property
    def by_date(self) -> Instrument:
        """With an array of the shape of `row_of` in each field."""
        return Instrument._make(self.instruments.T[:, self.row_of])

    @property
    def futures(self) -> Flags:
        return self.field("futures") > 0

    def field(self, name: str) -> Floats:
        """One of `by_date`."""
        return self.instruments[self.row_of, Instrument._fields.index(name)]


def on(rows: NDArray[Cell], date: int) -> NDArray[Cell]:
    return rows[date if len(rows) > 1 else 0]


def instruments_on(terms: Terms, date: int, estimated_on: int) -> list[Instrument]:
    """The terms of `date`, with the spread and impact that were known on `estimated_on`."""
    rows, spreads, impacts = on(terms.row_of, date), on(terms.half_spread, estimated_on), on(terms.impact, estimated_on)
    table = terms.instruments
    return [with_liquidity(_instrument(table[rows[k]]), spreads[k], impacts[k]) for k in range(len(rows))]


def _instrument(row: Floats) -> Instrument:
    """By index, since a compiled loop would check the length of each row that it unpacks."""
    return Instrument(
        commission=row[0],
        per_share=row[1],
        slippage=row[2],
        borrow=row[3],
        lot=row[4],
        shortable=row[5] > 0,
        min_commission=row[6],
        futures=row[7] > 0,
        multiplier=row[8],
        margin=row[9],
        margin_a_point=row[10],
        impact=row[11],
        estimates_spread=row[12] > 0,
    )
