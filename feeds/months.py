"""The later months of a chain of futures: CL1 is the front month of CL, and CL2 the contract after it."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import blaming
from ..symbols import Symbols
from ..text import counted, printable
from .parsing.times.contract_names import read_contract_name
from .records import day_text
from .sources.bad_rows import BadRows
from .sources.catalog import Catalog
from .sources.halts import halted_bars
from .sources.history import History
from .sources.options import Reading

_NUMBERED = re.compile(r"(.*?[^\W_])[\W_]?([1-9])!?")


def numbered_month(symbol: str) -> tuple[str, int] | None:
    """The chain and the month that `symbol` could name."""
    found = _NUMBERED.fullmatch(str(symbol).strip()[:80])
    return (found[1], int(found[2])) if found else None


def with_months(catalog: Catalog, symbols: Iterable[str], reading: Reading) -> Catalog:
    """The catalog, and those of `symbols` that it lacks and that number a month of one of its chains."""
    known, months = Symbols([*catalog.readers, catalog.alias]), {}
    for symbol in symbols:
        if known.candidates(str(symbol)) or (numbered := numbered_month(symbol)) is None:
            continue
        root, month = numbered
        is_listed = bool(known.candidates(root))
        if not is_listed and len(catalog.readers) > 1:
            continue
        front = catalog.read(root if is_listed else None)
        if front.chain is not None and (is_listed or _root(front.chain.contracts[-1].name) == root.upper()):
            months[printable(symbol)] = partial(month_of, front, month, printable(symbol), reading)
    return replace(catalog, readers=catalog.readers | months)


def as_calendar_spread(a: History, b: History, reading: Reading) -> list[History]:
    """One chain that is given for both legs stands for its front month and the next. Any other legs are unchanged."""
    if a.chain is None or b.chain is None or a.chain.month != 1 or b.chain.month != 1:
        return [a, b]
    if not (np.array_equal(a.fields["quote"], b.fields["quote"]) and np.array_equal(a.dates, b.dates)):
        return [a, b]
    names = (f"{a.name}1", f"{a.name}2") if a.name == b.name else (a.name, b.name)
    return [month_of(a, month, name, reading) for month, name in enumerate(names, start=1)]


def month_of(front: History, month: int, name: str, reading: Reading) -> History:
    """On the bars of `front`. A contract without a root takes the chain's name, so that all its months agree on it."""
    assert front.chain is not None
    contracts = [
        each if _root(each.name) != "" else replace(each, name=f"{front.name} {each.name}")
        for each in front.chain.contracts
    ]
    bad = BadRows(reading.skip_bad_rows)
    with blaming(name):
        chain, joined = replace(front.chain, contracts=contracts, month=month).join_usable(front.dates, bad)
    notes = []
    if month > 1:
        notes.append(f"month {month} of the chain, which rolls when the front month does")
        ahead = replace(chain, month=month - 1).join(joined.dates)
        dates, own, other = np.intersect1d(joined.dates, ahead.dates, return_indices=True)
        if len(same := dates[joined.contracts[own] == ahead.contracts[other]]):
            notes.append(
                f"on {counted(len(same), 'bar')}, the first on {day_text(same[0])}, no later contract is listed, so it "
                f"holds the same one as month {month - 1}"
            )
    return replace(
        front,
        source=replace(front.source, name=name),
        dates=joined.dates,
        fields=joined.fields,
        halted=halted_bars(joined.fields),
        contracts=joined.contracts,
        chain=chain,
        upcoming=joined.upcoming,
        dropped=front.dropped
        | ({f"no close for month {month}": lost} if (lost := len(front.dates) - len(joined.dates)) else {}),
        notes=(*front.notes, *notes),
        bad_rows=(*front.bad_rows, *bad.notes),
    )


def _root(contract: str) -> str | None:
    parsed = read_contract_name(contract)
    return parsed and parsed.root.lstrip("/@")
