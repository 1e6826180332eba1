"""The columns of a section of positions, with its quantities checked against its prices and values."""

import math
import re
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from ...errors import PairsError
from ...text import quoted
from ..parsing.numbers import DecimalSign, decide_mark, looks_numeric, read_numbers
from ..parsing.sheet import text_column
from . import wording
from .sections import Row, Statement, StatementSection
from .wording import column_named, columns_named, is_among, is_amount

# The price and the value may be of different moments, or in different currencies.
_SAME_CURRENCY, _LIKE_CURRENCIES, _ANY_CURRENCIES = 1.05, 2.0, 200.0
_PENCE = 0.01
_LEAST_TICKET = 1e6
_CURRENCY = re.compile(r"(?i:base)|(?<![A-Z])(USD|EUR|GBP|CAD|CHF|JPY|AUD|HKD|CNY|SEK|NOK|DKK|INR)(?![A-Z])|[$€£¥]")
_SIGNS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}


class Numbers(dict[str, float]):
    """The number in each cell of a statement, by its text, under one decimal mark. NaN for any other text."""

    def __init__(self, statement: Statement, stated: DecimalSign | None) -> None:
        figures = [cell for row in statement.table.rows for cell in row if looks_numeric(cell)]
        mark = _decimal_mark(statement, figures, stated)
        # Some put the minus sign last.
        texts = text_column(re.sub(r"^(.*\d)-$", r"-\1", cell) for cell in figures)
        numbers = read_numbers(texts, mark).tolist()
        super().__init__((cell, each) for cell, each in zip(figures, numbers, strict=True) if math.isfinite(each))

    def __missing__(self, text: str) -> float:
        return math.nan


def _decimal_mark(statement: Statement, figures: list[str], stated: DecimalSign | None) -> DecimalSign:
    """The quantities and the cash must be beyond doubt. The prices and values may settle it, but raise none."""
    needed = [row.at(each.quantities[0]) for each in statement.held for row in each.rows]
    for section in (*statement.held, *statement.others):
        is_of_cash = wording.CASH_TITLE.fullmatch(section.title)
        rows = (row.cells for row in section.rows if is_of_cash or any(map(wording.is_cash, row.cells[:4])))
        needed += [cell for cells in rows for cell in cells if is_amount(cell)]
    names = f"{wording.PRICE} {wording.MARKET_VALUE} {wording.COST_PRICE} {wording.UNSURE_QUANTITY}"
    money = [row.at(k) for each in statement.held for k in columns_named(each.headings, names) for row in each.rows]
    witnesses = [text_column(cell for cell in figures if "." in cell and "," in cell), text_column(money)]
    comma_likely = statement.table.separator == ";"
    if not any(is_amount(cell) and re.search(r"[.,]", cell) for cell in needed):
        with suppress(PairsError):
            return decide_mark(witnesses, [], stated=stated, comma_likely=comma_likely)
    return decide_mark([text_column(needed)], witnesses, stated=stated, comma_likely=comma_likely)


class Valuation(NamedTuple):
    """A column of prices and one of values, whose ratio is the quantity."""

    price: int
    value: int


class Columns:
    """Which column of a section holds what. Each is None where the section has none."""

    def __init__(self, section: StatementSection, numbers: Numbers) -> None:
        self.section = section
        self.numbers = numbers
        headings = section.headings
        self.symbol = section.symbol
        self.side = column_named(headings, wording.SIDE)
        self.price = column_named(headings, wording.PRICE)
        self.value = column_named(headings, wording.MARKET_VALUE)
        self.multiplier = column_named(headings, wording.MULTIPLIER)
        self.currency = column_named(headings, wording.CURRENCY)
        self.description = column_named(headings, wording.DESCRIPTION)
        self.kinds = columns_named(headings, wording.KIND)
        self.option_terms = columns_named(headings, wording.OPTION_TERMS)
        self.valuations = self._valuations(wording.PRICE, wording.MARKET_VALUE) or self._valuations(
            f"{wording.COST_PRICE} {wording.PRICE}", wording.COST
        )
        self.quantity = self._quantity_column()

    def heading(self, column: int | None) -> str:
        return quoted("" if column is None else self.section.headings[column])

    def number(self, row: Row, column: int | None) -> float:
        return self.numbers[row.at(column)]

    def valuation_of(self, row: Row, quantity: int, unit: float = 1.0) -> tuple[Valuation, bool] | None:
        """A price and a value that the row has, and whether its quantity fits them. A bond's `unit` is 0.01."""
        priced = [each for each in self.valuations if self.number(row, each.price) > 0]
        priced = [each for each in priced if not math.isnan(self.number(row, each.value))]
        if fitting := [each for each in priced if self._fits(row, quantity, each, unit)]:
            return fitting[0], True
        return (priced[0], False) if priced else None

    @cached_property
    def may_give_sides(self) -> list[int]:
        """Under whatever heading, a word for short must not be missed. But Short may also be the term of a gain."""
        headings = enumerate(map(wording.key, self.section.headings))
        return [k for k, heading in headings if k != self.symbol and not wording.NOT_A_SIDE.search(heading)]

    def _valuations(self, prices: str, values: str) -> list[Valuation]:
        headings = self.section.headings
        return [
            Valuation(p, v) for p in columns_named(headings, prices)[:3] for v in columns_named(headings, values)[:3]
        ]

    def _fits(self, row: Row, quantity: int, valuation: Valuation, unit: float) -> bool:
        multiplier = self.number(row, self.multiplier)
        size = abs(self.number(row, quantity)) * (multiplier if multiplier > 0 else 1) * unit
        price, value = self.number(row, valuation.price), abs(self.number(row, valuation.value))
        margin = self._margin(row, valuation)
        # Prices are rounded to a cent, and values to a whole unit.
        slack = 0.005 * size + 1
        worth = [size * price, *[size * price * _PENCE] * self._is_in_pence(row, valuation)]
        return any(each / margin - slack <= value <= each * margin + slack for each in worth)

    def _is_in_pence(self, row: Row, valuation: Valuation) -> bool:
        texts = f"{self.section.headings[valuation.price]} {row.at(valuation.price)} {row.at(self.currency)}"
        return re.search(r"GB[Xp]|\(p\)|\dp\b|(?i:pence)", texts) is not None

    def _margin(self, row: Row, valuation: Valuation) -> float:
        """The factor by which a value may differ from the quantity times the price."""
        of_price, of_value = (_currency_in(f"{self.section.headings[k]} {row.at(k)}") for k in valuation)
        if of_price == of_value and (of_price or not row.at(self.currency)):
            return _SAME_CURRENCY
        of_price = of_price or row.at(self.currency)
        if of_price and of_value:
            return _SAME_CURRENCY if of_price == of_value else _ANY_CURRENCIES
        return _LIKE_CURRENCIES

    def _quantity_column(self) -> int:
        """Under a vague heading, the prices and values must show which column it is, or nothing may compete."""
        section = self.section
        found = [k for k in section.quantities if any(is_amount(row.at(k)) for row in section.rows)]
        if not found or not any(section.headings):
            return section.quantities[0]
        vague = [k for k in found if is_among(section.headings[k], wording.VAGUE_QUANTITY)]
        unsure = [k for k in found if is_among(section.headings[k], wording.UNSURE_QUANTITY)]
        plain = [k for k in found if k not in (*vague, *unsure)]
        if plain and (len(plain) == 1 or is_among(section.headings[plain[0]], wording.QUANTITY)):
            return plain[0]
        if (proven := next(filter(self._is_proven, found), None)) is not None:
            return proven
        if vague and not (plain or unsure or self._counts_rows(vague[0])):
            return vague[0]
        raise PairsError(
            f"nothing shows that the shares held are under {' or '.join(map(self.heading, found[:4]))}: such a "
            "column may hold tickets or lots. Head the column of shares Quantity."
        )

    def _is_proven(self, column: int) -> bool:
        rows = (row for row in self.section.rows if self.number(row, column) and is_amount(row.at(column)))
        fits = [found[1] for row in rows if (found := self.valuation_of(row, column))]
        return bool(fits) and 2 * sum(fits) >= len(fits)

    def _counts_rows(self, column: int) -> bool:
        """Whether a column headed Position or the like holds the numbers of tickets, or of rows."""
        rows = [row for row in self.section.rows if not wording.is_cash(row.at(self.symbol))]
        sizes = [size for row in rows if not math.isnan(size := self.number(row, column))]
        if not sizes or not wording.key(self.section.headings[column]).startswith("pos"):
            return False
        are_tickets = all(size >= _LEAST_TICKET and size % 100 and size.is_integer() for size in sizes)
        return are_tickets or (len(sizes) > 2 and sizes == list(range(1, len(sizes) + 1)))


def _currency_in(text: str) -> str:
    found = _CURRENCY.search(text)
    return _SIGNS.get(found[0], found[0]) if found else ""
