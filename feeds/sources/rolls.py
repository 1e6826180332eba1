"""Which contract of a chain is held on each bar.

The front month is the nearest contract, or the one that traded most on the day before. It never goes back to an
earlier one. The second month is the contract after it, and rolls when it does.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...errors import PairsError
from ...text import quoted
from ...types import Flags, Floats, Stamps
from ..records import day_text

Fields = dict[str, Floats]

NEVER = np.datetime64("9999-12-31", "us")
INSTANT = np.timedelta64(1, "us")
DAY = np.timedelta64(1, "D")


class NoRollError(PairsError):
    """The contract held has its `last` bar, and no later one overlaps it."""

    last: np.datetime64


@dataclass(frozen=True, eq=False)
class Contract:
    """`end` is the bar that it must be left before: NEVER if it is still listed where the file ends.

    `due` is then when it is expected to be rolled, if anything shows that. `expiry` is as the file states it. A roll
    that is `planned` waits for a bar with both closes, and any other is brought forward to one.
    """

    name: str
    dates: Stamps
    fields: Fields
    end: np.datetime64
    due: np.datetime64 | None = None
    expiry: np.datetime64 | None = None
    planned: bool = False

    def is_priced(self, bars: Stamps) -> Flags:
        """Whether it could be taken up on each of these bars."""
        return among(bars, self.dates) & (self.fields["close"][rows_near(bars, self.dates)] > 0)

    def volume_on(self, days: Stamps) -> Floats:
        """NaN where it is not known."""
        known, totals = self._daily_volumes
        return np.where(among(days, known), totals[rows_near(days, known)], np.nan)

    def without(self, rows: NDArray[np.intp]) -> Self:
        fields = {name: np.delete(values, rows) for name, values in self.fields.items()}
        return replace(self, dates=np.delete(self.dates, rows), fields=fields)

    @cached_property
    def _daily_volumes(self) -> tuple[Stamps, Floats]:
        days, firsts = np.unique(self.dates.astype("datetime64[D]"), return_index=True)
        volumes = self.fields["volume"]
        is_known = np.logical_or.reduceat(~np.isnan(volumes), firsts)
        return days, np.where(is_known, np.add.reduceat(np.nan_to_num(volumes), firsts), np.nan)


class HeldContract(NamedTuple):
    contract: Contract
    since: np.datetime64  # the bar at whose close it is taken up


@dataclass(frozen=True)
class Handover:
    """The roll out of `old` at the close of `date`. `new` is "" if no later contract is listed yet."""

    date: np.datetime64
    old: str
    new: str
    estimated: bool = False


class RollSchedule(NamedTuple):
    """The contracts that are held in turn, and the next roll after the last bar."""

    held: list[HeldContract]
    upcoming: Handover | None

    def spells(self) -> Iterator[tuple[Contract, np.datetime64, np.datetime64]]:
        """Each contract, with the bars on which it is taken up and left."""
        for (contract, since), until in zip(self.held, [*(each.since for each in self.held[1:]), NEVER], strict=True):
            yield contract, since, until


@dataclass(frozen=True, eq=False)
class Roller:
    """Rolls `contracts`, which are in order of delivery, on the bars of `calendar`."""

    contracts: list[Contract]
    calendar: Stamps
    by_volume: bool

    def front_month(self) -> RollSchedule:
        held = [HeldContract(self._first_choice(), self.calendar[0])]
        while (roll := self._roll(*held[-1])) and roll.since <= self.calendar[-1]:
            _take_up(held, roll)
        return RollSchedule(held, self._upcoming(held[-1].contract, roll))

    def month_after(self, ahead: RollSchedule) -> RollSchedule:
        """While no later contract is listed, it holds the same one as the month `ahead`."""
        held: list[HeldContract] = []
        for front, since, until in ahead.spells():
            later = [each for each in self._after(front) if each.end > front.end or each.end == NEVER]
            bars = self.calendar[(self.calendar >= since) & (self.calendar < until)]
            while roll := self._roll_behind(held[-1] if held else None, front, later, bars):
                _take_up(held, roll)
        last = held[-1].contract
        if last.dates[-1] < ahead.held[-1].since:
            raise self._no_roll(last)
        return RollSchedule(held, ahead.upcoming and self._upcoming_behind(last, ahead.upcoming))

    @cached_property
    def _spans(self) -> tuple[Stamps, Stamps]:
        return np.array(list(map(_first_date, self.contracts))), np.array([each.end for each in self.contracts])

    @cached_property
    def _days(self) -> Stamps:
        return np.unique(np.concatenate([each.dates.astype("datetime64[D]") for each in self.contracts]))

    @property
    def _tomorrow(self) -> np.datetime64:
        return self.calendar[-1] + DAY

    def _after(self, contract: Contract) -> list[Contract]:
        return self.contracts[self.contracts.index(contract) + 1 :]

    def _first_choice(self) -> Contract:
        bar = self.calendar[0]
        listed = [each for each in self.contracts if among(self.calendar[:1], each.dates)[0]]
        return self._choice(_priced_on(listed, bar) or listed, bar)

    def _choice(self, contracts: list[Contract], bar: np.datetime64) -> Contract:
        """The one to take up on `bar`."""
        if not self.by_volume:
            return contracts[0]
        if bar.astype("datetime64[D]") == self._days[0]:  # there is no day before
            return max(contracts, key=lambda each: np.nansum(each.fields["volume"][each.dates == bar]))
        bars = np.array([min(bar, self._tomorrow)])
        return contracts[np.nan_to_num(self._volumes_before(contracts, bars)).argmax()]

    def _volumes_before(self, contracts: list[Contract], bars: Stamps) -> Floats:
        """A day's volume is known only after its close, which is too late for that day's roll."""
        earlier = np.searchsorted(self._days, bars.astype("datetime64[D]")) - 1
        return np.where(earlier < 0, np.nan, [each.volume_on(self._days[earlier]) for each in contracts])

    def _roll(self, held: Contract, since: np.datetime64) -> HeldContract | None:
        """The next contract, and the bar on which it is taken up. That may come after the calendar."""
        bars, last = held.dates[held.dates >= since], self.calendar[-1]
        shared = bars[among(bars, self.calendar)]
        if self.by_volume and (overtaken := self._overtaken(held, shared[shared < held.end])):
            return overtaken
        firsts, ends = self._spans
        places = np.flatnonzero((ends > held.end) & (firsts <= held.dates[-1]))
        if self.by_volume:  # or it could go back to the contract that it overtook
            places = places[places > self.contracts.index(held)]
        later = [self.contracts[k] for k in places]
        runs_out = held.end != NEVER and held.dates[-1] < last
        if (in_file := _roll_bar(bars, held, later)) is None:
            if runs_out:
                raise self._no_roll(held)
            return None
        bar = in_file if in_file > last else _roll_bar(shared, held, later)
        if bar is None and runs_out:
            raise PairsError(
                f"{quoted(held.name)} must be rolled by {day_text(held.dates[-1])}, but the other series has no "
                f"bar on which {quoted(_priced_on(later, in_file)[0].name)} has a close too. "
                f"Add its price for {day_text(in_file)}."
            )
        return None if bar is None else HeldContract(self._choice(_priced_on(later, bar), bar), bar)

    def _overtaken(self, held: Contract, bars: Stamps) -> HeldContract | None:
        """The first of `bars` on the day before which a later contract traded more, and the one that traded most."""
        later = [each for each in self._after(held) if len(bars) and each.dates[0] <= bars[-1]]
        if not later:
            return None
        volumes = self._volumes_before([held, *later], bars)
        ahead = (volumes[1:] > volumes[0]) & [each.is_priced(bars) & (bars < each.end) for each in later]
        if not ahead.any():
            return None
        bar = ahead.any(axis=0).argmax()
        return HeldContract(later[np.where(ahead[:, bar], volumes[1:, bar], 0).argmax()], bars[bar])

    def _roll_behind(
        self, held: HeldContract | None, front: Contract, later: list[Contract], bars: Stamps
    ) -> HeldContract | None:
        if held is not None:
            if held.contract in later:
                return None
            bars = bars[among(bars, held.contract.dates) & (bars >= held.since)]
        if not len(bars := _overlap(bars, later if held and held.contract is front else [front, *later])):
            return None
        return HeldContract(self._choice(_priced_on(later, bars[0]) or [front], bars[0]), bars[0])

    def _no_roll(self, held: Contract) -> NoRollError:
        following = min((each for each in self.contracts if each.dates[-1] > held.dates[-1]), key=_first_date)
        gap = NoRollError(
            f"{quoted(held.name)} ends on {day_text(held.dates[-1])} and "
            f"{quoted(following.name)} starts on {day_text(following.dates[0])}, with no bar on which both have a "
            "close, so the roll has no price. Add a few days of overlap, or keep to one side with --start or --end. "
            "If these closes are already adjusted for rolls, delete the column of contracts."
        )
        gap.last = held.dates[-1]
        return gap

    def _upcoming(self, held: Contract, in_file: HeldContract | None) -> Handover | None:
        if self.by_volume:
            volumes = self._volumes_before([held, *self._still_listed(held)], np.array([self._tomorrow]))
            if (volumes[1:] > volumes[0]).any():
                weekday = np.busday_offset(self._tomorrow.astype("datetime64[D]"), 0, roll="forward")
                return Handover(weekday, held.name, self._next_name(held), True)
        if in_file:
            return Handover(in_file.since, held.name, in_file.contract.name)
        return None if held.due is None else Handover(held.due, held.name, self._next_name(held), True)

    def _upcoming_behind(self, held: Contract, ahead: Handover) -> Handover | None:
        """It stays where the month ahead rolls into an earlier contract than `held`."""
        new = next((each for each in self.contracts if each.name == ahead.new and each.end > self.calendar[-1]), held)
        return None if held in self._after(new) else replace(ahead, old=held.name, new=self._next_name(new))

    def _still_listed(self, held: Contract) -> list[Contract]:
        return [each for each in self._after(held) if each.end > self.calendar[-1]]

    def _next_name(self, held: Contract) -> str:
        later = self._still_listed(held)
        return self._choice(later, self._tomorrow).name if later else ""


def rows_near(dates: Stamps, ascending: Stamps) -> NDArray[np.intp]:
    """The row of each date, or else of the next, or else the last."""
    return np.minimum(np.searchsorted(ascending, dates), len(ascending) - 1)


def among(dates: Stamps, ascending: Stamps) -> Flags:
    return ascending[rows_near(dates, ascending)] == dates


def _first_date(contract: Contract) -> np.datetime64:
    return contract.dates[0]


def _priced_on(contracts: list[Contract], bar: np.datetime64) -> list[Contract]:
    return [each for each in contracts if each.dates[0] <= bar and each.is_priced(np.array([bar]))[0]]


def _overlap(bars: Stamps, contracts: list[Contract]) -> Stamps:
    """Those of `bars` on which any of the contracts could be taken up."""
    priced = np.zeros(len(bars), bool)
    for each in contracts:
        if priced.all():
            break
        priced |= each.is_priced(bars)
    return bars[priced]


def _roll_bar(bars: Stamps, held: Contract, later: list[Contract]) -> np.datetime64 | None:
    """Of the bars that a later contract has too, the last before the end of `held`, or else the first after it."""
    shared = _overlap(bars, later)
    if not len(shared):
        return None
    if held.planned:
        return shared[rows_near(np.array([held.end - INSTANT]), shared)[0]]
    return shared[max(int(np.searchsorted(shared, held.end)) - 1, 0)]


def _take_up(held: list[HeldContract], roll: HeldContract) -> None:
    if held and held[-1].since == roll.since:
        held.pop()
    held.append(roll)
