"""Signs that a symbol which seems not to be held is. A position that is overlooked would be bought a second time."""

import re
from collections.abc import Collection, Iterator
from itertools import combinations

from ...errors import PairsError
from ...symbols import Symbols, symbol_parts
from ...text import listed, quoted
from .positions import Entry
from .sections import StatementSection
from .wording import is_amount

# An ISIN, a CUSIP or a company's name.
_NO_TICKER = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d|\d{3}[A-Z0-9]{5}\d|(?=.{12})\S+ .*")
_EXCHANGES = {"us", "nyse", "nasdaq", "amex", "arca", "nysearca", "bats", "lse", "tsx", "asx", "nse"}
_CELLS_SEARCHED = 6
_CURRENCIES = {"usd", "usdt", "usdc", "eur", "gbp", "jpy"}


def refuse_near_misses(others: Collection[str], unlisted: Collection[str]) -> None:
    """Refuse a name that holds an unlisted symbol within it, or the reverse."""
    for wholes, parts, is_listed in ((others, unlisted, False), (unlisted, others, True)):
        by_parts = {tuple(symbol_parts(name)): name for name in parts}
        for whole in wholes:
            if part := next((by_parts[run] for run in _runs_in(whole) if run in by_parts), None):
                other, name = (part, whole) if is_listed else (whole, part)
                raise PairsError(
                    f"it lists {quoted(other)}, and the prices are those of {quoted(name)}. If they are one asset, "
                    f"use one name for both. If not, add a row for {quoted(name)} with the quantity 0."
                )


def _runs_in(name: str) -> Iterator[tuple[str, ...]]:
    """What may be the symbol in NYSE:KO or gld_us_d. The B of BRK.B, the HK of 0005.HK and a currency are not."""
    parts = symbol_parts(name)[:12]
    for start, stop in combinations(range(len(parts) + 1), 2):
        text = "".join(parts[start:stop])
        is_prefixed = start == 1 and (":" in name or parts[0] in _EXCHANGES)
        if not start or is_prefixed or (len(text) > 2 and text not in _CURRENCIES) or f"({text})" in name.lower():
            yield tuple(parts[start:stop])


def refuse_other_naming(others: list[Entry], unlisted: Symbols) -> None:
    """Where none of the symbols is listed, the column may not be one of tickers at all."""
    for entry in others:
        headings = entry.columns.section.headings
        for heading, cell in zip(headings, entry.row.cells, strict=False):
            if len(cell) > 2 and cell.isupper() and "underlying" not in heading.lower() and unlisted.get(cell):
                raise PairsError(
                    f"{entry.subject} has {quoted(cell)} under {quoted(heading)}. If they are one asset, head that "
                    f"column Symbol. If not, add a row for {quoted(cell)} with the quantity 0."
                )
    are_tickers = not all(map(_NO_TICKER.fullmatch, unlisted.names))
    if others and are_tickers and all(_NO_TICKER.fullmatch(entry.name) for entry in others):
        columns = others[0].columns
        raise PairsError(
            f"{columns.heading(columns.symbol)} holds names such as {quoted(others[0].name)}, and the prices are those "
            f"of {listed(unlisted.names, 3)}. Add a column Symbol. If none is held, add one with the quantity 0."
        )


def refuse_unread_rows(sections: list[StatementSection], unlisted: Symbols) -> None:
    """Refuse a symbol with a figure in a table that was not read, unless that is plainly about something else."""
    for section in sections:
        for row in section.rows if section.may_list_positions else ():
            names = (cell for cell in row.cells[:_CELLS_SEARCHED] if cell.isupper() and unlisted.candidates(cell))
            if (name := next(names, None)) and any(map(is_amount, row.cells)):
                where = quoted(section.sheet or section.title or " ".join(section.headings) or "no headings")
                raise PairsError(
                    f"{row.place} has {quoted(name)}, under {where}, which was not read. If it is a position, move it "
                    f"in with the others. If not, add a row to those for {quoted(name)} with the quantity 0."
                )
