"""The one rule that says when two spellings are the same symbol."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence

from .errors import PairsError
from .text import folded, listed, quoted

# A plus sign marks a warrant, so it is no punctuation.
_PART = re.compile(r"(?:[^\W_]|\+)+")
# A column of numeric codes with a gap is saved as 7203.0.
_WHOLE_NUMBER = re.compile(r"^(\d+)\.0$")
_MARKET_SECTOR = re.compile(r"(?i)( [a-z]{2})? (equity|index|comdty|curncy)$")
_FEW = 3


class Symbols:
    """The symbols that something has, to look up those that a user wrote.

    Case, punctuation and leading zeros do not count: BRK.B, brk-b, BRK B and BRKB are one symbol, and so are 0005 and
    5. EWC also finds Bloomberg's EWC US Equity. The closest spelling wins, so AAL and AA.L stay apart where both are
    among `names`. `owner` is how messages refer to them, such as "The table".
    """

    def __init__(self, names: Iterable[str], owner: str = "The table") -> None:
        self.names = list(dict.fromkeys(names))
        self.owner = owner
        self._indexes: dict[Callable[[str], str], dict[str, list[str]]] = {}

    def get(self, written: str) -> str | None:
        """The name that is the same symbol, or None. Raises `PairsError` if several are equally close."""
        alike = self._alike(written)
        if len(alike) > 1:
            raise PairsError(f"{quoted(written)} could be any of {listed(alike)}. Write it exactly.")
        return alike[0] if alike else None

    def find(self, written: str) -> str:
        """As `get`, for a name that must be there, so its first word will do. A miss is told the nearest names."""
        alike = self.candidates(written)
        if len(alike) == 1:
            return alike[0]
        similar = alike or self.nearest(written)
        offer = f"Did you mean {listed(similar)}?" if similar else f"It has {listed(self.names)}."
        raise PairsError(f"{self.owner} has no symbol {quoted(written)}. {offer}")

    def candidates(self, written: str) -> list[str]:
        """The names that `find` chooses from."""
        return self._alike(written) or self._index(_first_word).get(_caseless(written), [])

    def nearest(self, written: str) -> list[str]:
        """Up to three names that look like `written`, the likeliest first. There may be none."""
        index = self._index(symbol_key)
        return [name for key in difflib.get_close_matches(symbol_key(written), index) for name in index[key]][:3]

    def listed_with_nearest(self, missing: Sequence[str]) -> str:
        """Symbols that were not found, for a message. A few may be typing errors, and are given the nearest name."""
        if len(missing) > _FEW:
            return listed(missing)
        nearest = {written: self.nearest(written) for written in missing}
        return listed(f"{written} (nearest: {names[0]})" if names else written for written, names in nearest.items())

    def _alike(self, written: str) -> list[str]:
        for spelling in (str, _caseless, _punctuated, symbol_key):
            if alike := self._index(spelling).get(spelling(written)):
                return alike
        return self._index(_without_sector).get(symbol_key(written), [])

    def _index(self, spelling: Callable[[str], str]) -> dict[str, list[str]]:
        if spelling not in self._indexes:
            index: dict[str, list[str]] = {}
            for name in self.names:
                index.setdefault(spelling(name), []).append(name)
            self._indexes[spelling] = index
        return self._indexes[spelling]


def symbol_parts(symbol: str) -> list[str]:
    """The runs of letters and digits, in lower case and without leading zeros: 0005.HK has 5 and hk."""
    return [part.lstrip("0") or "0" for part in _PART.findall(_WHOLE_NUMBER.sub(r"\1", folded(str(symbol))))]


def symbol_key(symbol: str) -> str:
    """A text that all spellings of a symbol share. A mark between digits stays, as 1.5 Mo is not 15 Mo."""
    return re.sub(r"(?<!\d) | (?!\d)", "", _punctuated(symbol))


def _caseless(symbol: str) -> str:
    return str(symbol).strip().casefold()


def _punctuated(symbol: str) -> str:
    return " ".join(symbol_parts(symbol)) or _caseless(symbol)


def _without_sector(symbol: str) -> str:
    return symbol_key(_MARKET_SECTOR.sub("", str(symbol)))


def _first_word(symbol: str) -> str:
    return _caseless(symbol).partition(" ")[0]
