"""Many pairs in one account. Each has an equal part of the equity and of the leverage cap."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...feeds.frequency import traded_periods_per_year
from ...feeds.table import PriceTable
from ...strategies.accounting.account import COST_KINDS, Account
from ...strategies.accounting.ledger import run_ledger
from ...strategies.accounting.market import Market
from ...strategies.rebalancing.rule import FLAT, SHARE
from ...strategies.settings.fields import Settings
from ...types import Floats
from ..screens.price_calendar import PairSymbols, PriceCalendar

RULES = ("strategy", "z_score", "adaptive")


class HoldingPeriod(NamedTuple):
    """A pair's unbroken stay, from bar `start` of the table up to `stop`. Each rule has a signal a shared bar."""

    pair: PairSymbols
    start: int
    stop: int
    signals: dict[str, Floats]


class _SlotAssignment(NamedTuple):
    """A holding period and the bars after it that it takes to close, in one slot of the ledger."""

    period: HoldingPeriod
    slot: int
    tradable: np.ndarray
    stopped: np.ndarray
    suspended: np.ndarray

    @property
    def end(self) -> int:
        return self.period.start + len(self.tradable)


class Listings(NamedTuple):
    """What a table knows besides its closes, with a column for each series. Only chains have quotes and rolls."""

    halted: np.ndarray
    quotes: Floats | None = None
    rolls: np.ndarray | None = None

    @classmethod
    def of(cls, table: PriceTable) -> Self:
        halted = np.zeros(table.closes.shape, bool) if table.halted is None else table.halted.to_numpy(bool)
        if table.contracts is None or table.quotes is None:
            return cls(halted)
        names = table.contracts.where(table.contracts != "").ffill()
        rolls = (names != names.shift()) & names.shift().notna()
        return cls(halted, table.quotes.where(names.notna(), table.closes).ffill().to_numpy(), rolls.to_numpy())


def without_costs(settings: Settings) -> Settings:
    return settings.replace(
        cost_bps=0, cost_per_share=0, min_commission=0, slippage_bps=0, borrow_bps=0, loan_spread_bps=0
    )


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Holding periods in the ledger's slots. `columns` says which series each leg of each slot is on each bar."""

    calendar: PriceCalendar
    market: Market
    signals: dict[str, Floats]
    columns: np.ndarray
    shares: Floats  # the part of the account that each slot is given

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Released pickles call the calendar `marks`."""
        vars(self).update({"calendar" if name == "marks" else name: value for name, value in state.items()})

    @classmethod
    def of(
        cls,
        calendar: PriceCalendar,
        listings: Listings,
        periods: Sequence[HoldingPeriod],
        places: int | None,
        *,
        since: int | None = None,
    ) -> Self:
        """Split the account in `places` parts, or else among the pairs of the moment.

        It runs from bar `since` to the table's end, or else just as long as the periods. Bars on which all of its pairs
        are on holiday are left out.
        """
        assignments = _assign_slots(calendar, listings.halted, periods)
        first = assignments[0].period.start if since is None else since
        end = max(assignment.end for assignment in assignments) if since is None else len(calendar.dates)
        shape = (end - first, max(assignment.slot for assignment in assignments) + 1)
        closes, columns, shares = np.ones((*shape, 2)), np.full((*shape, 2), -1), np.zeros(shape)
        tradable, stopped = np.zeros(shape, bool), np.zeros(shape, bool)
        quotes, rolls, suspended = np.ones_like(closes), np.zeros(closes.shape, bool), np.zeros(closes.shape, bool)
        shown = np.zeros(end - first, bool)
        signals = {rule: np.full((*shape, len(FLAT)), FLAT) for rule in RULES}
        for assignment in assignments:
            pair, start, stop, own = assignment.period
            cells = slice(start - first, assignment.end - first), assignment.slot
            closes[cells], columns[cells] = (
                calendar.closes(pair, np.arange(start, assignment.end)),
                calendar.columns(pair),
            )
            tradable[cells], stopped[cells], suspended[cells] = assignment[2:]
            if listings.quotes is not None and listings.rolls is not None:
                quotes[cells] = listings.quotes[start : assignment.end, calendar.columns(pair)]
                rolls[cells][1:] = listings.rolls[start + 1 : assignment.end, calendar.columns(pair)]
            shown[calendar.shared(pair, start, assignment.end) - first] = True
            shares[start - first : stop - first, assignment.slot] = 1
            for rule in RULES:
                signals[rule][calendar.shared(pair, start, stop) - first, assignment.slot] = own[rule]
        shares /= places or np.maximum(shares.sum(axis=1, keepdims=True), 1)
        for rule in RULES:
            signals[rule][..., SHARE] *= shares
        shown |= tradable.any(axis=1) | rolls.any(axis=(1, 2))
        bars = shown | (columns < 0).all(axis=(1, 2)) | (np.arange(len(closes)) == 0)
        chains = {} if listings.rolls is None else {"quotes": quotes[bars], "rolls": rolls[bars]}
        dates, tradable = calendar.dates[first:end][bars], (tradable | rolls.any(axis=2))[bars]
        market = Market(dates, closes[bars], None, tradable, stopped[bars], suspended=suspended[bars], **chains)
        return cls(calendar, market, {rule: signals[rule][bars] for rule in RULES}, columns[bars], shares[bars])

    def periods_per_year(self, settings: Settings) -> float:
        calendar, dates, legs = self.calendar, self.market.dates, self.columns[0][self.columns[0, :, 0] >= 0]
        shared = (calendar.priced[:, legs[:, 0]] & calendar.priced[:, legs[:, 1]]).any(axis=1)
        earlier = calendar.dates[shared & (calendar.dates < dates[0])]
        return settings.periods_per_year or traded_periods_per_year(earlier.append(dates), len(earlier))

    def accounts(self, settings: Settings, *, compiled: bool | None = None) -> dict[str, Account]:
        followed = {rule: self.follow(rule, settings, compiled=compiled) for rule in self.signals}
        return {"strategy": followed.pop("strategy"), "buy_and_hold": self.hold(settings.cash), **followed}

    def pairs_held(self, account: Account) -> np.ndarray:
        return np.asarray(account.weights.any(axis=2).sum(axis=1))

    def follow(self, rule: str, settings: Settings, *, compiled: bool | None = None) -> Account:
        return run_ledger(self.market, self.signals[rule], settings, compiled=compiled)

    def hold(self, cash: float) -> Account:
        """Equal money in each leg of each pair, free of cost, shared out anew only when the pairs change."""
        closes, bars = self.market.closes, len(self.shares)
        changes = 1 + np.flatnonzero(np.diff(self.shares, axis=0).any(axis=1))
        held, values, traded = np.zeros_like(closes), np.full(bars, cash), np.zeros(bars)
        for start, stop in itertools.pairwise([0, *changes, bars]):
            held[start:stop] = values[start] * self.shares[start, :, None] / 2 / closes[start]
            if start:
                traded[start] = np.abs((held[start] - held[start - 1]) * closes[start]).sum()
            gains = (closes[start : stop + 1] - closes[start]) * held[start]
            values[start : stop + 1] = values[start] + gains.sum(axis=(1, 2))
        return Account(self.market.dates, cash, values, held, held * closes, traded, np.zeros((bars, len(COST_KINDS))))

    def by_symbol(self, amounts: Floats) -> pd.DataFrame:
        """Add up an amount for each leg of each slot over the pairs that share a series."""
        used = self.columns >= 0
        columns, positions = np.unique(self.columns[used], return_inverse=True)
        totals = np.zeros((len(amounts), len(columns)))
        np.add.at(totals, (used.nonzero()[0], positions), amounts[used])
        return pd.DataFrame(totals, self.market.dates, np.array(list(self.calendar.column_of), object)[columns])

    @property
    def survivors_only(self) -> bool:
        return not self.calendar.stopped[-1].any()

    @property
    def stopped(self) -> list[str]:
        """The series that stopped trading while they were in the portfolio."""
        bars = self.calendar.dates.get_indexer(self.market.dates)[:, None, None]
        columns = self.columns[self.calendar.stopped[bars, self.columns] & (self.columns >= 0)]
        return [name for name, column in self.calendar.column_of.items() if column in columns]


def _assign_slots(
    calendar: PriceCalendar, halted: np.ndarray, periods: Sequence[HoldingPeriod]
) -> list[_SlotAssignment]:
    assignments: list[_SlotAssignment] = []
    free_from: dict[int, int] = {}
    for period in sorted(periods, key=lambda period: period.start):
        cells = slice(period.start, None), calendar.columns(period.pair)
        silent, trading = calendar.stopped[cells], calendar.priced[cells] & ~halted[cells]
        # A stopped pair is closed on a bar of its other leg, and not on a date that only some third series has.
        tradable = np.logical_and(*(trading | silent).T)
        # Only a leg that reopens has shares to get back. That is bookkeeping: nothing before the reopening changes.
        suspended = silent & np.logical_or.accumulate(~silent[::-1])[::-1]
        bars = _bars_to_close(tradable & ~suspended.any(axis=1), period.stop - period.start)
        slot = next((slot for slot, bar in free_from.items() if bar <= period.start), len(free_from))
        assignments.append(
            _SlotAssignment(period, slot, tradable[:bars], np.logical_or(*silent[:bars].T), suspended[:bars])
        )
        free_from[slot] = assignments[-1].end
    return assignments


def _bars_to_close(tradable: np.ndarray, length: int) -> int:
    """Closing takes two bars that trade after the first `length`: one to send the order and one to fill it."""
    closing = length + np.flatnonzero(tradable[length:])
    return int(closing[1] + 1) if len(closing) > 1 else len(tradable)
