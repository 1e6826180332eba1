"""The cash balance of a statement: among its positions, or in a section of its own."""

import math
from typing import NamedTuple

from ...errors import PairsError
from ...text import quoted
from . import wording
from .columns import Numbers
from .positions import Entry
from .sections import Row, StatementSection
from .wording import column_named, is_amount, is_cash, is_total, key


class Cash(NamedTuple):
    """`origin` says where it was read."""

    amount: float
    origin: str


def holds_cash(entry: Entry) -> bool:
    """A row of cash, of the fund that cash is swept into, or of trades that are yet to settle."""
    columns, row = entry.columns, entry.row
    if math.isnan(entry.size):
        is_swept = any(map(wording.MONEY_MARKET.search, row.cells)) and is_amount(row.at(columns.value))
        return is_cash(entry.name) or is_swept or bool(wording.SETTLING.fullmatch(key(entry.name)))
    # CASH is a ticker too. Cash has no price but 1, and is worth its quantity.
    price, value = columns.number(row, columns.price), columns.number(row, columns.value)
    is_priced = (price > 0 and price != 1) or abs(value - entry.size) > 1
    is_listed = wording.STOCK.search(entry.kind) or wording.FUND.search(" ".join(row.cells))
    return is_cash(entry.name) and not (entry.name == "CASH" and entry.size and (is_priced or is_listed))


def cash_among(entries: list[Entry]) -> Cash | None:
    """The balance in the rows that `holds_cash`. A sweep fund and unsettled trades add to it."""
    named = [each for each in entries if is_cash(each.name)]
    if len(named) > 1:
        raise PairsError(f"{named[0].row.place} and {named[1].row.place} both give 'cash'. Add them up in one row.")
    if all(wording.SETTLING.fullmatch(key(each.name)) for each in entries):
        return None
    return Cash(sum(map(_amount, entries)), " and ".join(each.subject for each in entries))


def _amount(entry: Entry) -> float:
    """A broker gives cash a value, and no quantity."""
    entry.check_cells()
    columns, row = entry.columns, entry.row
    size, value = entry.size, columns.number(row, columns.value)
    if abs(size) > 1 and abs(value) > 0 and abs(value - size) > 1 and not entry.is_worth(1):
        raise PairsError(
            f"{entry.subject} has {size:,.2f} under {columns.heading(columns.quantity)} and {value:,.2f} under "
            f"{columns.heading(columns.value)}. Leave only the cash balance, in the currency of the prices."
        )
    if stated := [amount for amount in (value, size) if not math.isnan(amount)]:
        return next(filter(None, stated), 0.0)
    amounts = [row.at(column_named(columns.section.headings, "amount balance")), *filter(is_amount, row.cells)]
    if not math.isnan(amount := columns.numbers[amounts[0] or (amounts[1] if len(amounts) == 2 else "")]):
        return amount
    return entry.signed()


def cash_elsewhere(sections: list[StatementSection], numbers: Numbers) -> Cash | None:
    """The balance outside the positions, if the statement gives just one."""
    found = [cash for section in sections if not _is_history(section) and (cash := _cash_in(section, numbers))]
    return found[0] if len({cash.amount for cash in found}) == 1 else None


def _is_history(section: StatementSection) -> bool:
    return section.lists_trades or bool(wording.TRADES_TITLE.search(section.title))


def _cash_in(section: StatementSection, numbers: Numbers) -> Cash | None:
    is_of_cash = wording.CASH_TITLE.fullmatch(section.title)
    rows = [(row, label, amounts) for row in section.rows for label, amounts in [_labelled(row, section, numbers)]]
    rows = [(row, label, amounts) for row, label, amounts in rows if amounts]
    # The closing balance comes first for all currencies together, and in its row the total comes before its parts.
    found = [each for each in rows if key(each[1]) == "endingcash"][:1]
    rows = [each for each in rows if len(each[2]) == 1]
    found = found or [each for each in rows if is_cash(each[1])]
    if is_of_cash and not found:
        found = [each for each in rows if is_total(each[1])] or [each for each in rows if each[1].isupper()]
    if len(found) != 1:
        return None
    row, label, amounts = found[0]
    return Cash(amounts[0], f"{row.place} ({quoted(label)})" + f" of {quoted(section.title)}" * bool(section.title))


def _labelled(row: Row, section: StatementSection, numbers: Numbers) -> tuple[str, list[float]]:
    label, *rest = [*filter(None, row.cells[2 * section.is_tagged :]), ""]
    return label, [numbers[cell] for cell in rest if cell in numbers]
