"""A chain of futures contracts, joined into one series by the returns of the contract that is held.

The nearest contract is held until the bar before its last. The series starts at the real price and compounds forward,
so a roll changes no earlier value, and the gap between two contracts is in no return.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...errors import PairsError
from ...text import quoted
from ...types import Floats, Stamps
from ..records import day_text

Fields = dict[str, Floats]

NEVER = np.datetime64("9999-12-31", "us")


class NoRollError(PairsError):
    """The contract held has its `last` bar, and no later one overlaps it."""

    last: np.datetime64


@dataclass(frozen=True, eq=False)
class Contract:
    """`end` is the bar that it must be left before: NEVER if it is still listed where the file ends.

    `due` is then when it is expected to be rolled, if anything shows that.
    """

    name: str
    dates: Stamps
    fields: Fields
    end: np.datetime64
    due: np.datetime64 | None = None

    def rows_on(self, calendar: Stamps) -> NDArray[np.intp]:
        return np.flatnonzero(_among(self.dates, calendar))


@dataclass(frozen=True)
class Handover:
    """The roll out of `old` at the close of `date`. `new` is "" if no later contract is listed yet."""

    date: np.datetime64
    old: str
    new: str
    estimated: bool = False


@dataclass(frozen=True, eq=False)
class Joined:
    """`contracts` and the field "quote" are of the contract held after each bar. `upcoming` is the next roll."""

    dates: Stamps
    fields: Fields
    contracts: NDArray[np.object_]
    upcoming: Handover | None


@dataclass(frozen=True, eq=False)
class Chain:
    """`contracts` are in order of delivery, and keep their rows from outside --start and --end, which show expiries."""

    contracts: list[Contract]

    def join(self, calendar: Stamps) -> Joined:
        """One series on those bars of `calendar` on which the contract held has a price."""
        held = next(each for each in self.contracts if _among(calendar[:1], each.dates)[0])
        holdings = [(held, calendar[0])]
        while (roll := self._roll(*holdings[-1], calendar)) and roll[1] <= calendar[-1]:
            if roll[1] == holdings[-1][1]:
                holdings.pop()
            holdings.append(roll)
        held = holdings[-1][0]
        upcoming = Handover(roll[1], held.name, roll[0].name) if roll else self._expected_roll(held)
        return Joined(*_compounded(holdings, calendar), upcoming)

    def scaled(self, dates: Stamps, factors: Fields) -> "Chain":
        """With each field multiplied by its factor for each of `dates`. Rows of other dates are of no further use."""

        def scale(contract: Contract) -> Contract:
            at = np.minimum(np.searchsorted(dates, contract.dates), len(dates) - 1)
            moved = {name: values * factors[name][at] for name, values in contract.fields.items() if name in factors}
            return replace(contract, fields=contract.fields | moved)

        return Chain(list(map(scale, self.contracts)))

    @cached_property
    def _spans(self) -> tuple[Stamps, Stamps]:
        return np.array(list(map(_first_date, self.contracts))), np.array([each.end for each in self.contracts])

    def _roll(self, held: Contract, since: np.datetime64, calendar: Stamps) -> tuple[Contract, np.datetime64] | None:
        """The next contract, and the bar on which it is taken up. That may come after the calendar."""
        firsts, ends = self._spans
        later = [self.contracts[k] for k in np.flatnonzero((ends > held.end) & (firsts <= held.dates[-1]))]
        bars, runs_out = held.dates[held.dates >= since], held.end != NEVER and held.dates[-1] < calendar[-1]
        in_file = _overlap(bars, held.end, later)
        if in_file is None and runs_out:
            gap = NoRollError(self._why_no_roll(held))
            gap.last = held.dates[-1]
            raise gap
        if in_file is None or in_file[1] > calendar[-1]:
            return in_file
        shared = _overlap(bars[_among(bars, calendar)], held.end, later)
        if shared is None and runs_out:
            raise PairsError(
                f"{quoted(held.name)} must be rolled by {day_text(held.dates[-1])}, but the other series has no "
                f"bar on which {quoted(in_file[0].name)} has a close too. Add its price for {day_text(in_file[1])}."
            )
        return shared

    def _why_no_roll(self, held: Contract) -> str:
        following = min((each for each in self.contracts if each.dates[-1] > held.dates[-1]), key=_first_date)
        return (
            f"{quoted(held.name)} ends on {day_text(held.dates[-1])} and "
            f"{quoted(following.name)} starts on {day_text(following.dates[0])}, with no bar on which both have a "
            "close, so the roll has no price. Add a few days of overlap, or keep to one side with --start or --end. "
            "If these closes are already adjusted for rolls, delete the column of contracts."
        )

    def _expected_roll(self, held: Contract) -> Handover | None:
        if held.due is None:
            return None
        later = self.contracts[self.contracts.index(held) + 1 :]
        return Handover(held.due, held.name, next((each.name for each in later if each.end == NEVER), ""), True)


def _first_date(contract: Contract) -> np.datetime64:
    return contract.dates[0]


def _among(dates: Stamps, ascending: Stamps) -> NDArray[np.bool_]:
    return ascending[np.minimum(np.searchsorted(ascending, dates), len(ascending) - 1)] == dates


def _overlap(bars: Stamps, end: np.datetime64, later: list[Contract]) -> tuple[Contract, np.datetime64] | None:
    """The last of `bars` before `end` that a later contract has, or else the first; and the nearest such contract."""
    for allowed, side, best in ((bars[bars < end], -1, max), (bars, 0, min)):
        ideal = allowed[-1:] if side else allowed[:1]
        if len(ideal) and (nearest := next((each for each in later if _among(ideal, each.dates)[0]), None)):
            return nearest, ideal[0]
        overlaps = [(each, both[side]) for each in later if len(both := allowed[_among(allowed, each.dates)])]
        if overlaps:
            return best(overlaps, key=lambda overlap: overlap[1])
    return None


def _compounded(
    holdings: list[tuple[Contract, np.datetime64]], calendar: Stamps
) -> tuple[Stamps, Fields, NDArray[np.object_]]:
    """Each contract gives the bars after the one on which it is taken up, as far as the one on which it is left."""
    dates: list[Stamps] = []
    pieces: list[Fields] = []
    quotes: list[Floats] = []
    for (contract, since), until in zip(holdings, [*(since for _, since in holdings[1:]), NEVER], strict=True):
        rows = contract.rows_on(calendar)
        rows = rows[(contract.dates[rows] >= since) & (contract.dates[rows] <= until)]
        closes = contract.fields["close"][rows]
        scale = pieces[-1]["close"][-1] / closes[0] if pieces else 1.0
        rows = rows[1:] if pieces else rows
        dates.append(contract.dates[rows])
        pieces.append({name: each[rows] * (1 if name == "volume" else scale) for name, each in contract.fields.items()})
        quotes.append(closes if until == NEVER else closes[:-1])
    fields = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    names = np.repeat(np.array([contract.name for contract, _ in holdings], object), list(map(len, quotes)))
    return np.concatenate(dates), fields | {"quote": np.concatenate(quotes)}, names


def before_rolls(prices: Floats, joined: Floats, quotes: Floats, rolls: np.ndarray) -> Floats:
    """`prices`, given in the units of the `joined` closes, as those of the contract held when each bar begins.

    `quotes` are the closes of the contract held after each bar, and `rolls` is True where that is a new one.
    """
    return np.where(rolls, prices * np.roll(quotes / joined, 1, axis=0), quotes * (prices / joined))
