"""Which columns of a sheet hold the dates, and which the prices of each series."""

import re
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import PairsError
from ...text import quoted
from ..records import TickerListing
from .column_names import BAR_FIELDS, Role, looks_like_ticker, names_dates, role
from .numbers import looks_numeric
from .price_columns import Series, is_word, plain_columns, series_with_fields
from .sheet import Cells, Sheet, distinct, mostly, sample, trimmed
from .times.clocks import count_the_hours, holds_clocks, is_spelled_clock
from .times.contract_names import read_contract_name, without_month
from .times.date_formats import PACKED_DAY, is_spelled_date
from .times.dates import is_numeric_date
from .times.day_order import run_one_way


@dataclass(frozen=True)
class SeriesLayout:
    """Where one series is in a sheet: its columns by position, and its rows if it shares them with others.

    A chain of futures has a column of `contracts`, and perhaps one of `expiries`. If it has `quotes`, its closes are
    joined already, as `read_prices` gives them. A series with a permanent identifier has `listings`.
    """

    symbol: str
    date: int
    clock: int | None
    fields: dict[str, int]
    rows: NDArray[np.intp] | None = None
    contracts: int | None = None
    expiries: int | None = None
    quotes: int | None = None
    listings: tuple[TickerListing, ...] = ()


def find_listings(sheet: Sheet, main_column: Callable[[list[str]], int | None] | None = None) -> list[SeriesLayout]:
    """Every series in the sheet. The symbol is empty where the sheet does not name it.

    Where several columns of figures stand beside one of symbols, `main_column` picks the symbols' own by its heading.
    """
    date = _date_column(sheet)
    series = series_with_fields(sheet, date)
    by_symbol = _symbol_column(sheet, date, has_fields=bool(series))
    clock = _clock_column(sheet, date)
    expiries = _column_of(sheet, "expiry", date)
    contracts = _contract_column(sheet, date)
    if contracts is not None and _holds_symbols(sheet, contracts, by_symbol):
        by_symbol, contracts = contracts if by_symbol is None else by_symbol, None
    by_symbol = None if by_symbol == contracts else by_symbol
    series = series or plain_columns(sheet, skip={date, clock, by_symbol, contracts, expiries, *_labels(sheet, date)})
    if clock is not None and any(clock in fields.values() for _, fields in series):
        raise PairsError(
            f"the column {quoted(heading(sheet, clock))} holds times of day, so the headings do not stand over their "
            "columns. Add the heading Time after that of the dates."
        )
    if len(series) > 1:
        wide = _with_own_dates(sheet, series, date)
        main = None if main_column is None else main_column([symbol for symbol, _ in series])
        if by_symbol is None or main is None:
            return wide
        named = _split_by_symbol(wide[main], *distinct(trimmed(sheet.columns[by_symbol])))
        # With one symbol, each column is a series as well.
        return named if len(named) > 1 else [*wide, *named]
    ((symbol, fields),) = series
    if contracts is None and expiries is not None and _varies(sheet, expiries, by_symbol):
        contracts = expiries
    listing = SeriesLayout(symbol, date, clock, fields)
    if contracts is not None:
        listing = replace(listing, contracts=contracts, expiries=expiries, quotes=_quote_column(sheet, fields))
        if by_symbol is None:
            return _split_by_root(listing, sheet.columns[contracts])
    return [listing] if by_symbol is None else _split_by_symbol(listing, *distinct(trimmed(sheet.columns[by_symbol])))


def heading(sheet: Sheet, column: int) -> str:
    """What the file calls a column: the heading that says most, or else its position."""
    texts = [row[column] for row in reversed(sheet.header) if row[column]]
    return next((text for text in texts if role(text).field), texts[0] if texts else f"column {column + 1}")


def _has_spelled_dates(cells: Cells) -> bool:
    return isinstance(cells, pd.DatetimeIndex) or (not isinstance(cells, np.ndarray) and mostly(is_spelled_date, cells))


def _role_of(sheet: Sheet, column: int) -> Role:
    return role(heading(sheet, column))


def _date_column(sheet: Sheet) -> int:
    columns = sheet.columns
    positions = range(len(columns))
    named = [k for k in positions if names_dates(heading(sheet, k))]
    named.sort(key=lambda k: _role_of(sheet, k).rank)
    # A frame's index of dates outranks a column such as "Ex-dividend date".
    indexed = [k for k in positions[:1] if isinstance(columns[k], pd.DatetimeIndex)]
    found = next((k for k in (*indexed, *named) if _has_spelled_dates(columns[k])), None)
    if found is None:
        # 100000 under "Time" is ten o'clock.
        named.sort(key=lambda k: _role_of(sheet, k).field == "time" and mostly(PACKED_DAY.fullmatch, columns[k]))
        found = next((k for k in named if mostly(is_numeric_date, columns[k])), None)
    if found is None:
        found = next((k for k in positions if _has_spelled_dates(columns[k]) or _counts_time(sheet, k)), None)
    if found is None:
        raise PairsError("no dates were found. Give it an index or a column of dates, such as 2020-01-31.")
    return found


def _counts_time(sheet: Sheet, column: int) -> bool:
    """Numbers without a telling heading are dates only at the left edge, and only if they run one way."""
    unnamed = not any(row[column] for row in sheet.header[-1:])
    texts = sample(sheet.columns[column]) if column < 2 + unnamed else []
    numbers = np.array([float(text.replace(",", ".")) for text in texts if is_numeric_date(text)])
    if not texts or 2 * len(numbers) < len(texts):
        return False
    steps = np.diff(numbers)
    times = sample(sheet.columns[column + 1]) if column + 1 < len(sheet.columns) else []
    is_code = len(steps) > 0 and not steps.any() and numbers.min() < 1e7
    is_code = is_code and not (any(map(is_spelled_clock, times[:1])) or count_the_hours(texts, times))
    in_order = (steps >= 0).all() or (steps <= 0).all() or run_one_way(texts)
    return bool((unnamed or numbers.min() > 1e8) and not is_code and in_order)


def _clock_column(sheet: Sheet, date: int) -> int | None:
    """The column after the dates comes first, as a file may give the date and the time of two zones."""
    if any(re.search(r"[1-9]\d?:\d\d|:\d?[1-9]", text[:19]) for text in sample(sheet.columns[date][:24])):
        return None
    if date + 1 < len(sheet.columns) and _follows_as_clock(sheet, date):
        return date + 1
    named = (k for k in range(len(sheet.columns[:50])) if k != date and _role_of(sheet, k).field == "time")
    return next((k for k in named if holds_clocks(sheet.columns[k])), None)


def _follows_as_clock(sheet: Sheet, date: int) -> bool:
    cells, words = sheet.columns[date + 1], re.findall(r"[^\W_]+", heading(sheet, date + 1)[:200])
    if any(role(word).field == "time" for word in words) and holds_clocks(cells):
        return True
    if mostly(is_spelled_clock, cells):
        return True
    is_nameless = _role_of(sheet, date + 1).field not in BAR_FIELDS or any(map(sample, _unheaded_columns(sheet)))
    return is_nameless and count_the_hours(sample(sheet.columns[date]), sample(cells))


def _fullest_headings(sheet: Sheet) -> list[str]:
    return max(reversed(sheet.header), key=lambda row: sum(map(bool, row)), default=[])


def _unheaded_columns(sheet: Sheet) -> list[Cells]:
    """The columns after the last heading."""
    headed = [k for k, text in enumerate(_fullest_headings(sheet)) if text]
    return sheet.columns[headed[-1] + 1 :] if headed else []


def with_clock_heading(sheet: Sheet) -> Sheet:
    """Where one heading stands for both the date and the time, those after it are moved over their own columns."""
    if not _unheaded_columns(sheet):
        return sheet
    date, headings = _date_column(sheet), _fullest_headings(sheet)
    if not any(headings[date + 1 : date + 2]) or _role_of(sheet, date + 1).field not in BAR_FIELDS:
        return sheet
    if not _follows_as_clock(sheet, date):
        return sheet
    moved = [*headings[: date + 1], "", *headings[date + 1 : -1]]
    header = [moved if row is headings else row for row in sheet.header]
    return replace(sheet, header=header, notes=(*sheet.notes, "the times have no heading"))


def _symbol_column(sheet: Sheet, date: int, *, has_fields: bool) -> int | None:
    found = sorted(
        (_role_of(sheet, k).rank, k) for k in range(len(sheet.columns)) if _role_of(sheet, k).field == "symbol"
    )
    for _, k in found:
        is_price = not has_fields and looks_like_ticker(heading(sheet, k)) and mostly(looks_numeric, sheet.columns[k])
        if k != date and not is_price and sample(sheet.columns[k]):
            return k
    # Without a heading to go by, words beside dates that repeat are symbols.
    first_dates = sample(sheet.columns[date][:24])
    for k, cells in enumerate(sheet.columns[:3]):
        unnamed = not any(row[k] for row in sheet.header)
        if k != date and (unnamed or len(set(first_dates)) < len(first_dates)) and mostly(is_word, cells):
            return k
    return None


def _labels(sheet: Sheet, date: int) -> list[int]:
    """Without headings, a constant before the date, such as the 60 of hourly bars, is no price."""
    before = range(0 if any(row[date] for row in sheet.header) or date + 1 == len(sheet.columns) else date)
    return [k for k in before if len(texts := sample(sheet.columns[k])) > 1 and len(set(texts)) == 1]


def _column_of(sheet: Sheet, field: str, date: int) -> int | None:
    named = [k for k in range(len(sheet.columns)) if k != date and _role_of(sheet, k).field == field]
    return min((k for k in named if sample(sheet.columns[k])), key=lambda k: _role_of(sheet, k).rank, default=None)


def _contract_column(sheet: Sheet, date: int) -> int | None:
    if (named := _column_of(sheet, "contract", date)) is not None:
        return named
    for k, cells in enumerate(sheet.columns[:3]):
        if k == date or len(sheet.columns) <= 2 or not mostly(_names_a_contract, cells):
            continue
        if not any(row[k] for row in sheet.header):
            if 2 * len(set(sample(cells))) <= len(sample(cells)):
                return k
        # Under a heading such as Futures, they are a chain if they overlap.
        elif not _role_of(sheet, k).field and _varies(sheet, k, date) and _column_of(sheet, "symbol", date) is None:
            return k
    return None


def _quote_column(sheet: Sheet, fields: dict[str, int]) -> int | None:
    others = (k for k in range(len(sheet.columns)) if k not in fields.values())
    return next((k for k in others if heading(sheet, k).lower() == "quote"), None)


def _names_a_contract(text: str) -> bool:
    return text[0].isalpha() and read_contract_name(text) is not None


def _holds_symbols(sheet: Sheet, column: int, by_symbol: int | None) -> bool:
    """ES and NQ, or two perpetuals, are called contracts too. But they have no month, number or letter to count by."""
    names = [name for name in distinct(trimmed(sheet.columns[column]))[0] if name]
    chains = 1 if by_symbol is None or by_symbol == column else len(distinct(trimmed(sheet.columns[by_symbol]))[0])
    lettered = len(names) > chains >= len({without_month(name) for name in names})
    return not lettered and not any(read_contract_name(name) or name[-1].isdecimal() for name in names)


def _varies(sheet: Sheet, column: int, by_symbol: int | None) -> bool:
    """Whether `column` holds several things for one symbol."""
    texts, codes = distinct(trimmed(sheet.columns[column]))
    symbols = np.zeros_like(codes) if by_symbol is None else distinct(trimmed(sheet.columns[by_symbol]))[1]
    filled = np.array(list(map(bool, texts)), bool)[codes]
    pairs = symbols[filled].astype(np.int64) * len(texts) + codes[filled]
    return len(np.unique(pairs)) > len(np.unique(symbols[filled]))


def _split_by_root(listing: SeriesLayout, cells: Cells) -> list[SeriesLayout]:
    """ESH0 and NQH0 belong to two chains."""
    names, codes = distinct(trimmed(cells))
    parts = [read_contract_name(name) for name in names]
    roots, places = np.unique([part.root if part else "" for part in parts], return_inverse=True)
    if sum(map(bool, roots)) < 2:
        return [listing]
    return _split_by_symbol(listing, roots.tolist(), places[codes])


def _with_own_dates(sheet: Sheet, series: Series, date: int) -> list[SeriesLayout]:
    """Series pasted side by side each keep their own dates: those in the nearest date column on their left."""
    closes = [min(fields.values()) for _, fields in series]
    taken = {k for _, fields in series for k in fields.values()}
    later = range(min(closes), len(sheet.columns))
    dates = [date, *(k for k in later if k not in taken and k != date and _has_spelled_dates(sheet.columns[k]))]
    dates.sort()
    owners = [dates[before - 1] if (before := bisect_left(dates, close)) else date for close in closes]
    clocks = {k: _clock_column(sheet, k) for k in set(owners)}
    return [SeriesLayout(symbol, k, clocks[k], fields) for (symbol, fields), k in zip(series, owners, strict=True)]


def _split_by_symbol(listing: SeriesLayout, symbols: list[str], codes: NDArray[np.intp]) -> list[SeriesLayout]:
    if "" in symbols[1:] and np.count_nonzero(codes != symbols.index("")) == len(symbols) - 1:
        # Each symbol stands once, at the top of its rows, as in a merged cell.
        codes = np.maximum.accumulate(np.where(codes == symbols.index(""), 0, codes))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes, minlength=len(symbols)))[:-1])
    return [replace(listing, symbol=name, rows=rows) for name, rows in zip(symbols, groups, strict=True) if len(rows)]
