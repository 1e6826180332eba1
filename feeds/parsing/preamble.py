"""Where the titles and headings of a file end and its data begin."""

import re
from collections.abc import Callable

from ...errors import PairsError
from ...text import quoted
from .column_names import names_dates, role
from .times.date_formats import is_spelled_date
from .times.dates import is_numeric_date

ROWS_SEARCHED = 120

Rows = list[list[str]]

_COLUMNS_SEARCHED = 16
_HEADER_ROWS = 6
_FIGURE = re.compile(r"\W?\d[\d.,' ]*")


def dated_rows(rows: Rows) -> list[int]:
    """The rows that have a date in the column with the most dates, and something else beside it."""
    width = max(map(len, rows), default=0)
    headed = {
        k for row in rows for k, cell in enumerate(row[:200]) if cell.lstrip("<[")[:1].isalpha() and names_dates(cell)
    }
    edges = {*range(min(width, _COLUMNS_SEARCHED)), width - 1} if width else set()

    def most(is_date: Callable[[str], bool], columns: set[int]) -> list[int]:
        found = ([i for i, row in enumerate(rows) if 1 < len(row) > k and is_date(row[k])] for k in sorted(columns))
        return max(found, key=len, default=[])

    spelled = most(is_spelled_date, edges | headed)
    numeric = most(is_numeric_date, headed or {0, 1, 2})
    return numeric if len(numeric) > 2 * len(spelled) else spelled


def split_preamble(rows: Rows) -> tuple[Rows, int]:
    """The last few rows above the data that hold anything, and the position of the first row of data."""
    dated = dated_rows(rows)
    if not dated or (len(dated) <= 2 and _runs_across(rows[dated[0]])):
        raise PairsError(_why_no_data(rows))
    # "Start date, 2020-01-02" in a title block is dated too, but the headings come after it.
    headings = [i for i in range(dated[min(len(dated) - 1, _HEADER_ROWS)]) if i not in dated and _is_heading(rows[i])]
    repeated = [i for i in headings if rows[i] in rows[:i]]
    last = max(set(headings) - set(repeated), default=-1)
    start = next(i for i in dated if i > last)
    # A row whose date is mistyped is still data, and is refused later for that reason.
    while start - 1 > max(last, 0) and _is_like(rows[start - 1], rows[start], below_headings=last >= 0):
        start -= 1
    return [row for row in rows[:start] if any(row)][-_HEADER_ROWS:], start


def _is_heading(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(map(names_dates, row[:200])) and not any(map(is_spelled_date, row[:200]))


def _runs_across(row: list[str]) -> bool:
    return len(set(filter(is_spelled_date, row[:_COLUMNS_SEARCHED]))) > 2


def _is_like(row: list[str], data: list[str], *, below_headings: bool) -> bool:
    """Whether `row` has numbers where `data` has them. Symbols can be numbers too, so a row with a heading is not."""
    alike = [bool(_FIGURE.fullmatch(a)) for a, b in zip(row, data, strict=False) if _FIGURE.fullmatch(b)]
    is_labelled = any(role(cell).field for cell in row[:2]) or not (below_headings or any(row[:1]))
    return len(row) == len(data) and not is_labelled and 2 * sum(alike) >= max(len(alike), 1)


def _why_no_data(rows: Rows) -> str:
    filled = [row for row in rows if any(row)]
    if not filled:
        return "it is empty. Export the prices again."
    if len(filled) == 1 and _is_heading(filled[0]):
        return "it has headings but no rows of prices. Export the prices again."
    if any(map(_runs_across, filled)):
        return "its dates run across the top. Transpose it so that each row is one date."
    example = quoted(" ".join(filled[len(filled) // 2]))
    limit = f" The first must come within the limit of {ROWS_SEARCHED} lines." * (len(rows) > ROWS_SEARCHED - 10)
    return (
        f"no dates with prices beside them were found in rows such as {example}. "
        f"Each row needs a date, like 2020-01-31, and a price.{limit}"
    )
