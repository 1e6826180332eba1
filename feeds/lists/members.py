"""Who was in an index, and when: a row for each spell, with a symbol, a start and an end."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from ...errors import PairsError, blaming
from ...symbols import Symbols, symbol_key
from ...text import folded, listed, printable, quoted
from ...types import Flags, Ints, Stamps
from ..listings.identifiers import identifier_column
from ..parsing.column_names import role
from ..parsing.preamble import Rows
from ..parsing.sheet import text_column
from ..parsing.times.date_formats import is_spelled_date
from ..parsing.times.dates import read_moments
from ..parsing.undated import BLANK, PlainTable, frame_table, tables_in
from ..records import TickerListing

MembersSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Sequence[Mapping[str, object] | Sequence[object]]

ALWAYS, NEVER = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")

_HEADINGS = ["symbol", "start", "end"]
_STARTS = "start starting begin beg from since added add in entry entered join joined first inclusion mbrstart"
_ENDS = "end ending thru through to until till removed remove removal out exit left last deleted deletion mbrend"
_FILLER = re.compile(r"^(date|effective|valid|index|member(ship)?)+|(date|dt|day|on|at)$")
_OPEN_END = re.compile(r"(?i)present|current|now|today|open|active|[.e]|(31\W?12\W?|12\W?31\W?)?9999.*")
_REMARK = re.compile(r"^\W+$|: |^(\S+ ){3}")  # a footer, in the place of a symbol
_ROWS_SEARCHED = 50
_FORM = "it needs columns headed symbol, start and end, with a row for each spell. Leave an end empty if it has none."


class Spell(NamedTuple):
    """A member from the close of `start` until that of `end`. It has a ticker, an identifier, or both."""

    ticker: str
    identifier: str
    start: np.datetime64
    end: np.datetime64


class MemberList(NamedTuple):
    spells: list[Spell]
    scheme: str  # of the identifiers, or ""


class _Columns(NamedTuple):
    first_row: int
    ticker: int | None
    identifier: int | None
    scheme: str
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Membership:
    """Spells, matched to the series of a table. Its columns are those, and then the members that the table lacks."""

    names: tuple[str, ...]
    series: int  # how many of `names` are the table's
    columns: Ints
    starts: Stamps
    ends: Stamps

    @classmethod
    def of(cls, members: MemberList, names: Sequence[str], listings: Iterable[TickerListing] = ()) -> Self:
        matcher = _Matcher(members, names, listings)
        spans: dict[str, list[tuple[np.datetime64, np.datetime64]]] = {name: [] for name in names}
        absent: dict[str, str] = {}
        with blaming("members"):
            for spell in members.spells:
                for name, start, end in (found := matcher.series_of(spell)):
                    spans[name].append((start, end))
                if not found:
                    written = spell.ticker or spell.identifier
                    name = f"{written} (another security)" if written in matcher.names else written
                    spans.setdefault(absent.setdefault(symbol_key(name), name), []).append((spell.start, spell.end))
        if sum(bool(spans[name]) for name in names) < 2:
            raise PairsError(
                f"members names fewer than two of the symbols. It lists {listed(absent.values() or matcher.tickers, 4)}"
                f", and the prices are of {listed(names, 4)}. Use the same symbols in both."
            )
        rows = [(column, *span) for column, own in enumerate(spans.values()) for span in _joined(own)]
        return cls(tuple(spans), len(names), *map(np.array, zip(*rows, strict=True)))

    def on(self, dates: Stamps) -> Flags:
        """Whether each of `names` is a member after the close of each of these ascending dates."""
        days = dates.astype("datetime64[D]")
        changes = np.zeros((len(days) + 1, len(self.names)), np.int8)
        np.add.at(changes, (days.searchsorted(self.starts), self.columns), 1)
        np.add.at(changes, (days.searchsorted(self.ends), self.columns), -1)
        return changes[:-1].cumsum(axis=0, dtype=np.int8) > 0


def read_members(source: MembersSource) -> MemberList:
    """From a file, a frame, or a list of records or of (symbol, start, end)."""
    if isinstance(source, str | os.PathLike):
        with blaming(printable(os.fspath(source))):
            return _read(tables_in(source, "members"))
    with blaming("members"):
        try:
            frame = pd.DataFrame(source)
        except (TypeError, ValueError):
            raise PairsError("give a file, or a frame with the columns symbol, start and end.") from None
        if list(frame.columns) == [0, 1, 2]:
            frame = frame.set_axis(_HEADINGS, axis=1)
        return _read([frame_table(frame)])


def _read(tables: list[PlainTable]) -> MemberList:
    found = [(columns, table) for table in tables if (columns := _columns(table.rows))]
    if not found:
        raise PairsError(_FORM)
    columns, table = max(found, key=lambda each: (each[1].separator != " ", each[0].first_row > 0))
    headings = table.rows[columns.first_row - 1] if columns.first_row else _HEADINGS
    numbers, cells = [], []
    for number, row in enumerate(table.rows[columns.first_row :], columns.first_row + 1):
        if not any(row) or row == headings or row[0].startswith("#"):
            continue
        if any(row[len(headings) :]):
            raise PairsError(f"row {number} has more cells than there are headings. Put names with commas in quotes.")
        wanted = (columns.ticker, columns.identifier, columns.start, columns.end)
        ticker, identifier, start, end = ("" if k is None else printable("".join(row[k : k + 1])) for k in wanted)
        identifier = "" if BLANK.fullmatch(identifier) else identifier
        if not (identifier or start or end) and _REMARK.search(ticker):
            continue
        if not (ticker or identifier):
            raise PairsError(f"row {number} has no symbol. Give it one, or delete the row.")
        numbers.append(number)
        cells.append((ticker, identifier, start, "" if _OPEN_END.fullmatch(end) else end))
    if not cells:
        raise PairsError("it has no spells below its headings. Add a row for each.")
    tickers, identifiers, starts, ends = zip(*cells, strict=True)
    first, last = _days([*starts, *ends], numbers * 2).reshape(2, -1)
    first, last = np.where(np.isnat(first), ALWAYS, first), np.where(np.isnat(last), NEVER, last)
    if len(backward := np.flatnonzero(last < first)):
        k = backward[0]
        raise PairsError(f"row {numbers[k]} ends on {last[k]}, before it starts on {first[k]}. Correct its dates.")
    return MemberList(list(map(Spell, tickers, identifiers, first, last)), columns.scheme)


def _columns(rows: Rows) -> _Columns | None:
    for first_row, row in enumerate(rows[:_ROWS_SEARCHED], 1):
        words = [_FILLER.sub("", re.sub(r"[\W_]", "", folded(cell[:200]))) for cell in row]
        start, end = (next((words.index(w) for w in each.split() if w in words), None) for each in (_STARTS, _ENDS))
        identifier, scheme = identifier_column(row) or (None, "")
        symbols = [(role(cell).rank, k) for k, cell in enumerate(row) if role(cell).field == "symbol"]
        ticker = min((each for each in symbols if each[1] != identifier), default=(0, None))[1]
        if start is not None and end is not None and (ticker, identifier) != (None, None):
            return _Columns(first_row, ticker, identifier, scheme, start, end)
    filled = [row for row in rows if any(row) and not row[0].startswith("#")]
    if filled and len(filled[0]) == 3 and is_spelled_date(filled[0][1]) and not is_spelled_date(filled[0][0]):
        return _Columns(0, 0, None, "", 1, 2)
    return None


def _days(texts: list[str], numbers: list[int]) -> Stamps:
    """NaT for a blank. Starts and ends are read together, so that both have the same order of day and month."""
    texts = ["" if BLANK.fullmatch(text) else text for text in texts]
    if not any(texts):
        return np.full(len(texts), np.datetime64("NaT", "D"))
    try:
        days = read_moments(text_column(texts), None, day_first=None).written.astype("datetime64[D]")
    except PairsError as fault:
        raise PairsError(f"{str(fault).partition('. ')[0]}. Write the dates as 2020-01-31.") from None
    for text, day, number in zip(texts, days, numbers, strict=True):
        if text and np.isnat(day):
            raise PairsError(f"{quoted(text)} in row {number} is no date. Write it as 2020-01-31, or leave it empty.")
    return days


class _Matcher:
    """Finds a spell's series by its identifier, or else by who had its ticker at the time."""

    def __init__(self, members: MemberList, names: Sequence[str], listings: Iterable[TickerListing]) -> None:
        self.names = set(names)
        self.tickers = [spell.ticker or spell.identifier for spell in members.spells]
        self._bearers: dict[str, list[tuple[str, np.datetime64, np.datetime64]]] = defaultdict(list)
        self._securities: dict[str, set[str]] = defaultdict(set)
        by_symbol = defaultdict(list)
        for listing in listings:
            by_symbol[listing.symbol].append(listing)
        for name in names:
            own = by_symbol[name]
            changes = [np.datetime64(each.first, "D") for each in own]
            for listing, since, until in zip(own, changes, [*changes[1:], NEVER], strict=False):
                self._bearers[listing.ticker].append((name, since, until))
                if listing.scheme == members.scheme and listing.identifier:
                    self._securities[symbol_key(listing.identifier)].add(name)
            self._bearers.setdefault(name, [(name, ALWAYS, NEVER)])
        self._symbols = Symbols(self._bearers)
        # The list may have the longer spelling, such as Bloomberg's.
        spellings = Symbols(self.tickers)
        self._shorter = {longer: name for name in self._bearers for longer in spellings.candidates(name)}

    def series_of(self, spell: Spell) -> list[tuple[str, np.datetime64, np.datetime64]]:
        if spell.identifier and self._securities:
            return [(name, spell.start, spell.end) for name in self._securities.get(symbol_key(spell.identifier), ())]
        written = filter(None, (spell.ticker, spell.identifier))
        ticker = next(filter(None, (self._symbols.get(each) or self._shorter.get(each) for each in written)), "")
        overlaps = [
            (name, max(since, spell.start), min(until, spell.end))
            for name, since, until in self._bearers.get(ticker, ())
            if since <= spell.end and spell.start < until
        ]
        # Many lists give a firm's whole spell under one of its tickers.
        return [(overlaps[0][0], spell.start, spell.end)] if len(overlaps) == 1 else overlaps


def _joined(spans: list[tuple[np.datetime64, np.datetime64]]) -> list[tuple[np.datetime64, np.datetime64]]:
    """Spells with no weekday between them are one, as when a list starts a new row at a change of name."""
    joined: list[tuple[np.datetime64, np.datetime64]] = []
    for start, end in sorted(spans):
        if joined and np.busday_count(joined[-1][1] + np.timedelta64(1, "D"), start) <= 0:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined
