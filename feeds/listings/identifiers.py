"""A permanent identifier, such as PERMNO, outranks the ticker: tickers change, and pass from one firm to another."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...symbols import symbol_key
from ...text import folded, listed, printable
from ...types import Stamps
from ..parsing.layout import SeriesLayout, heading
from ..parsing.sheet import Cells, Sheet, cell_text, distinct, sample, trimmed
from ..records import TickerListing

# The most telling first. An ISIN or a CUSIP is not among them: it changes at a reverse split.
_SCHEMES = {
    "PERMNO": "permno lpermno crsppermno",
    "permaticker": "permaticker",
    "FIGI": "compositefigi figi shareclassfigi idbbglobal",
    "PermID": "permid quotepermid instrumentpermid",
    "FSYM": "fsymid fsymregionalid fsymsecurityid",
    "conid": "conid",
    "ID": "securityid secid assetid permanentid sid",
    "GVKEY": "gvkey",
}
_RANKED = [(name, scheme) for scheme, names in _SCHEMES.items() for name in names.split()]
_COLUMNS_SEARCHED = 200


def identifier_column(headings: list[str]) -> tuple[int, str] | None:
    """Its position, and the usual name of its kind of identifier."""
    keys = [re.sub(r"[\W_]", "", folded(text[:200])) for text in headings[:_COLUMNS_SEARCHED]]
    return next(((keys.index(name), scheme) for name, scheme in _RANKED if name in keys), None)


def by_security(sheet: Sheet, by_ticker: list[SeriesLayout], dates: Stamps) -> list[SeriesLayout]:
    """The series of a long table, one for each identifier if it has any. Each is named by its latest ticker."""
    columns = range(min(len(sheet.columns), _COLUMNS_SEARCHED))
    found = identifier_column([heading(sheet, k) if sample(sheet.columns[k]) else "" for k in columns])
    if found is None or any(each.rows is None or each.contracts is not None for each in by_ticker):
        return by_ticker
    column, scheme = found
    identifiers, codes = _distinct(sheet.columns[column])
    tickers = [each.symbol for each in by_ticker]
    rows = _rows(by_ticker, codes, dates, identifiers)
    spans = rows[rows["ticker"] >= 0].groupby(["security", "ticker"])["date"].agg(["min", "max"]).dropna()
    histories = defaultdict(list)
    for (security, ticker), first, last in spans.sort_values(["max", "min"]).itertuples():
        histories[security].append((tickers[ticker], first, last))
    layouts = []
    for security, own in sorted(rows.groupby("security").indices.items(), key=lambda each: each[1][0]):
        identifier = printable(identifiers[code]) if (code := rows["code"].iat[own[0]]) >= 0 else ""
        history = histories[security] or [(identifier, *rows["date"].iloc[own].agg(["min", "max"]))]
        listings = tuple(TickerListing("", scheme, identifier, printable(name), *span) for name, *span in history)
        layouts.append(replace(by_ticker[0], symbol=history[-1][0], rows=own, listings=listings))
    return _told_apart(layouts)


def listings_of(symbol: str, listings: Iterable[TickerListing]) -> list[TickerListing]:
    """Under the name that their series ends up with."""
    return [replace(each, symbol=symbol) for each in listings]


def other_names(listings: Iterable[TickerListing]) -> dict[str, str]:
    """The series that each identifier and ticker stands for. A ticker goes to the one that had it last."""
    in_order = sorted(listings, key=lambda each: each.last)
    return {name: each.symbol for each in in_order for name in (each.identifier, each.ticker) if name}


def ticker_notes(listings: tuple[TickerListing, ...], name: str) -> tuple[str, ...]:
    if len(listings) > 1:
        earlier = listed(each.ticker for each in listings[:-1])
        return (f"its rows as {earlier} have the same {listings[0].scheme}, and are part of it",)
    if listings and name.startswith(f"{listings[0].ticker} ({listings[0].scheme} "):
        return (f"the ticker has more than one {listings[0].scheme}, and each is a series of its own",)
    return ()


def _distinct(cells: Cells) -> tuple[list[str], NDArray[np.intp]]:
    if not isinstance(cells, np.ndarray):
        return distinct(trimmed(cells))
    codes, numbers = pd.factorize(cells, use_na_sentinel=False)
    return list(map(cell_text, numbers.tolist())), codes


def _rows(by_ticker: list[SeriesLayout], codes: NDArray[np.intp], dates: Stamps, names: list[str]) -> pd.DataFrame:
    """Each row's date, and numbers for its `ticker`, its identifier's `code` and its `security`; -1 for a blank."""
    tickers = np.full(len(codes), -1)
    for number, each in enumerate(by_ticker):
        tickers[each.rows] = number if each.symbol else -1
    rows = pd.DataFrame({"date": dates, "ticker": tickers, "code": np.where(np.array(names)[codes] == "", -1, codes)})
    if (rows["code"] < 0).any():  # such a row is of the security that had its ticker last
        known = rows["code"].where(rows["code"] >= 0)[rows.sort_values("date", kind="stable").index]
        filled = known.groupby(rows["ticker"]).ffill().groupby(rows["ticker"]).bfill()
        rows["code"] = filled.where(rows["ticker"] >= 0, known).fillna(-1).astype(int)
    # A firm's identifier, such as GVKEY, is shared by its classes of shares, which trade side by side.
    named = rows[rows["ticker"] >= 0]
    by_code = named.groupby("code")["ticker"]
    named = named[by_code.transform("min") < by_code.transform("max")].dropna().drop_duplicates()
    shared = rows["code"].isin(named.loc[named.duplicated(["code", "date"]), "code"]) | (rows["code"] < 0)
    rows["security"] = rows["code"].astype(np.int64) * (len(by_ticker) + 1) + (rows["ticker"] + 1) * shared
    return rows


def _told_apart(layouts: list[SeriesLayout]) -> list[SeriesLayout]:
    """A ticker that several had last stays with the one that took it over. The others add their identifier."""
    claims = defaultdict(list)
    for layout in layouts:
        claims[layout.symbol].append(layout.listings[-1])
    named = []
    for layout in layouts:
        own = layout.listings[-1]
        is_latest = all(other is own or other.last < own.first for other in claims[layout.symbol])
        is_plain = is_latest or symbol_key(own.identifier) == symbol_key(own.ticker)
        named.append(layout if is_plain else replace(layout, symbol=f"{own.ticker} ({own.scheme} {own.identifier})"))
    return named
