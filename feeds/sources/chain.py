"""A chain of futures contracts, joined into one series by the returns of the contract that is held.

The series starts at the real price and compounds forward, so a roll changes no earlier value, and the gap between two
contracts is in no return.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...errors import PairsError
from ...text import quoted
from ...types import Floats, Stamps
from ..records import day_text
from .bad_rows import BadRows
from .rolls import NEVER, Contract, Fields, Handover, NoRollError, Roller, RollSchedule, among, rows_near


class NotPositiveError(PairsError):
    """The `contract` is held on `rows` of its own whose close is not above 0."""

    contract: Contract
    rows: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Joined:
    """`contracts` and the field "quote" are of the contract held after each bar. `upcoming` is the next roll."""

    dates: Stamps
    fields: Fields
    contracts: NDArray[np.object_]
    upcoming: Handover | None


@dataclass(frozen=True, eq=False)
class Chain:
    """`contracts` are in order of delivery, and keep their rows from outside --start and --end, which show expiries.

    `month` is 1 to hold the front month, 2 for the contract after it, and so on.
    """

    contracts: list[Contract]
    by_volume: bool = False
    month: int = 1

    def join(self, calendar: Stamps) -> Joined:
        """One series on those bars of `calendar` on which the contract held has a price."""
        roller = Roller(self.contracts, calendar, self.by_volume)
        schedule = roller.front_month()
        for _ in range(1, self.month):
            schedule = roller.month_after(schedule)
        return Joined(*_compounded(schedule, calendar), schedule.upcoming)

    def join_usable(self, calendar: Stamps, bad: BadRows) -> tuple["Chain", Joined]:
        """`join`, and the chain without the rows that `bad` allows to be dropped for it."""
        chain = self
        while True:
            try:
                return chain, chain.join(calendar)
            except NoRollError as gap:
                bad.add(str(gap), f"the chain was read only up to {day_text(gap.last)}: {gap}")
                calendar = calendar[calendar <= gap.last]
            except NotPositiveError as fault:
                held = fault.contract
                bad.drop(
                    str(fault),
                    (f"{_close_of(held, row)} is {held.fields['close'][row]:.10g}" for row in fault.rows),
                    len(fault.rows),
                )
                kept = (each.without(fault.rows) if each is held else each for each in chain.contracts)
                chain = replace(chain, contracts=[each for each in kept if len(each.dates)])
                bad.check_remaining(len(chain.contracts))
                calendar = calendar[np.isin(calendar, np.concatenate([each.dates for each in chain.contracts]))]
                bad.check_remaining(len(calendar))

    def scaled(self, dates: Stamps, factors: Fields) -> "Chain":
        """With each field multiplied by its factor for each of `dates`. Rows of other dates are of no further use."""

        def scale(contract: Contract) -> Contract:
            at = rows_near(contract.dates, dates)
            moved = {name: values * factors[name][at] for name, values in contract.fields.items() if name in factors}
            return replace(contract, fields=contract.fields | moved)

        return replace(self, contracts=list(map(scale, self.contracts)))


def _compounded(schedule: RollSchedule, calendar: Stamps) -> tuple[Stamps, Fields, NDArray[np.object_]]:
    """Each contract gives the bars after the one on which it is taken up, as far as the one on which it is left."""
    dates: list[Stamps] = []
    pieces: list[Fields] = []
    quotes: list[Floats] = []
    for contract, since, until in schedule.spells():
        rows = np.flatnonzero(among(contract.dates, calendar) & (contract.dates >= since) & (contract.dates <= until))
        closes = contract.fields["close"][rows]
        if (closes <= 0).any():
            raise _not_positive(contract, rows[closes <= 0])
        scale = pieces[-1]["close"][-1] / closes[0] if pieces else 1.0
        rows = rows[1:] if pieces else rows
        dates.append(contract.dates[rows])
        pieces.append({name: each[rows] * (1 if name == "volume" else scale) for name, each in contract.fields.items()})
        quotes.append(closes if until == NEVER else closes[:-1])
    fields = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    names = np.repeat(np.array([each.contract.name for each in schedule.held], object), list(map(len, quotes)))
    return np.concatenate(dates), fields | {"quote": np.concatenate(quotes)}, names


def _close_of(contract: Contract, row: int) -> str:
    return f"the close of {quoted(contract.name)} on {day_text(contract.dates[row])}"


def _not_positive(contract: Contract, rows: NDArray[np.intp]) -> NotPositiveError:
    close = contract.fields["close"][rows[0]]
    sign, cure = "zero", "If zero marks a day without trading, leave those cells empty."
    if close < 0:
        sign, cure = "negative", "Leave it earlier with --roll, or keep to one side with --start or --end."
    fault = NotPositiveError(
        f"prices must be positive, but {_close_of(contract, rows[0])} is {sign} ({close:.10g}), and that contract is "
        f"held then. {cure}"
    )
    fault.contract, fault.rows = contract, rows
    return fault


def before_rolls(prices: Floats, joined: Floats, quotes: Floats, rolls: np.ndarray) -> Floats:
    """`prices`, given in the units of the `joined` closes, as those of the contract held when each bar begins.

    `quotes` are the closes of the contract held after each bar, and `rolls` is True where that is a new one.
    """
    return np.where(rolls, prices * np.roll(quotes / joined, 1, axis=0), quotes * (prices / joined))
