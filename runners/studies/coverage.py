"""What part of an index's members have prices. Those that lack them are often the failures."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...feeds.lists.members import Membership
from ...feeds.table import PriceTable
from ...text import counted, listed


@dataclass(frozen=True)
class Coverage:
    """Over the traded bars."""

    file: str | None
    count: int
    priced: int  # on some bar on which they were members
    coverage: float  # of all the bars of all members
    least_coverage: float  # on a bar, counting a member from its first price to its last
    missing: tuple[str, ...]
    never_members: tuple[str, ...]  # series of the table


def coverage(membership: Membership, table: PriceTable, dates: pd.DatetimeIndex, file: str | None) -> Coverage:
    names, own = membership.names, slice(membership.series)
    is_member = membership.on(dates.to_numpy())
    has_price = table.closes.notna().to_numpy()
    rows = table.closes.index.get_indexer(dates)
    priced = is_member[:, own] & has_price[rows]
    listed_then = np.logical_or.accumulate(has_price) & np.logical_or.accumulate(has_price[::-1])[::-1]
    sizes = is_member.sum(axis=1)
    ever = is_member.sum(axis=0) > 0
    by_bar = (is_member[:, own] & listed_then[rows]).sum(axis=1)[sizes > 0] / sizes[sizes > 0]
    ever_priced = np.pad(priced.any(axis=0), (0, len(names) - membership.series))
    return Coverage(
        file=file,
        count=int(ever.sum()),
        priced=int(ever_priced.sum()),
        coverage=float(priced.sum() / max(sizes.sum(), 1)),
        least_coverage=float(by_bar.min(initial=1.0)),
        missing=tuple(itertools.compress(names, ever & ~ever_priced)),
        never_members=tuple(itertools.compress(names, ~ever[own])),
    )


def end_of_list(membership: Membership, dates: pd.DatetimeIndex) -> tuple[str, ...]:
    """A note, if the list stops before the prices do. Some vendors end every spell on the day of the export."""
    if (last := membership.ends.max()) > dates.to_numpy()[-1]:
        return ()
    return (f"The list has no members from {last}, so everything is sold. Leave the ends of current members empty",)


def coverage_facts(members: Mapping[str, Any]) -> list[tuple[str, str]]:
    text = (
        f"{members['priced']:,} of {counted(members['count'], 'member')} have prices: {members['coverage']:.0%} of the "
        f"members on an average bar, and {members['least_coverage']:.0%} at least"
    )
    facts = [("Members", text)]
    if missing := members["missing"]:
        facts.append(("No prices", f"{listed(missing)}. If these are the failures, the results have survivorship bias"))
    if others := members["never_members"]:
        facts.append(("Not members", f"{listed(others)}, which are never held"))
    return facts
