"""The positions and the cash of an account, from a list or from a broker's export."""

import math
import os
import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from ..checks import finite_number
from ..errors import PairsError, blaming
from ..symbols import Symbols, symbol_parts
from ..text import folded, listed, printable, quoted
from .parsing.column_names import role
from .parsing.files import is_workbook, read_file
from .parsing.numbers import DecimalSign, decide_mark, looks_numeric, read_numbers
from .parsing.preamble import Rows
from .parsing.sheet import text_column
from .parsing.undated import PlainTable, frame_table, readings
from .sources.options import DecimalMark

HoldingsSource: TypeAlias = str | os.PathLike[str] | Mapping[str, float] | pd.Series | pd.DataFrame

# Each list runs from the most telling heading to the least.
_SYMBOL = "contract localsymbol symbol ticker financialinstrument coin"
_QUANTITY = """quantity qty netqty netquantity shares sharesheld position positions pos netposition contracts units
    holding holdings held size anzahl stuck stuckzahl menge quantite cantidad quantidade quantita aantal antal
    количество 数量 持仓数量 股票余额 保有数量 수량 amount balance"""
_SIDE = "side longshort direction"
_VALUE = "marketvalue mktval currentvalue value amount balance"
_SIDES = {"long": 1, "l": 1, "buy": 1, "short": -1, "s": -1, "sell": -1}
_CASH = re.compile(r"(total)?(usd|eur|gbp)?cash(balance|(and)?cashinvestments|(and)?(cash)?equivalents|usd|eur|gbp)?")
_TOTAL = re.compile(r"(account|grand|sub)?totals?")
_LIKE_A_SYMBOL = re.compile(r"[^\s:]{1,24}")
_MOST_LINES, _MOST_BYTES = 10_000, 2**21
_EXAMPLE = "Give the headings symbol,quantity and rows such as GDX,310 and GLD,-120 and cash,48200."


class AccountHoldings(NamedTuple):
    """`shares` has each symbol that was asked for, signed and 0 if not listed. `others` has the remaining positions."""

    cash: float | None
    shares: dict[str, float]
    others: dict[str, float]
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> dict[str, str]:
        text = f"The holdings also list {listed(self.others)}: not traded here, so left alone and not counted."
        return {"other_holdings": text} if self.others else {}


class _Entry(NamedTuple):
    place: str
    symbol: str
    quantity: str
    side: str = ""
    overflows: bool = False


def read_holdings(
    source: HoldingsSource, symbols: Collection[str], *, decimal: DecimalMark | None = None
) -> AccountHoldings:
    """What the account holds of `symbols`, which match whatever their case and punctuation."""
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame({"symbol": list(source.keys()), "quantity": [size for _, size in source.items()]})
    if isinstance(source, pd.DataFrame):
        with blaming("holdings"):
            return _read([frame_table(source)], symbols, decimal)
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
        return _read(readings(content), symbols, decimal)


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


def _read(tables: list[PlainTable], symbols: Collection[str], decimal: DecimalMark | None) -> AccountHoldings:
    table, entries = _best_reading(tables)
    names = Symbols(symbols)
    stated: DecimalSign | None = None if decimal is None else "," if decimal == "comma" else "."
    texts = text_column(entry.quantity for entry in entries)
    mark = decide_mark(
        [texts],
        [
            text_column(
                cell for row in table.rows for cell in row if looks_numeric(cell) and "." in cell and "," in cell
            )
        ],
        stated=stated,
        comma_likely=table.separator == ";",
    )
    found: dict[str | None, tuple[_Entry, float]] = {}
    others: dict[str, float] = {}
    for entry, number in zip(entries, read_numbers(texts, mark).tolist(), strict=True):
        name = None if _is_cash(entry.symbol) and entry.symbol not in symbols else names.get(entry.symbol)
        if name is None and not _is_cash(entry.symbol):
            is_remark = not math.isfinite(number) and not (entry.quantity and _LIKE_A_SYMBOL.fullmatch(entry.symbol))
            if not is_remark and not _TOTAL.fullmatch(_key(entry.symbol)):
                others[entry.symbol] = others.get(entry.symbol, 0.0) + _signed(entry, number)
        elif name in found:
            raise PairsError(
                f"{found[name][0].place} and {entry.place} both give {quoted(name or 'cash')}. Add them up in one row."
            )
        else:
            found[name] = entry, _signed(entry, number)
    others = {symbol: size for symbol, size in others.items() if size}
    _refuse_near_misses(others, [name for name in symbols if name not in found])
    shares = {name: found[name][1] if name in found else 0.0 for name in symbols}
    return AccountHoldings(found[None][1] if None in found else None, shares, others, table.notes)


def _best_reading(tables: list[PlainTable]) -> tuple[PlainTable, list[_Entry]]:
    """The one with the most quantities. A table with headings goes before one without."""
    for entries_of in (_under_headings, _without_headings):
        if read := [(table, entries) for table in tables if (entries := entries_of(table)) is not None]:
            return max(read, key=lambda each: sum(looks_numeric(entry.quantity) for entry in each[1]))
    filled = [row for table in tables[:1] for row in table.rows if any(row)]
    problem = f"no symbols with quantities were found in rows such as {quoted(' '.join(filled[-1]))}" if filled else ""
    raise PairsError(f"{problem or 'it is empty'}. {_EXAMPLE}")


def _under_headings(table: PlainTable) -> list[_Entry] | None:
    for start, headings in enumerate(table.rows, 1):
        if (quantity := _column(headings, _QUANTITY)) is not None and (symbol := _symbol_column(headings)) is not None:
            return _entries(table.rows, start, symbol, quantity)
    return None


def _entries(rows: Rows, start: int, symbol: int, quantity: int) -> list[_Entry]:
    headings = rows[start - 1]
    side, value = _column(headings, _SIDE), _column(headings, _VALUE)
    width, entries = max(k + 1 for k, heading in enumerate(headings) if heading), []
    for number, row in enumerate(rows[start:], start + 1):
        cells = dict(enumerate(row))
        name, size = cells.get(symbol, ""), cells.get(quantity, "")
        if row[:width] == headings[:width] or not (name or size):
            continue
        if not name and not any(_TOTAL.fullmatch(_key(cell)) for cell in row):
            name = next(filter(_is_cash, row), "")
            if not name and looks_numeric(size):
                raise PairsError(f"row {number} has the quantity {quoted(size)} and no symbol. Name it, or delete it.")
        if value is not None and _is_cash(name) and not looks_numeric(size):
            size = cells.get(value, "")  # a broker gives cash a value, and no quantity
        if name:
            # Under whatever heading, a word for short must not be missed.
            said = (cell for k, cell in cells.items() if k != symbol and cell.lower() in ("short", "sell"))
            direction = "" if _is_cash(name) else next(said, "") if side is None else cells.get(side, "")
            entries.append(_Entry(f"row {number}", name, size, direction, any(row[width:])))
    return entries


def _without_headings(table: PlainTable) -> list[_Entry] | None:
    """Lines such as GDX,310; or symbols across the top, with one row of quantities."""
    rows = [(number, cells) for number, row in enumerate(table.rows, 1) if (cells := list(filter(None, row)))]
    wide = [cells for _, cells in rows if len(cells) > 1]
    if len(wide) == 2 and _runs_across(*wide):
        return [_Entry(f"column {k}", name, size) for k, (name, size) in enumerate(zip(*wide, strict=True), 1)]
    if not any(len(cells) == 2 and _is_amount(cells[1]) for cells in wide):
        return None
    return [_Entry(f"row {number}", cells[0], "".join(cells[1:2]), overflows=len(cells) > 2) for number, cells in rows]


def _runs_across(top: list[str], below: list[str]) -> bool:
    names_cash = any(map(_is_cash, top[1:])) or (_is_cash(top[0]) and not _is_amount(top[1]))
    return names_cash and len(top) == len(below) and all(map(_is_amount, below))


def _signed(entry: _Entry, number: float) -> float:
    subject = f"{entry.place} ({quoted(entry.symbol)})"
    if entry.overflows:
        raise PairsError(f"{subject} has too many cells. If its number contains the separator, put it in quotes.")
    if not math.isfinite(number):
        seen = f"the quantity {quoted(entry.quantity)}" if entry.quantity else "no quantity"
        raise PairsError(f"{subject} has {seen}. Give a number: negative for a short position or a loan, 0 for none.")
    if not (entry.side and number):
        return number + 0.0
    if (sign := _SIDES.get(_key(entry.side))) is None:
        raise PairsError(f"{subject} has the side {quoted(entry.side)}. Write long or short.")
    if sign > 0 > number:
        raise PairsError(f"{subject} is {entry.side}, but its quantity is negative. Correct one of the two.")
    return math.copysign(number, sign)


def _refuse_near_misses(others: Collection[str], unlisted: Collection[str]) -> None:
    """A position that is overlooked would be bought a second time."""
    for other in others:
        for name in unlisted:
            shorter, longer = sorted((symbol_parts(other), symbol_parts(name)), key=len)
            if shorter and shorter == longer[: len(shorter)]:
                raise PairsError(
                    f"it lists {quoted(other)}, and the prices are those of {quoted(name)}. If they are one asset, "
                    f"use one name for both. If not, add a row for {quoted(name)} with the quantity 0."
                )


@lru_cache(maxsize=4096)
def _key(text: str) -> str:
    return re.sub(r"\(.*?\)|[\W_]", "", folded(text[:200]))


def _is_cash(symbol: str) -> bool:
    return _CASH.fullmatch(_key(symbol)) is not None


def _is_amount(text: str) -> bool:
    return looks_numeric(text) and not re.search(r"[^\W\d_]{4}", text)


def _column(headings: list[str], names: str) -> int | None:
    keys = [_key(heading) for heading in headings]
    return next((keys.index(key) for key in folded(names).split() if key in keys), None)


def _symbol_column(headings: list[str]) -> int | None:
    if (column := _column(headings, _SYMBOL)) is not None:
        return column
    named = [(found.rank, k) for k, heading in enumerate(headings) if (found := role(heading)).field == "symbol"]
    # pandas leaves the heading of an index empty.
    return min(named)[1] if named else 0 if len(headings) == 2 and not headings[0] else None
