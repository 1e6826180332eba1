"""From a sheet's cells to the history of each series in it."""

import hashlib
import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...errors import PairsError
from ...text import counted, quoted
from ...types import Floats, Stamps
from ..actions.basis import Listed
from ..actions.columns import ActionColumns, action_columns, read_splits
from ..actions.listing import Finding, action_fields, unused_note
from ..listings.delistings import are_final, known_returns, names_delisting_returns
from ..listings.identifiers import by_security, ticker_notes
from ..parsing.column_names import as_written, hints_at_adjustment, names_settlements, signs_midpoints
from ..parsing.headerless import infer_fields
from ..parsing.layout import SeriesLayout, find_listings, heading, with_clock_heading
from ..parsing.numbers import DecimalSign, decide_mark, read_numbers
from ..parsing.sheet import Sheet, distinct, sample, text_at, trimmed
from ..parsing.side_by_side import as_chain
from ..parsing.times.dates import DateColumn, read_expiries, read_moments
from ..records import FRAME, FX_FIELDS, Delisting, Source, day_text
from .bad_rows import BadRows
from .contracts import ContractRows, chain_history
from .halts import halted_bars
from .history import History, bar_dates, covered_rows, tidy
from .not_prices import doubts_of_prices
from .options import Reading
from .rate_columns import plainest_rates, stated_hours, without_prices
from .rolls import Fields
from .row_checks import RowChecks, RowPositions, positions

PERCENT_SIGNS = "numbers have percent signs"

_MARKS: dict[str | None, DecimalSign] = {"point": ".", "comma": ","}
_SAYS_UTC = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]| ?[+-])")
_MIDPOINTS = "a minus sign marks the midpoint of bid and ask on a bar without a trade, and was left off"
_BAR = ("open", "high", "low", "close", "volume")


class Extractor:
    """Decides once what holds for a whole sheet, then reads any of its `listings`."""

    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        self._hours = stated_hours(sheet) if reading.rates else None
        sheet = without_prices(sheet) if reading.rates else as_chain(sheet)
        self.sheet = sheet = with_clock_heading(replace(sheet, header=list(map(as_written, sheet.header))))
        self.reading = reading
        self.listings = find_listings(sheet, plainest_rates if reading.rates else None)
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
        self._untraded: dict[int, tuple[NDArray[np.bool_], str] | None] = {}
        self.notes = sheet.notes + (("numbers have a decimal comma",) if self._mark == "," else ())
        self.notes += tuple(f"a bad row was dropped: {refusal}" for refusal in sheet.bad_rows)
        if not reading.rates:
            self.listings = by_security(sheet, self.listings, self._moments[self.listings[0].date].written)
        self._actions = {} if reading.rates else action_columns(sheet)
        self._drop_footer_symbols()
        if len(self.listings) > 1 and not any(listing.symbol for listing in self.listings):
            self._infer_fields()

    def history(self, listing: SeriesLayout, source: Source) -> History:
        used, choice = self._choose_columns(listing)
        choice += self._mend_untraded(listing) + ticker_notes(listing.listings, source.name)
        bad = BadRows(self.reading.skip_bad_rows)
        rows: RowPositions = slice(None) if listing.rows is None else listing.rows
        closes = self._numbers(used["close"])[rows]
        moments = self._moments[listing.date]
        if bad.skip and listing.fields.get("close", used["close"]) != used["close"]:
            plain = self._numbers(listing.fields["close"])[rows]
            closes, late = _plain_until_adjusted(moments.written[rows], closes, plain)
            choice += late
        # A Series has no heading but its name.
        called = source.name if source.origin == FRAME and self._headings[1:] == ["close"] else ""
        checks = RowChecks(self.sheet, listing, used["close"], called, self._mark, self.reading, bad)
        rows, closes, dropped = checks.priced(rows, moments.written[rows], closes)
        offsets = None if moments.offsets is None else moments.offsets[rows]
        zone = moments.zone or ("UTC" if _SAYS_UTC.search(heading(self.sheet, listing.date)) else None)
        stamps = DateColumn(moments.written[rows], offsets, zone=zone)
        dates, clock, clock_notes = bar_dates(stamps, closes, self.reading.timezone, bad)
        if not (usable := checks.usable(rows, dates, closes)).all():
            bad.check_remaining(self.reading.covers(dates[usable]).sum())
            covered_rows(dates, self.reading)
            rows, dates, closes = positions(self.sheet, rows)[usable], dates[usable], closes[usable]
        delistings = self._delistings(listing, source.name, dates, bad)
        fields = self._fields(listing, used, rows, closes)
        basis = None
        if columns := self._action_columns(listing):
            actions, basis = self._read_actions(listing, columns, used["close"], moments.written[rows])
            fields |= actions
            choice += (unused_note(heading(self.sheet, k) for k in columns if k is not None),)
        if listing.contracts is None or self.reading.rates:
            dates, fields, merged = tidy(dates, fields, self.reading, bad)
            history = History(source, dates, fields, clock, dropped=merged)
        else:
            contracts = self._contracts(listing.contracts, listing.expiries, rows)
            history = chain_history(source, dates, fields, clock, contracts, self.reading, bad)
            dates, fields = history.dates, history.fields
        bad.check_remaining(len(dates))
        if self.reading.rates and text_at(self.sheet.columns[used["close"]], positions(self.sheet, rows)[0]).endswith(
            "%"
        ):
            choice += (PERCENT_SIGNS,)
        if clock == "date" and not self.reading.rates:
            choice += doubts_of_prices(fields["close"])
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
            delistings=delistings,
            listings=listing.listings,
            basis=basis,
        )

    @cached_property
    def _delisting_returns(self) -> Floats | None:
        """For each row, if the sheet has a column of them beside a column of closes."""
        if self.reading.rates or (len(self.listings) > 1 and self.listings[0].rows is None):
            return None
        columns = (
            cells for k, cells in enumerate(self.sheet.columns) if names_delisting_returns(heading(self.sheet, k))
        )
        if (cells := next(columns, None)) is None:
            return None
        is_text = isinstance(cells, pa.ChunkedArray)
        in_percent = is_text and pc.fill_null(pc.match_substring(cells, "%"), False).to_numpy()
        return known_returns(read_numbers(cells, self._mark, percent=True), in_percent)

    def _delistings(self, listing: SeriesLayout, name: str, priced: Stamps, bad: BadRows) -> tuple[Delisting, ...]:
        """A delisting's return may stand on a row that has no price."""
        if (returns := self._delisting_returns) is None:
            return ()
        rows = positions(self.sheet, slice(None) if listing.rows is None else listing.rows)
        written = self._moments[listing.date].written
        rows = rows[~np.isnan(returns[rows]) & ~np.isnat(written[rows])]
        if not len(rows):
            return ()
        rows = rows[self.reading.covers(written[rows]) & are_final(written[rows], np.sort(priced))]
        stated = dict(sorted(zip(map(pd.Timestamp, written[rows]), returns[rows].tolist(), strict=True)))
        if wrong := [
            f"the delisting return of {day_text(day)} is {own:g}"
            for day, own in stated.items()
            if not -1 <= own < np.inf
        ]:
            bad.drop(f"{wrong[0]}. Give it as a fraction, such as -0.3 for a loss of 30%.", wrong, len(wrong))
        return tuple(Delisting(name, day, own) for day, own in stated.items() if -1 <= own < np.inf)

    def _action_columns(self, listing: SeriesLayout) -> ActionColumns | None:
        if listing.contracts is not None:
            return None
        has_whole_rows = listing.rows is not None or len(self.listings) == 1
        return self._actions.get("" if has_whole_rows else listing.symbol or "?")

    def _read_actions(
        self, listing: SeriesLayout, columns: ActionColumns, used: int, written: Stamps
    ) -> tuple[Fields, Finding]:
        rows = slice(None) if listing.rows is None else listing.rows
        dates = self._moments[listing.date].written[rows]
        plain = listing.fields.get("close", used)
        closes = self._numbers(plain)[rows]
        adjusted = self._numbers(used)[rows] if used != plain else None if "close" in listing.fields else closes
        if columns.splits is not None and columns.splits not in self._parsed:
            self._parsed[columns.splits] = read_splits(self.sheet.columns[columns.splits], self._mark)
        dividends, splits = (np.zeros(len(dates)) if k is None else self._numbers(k)[rows] for k in columns)
        return action_fields(Listed(dates, closes, adjusted, dividends, splits), written, self.reading.raw)

    def _contracts(self, names: int, expiries: int | None, rows: RowPositions) -> ContractRows:
        texts, codes = distinct(trimmed(self.sheet.columns[names].take(positions(self.sheet, rows))))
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

    def _mend_untraded(self, listing: SeriesLayout) -> tuple[str, ...]:
        """Some vendors mark the close of a bar without a trade. The note says what was read in its place."""
        column = listing.fields.get("close")
        if column is None or self.reading.rates:
            return ()
        if column not in self._untraded:
            self._untraded[column] = self._find_untraded(column) if (self._numbers(column) <= 0).any() else None
        if (untraded := self._untraded[column]) is None:
            return ()
        bars, note = untraded
        return (note,) if bars[slice(None) if listing.rows is None else listing.rows].any() else ()

    def _find_untraded(self, column: int) -> tuple[NDArray[np.bool_], str] | None:
        closes = self._numbers(column)
        if signs_midpoints(heading(self.sheet, column), self._headings):
            # With neither a trade nor a quote, CRSP writes 0.
            self._parsed[column] = np.where(closes == 0, np.nan, np.abs(closes))
            return closes < 0, _MIDPOINTS
        settlements = (k for k in range(len(self.sheet.columns)) if names_settlements(heading(self.sheet, k)))
        is_one_series = len(self.listings) == 1 or self.listings[0].rows is not None
        if not is_one_series or (settlement := next((k for k in settlements if k != column), None)) is None:
            return None
        settled = self._numbers(settlement)
        self._parsed[column] = np.where(closes == 0, np.where(settled == 0, np.nan, settled), closes)
        return (
            closes == 0,
            f"a close of 0 marks a bar without a trade, so {quoted(heading(self.sheet, settlement))} stands in",
        )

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

    def _fields(self, listing: SeriesLayout, used: dict[str, int], rows: RowPositions, closes: Floats) -> Fields:
        fields = {name: self._numbers(used[name])[rows] for name in _BAR if name in used} | {"close": closes}
        if self.reading.rates:
            return {"close": closes} | ({} if self._hours is None else {"hours": self._hours[rows]})
        if listing.quotes is not None:
            fields["quote"] = self._numbers(listing.quotes)[rows]
        if len(self.listings) == 1 and set(FX_FIELDS) <= set(self._headings):  # as `read_prices` gives them
            columns = {heading(self.sheet, k): k for k in range(len(self.sheet.columns))}
            fields |= {name: self._numbers(columns[name])[rows] for name in FX_FIELDS if name in columns}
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
