"""Settings that differ by symbol: as a mapping, or as the rows of `instruments`, which may also differ by date."""

import dataclasses
import datetime
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

from ...frozen import FrozenMapping, Value
from ...symbols import Symbols
from .rates import RateSeries

REST = "*"
BY_SYMBOL = (
    *("cost_bps", "cost_per_share", "min_commission", "slippage_bps", "borrow_bps", "carry"),
    *("multiplier", "margin", "lot", "no_short"),
)

Term: TypeAlias = float | bool | RateSeries | None


class BySymbol(FrozenMapping[Value]):
    """A value for each symbol that it names, and under `*` for the rest."""


class InstrumentRow(NamedTuple):
    symbol: str
    since: datetime.date  # the earliest of all dates, if the row has none
    terms: FrozenMapping[Term]


@dataclass(frozen=True)
class InstrumentTable:
    """The setting `instruments`, with its rows in order of date."""

    rows: tuple[InstrumentRow, ...] = dataclasses.field(repr=False)
    origin: str | None = None

    def without(self, names: Collection[str], where: Term = None) -> Self:
        """Less these columns, or only their cells that hold `where`."""

        def kept(terms: Mapping[str, Term]) -> FrozenMapping[Term]:
            return FrozenMapping(cell for cell in terms.items() if cell[0] not in names or where not in (None, cell[1]))

        rows = tuple(row._replace(terms=kept(row.terms)) for row in self.rows)
        return self if rows == self.rows else type(self)(rows)

    def to_plain(self) -> str | list[dict[str, object]]:
        """What it takes to build this table again."""
        return self.origin or [
            {"symbol": symbol, **({"date": since.isoformat()} if since > datetime.date.min else {}), **terms}
            for symbol, since, terms in self.rows
        ]


class GivenTerms(NamedTuple):
    """What was given for one symbol by name or under `*`, from a date on."""

    since: datetime.date
    terms: dict[str, Term]


class GivenBySymbol:
    """What `settings` give for each of `names`. Its own name comes before `*`, and then a mapping before the table."""

    def __init__(
        self, mappings: Mapping[str, BySymbol[Term]], table: InstrumentTable | None, names: Sequence[str]
    ) -> None:
        self._mappings = mappings
        self._rows: dict[str, list[InstrumentRow]] = {}
        for row in table.rows if table else ():
            self._rows.setdefault(row.symbol, []).append(row)
        self._names = Symbols(names)
        self._written = {setting: self._matched(mapping) for setting, mapping in mappings.items()}
        self._written_in_table = self._matched(self._rows)

    def periods(self, name: str) -> list[GivenTerms]:
        """The first has no start. A later row changes only the terms that it fills in."""
        rest = self._rows.get(REST, [])
        own = self._rows.get(self._written_in_table.get(name, ""), [])
        for_rest = {setting: mapping[REST] for setting, mapping in self._mappings.items() if REST in mapping}
        named = {
            setting: self._mappings[setting][keys[name]] for setting, keys in self._written.items() if name in keys
        }
        dates = sorted({datetime.date.min, *(row.since for row in (*rest, *own))})
        layers = zip(dates, _as_of(rest, dates), _as_of(own, dates), strict=True)
        return [GivenTerms(date, of_rest | for_rest | of_own | named) for date, of_rest, of_own in layers]

    def names(self, name: str, settings: Collection[str]) -> bool:
        rows = self._rows.get(self._written_in_table.get(name, ""), [])
        return any(name in self._written.get(each, ()) or any(each in row.terms for row in rows) for each in settings)

    def unknown(self) -> Iterator[tuple[str, str]]:
        """Each setting that names symbols which are not among `names`, and those symbols with their nearest."""
        sources = {name: (mapping, self._written[name]) for name, mapping in self._mappings.items()}
        for setting, (keys, matched) in {**sources, "instruments": (self._rows, self._written_in_table)}.items():
            known = {REST, *matched.values()}
            if missing := [key for key in keys if key not in known]:
                yield setting, self._names.listed_with_nearest(missing)

    def _matched(self, keys: Collection[str]) -> dict[str, str]:
        """How `keys` write each name that they have."""
        written = Symbols(key for key in keys if key != REST)
        if not written.names:
            return {}
        matched = {name: key for name in self._names.names if (key := written.get(name))}
        for key in set(written.names) - set(matched.values()):
            if name := self._names.get(key):  # EWC is also EWC US Equity
                matched.setdefault(name, key)
        return matched


def _as_of(rows: Sequence[InstrumentRow], dates: Sequence[datetime.date]) -> Iterator[dict[str, Term]]:
    later = list(reversed(rows))
    terms: dict[str, Term] = {}
    for date in dates:
        while later and later[-1].since <= date:
            terms = terms | dict(later.pop().terms)
        yield terms
