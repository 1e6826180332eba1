"""Which rows of one series in a sheet have a date and a usable close."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...errors import PairsError
from ...text import counted, folded, quoted
from ...types import Floats, Stamps
from ..parsing.column_names import names_dates
from ..parsing.layout import SeriesLayout, heading
from ..parsing.numbers import DecimalSign
from ..parsing.sheet import Sheet, distinct, text_at, trimmed
from ..records import day_text
from .bad_rows import BadRows
from .not_prices import check_are_prices, start_below_zero
from .options import Reading

# A slice stands for every row, and spares a copy of each column.
RowPositions: TypeAlias = NDArray[np.intp] | slice


def positions(sheet: Sheet, rows: RowPositions) -> NDArray[np.intp]:
    return np.arange(len(sheet.columns[0])) if isinstance(rows, slice) else rows


@dataclass(frozen=True)
class RowChecks:
    """`close` is the column of the closes in use. `called` is a better name than its heading, or else empty."""

    sheet: Sheet
    listing: SeriesLayout
    close: int
    called: str
    mark: DecimalSign
    reading: Reading
    bad: BadRows

    def priced(
        self, rows: RowPositions, written: Stamps, closes: Floats
    ) -> tuple[RowPositions, Floats, dict[str, int]]:
        """The rows with a date and a price, their closes, and how many others there are."""
        dated = ~np.isnat(written)
        priced = dated & ~np.isnan(closes)
        if priced.all() and len(priced):
            return rows, closes, {}
        rows = positions(self.sheet, rows)
        last_dated = (rows[dated] if dated.any() else rows).max(initial=0)
        self._check_undated(rows[~dated & np.isfinite(closes)], last_dated)
        priced &= rows < self._end_of_table(rows[~dated & (rows < last_dated)])
        self.bad.check_remaining(priced.sum())
        if not priced.any():
            raise PairsError(f"there are no prices in {quoted(self._heading)}. Export them again.")
        return rows[priced], closes[priced], {"no date": int((~dated).sum()), "no price": int((dated & ~priced).sum())}

    def usable(self, rows: RowPositions, dates: Stamps, closes: Floats) -> NDArray[np.bool_]:
        """False for each row to drop. A bad close before the start or after the end is not worth a word."""
        usable = ~np.isnat(dates)
        unreadable = np.isinf(closes)
        unpositive = (closes <= 0) & ~unreadable & (not self.reading.rates)
        is_chain = self.listing.contracts is not None and self.listing.quotes is None
        if is_chain and unpositive.any() and len(np.unique(dates[usable])) < usable.sum():
            unpositive[:] = False  # only the chain knows which of its contracts is held
        wanted = usable & self.reading.covers(dates)
        if not self.reading.rates and self.listing.contracts is None:
            check_are_prices(self.called or self._heading, closes[_in_order(dates, wanted)])
        if not (unreadable.any() or unpositive.any()):
            return usable
        order, in_sheet = np.arange(len(dates))[_in_order(dates, wanted)], positions(self.sheet, rows)

        def close_of(at: int) -> str:
            names = self.listing.contracts
            contract = "" if names is None else f"{quoted(self._text(names, in_sheet[at]))} on "
            return f"the close of {contract}{day_text(dates[at])}"

        def as_typed(at: int) -> str:
            return f"{close_of(at)} is {quoted(self._text(self.close, in_sheet[at]))}"

        if (found := order[unreadable[order]]).size:
            mark = "point" if self.mark == "." else "comma"
            is_percent = self._text(self.close, in_sheet[found[0]]).endswith("%") and not self.reading.rates
            cure = "If these are returns, give the prices instead." if is_percent else "Correct it or leave it empty."
            refusal = f"{as_typed(found[0])}, which is not a finite number with a decimal {mark}. {cure}"
            self.bad.drop(refusal, map(as_typed, found), len(found))
        if (found := order[unpositive[order]]).size:
            refusal = _why_not_positive(close_of(found[0]), dates[found], closes[found])
            if start_below_zero(closes[order]):
                raise PairsError(refusal)
            self.bad.drop(refusal, (f"{close_of(at)} is {closes[at]:.10g}" for at in found), len(found))
        return usable & ~(unreadable | unpositive) if self.bad.skip else usable

    @property
    def _heading(self) -> str:
        return heading(self.sheet, self.close)

    def _text(self, column: int, row: int) -> str:
        return text_at(self.sheet.columns[column], row)

    def _check_undated(self, rows: NDArray[np.intp], last_dated: int) -> None:
        """Below the last date, "Total" or "Average" is a footer. Anything else is a price that would be lost."""
        date, clock = self.listing.date, self.listing.clock

        def is_footer(row: int) -> bool:
            text = self._text(date, row)
            # Below monthly rates, some files give each whole year's.
            is_year = self.reading.rates and len(text) == 4 and text.isdecimal()
            return row > last_dated and (is_year or not text[:1].isdigit())

        def date_of(row: int) -> str:
            price, text = quoted(self._text(self.close, row)), self._text(date, row)
            if not text:
                return f"the date of the price {price} is missing"
            when = text if clock is None else f"{text} {self._text(clock, row)}"
            return f"the date of the price {price} is {quoted(when)}, which cannot be read like the others"

        if lost := [row for row in rows if not is_footer(row)]:
            self.bad.drop(f"{date_of(lost[0])}. Correct or delete that row.", map(date_of, lost), len(lost))

    def _end_of_table(self, undated: NDArray[np.intp]) -> int:
        """Files joined end to end repeat their headings. Other headings start a table of something else."""
        dates = self.sheet.columns[self.listing.date]
        expected = {folded(row[self.close]) for row in self.sheet.header}
        if not (len(undated) and expected):
            return len(dates)
        labels, codes = distinct(trimmed(dates.take(undated)))
        for row in undated[np.array([names_dates(label) for label in labels])[codes]]:
            if (text := self._text(self.close, row)) and folded(text) not in expected:
                change = f"with {quoted(text)} in place of {quoted(self._heading)}"
                second = f"a second table starts part of the way down, {change}"
                self.bad.add(f"{second}. Save each table in a file of its own.", f"{second}, and was not read")
                return int(row)
        return len(dates)


def _in_order(dates: Stamps, wanted: NDArray[np.bool_]) -> RowPositions:
    """The `wanted` rows by date."""
    if wanted.all():
        for order in (slice(None), slice(None, None, -1)):
            ticks = dates.view(np.int64)[order]
            if (ticks[1:] >= ticks[:-1]).all():
                return order
    return np.flatnonzero(wanted)[np.argsort(dates[wanted], kind="stable")]


def _why_not_positive(first: str, dates: Stamps, closes: Floats) -> str:
    """`dates` and `closes` are those of the bad rows, in order, and `first` names the earliest."""
    others = f", and {counted(len(dates) - 1, 'more close')} up to {day_text(dates[-1])}" * (len(dates) > 1)
    cure = (
        "Adjusting by subtraction makes old prices negative: export them adjusted by ratio, or use --start."
        if closes[0] < 0
        else "If zero marks a day without trading, leave those cells empty."
    )
    if len(dates) > 1 and -1 < closes.min() < 0:
        cure += " Returns and log prices are not prices: give the prices themselves."
    sign = "negative" if closes[0] < 0 else "zero"
    return f"prices must be positive, but {first} is {sign} ({closes[0]:.10g}){others}. {cure}"
