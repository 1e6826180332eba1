"""The series that a file, a folder, a frame or a ticker offers, each read when it is asked for."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ...errors import PairsError, blaming
from ...symbols import Symbols
from ...text import listed, printable, quoted
from ..actions.listing import without_unused
from ..listings.identifiers import listings_of, other_names
from ..parsing.charsets import as_utf8
from ..parsing.delimited import sheet_from_text
from ..parsing.files import is_workbook, read_file
from ..parsing.json_tables import is_json, sheets_from_json
from ..parsing.layout import SeriesLayout
from ..parsing.sheet import Sheet
from ..parsing.typed_sources import (
    is_feather,
    sheet_from_feather,
    sheet_from_frame,
    sheet_from_parquet,
    sheet_from_series,
    sheets_from_workbook,
)
from ..records import FRAME, Source
from .extraction import Extractor
from .history import History
from .options import Reading
from .yahoo import download, is_ticker

PriceSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series

# Yahoo has a hyphen before a class of shares, and a dot before an exchange. No exchange is A, B or C.
_SHARE_CLASS = re.compile(r"^([A-Z]{1,5})\.([ABC])$")
_JSON = {".json", ".jsonl", ".ndjson"}
_SUFFIXES = {
    *_JSON,
    *(".feather", ".arrow"),
    *(".csv", ".tsv", ".txt", ".dat", ".prn", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet", ".pq"),
    *(".gz", ".bz2", ".xz", ".zst", ".zip", ".tar", ".tgz"),
}


@dataclass(frozen=True)
class Catalog:
    """`label` is how messages refer to the source. A file of one series may have another name for it, its `alias`.

    `also_known` has the series that each identifier and each former ticker stands for.
    """

    label: str
    readers: dict[str, Callable[[], History]]
    alias: str = ""
    also_known: dict[str, str] = field(default_factory=dict)

    def read(self, symbol: str | None = None) -> History:
        return self.readers[self.find(symbol)]()

    def find(self, symbol: str | None) -> str:
        """The name meant by `symbol`, however it is spelled."""
        names = self._symbols.names
        if symbol is not None:
            if not self._symbols.candidates(str(symbol)) and (other := Symbols(self.also_known).get(str(symbol))):
                return self.also_known[other]
            found = self._symbols.find(str(symbol))
            return found if found in self.readers else names[0]
        if len(self.readers) == 1:
            return names[0]
        raise PairsError(
            f"{self.label} holds {len(names):,} series: {listed(names)}. Choose a pair with --prices TABLE A B, or "
            "in the prices command, one with --symbol (table= and symbol= in Python)."
        )

    @cached_property
    def _symbols(self) -> Symbols:
        is_alias = self.alias and Symbols(self.readers).get(self.alias) is None
        return Symbols([*self.readers, self.alias] if is_alias else self.readers, self.label)


def open_catalog(source: PriceSource, reading: Reading, *, name: str = "prices", tickers: bool = True) -> Catalog:
    """`name` is for a frame that names no symbol. Without `tickers`, text can only be a path."""
    if isinstance(source, pd.DataFrame | pd.Series):
        with blaming("The frame"):
            sheet = sheet_from_frame(source) if isinstance(source, pd.DataFrame) else sheet_from_series(source)
        return _from_sheets(lambda: [sheet], Source(sheet.name or name, FRAME, "", reading.flags), "The frame", reading)
    if not isinstance(source, str | os.PathLike):
        raise PairsError(f"Prices must be a path, a ticker or a DataFrame with dates, not {type(source).__name__}.")
    path = Path(os.path.expanduser(source))
    could_be_ticker = tickers and isinstance(source, str) and is_ticker(source)
    if os.path.isdir(path) and str(source) and not (could_be_ticker and str(source).isupper()):
        return _from_folder(path, reading)
    if os.path.exists(path) and not os.path.isdir(path):
        return _from_file(path, reading)
    if could_be_ticker:
        return _from_yahoo(_SHARE_CLASS.sub(r"\1-\2", str(source).upper()), reading)
    raise PairsError(f"{printable(str(source))}: no such file.{_nearest_file(path)}")


def _from_sheets(sheets: Callable[[], list[Sheet]], source: Source, label: str, reading: Reading) -> Catalog:
    with blaming(label):
        extractors = _extractors(sheets(), reading)
    found = [(extractor, listing) for extractor in extractors for listing in extractor.listings]
    if len(found) == 1:
        extractor, listing = found[0]
        # A file is known by its own name, which the user chose and will recognise in a report.
        name = listing.symbol if source.origin == FRAME and listing.symbol else source.name
        blamed = printable(name) if source.origin == FRAME else label
        read = partial(_read, extractor, listing, replace(source, name=name), blamed)
        return Catalog(label, {name: read}, printable(listing.symbol), other_names(listings_of(name, listing.listings)))
    names = distinct_names([listing.symbol or extractor.sheet.name or "unnamed" for extractor, listing in found])
    readers: dict[str, Callable[[], History]] = {
        name: partial(_read, extractor, listing, replace(source, name=name), f"{label}, {printable(name)}")
        for name, (extractor, listing) in zip(names, found, strict=True)
    }
    listings = (own for name, (_, each) in zip(names, found, strict=True) for own in listings_of(name, each.listings))
    return Catalog(label, readers, also_known=other_names(listings))


def _extractors(sheets: list[Sheet], reading: Reading) -> list[Extractor]:
    if not reading.skip_bad_rows and (refusals := [refusal for sheet in sheets for refusal in sheet.bad_rows]):
        raise PairsError(refusals[0])
    if len(sheets) == 1:
        return [Extractor(sheets[0], reading)]
    extractors, failures = [], []
    for sheet in sheets:
        try:
            extractors.append(Extractor(sheet, reading))
        except PairsError as failure:
            failures.append(f"the sheet {quoted(sheet.name)} was left out: {failure}")
    if not extractors:
        raise PairsError(failures[0])
    for extractor in extractors:
        extractor.notes += tuple(failures)
    return extractors


def _read(extractor: Extractor, listing: SeriesLayout, source: Source, label: str) -> History:
    with blaming(label):
        return extractor.history(listing, source)


def distinct_names(names: list[str]) -> list[str]:
    """The names made printable, with a number after each that occurs more than once."""
    names = [printable(name) for name in names]
    totals, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if totals[name] == 1 else f"{name} ({seen[name]})")
    return numbered if len(set(numbered)) == len(numbered) else distinct_names(numbered)


def _from_file(path: Path, reading: Reading) -> Catalog:
    label = printable(str(path))
    with blaming(label):
        content, digest = read_file(path, hashed=reading.hashed)
    return _from_sheets(partial(_sheets, content), Source(_stem(path), label, digest, reading.flags), label, reading)


def _sheets(content: bytes) -> list[Sheet]:
    if is_workbook(content):
        return sheets_from_workbook(content)
    if content.startswith(b"PAR1"):
        return [sheet_from_parquet(content)]
    if is_feather(content):
        return [sheet_from_feather(content)]
    text, notes = as_utf8(content)
    sheets = sheets_from_json(text) if is_json(text) else [sheet_from_text(text)]
    return [replace(sheet, notes=(*notes, *sheet.notes)) for sheet in sheets]


def _stem(path: Path) -> str:
    while path.suffix.lower() in _SUFFIXES:
        path = path.with_suffix("")
    return printable(path.name)


def _from_folder(folder: Path, reading: Reading) -> Catalog:
    label = printable(str(folder))
    paths = [path for path in _files_in(folder) if path.suffix.lower() in _SUFFIXES and path.name[0] not in ".~"]
    # Beside GDX.csv, GDX.json says where it came from.
    tables = {_stem(path) for path in paths if path.suffix.lower() not in _JSON}
    paths = [path for path in paths if path.suffix.lower() not in _JSON or _stem(path) not in tables]
    if not paths:
        raise PairsError(f"{label}: the folder has no price files, such as .csv, .xlsx or .parquet.")

    def read(path: Path, name: str) -> History:
        history = _from_file(path, reading).read()
        return replace(history, source=replace(history.source, name=name))

    names = distinct_names([_stem(path) for path in paths])
    return Catalog(label, {name: partial(read, path, name) for name, path in zip(names, paths, strict=True)})


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.is_file())
    except (OSError, ValueError):
        return []


def _nearest_file(path: Path) -> str:
    similar = difflib.get_close_matches(path.name, [each.name for each in _files_in(path.parent)], n=1, cutoff=0.75)
    return (
        f" Did you mean {printable(str(path.parent / similar[0]))}?" if similar else " Check the name and the folder."
    )


def _from_yahoo(ticker: str, reading: Reading) -> Catalog:
    def read() -> History:
        quotes = download(ticker, until=reading.last)
        source = Source(ticker, "Yahoo Finance", "", reading.flags)
        history = _from_sheets(lambda: [sheet_from_frame(quotes.bars)], source, ticker, reading).read()
        notes = without_unused(history.notes)  # nobody asked for those columns
        return replace(history, currency=quotes.currency, notes=(*quotes.notes, *notes))

    return Catalog(ticker, {ticker: read})
