"""The positions and the cash of an account, from a list or from a broker's export."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from ..checks import finite_number
from ..errors import PairsError, blaming
from ..symbols import Symbols
from ..text import listed, printable, quoted
from .parsing.files import is_workbook, read_file
from .parsing.numbers import DecimalSign
from .parsing.undated import PlainTable, frame_table, readings
from .sources.options import DecimalMark
from .statements.cash import Cash, cash_among, cash_elsewhere, holds_cash
from .statements.columns import Columns, Numbers
from .statements.overlooked import refuse_near_misses, refuse_other_naming, refuse_unread_rows
from .statements.positions import Entry, counted_once, entries_in
from .statements.sections import Statement, find_statement
from .statements.wording import is_cash

HoldingsSource: TypeAlias = str | os.PathLike[str] | Mapping[str, float] | pd.Series | pd.DataFrame

_MOST_LINES, _MOST_BYTES = 10_000, 2**21
_MOST_SHOWN = 20
_MARKS: dict[str | None, DecimalSign] = {"point": ".", "comma": ","}


class AccountHoldings(NamedTuple):
    """`shares` has each symbol that was asked for, signed and 0 if not listed. `others` has the remaining positions.

    `reading` says in words what was read, and from which columns and section, for the user to check.
    """

    cash: float | None
    shares: dict[str, float]
    others: dict[str, float]
    notes: tuple[str, ...] = ()
    reading: str = ""

    @property
    def warnings(self) -> dict[str, str]:
        text = f"The holdings also list {listed(self.others)}: not traded here, so left alone and not counted."
        return {"other_holdings": text} if self.others else {}


def read_holdings(
    source: HoldingsSource,
    symbols: Collection[str],
    *,
    decimal: DecimalMark | None = None,
    multipliers: Mapping[str, float] | None = None,
) -> AccountHoldings:
    """What the account holds of `symbols`, whatever their case and punctuation. Futures have `multipliers`."""
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame({"symbol": list(source.keys()), "quantity": [size for _, size in source.items()]})
    if isinstance(source, pd.DataFrame):
        with blaming("holdings"):
            return _read([frame_table(source)], symbols, decimal, multipliers or {})
    if not isinstance(source, str | os.PathLike):
        raise PairsError(f"holdings is a {type(source).__name__}; give a file, or a dict such as {{'cash': 5000}}.")
    with blaming(printable(str(source))):
        if not (path := Path(source).expanduser()).exists():
            raise PairsError("no such file. Check the name of the file of holdings.")
        content, _ = read_file(path, hashed=False)
        lines = 0 if is_workbook(content) else max(content.count(b"\n"), content.count(b"\r"))
        if len(content) > _MOST_BYTES or lines > _MOST_LINES:
            limit = f"{_MOST_LINES:,} rows" if lines > _MOST_LINES else f"{_MOST_BYTES >> 20} MiB"
            raise PairsError(f"it is too long for a list of holdings, past the limit of {limit}. Check the file.")
        return _read(readings(content), symbols, decimal, multipliers or {})


def cash_balance(
    cash: float | None, owned: AccountHoldings, usual: float, *, from_file: bool
) -> tuple[float, dict[str, str]]:
    """The balance, and a warning where it may not be the one meant."""
    if cash is not None:
        cash = finite_number("cash", cash, "the cash balance as a number")
        if owned.cash in (None, cash):
            return cash, {}
        return cash, {"cash": f"Cash is {cash:,.2f} as given, and not the {owned.cash:,.2f} of the holdings."}
    if owned.cash is not None:
        return owned.cash, {}
    if from_file:
        raise PairsError("The holdings give no cash balance. Add a row such as cash,48200, or give --cash.")
    text = f"No cash balance was given, so {usual:,.0f} is assumed beside the holding. Give yours with --cash."
    return usual, {"cash": text} if any(owned.shares.values()) else {}


def _read(
    tables: list[PlainTable], symbols: Collection[str], decimal: DecimalMark | None, multipliers: Mapping[str, float]
) -> AccountHoldings:
    statement = find_statement(tables)
    numbers = Numbers(statement, _MARKS.get(decimal))
    entries = [entry for section in statement.held for entry in entries_in(Columns(section, numbers))]
    rows = _sorted_rows(entries, Symbols(symbols))
    held = {name: counted_once(name, own) for name, own in rows.wanted.items()}
    used = [entry for own in held.values() for entry in own]
    checks = dict.fromkeys(
        filter(None, (_check(entry, multipliers.get(name)) for name in held for entry in held[name]))
    )
    shares = {name: sum((entry.signed() for entry in held.get(name, ())), 0.0) for name in symbols}
    others = {name: size for name, own in (rows.others | rows.derivatives).items() if (size := _total(name, own))}
    unlisted = [name for name in symbols if name not in held]
    refuse_near_misses([name for name in rows.others if name in others], unlisted)
    refuse_unread_rows([*statement.others, *statement.on_other_sheets], Symbols(unlisted))
    if not held:
        refuse_other_naming([own[0] for own in rows.others.values()], Symbols(unlisted))
    cash = cash_among(rows.cash) or cash_elsewhere(statement.others, numbers)
    said = [_what(shares, cash), *_where(statement, used or entries), *checks, *_what_else(cash, rows.valued)]
    return AccountHoldings(cash and cash.amount, shares, others, statement.table.notes, " ".join(said))


class _SortedRows(NamedTuple):
    """`derivatives` are options and bonds. `valued` rows have a value and no quantity, and are not cash."""

    wanted: dict[str, list[Entry]]
    others: dict[str, list[Entry]]
    derivatives: dict[str, list[Entry]]
    cash: list[Entry]
    valued: list[Entry]


def _sorted_rows(entries: list[Entry], symbols: Symbols) -> _SortedRows:
    rows, exact = _SortedRows({}, {}, {}, [], []), set(symbols.names)
    for entry in entries:
        name = None if is_cash(entry.name) and entry.name not in exact else symbols.get(entry.name)
        if name is None and holds_cash(entry):
            rows.cash.append(entry)
        elif name is None and entry.is_remark:
            rows.valued.extend([entry] * entry.has_only_a_value)
        elif kind := entry.other_security(is_wanted=name is not None):
            rows.derivatives.setdefault(f"{entry.name} {kind}" if name else entry.name, []).append(entry)
        elif name is None:
            rows.others.setdefault(entry.name, []).append(entry)
        else:
            rows.wanted.setdefault(name, []).append(entry)
    return rows


def _total(name: str, entries: list[Entry]) -> float:
    """Of a symbol that is not traded, so that a doubt about its rows refuses nothing."""
    with suppress(PairsError):
        entries = counted_once(name, entries)
    return sum(entry.signed() for entry in entries)


def _what(shares: dict[str, float], cash: Cash | None) -> str:
    positions = listed((f"{name} {size:+,.10g}" for name, size in shares.items() if size), _MOST_SHOWN)
    flat = [name for name, size in shares.items() if not size]
    said = [positions, f"no position in {listed(flat, 4)}" * bool(flat)]
    said.append("no cash balance" if cash is None else f"cash {cash.amount:,.2f}")
    return f"Holdings read: {'; '.join(filter(None, said))}."


def _where(statement: Statement, entries: list[Entry]) -> Iterator[str]:
    """A sentence for each section that the positions came from."""
    for columns in dict.fromkeys(entry.columns for entry in entries):
        if not any(columns.section.headings):
            yield "There are no headings, so each symbol was read with the number next to it."
            continue
        sides = {entry.side[1] for entry in entries if entry.columns is columns and entry.side[0]} - {None}
        said = (
            f"Symbols are from {columns.heading(columns.symbol)}, quantities from {columns.heading(columns.quantity)}"
        )
        said += "".join(f", sides from {columns.heading(k)}" for k in sides)
        said += f", in the section {quoted(columns.section.title)}" * bool(columns.section.title)
        yield said + f", on the sheet {quoted(statement.table.sheet)}" * bool(statement.table.sheet) + "."


def _check(entry: Entry, multiplier: float | None) -> str:
    if (valuation := entry.checked(multiplier)) is None:
        return ""
    return f"They agree with {entry.columns.heading(valuation.value)} over {entry.columns.heading(valuation.price)}."


def _what_else(cash: Cash | None, valued: list[Entry]) -> Iterator[str]:
    if cash is not None:
        yield f"Cash is from {cash.origin}."
    if valued:
        yield f"Not counted, with a value and no quantity: {listed(entry.name for entry in valued)}."
