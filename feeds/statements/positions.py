"""The signed positions in the rows of a section, each counted once."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from ...errors import PairsError
from ...text import quoted
from ..parsing.times.contract_names import read_contract_name
from ..parsing.times.date_formats import is_spelled_date
from . import wording
from .columns import Columns, Valuation
from .sections import Row
from .wording import SIDES, column_named, is_amount, is_cash, is_total, key

_PERCENT_OF_PAR = 0.01
_SHARES_AN_OPTION = 100.0
_CENTS = 100
# Values are rounded to a unit, so of a smaller contract any profit may pass for a whole number.
_LEAST_NOTIONAL = 1000.0
_LIKE_A_SYMBOL = re.compile(r"[^\s:]{1,24}")
_LIKE_A_TICKER = re.compile(r"[/.$]?[A-Z0-9]{1,6}([./-][A-Z]{1,2})?")
_ONLY_OPTIONS = re.compile(r"(?i)((equity|stock|index|futures) )?options?( positions?)?")
_MONEY = re.compile(r"[$€£¥]")


@dataclass(frozen=True, eq=False)
class Entry:
    """A row that gives a quantity or a value of `name`."""

    name: str
    row: Row
    columns: Columns

    @property
    def subject(self) -> str:
        return f"{self.row.place} ({quoted(self.name)})"

    @property
    def quantity(self) -> str:
        return self.row.at(self.columns.quantity)

    @property
    def size(self) -> float:
        return self.columns.number(self.row, self.columns.quantity)

    @property
    def is_remark(self) -> bool:
        """A footnote, a total or a sum of money, if it is no symbol that was asked for."""
        is_text = math.isnan(self.size) and not (
            re.search(r"\w", self.quantity) and _LIKE_A_SYMBOL.fullmatch(self.name)
        )
        return is_text or is_total(self.name) or bool(_MONEY.search(self.quantity))

    @property
    def has_only_a_value(self) -> bool:
        return abs(self.columns.number(self.row, self.columns.value)) > 0 and not is_total(self.name)

    @property
    def kind(self) -> str:
        return " ".join(map(self.row.at, self.columns.kinds))

    @cached_property
    def side(self) -> tuple[str, int | None]:
        """The word for long or short, and the column that has it."""
        columns, row = self.columns, self.row
        if columns.side is not None:
            return row.at(columns.side), columns.side
        # One letter says too little under another heading.
        words = ((row.at(k), k) for k in columns.may_give_sides if len(row.at(k)) > 1 or not row.at(k).isascii())
        if said := next((each for each in words if SIDES.get(key(each[0])) == -1), None):
            return said
        is_short = wording.SHORT_TITLE.fullmatch(row.subtitle or columns.section.title)
        return "short" if is_short else "", None

    def signed(self) -> float:
        self.check_cells()
        if math.isnan(self.size):
            seen = f"the quantity {quoted(self.quantity)}" if self.quantity else "no quantity"
            raise PairsError(
                f"{self.subject} has {seen}. Give a number: negative for a short position or a loan, 0 for none."
            )
        side, _ = self.side
        if not (side and self.size):
            return self.size + 0.0
        if (sign := SIDES.get(key(side))) is None:
            raise PairsError(f"{self.subject} has the side {quoted(side)}. Write long or short.")
        if sign > 0 > self.size:
            raise PairsError(f"{self.subject} is {side}, but its quantity is negative. Correct one of the two.")
        return math.copysign(self.size, sign)

    def check_cells(self) -> None:
        if any(self.row.cells[len(self.columns.section.headings) :]):
            raise PairsError(
                f"{self.subject} has too many cells. If its number contains the separator, put it in quotes."
            )

    def checked(self, multiplier: float | None = None) -> Valuation | None:
        """Refuse a quantity or a sign that the row's value contradicts. Returns the columns that bore it out.

        `multiplier` is that of a future.
        """
        columns, row, shares = self.columns, self.row, self.signed()
        under = f"{self.subject} has {quoted(self.quantity)} under {columns.heading(columns.quantity)}"
        if _MONEY.search(self.quantity):
            raise PairsError(f"{under}, which is money. Head the column of shares Quantity.")
        contract = read_contract_name(self.name)
        value = columns.number(row, columns.value)
        is_future = multiplier or wording.FUTURE.search(self.kind) or (contract and contract.root[-1:].isalpha())
        contracts = self._contracts_by_value(multiplier) if is_future else None
        if is_future and contracts is None:
            return None  # its value is the open profit, or nothing
        # Beside a word for short, a value may go without its sign.
        if value * shares < 0 and (value < 0 or not self.side[0]):
            raise PairsError(
                f"{under}, but {quoted(row.at(columns.value))} under {columns.heading(columns.value)}, so it may be "
                "long or short. Give both the same sign, or add a column Side that says which."
            )
        if contracts is not None:
            return self._checked_future(contracts, under)
        if (found := columns.valuation_of(row, columns.quantity)) is None:
            return None
        valuation, fits = found
        if not fits:
            implied = abs(columns.number(row, valuation.value)) / columns.number(row, valuation.price)
            raise PairsError(
                f"{under}, but {columns.heading(valuation.value)} over {columns.heading(valuation.price)} is "
                f"{implied:,.6g}. Head the column of shares Quantity. If it is right, add a column Multiplier, or "
                f"delete {columns.heading(valuation.value)}."
            )
        return valuation

    def _contracts_by_value(self, multiplier: float | None) -> int | None:
        """How many contracts the row's value is the notional of, if it is that of a whole number."""
        columns, row = self.columns, self.row
        stated = columns.number(row, columns.multiplier)
        each = columns.number(row, columns.price) * (stated if stated > 0 else multiplier or math.nan)
        value = abs(columns.number(row, columns.value))
        if not (each >= _LEAST_NOTIONAL and value >= each / 2):
            return None
        contracts = round(value / each)
        return contracts if abs(value - contracts * each) <= 1 else None

    def _checked_future(self, contracts: int, under: str) -> Valuation | None:
        columns = self.columns
        assert columns.price is not None
        assert columns.value is not None
        if contracts == abs(self.size):
            return Valuation(columns.price, columns.value)
        if math.isclose(contracts, _CENTS * abs(self.size)):
            return None  # a multiplier for prices in cents, beside a price in dollars
        raise PairsError(
            f"{under}, but {columns.heading(columns.value)} is the notional of {contracts:,} contracts at "
            f"{columns.heading(columns.price)}. Head the column of contracts Quantity. If it is right, check the "
            f"multiplier, or delete {columns.heading(columns.value)}."
        )

    def other_security(self, *, is_wanted: bool) -> str:
        """The word option or bond, if the row is one of those and so no position in the shares. Or else empty."""
        row, columns = self.row, self.columns
        if not is_wanted and wording.names_an_option(self.name):
            return "option"
        if not is_wanted and wording.names_a_bond(self.name):
            return "bond"
        if any(re.search(r"[1-9]|^[CPcp]", row.at(k)) for k in columns.option_terms):
            return "option"
        description = row.at(columns.description)
        is_fund = wording.FUND.search(self.kind) or (wording.FUND.search(description) and self.is_worth(1))
        if wording.DERIVATIVE.search(self.kind) and not is_fund:
            return "option"
        if is_fund or self.is_worth(1):
            return ""
        if _ONLY_OPTIONS.fullmatch(row.subtitle or columns.section.title):
            return "option"
        if wording.names_an_option(description):
            kind, unit, column = "option", _SHARES_AN_OPTION, columns.description
        elif wording.BOND.search(self.kind) and not wording.FUND.search(description):
            kind, unit, column = "bond", _PERCENT_OF_PAR, next(k for k in columns.kinds if row.at(k))
        else:
            return ""
        if not is_wanted or self.is_worth(unit) or (kind == "bond" and wording.names_a_bond(description)):
            return kind
        raise PairsError(
            f"{self.subject} has {quoted(row.at(column))} under {columns.heading(column)}. If it is no position in the "
            f"shares but one {kind}, delete its row. If it is, empty that cell."
        )

    def is_worth(self, unit: float) -> bool:
        """Whether the row's value is its quantity times its price times `unit`, with no multiplier."""
        found = self.columns.valuation_of(self.row, self.columns.quantity, unit)
        return found is not None and found[1] and not self.columns.number(self.row, self.columns.multiplier) > 1


def entries_in(columns: Columns) -> list[Entry]:
    """Each row with a name. Lots without one, which add up to the row above them, are left out."""
    entries: list[Entry] = []
    lots: list[Entry] = []
    for entry in _with_quantities_from_below(list(_rows_of(columns))):
        if entry.name and not is_spelled_date(entry.name):
            _check_lots(entries[-1:], lots)
            entries.append(entry)
            lots = []
        elif is_amount(entry.quantity):
            lots.append(entry)
    _check_lots(entries[-1:], lots)
    return entries


def _rows_of(columns: Columns) -> Iterator[Entry]:
    for row in columns.section.rows:
        if name := row.at(columns.symbol):
            yield Entry(name, row, columns)
        elif not any(map(is_total, row.cells)):
            labels = (cell for cell in row.cells if is_cash(cell) or wording.SETTLING.fullmatch(key(cell)))
            yield Entry(next(labels, ""), row, columns)


def _check_lots(above: list[Entry], lots: list[Entry]) -> None:
    if lots and not (above and math.isclose(sum(lot.size for lot in lots), above[0].size)):
        first = lots[0]
        raise PairsError(
            f"{first.row.place} has the quantity {quoted(first.quantity)} and no symbol. Name it, or delete it."
        )


def _with_quantities_from_below(entries: list[Entry]) -> list[Entry]:
    """Some give each symbol a row of totals with no quantity, and below it a row for the shares and for each option."""
    tickers = [each for each in entries if _LIKE_A_TICKER.fullmatch(each.name) and not is_cash(each.name)]
    if not tickers or any(each.quantity or not any(map(is_amount, each.row.cells)) for each in tickers):
        return entries
    heads = set(tickers)
    read: list[Entry] = []
    head: Entry | None = None
    for entry in entries:
        if entry in heads:
            read.append(head := entry)
        elif head is None or entry.is_remark or is_cash(entry.name):
            read.append(entry)
            head = None
        else:
            if read[-1] is head:
                read.pop()
            is_shares = not wording.names_an_option(entry.name)
            read.append(replace(entry, name=head.name if is_shares else f"{head.name} {entry.name}"))
    return read


def counted_once(name: str, entries: list[Entry]) -> list[Entry]:
    """Of several rows for one symbol, those that add up to the position: its summary, or else all its lots."""
    if len(entries) == 1:
        return entries
    columns = entries[0].columns
    headings = columns.section.headings
    account = column_named(headings, wording.ACCOUNT)
    both = f"{entries[0].row.place} and {entries[1].row.place} both give {quoted(name)}"
    if any(each.columns.section.headings != headings for each in entries):
        raise PairsError(f"{both}, in different tables. Keep only the table of open positions.")
    if len({each.row.at(account) for each in entries} - {""}) > 1:
        raise PairsError(f"{both}, under different entries of {columns.heading(account)}. Keep one account's rows.")
    marked = _marked_as_lots(entries)
    opened = column_named(headings, wording.OPENED)
    dated = {each for each in entries if is_spelled_date(each.row.at(opened)) and not _says(each, "summary")}
    lots = [each for each in entries if each in marked or each in dated]
    summaries = [each for each in entries if each not in marked and each not in dated]
    if not summaries and (len(marked) == len(lots) or not _has_own_sum(lots)):
        return lots
    if len(summaries) == 1:
        if math.isclose(sum(lot.signed() for lot in lots), summaries[0].signed()):
            return summaries
        raise PairsError(f"the lots of {quoted(name)} do not add up to {summaries[0].row.place}. Keep one right row.")
    raise PairsError(f"{both}. If one is the total of the others, keep only that. If not, add them up in one row.")


def _marked_as_lots(entries: list[Entry]) -> set[Entry]:
    """Those that say so, or have a ticket of their own."""
    columns = entries[0].columns
    column = column_named(columns.section.headings, wording.TICKET)
    tickets = Counter(each.row.at(column) for each in entries if column != columns.quantity)
    own = {ticket for ticket, count in tickets.items() if count == 1 and re.search(r"\d", ticket)}
    marked = (each for each in entries if _says(each, "lot") or each.row.at(column) in own)
    return {each for each in marked if not _says(each, "summary")}


def _says(entry: Entry, word: str) -> bool:
    return any(cell.lower() == word for cell in entry.row.cells if cell != entry.name)


def _has_own_sum(lots: list[Entry]) -> bool:
    """Whether a row that has only a date to mark it as a lot may be the summary of the rest, or a copy."""
    sizes = [lot.signed() for lot in lots]
    is_copied = len({tuple(lot.row.cells) for lot in lots}) < len(lots)
    return is_copied or (len(sizes) > 2 and any(math.isclose(2 * size, sum(sizes)) for size in (sizes[0], sizes[-1])))
