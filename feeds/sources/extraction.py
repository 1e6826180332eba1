"""From a sheet's cells to the history of each series in it."""

import hashlib
import re
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import PairsError
from ...text import counted, folded, quoted
from ...types import Floats, Stamps
from ..parsing.column_names import as_written, hints_at_adjustment, names_dates, signs_midpoints
from ..parsing.headerless import infer_fields
from ..parsing.layout import SeriesLayout, find_listings, heading, with_clock_heading
from ..parsing.numbers import DecimalSign, decide_mark, read_numbers
from ..parsing.sheet import Sheet, distinct, sample, text_at, trimmed
from ..parsing.times.dates import DateColumn, read_expiries, read_moments
from ..records import Source, day_text
from .bad_rows import BadRows
from .chain import Fields
from .contracts import ContractRows, chain_history
from .halts import halted_bars
from .history import History, bar_dates, tidy
from .not_prices import are_returns, start_below_zero
from .options import Reading
from .rate_columns import without_prices

PERCENT_SIGNS = "numbers have percent signs"

# A slice stands for every row, and spares a copy of each column.
RowPositions: TypeAlias = NDArray[np.intp] | slice

_MARKS: dict[str | None, DecimalSign] = {"point": ".", "comma": ","}
_SAYS_UTC = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]| ?[+-])")
_BAR = ("open", "high", "low", "close", "volume")


class Extractor:
    """Decides once what holds for a whole sheet, then reads any of its `listings`."""

    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        sheet = without_prices(sheet) if reading.rates else sheet
        self.sheet = sheet = with_clock_heading(replace(sheet, header=list(map(as_written, sheet.header))))
        self.reading = reading
        self.listings = find_listings(sheet)
        self._headings = [text for row in sheet.header for text in row]
        self._moments = {
            date: read_moments(
                sheet.columns[date],
                None if clock is None else sheet.columns[clock],
                day_first=reading.day_first,
                headings=" ".join(self._headings),
                skip_strays=reading.skip_bad_rows,
            )
            for date, clock in {(listing.date, listing.clock) for listing in self.listings}
        }
        self._mark = self._decide_mark()
        self._parsed: dict[int, NDArray[np.float64]] = {}
        self._midpoints: dict[int, NDArray[np.bool_] | None] = {}
        self.notes = sheet.notes + (("numbers have a decimal comma",) if self._mark == "," else ())
        self.notes += tuple(f"a bad row was dropped: {refusal}" for refusal in sheet.bad_rows)
        self._drop_footer_symbols()
        if len(self.listings) > 1 and not any(listing.symbol for listing in self.listings):
            self._infer_fields()

    def history(self, listing: SeriesLayout, source: Source) -> History:
        used, choice = self._choose_columns(listing)
        choice += self._unsign_midpoints(listing)
        bad = BadRows(self.reading.skip_bad_rows)
        rows: RowPositions = slice(None) if listing.rows is None else listing.rows
        closes = self._numbers(used["close"])[rows]
        moments = self._moments[listing.date]
        if bad.skip and listing.fields.get("close", used["close"]) != used["close"]:
            plain = self._numbers(listing.fields["close"])[rows]
            closes, late = _plain_until_adjusted(moments.written[rows], closes, plain)
            choice += late
        rows, closes, dropped = self._priced_rows(listing, used["close"], rows, closes, bad)
        offsets = None if moments.offsets is None else moments.offsets[rows]
        zone = moments.zone or ("UTC" if _SAYS_UTC.search(heading(self.sheet, listing.date)) else None)
        stamps = DateColumn(moments.written[rows], offsets, zone=zone)
        dates, clock, clock_notes = bar_dates(stamps, closes, self.reading.timezone, bad)
        if not (usable := self._usable_closes(listing, used["close"], rows, dates, closes, bad)).all():
            rows, dates, closes = self._positions(rows)[usable], dates[usable], closes[usable]
            bad.check_remaining(self.reading.covers(dates).sum())
        fields = self._fields(listing, used, rows, closes)
        if listing.contracts is None or self.reading.rates:
            dates, fields, merged = tidy(dates, fields, self.reading, bad)
            history = History(source, dates, fields, clock, dropped=merged)
        else:
            contracts = self._contracts(listing.contracts, listing.expiries, rows)
            history = chain_history(source, dates, fields, clock, contracts, self.reading, bad)
            dates, fields = history.dates, history.fields
        bad.check_remaining(len(dates))
        if self.reading.rates and text_at(self.sheet.columns[used["close"]], self._positions(rows)[0]).endswith("%"):
            choice += (PERCENT_SIGNS,)
        if "quote" in fields and (unquoted := dates[np.isnan(fields["quote"])]).size:
            fields["quote"] = _with_last_ratio(fields["close"], fields["quote"])
            choice += (f"{counted(len(unquoted), 'bar')} without a traded close, the first on {day_text(unquoted[0])}",)
        keys = {"date": listing.date, "time": listing.clock, "contract": listing.contracts, "expiry": listing.expiries}
        if self.reading.hashed and not source.sha256:
            values = b"".join(a.tobytes() for a in (dates, *(fields[name] for name in _BAR if name in fields)))
            source = replace(source, sha256=hashlib.sha256(values).hexdigest())
        return replace(
            history,
            source=source,
            columns={name: heading(self.sheet, k) for name, k in (keys | used).items() if k is not None},
            dropped={reason: count for reason, count in (dropped | history.dropped).items() if count},
            notes=(*self.notes, *moments.notes, *clock_notes, *choice, *history.notes, *_missing_opens(dates, fields)),
            halted=halted_bars(fields),
            bad_rows=tuple(bad.notes),
        )

    def _contracts(self, names: int, expiries: int | None, rows: RowPositions) -> ContractRows:
        texts, codes = distinct(trimmed(self.sheet.columns[names].take(self._positions(rows))))
        dates = None if expiries is None else read_expiries(self.sheet.columns[expiries], self.reading.day_first)[rows]
        _, firsts, alike = np.unique([text.upper() for text in texts], return_index=True, return_inverse=True)
        return ContractRows([texts[k].removesuffix("T00:00:00") for k in firsts], alike[codes], dates)

    def _decide_mark(self) -> DecimalSign:
        columns = self.sheet.columns
        if not any(isinstance(cells, pa.ChunkedArray) for cells in columns):
            return "."
        fields = sorted({(name != "close", name, k) for each in self.listings for name, k in each.fields.items()})
        prices = [k for _, name, k in fields if name != "volume"]
        stamps = {k for each in self.listings for k in (each.date, each.clock, each.contracts, each.expiries)}
        others = set(range(len(columns))) - {*prices, *stamps}
        dotted_dates = any(re.match(r"\d\d?\.\d\d?\.\d", text) for k in self._moments for text in sample(columns[k]))
        # A row of totals may have been typed in another style.
        dated = np.any([~np.isnat(moments.written) for moments in self._moments.values()], axis=0)
        texts = {k: cells for k, cells in enumerate(columns) if isinstance(cells, pa.ChunkedArray)}
        texts = texts if dated.all() else {k: cells.filter(dated) for k, cells in texts.items()}
        # In text, a column comes as numbers only when it shows a decimal point.
        with_point = set(range(len(columns))) - texts.keys() - stamps if self.sheet.separator else set()
        stated = None if with_point.intersection(prices) else _MARKS.get(self.reading.decimal)
        return decide_mark(
            [texts[k] for k in prices if k in texts],
            [texts[k] for k in sorted(others) if k in texts],
            stated=stated or ("." if with_point else None),
            comma_likely=self.sheet.separator == ";" or dotted_dates,
        )

    def _numbers(self, column: int) -> NDArray[np.float64]:
        if column not in self._parsed:
            self._parsed[column] = read_numbers(self.sheet.columns[column], self._mark, percent=self.reading.rates)
        return self._parsed[column]

    def _unsign_midpoints(self, listing: SeriesLayout) -> tuple[str, ...]:
        column = listing.fields.get("close")
        if column is None or self.reading.rates:
            return ()
        if column not in self._midpoints:
            closes = self._numbers(column)
            is_signed = (closes <= 0).any() and signs_midpoints(heading(self.sheet, column), self._headings)
            self._midpoints[column] = closes < 0 if is_signed else None
            if is_signed:
                # With neither a trade nor a quote, it writes 0.
                self._parsed[column] = np.where(closes == 0, np.nan, np.abs(closes))
        signed = self._midpoints[column]
        if signed is None or not signed[slice(None) if listing.rows is None else listing.rows].any():
            return ()
        return ("a minus sign marks the midpoint of bid and ask on a bar without a trade, and was left off",)

    def _drop_footer_symbols(self) -> None:
        """In a column of symbols, a footer or a blank row looks like one more series."""
        if self.listings[0].rows is None:
            return
        undated = np.isnat(self._moments[self.listings[0].date].written)
        priced = np.isfinite(self._numbers(min(self.listings[0].fields.values())))
        real = [each for each in self.listings if not undated[each.rows].all() or priced[each.rows].sum() > 1]
        real = real or self.listings
        self.listings = [replace(real[0], rows=None)] if len(real) == 1 else real

    def _infer_fields(self) -> None:
        first = self.listings[0]
        positions = [listing.fields["close"] for listing in self.listings]
        order = np.argsort(self._moments[first.date].written, kind="stable")
        if fields := infer_fields([self._numbers(k)[order] for k in positions[:6]]):
            self.listings = [replace(first, fields={name: positions[k] for name, k in fields.items()})]
            self.notes += (f"there are no headings; the prices behave as {', '.join(fields)}, in that order",)
        else:
            self.listings = [replace(each, symbol=f"column {each.fields['close'] + 1}") for each in self.listings]

    def _choose_columns(self, listing: SeriesLayout) -> tuple[dict[str, int], tuple[str, ...]]:
        """The column of each field of a bar, and a note if there was a choice of closes."""
        fields = listing.fields
        plain = {name: fields[name] for name in _BAR if name in fields}
        if "adjusted" not in fields:
            return plain, self._unused_adjustments(listing)
        name = quoted(heading(self.sheet, fields["adjusted"]))
        if "close" not in fields:
            if self.reading.raw:
                raise PairsError(f"it has only adjusted closes, in {name}. Leave out --raw.")
            # Raw opens cannot be scaled without the raw close.
            kept = {"open": "adjusted_open", "close": "adjusted", "volume": "volume"}
            return {name: fields[field] for name, field in kept.items() if field in fields}, ()
        if self.reading.raw:
            return plain, (f"closes are raw, as asked, not those of {name}",)
        if np.isnan(self._numbers(fields["adjusted"])[slice(None) if listing.rows is None else listing.rows]).all():
            return plain, (f"{name} is empty, so the plain closes were used",)
        scaled = ", and opens are scaled to match" if "open" in fields else ""
        return plain | {"close": fields["adjusted"]}, (f"closes are adjusted, from {name}{scaled}",)

    def _unused_adjustments(self, listing: SeriesLayout) -> tuple[str, ...]:
        if self.reading.raw or (listing.rows is None and len(self.listings) > 1):
            return ()
        unused = (heading(self.sheet, k) for k in range(len(self.sheet.columns)) if k not in listing.fields.values())
        hints = [quoted(text) for text in unused if hints_at_adjustment(text)]
        return tuple(f"{text} was not applied; to use adjusted closes, head them 'Adj Close'" for text in hints[:1])

    def _positions(self, rows: RowPositions) -> NDArray[np.intp]:
        return np.arange(len(self.sheet.columns[0])) if isinstance(rows, slice) else rows

    def _priced_rows(
        self, listing: SeriesLayout, close: int, rows: RowPositions, closes: Floats, bad: BadRows
    ) -> tuple[RowPositions, Floats, dict[str, int]]:
        """The rows with a date and a price, their closes, and how many others there are."""
        dated = ~np.isnat(self._moments[listing.date].written[rows])
        priced = dated & ~np.isnan(closes)
        if priced.all() and len(priced):
            return rows, closes, {}
        rows = self._positions(rows)
        last_dated = (rows[dated] if dated.any() else rows).max(initial=0)
        self._check_undated_prices(listing, close, rows[~dated & np.isfinite(closes)], last_dated, bad)
        priced &= rows < self._end_of_table(listing.date, close, rows[~dated & (rows < last_dated)], bad)
        bad.check_remaining(priced.sum())
        if not priced.any():
            raise PairsError(f"there are no prices in {quoted(heading(self.sheet, close))}. Export them again.")
        return rows[priced], closes[priced], {"no date": int((~dated).sum()), "no price": int((dated & ~priced).sum())}

    def _check_undated_prices(
        self, listing: SeriesLayout, close: int, rows: NDArray[np.intp], last_dated: int, bad: BadRows
    ) -> None:
        """Below the last date, "Total" or "Average" is a footer. Anything else is a price that would be lost."""
        columns = self.sheet.columns

        def date_of(row: int) -> str:
            price, text = quoted(text_at(columns[close], row)), text_at(columns[listing.date], row)
            if not text:
                return f"the date of the price {price} is missing"
            when = text if listing.clock is None else f"{text} {text_at(columns[listing.clock], row)}"
            return f"the date of the price {price} is {quoted(when)}, which cannot be read like the others"

        if lost := [row for row in rows if row <= last_dated or text_at(columns[listing.date], row)[:1].isdigit()]:
            bad.drop(f"{date_of(lost[0])}. Correct or delete that row.", map(date_of, lost), len(lost))

    def _end_of_table(self, date: int, close: int, undated: NDArray[np.intp], bad: BadRows) -> int:
        """Files joined end to end repeat their headings. Other headings start a table of something else."""
        if len(undated):
            labels, codes = distinct(trimmed(self.sheet.columns[date].take(undated)))
            expected = {folded(row[close]) for row in self.sheet.header}
            for row in undated[np.array([names_dates(label) for label in labels])[codes]]:
                text = text_at(self.sheet.columns[close], row)
                if expected and text and folded(text) not in expected:
                    second = (
                        f"a second table starts part of the way down, with {quoted(text)} in place of "
                        f"{quoted(heading(self.sheet, close))}"
                    )
                    bad.add(f"{second}. Save each table in a file of its own.", f"{second}, and was not read")
                    return int(row)
        return len(self.sheet.columns[date])

    def _usable_closes(
        self, listing: SeriesLayout, column: int, rows: RowPositions, dates: Stamps, closes: Floats, bad: BadRows
    ) -> NDArray[np.bool_]:
        """False for each row to drop. A bad close before the start or after the end is not worth a word."""
        unreadable, unpositive = np.isinf(closes), (closes <= 0) & (not self.reading.rates)
        usable = ~np.isnat(dates)
        if not (unreadable.any() or unpositive.any()):
            return usable
        wanted, positions = usable & self.reading.covers(dates), self._positions(rows)

        def close_of(at: int) -> str:
            names = listing.contracts
            contract = "" if names is None else f"{quoted(text_at(self.sheet.columns[names], positions[at]))} on "
            return f"the close of {contract}{day_text(dates[at])}"

        def as_typed(at: int) -> str:
            return f"{close_of(at)} is {quoted(text_at(self.sheet.columns[column], positions[at]))}"

        order = np.flatnonzero(wanted)[np.argsort(dates[wanted], kind="stable")]
        if (found := order[unreadable[order]]).size:
            mark = "point" if self._mark == "." else "comma"
            refusal = f"{as_typed(found[0])}, which is not a finite number with a decimal {mark}."
            bad.drop(f"{refusal} Correct it or leave it empty.", map(as_typed, found), len(found))
        if (found := order[unpositive[order] & ~unreadable[order]]).size:
            refusal = _why_not_positive(close_of(found[0]), dates[found], closes[found])
            if are_returns(closes[order]) or start_below_zero(closes[order]):
                raise PairsError(refusal)
            bad.drop(refusal, (f"{close_of(at)} is {closes[at]:.10g}" for at in found), len(found))
        return usable & ~(unreadable | unpositive) if bad.skip else usable

    def _fields(self, listing: SeriesLayout, used: dict[str, int], rows: RowPositions, closes: Floats) -> Fields:
        fields = {name: self._numbers(used[name])[rows] for name in _BAR if name in used} | {"close": closes}
        if self.reading.rates:
            return {"close": fields["close"]}
        if listing.quotes is not None:
            fields["quote"] = self._numbers(listing.quotes)[rows]
        raw_close = listing.fields.get("close", used["close"])
        if raw_close != used["close"]:
            fields["quote"] = self._numbers(raw_close)[rows]
            with np.errstate(all="ignore"):
                scale = fields["close"] / fields["quote"]
                fields |= {name: fields[name] * scale for name in {"open", "high", "low"} & fields.keys()}
        for name in fields.keys() - {"close"}:
            usable = np.isfinite(fields[name]) & ((fields[name] > 0) | (name == "volume"))
            fields[name] = fields[name] if usable.all() else np.where(usable, fields[name], np.nan)
        return {name: values for name, values in fields.items() if name == "close" or not np.isnan(values).all()}


def _why_not_positive(first: str, dates: Stamps, closes: Floats) -> str:
    """`dates` and `closes` are those of the bad rows, in order, and `first` names the earliest."""
    others = f", and {counted(len(dates) - 1, 'more close')} up to {day_text(dates[-1])}" * (len(dates) > 1)
    cure = (
        "Adjusting by subtraction makes old prices negative: export them adjusted by ratio, or use --start."
        if closes[0] < 0
        else "If zero marks a day without trading, leave those cells empty."
    )
    sign = "negative" if closes[0] < 0 else "zero"
    return f"prices must be positive, but {first} is {sign} ({closes[0]:.10g}){others}. {cure}"


def _plain_until_adjusted(dates: Stamps, adjusted: Floats, plain: Floats) -> tuple[Floats, tuple[str, ...]]:
    """Plain closes stand in for an empty column of adjusted ones, so a later adjusted close must not erase them."""
    if not np.isnan(adjusted).any():
        return adjusted, ()
    order = np.argsort(dates, kind="stable")
    is_adjusted, is_plain = ((np.isfinite(each) & (each > 0))[order] for each in (adjusted, plain))
    first = int(is_adjusted.argmax()) if is_adjusted.any() else len(order)
    if np.count_nonzero(is_plain[:first]) < 2:
        return adjusted, ()
    closes, early = adjusted.copy(), order[:first]
    if first < len(order):
        closes *= plain[order[: first + 1][is_plain[: first + 1]][-1]] / adjusted[order[first]]
    closes[early] = np.where(np.isnan(adjusted[early]), plain[early], adjusted[early])
    last = day_text(dates[early[is_plain[:first]][-1]])
    return closes, (f"there are only plain closes up to {last}, and the adjusted ones were scaled to follow them",)


def _with_last_ratio(closes: Floats, quotes: Floats) -> Floats:
    """Where the traded close is missing, the adjustment is taken to be that of the bar before."""
    ratios = pd.Series(quotes / closes).ffill().fillna(1.0).to_numpy()
    return np.where(np.isnan(quotes), closes * ratios, quotes)


def _missing_opens(dates: NDArray[np.datetime64], fields: Fields) -> tuple[str, ...]:
    missing = dates[np.isnan(fields["open"])] if "open" in fields else dates[:0]
    if not len(missing):
        return ()
    return (f"{counted(len(missing), 'bar')} without a usable open, the first on {day_text(missing[0])}",)
