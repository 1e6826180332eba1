"""The tables that an export stacks one below another, and which of them list open positions."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...errors import PairsError
from ...text import listed, quoted
from ..parsing.undated import PlainTable
from . import wording
from .wording import is_amount, is_cash

EXAMPLE = "Give the headings symbol,quantity and rows such as GDX,310 and GLD,-120 and cash,48200."

_MOST_HEADINGS = 200
_LONGEST_TICKER = 5
_HEADING_WORDS = re.compile(r"(?i)date|time|price|amount|value|type|description|currency|account|balance|name|symbol")


class Row(NamedTuple):
    """`place` is how a message refers to it. `subtitle` is the last lone cell above it in its section."""

    place: str
    cells: list[str]
    subtitle: str = ""

    def at(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(eq=False)
class StatementSection:
    """Rows under one title or one row of headings. `symbol` is None unless those are headings of positions.

    It `is_tagged` if each row begins with the title, and then with Header or Data.
    """

    title: str = ""
    headings: list[str] = field(default_factory=list)
    symbol: int | None = None
    quantities: list[int] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    is_tagged: bool = False
    sheet: str = ""

    @property
    def lists_trades(self) -> bool:
        return wording.says_closed(self.title) or wording.heads_trades(self.headings)

    @property
    def may_list_positions(self) -> bool:
        is_about_else = self.is_tagged or self.lists_trades or wording.RESULTS_TITLE.search(self.title)
        return not is_about_else and _promise(self.title) > 0

    @property
    def figures(self) -> int:
        return max((sum(is_amount(row.at(k)) for row in self.rows) for k in self.quantities), default=0)


class Statement(NamedTuple):
    """The sections of one `table` that list open positions, and the rest of them."""

    table: PlainTable
    held: list[StatementSection]
    others: list[StatementSection]
    on_other_sheets: tuple[StatementSection, ...] = ()


def find_statement(tables: list[PlainTable]) -> Statement:
    """`tables` are the sheets of a workbook, or the ways to split a text. Headings go before none."""
    for sections_of in (_under_headings, _without_headings):
        read = [(table, sections) for table in tables if _listing(sections := sections_of(table))]
        if not read:
            continue
        if not tables[0].sheet:
            read = [max(read, key=lambda each: _fitness(*each))]
        return _of_open_positions(read)
    filled = [row for table in tables[:1] for row in table.rows if any(row)]
    problem = f"no symbols with quantities were found in rows such as {quoted(' '.join(filled[-1]))}" if filled else ""
    raise PairsError(f"{problem or 'it is empty'}. {EXAMPLE}")


def _fitness(table: PlainTable, sections: list[StatementSection]) -> tuple[bool, int]:
    """Spaces also split headings and names, so they count only where no separator gives a quantity."""
    figures = sum(section.figures for section in sections)
    return bool(figures) and table.separator != " ", figures


def _listing(sections: list[StatementSection]) -> list[StatementSection]:
    return [section for section in sections if section.symbol is not None]


def _of_open_positions(read: list[tuple[PlainTable, list[StatementSection]]]) -> Statement:
    statements = [_sorted_out(*each) for each in read if not wording.says_closed(each[0].sheet)]
    statements = [each for each in statements if each.held]
    if not statements:
        table, (section, *_) = read[0][0], _listing(read[0][1])
        shown = quoted(table.sheet or section.title or " ".join(section.headings))
        raise PairsError(f"it lists trades or closed positions, under {shown}. Export the open positions.")
    best = max(_promise(each.table.sheet) for each in statements)
    lesser = [each for each in statements if 0 < _promise(each.table.sheet) < best]
    statements = [each for each in statements if _promise(each.table.sheet) == best]
    if len(statements) > 1:
        sheets = listed(quoted(each.table.sheet) for each in statements)
        raise PairsError(f"the sheets {sheets} all list positions. Keep only the sheet to read.")
    unread = (replace(section, sheet=each.table.sheet) for each in lesser for section in each.held)
    return statements[0]._replace(on_other_sheets=tuple(unread))


def _sorted_out(table: PlainTable, sections: list[StatementSection]) -> Statement:
    """A title that promises less rules a section out only beside a better one."""
    held = [section for section in _listing(sections) if not section.lists_trades]
    best = max((_promise(section.title) for section in held), default=0)
    # Where each row repeats its section's title, there are many sections, and the title can be trusted.
    held = [each for each in held if _promise(each.title) >= (best if each.is_tagged else min(best, 1))]
    chosen = set(held)
    return Statement(table, held, [each for each in sections if each not in chosen])


def _promise(title: str) -> int:
    """2 for a title that speaks of positions, 0 for one of trades, and 1 for any other."""
    if wording.HELD_TITLE.search(title) and not re.search(r"(?i)history", title):
        return 2
    return 0 if wording.TRADES_TITLE.search(title) else 1


def _under_headings(table: PlainTable) -> list[StatementSection]:
    sections, title, after_gap = [StatementSection()], "", True
    for number, cells in enumerate(table.rows, 1):
        section, filled = sections[-1], list(filter(None, cells))
        if not filled:
            after_gap = True
            continue
        if headed := _headed(cells, section, after_gap=after_gap or bool(title)):
            if title and section.rows and section.rows[-1].subtitle == title:
                section.rows.pop()
            headed.title = headed.title or title or (section.title if headed.headings == section.headings else "")
            sections.append(headed)
        elif len(filled) == 1 and after_gap and wording.CASH_TITLE.fullmatch(filled[0]) and not filled[0].isupper():
            sections.append(StatementSection(filled[0]))
        else:
            subtitle = filled[0] if len(filled) == 1 else section.rows[-1].subtitle if section.rows else ""
            section.rows.append(Row(f"row {number}", cells, subtitle))
        title = filled[0] if len(filled) == 1 and (after_gap or title or len(filled[0]) > _LONGEST_TICKER) else ""
        after_gap = False
    return sections


def _headed(cells: list[str], above: StatementSection, *, after_gap: bool) -> StatementSection | None:
    """The section that this row heads, if it is a row of headings."""
    is_tagged = len(cells) > 2 and cells[1] == "Header"
    headings, first = _trimmed(cells), cells[:_MOST_HEADINGS]
    title = cells[0] if is_tagged else ""
    amounts = sum(map(is_amount, first))
    # Among positions, a row such as "GLD, Gold Shares, Stock" must not pass for headings.
    is_among_positions = above.symbol is not None and not is_tagged
    if amounts and (is_among_positions or 4 * amounts > len(first)):
        return None
    known = sum(bool(_HEADING_WORDS.search(cell)) for cell in first)
    quantities = wording.quantity_columns(first)
    symbol = wording.symbol_column(first) if quantities else None
    if symbol is not None and symbol not in quantities:
        is_plain = wording.is_among(cells[quantities[0]], wording.QUANTITY)
        if is_plain or known or not is_among_positions:
            return StatementSection(title, headings, symbol, quantities, is_tagged=is_tagged)
    is_heading = known >= (2 if after_gap else 3) and not amounts
    return StatementSection(title, headings, is_tagged=is_tagged) if is_tagged or is_heading else None


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(k + 1 for k, cell in enumerate(cells) if cell)]


def _without_headings(table: PlainTable) -> list[StatementSection]:
    """Lines such as GDX,310; or symbols across the top, with one row of quantities."""
    rows = [Row(f"row {k}", cells) for k, row in enumerate(table.rows, 1) if (cells := list(filter(None, row)))]
    wide = [row.cells for row in rows if len(row.cells) > 1]
    if len(wide) == 2 and _runs_across(*wide):
        rows = [Row(f"column {k}", list(cells)) for k, cells in enumerate(zip(*wide, strict=True), 1)]
    elif not any(len(cells) == 2 and is_amount(cells[1]) for cells in wide):
        return []
    return [StatementSection("", ["", ""], 0, [1], rows)]


def _runs_across(top: list[str], below: list[str]) -> bool:
    names_cash = any(map(is_cash, top[1:])) or (is_cash(top[0]) and not is_amount(top[1]))
    return names_cash and len(top) == len(below) and all(map(is_amount, below))
