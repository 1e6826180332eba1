"""The rows of a series that cannot be used."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from ...errors import PairsError
from ...text import counted
from ..parsing.sheet import MOST_BAD_ROWS


@dataclass
class BadRows:
    """A bad row refuses one series or a pair. With `skip`, as in a table, it costs only its own bar.

    To leave the series out of a table would change every window before that row, which is look-ahead.
    """

    skip: bool
    notes: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)

    def drop(self, refusal: str, rows: Iterable[str], count: int) -> None:
        """Raise `refusal`, or note the `count` rows that it is about. Each of `rows` gives a date and a value."""
        named = "; ".join(islice(rows, MOST_BAD_ROWS))
        # So many are no slip, and the user needs the likely cause.
        more = f"; and {count - MOST_BAD_ROWS:,} more. Check the series: {refusal}" if count > MOST_BAD_ROWS else ""
        self.add(refusal, f"{counted(count, 'bad row')} dropped: {named}{more}")

    def add(self, refusal: str, note: str) -> None:
        if not self.skip:
            raise PairsError(refusal)
        self.refusals.append(refusal)
        self.notes.append(note)

    def check_remaining(self, rows: int) -> None:
        """Refuse a series that bad rows have left with none."""
        if self.refusals and not rows:
            raise PairsError(self.refusals[-1])
