"""Many pairs in one account. Each has an equal part of the equity and of the leverage cap."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...feeds.common.types import Floats
from ...feeds.frequency import periods_per_year
from ...strategies.accounting.account import COST_KINDS, Account
from ...strategies.accounting.ledger import Market, run_ledger
from ...strategies.rebalancing.rule import FLAT, SHARE
from ...strategies.settings.fields import Settings
from ..screens.price_calendar import Marks, Pair

RULES = ("strategy", "z_score")


class Spell(NamedTuple):
    """A pair's unbroken stay, from bar `start` of the table up to `stop`. Each rule has a signal a shared bar."""

    pair: Pair
    start: int
    stop: int
    signals: dict[str, Floats]


class _Stay(NamedTuple):
    """A spell and the bars after it that it takes to close, in one slot of the ledger."""

    spell: Spell
    slot: int
    tradable: np.ndarray
    stopped: np.ndarray

    @property
    def end(self) -> int:
        return self.spell.start + len(self.tradable)


def without_costs(settings: Settings) -> Settings:
    return settings.replace(cost_bps=0, cost_per_share=0, slippage_bps=0, borrow_bps=0)


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Spells laid out in the ledger's slots. `columns` says which series each leg of each slot is on each bar."""

    marks: Marks
    market: Market
    signals: dict[str, Floats]
    columns: np.ndarray
    shares: Floats  # the part of the account that each slot is given

    @classmethod
    def of(cls, marks: Marks, spells: Sequence[Spell], places: int | None, *, since: int | None = None) -> Self:
        """Split the account in `places` parts, or else among the pairs of the moment.

        It runs from bar `since` to the table's end, or else just as long as the spells. Bars on which all of its pairs
        are on holiday are left out.
        """
        stays = _assign_slots(marks, spells)
        first = stays[0].spell.start if since is None else since
        end = max(stay.end for stay in stays) if since is None else len(marks.dates)
        shape = (end - first, max(stay.slot for stay in stays) + 1)
        closes, columns, shares = np.ones((*shape, 2)), np.full((*shape, 2), -1), np.zeros(shape)
        tradable, stopped = np.zeros(shape, bool), np.zeros(shape, bool)
        signals = {rule: np.full((*shape, len(FLAT)), FLAT) for rule in RULES}
        for stay in stays:
            pair, start, stop, own = stay.spell
            cells = slice(start - first, stay.end - first), stay.slot
            closes[cells], columns[cells] = marks.closes(pair, np.arange(start, stay.end)), marks.columns(pair)
            tradable[cells], stopped[cells] = stay.tradable, stay.stopped
            shares[start - first : stop - first, stay.slot] = 1
            for rule in RULES:
                signals[rule][marks.shared(pair, start, stop) - first, stay.slot] = own[rule]
        shares /= places or np.maximum(shares.sum(axis=1, keepdims=True), 1)
        for rule in RULES:
            signals[rule][..., SHARE] *= shares
        bars = tradable.any(axis=1) | (columns < 0).all(axis=(1, 2)) | (np.arange(len(closes)) == 0)
        market = Market(marks.dates[first:end][bars], closes[bars], tradable=tradable[bars], stopped=stopped[bars])
        return cls(marks, market, {rule: signals[rule][bars] for rule in RULES}, columns[bars], shares[bars])

    def periods_per_year(self, settings: Settings) -> float:
        return settings.periods_per_year or periods_per_year(self.market.dates)

    def accounts(self, settings: Settings, *, compiled: bool | None = None) -> dict[str, Account]:
        return {
            "strategy": self.follow("strategy", settings, compiled=compiled),
            "buy_and_hold": self.hold(settings.cash),
            "z_score": self.follow("z_score", settings, compiled=compiled),
        }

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
        return pd.DataFrame(totals, self.market.dates, np.array(list(self.marks.column_of), object)[columns])

    @property
    def stopped(self) -> list[str]:
        """The series that stopped trading while they were in the portfolio."""
        bars = self.marks.dates.get_indexer(self.market.dates)[:, None, None]
        columns = self.columns[self.marks.stopped[bars, self.columns] & (self.columns >= 0)]
        return [name for name, column in self.marks.column_of.items() if column in columns]


def _assign_slots(marks: Marks, spells: Sequence[Spell]) -> list[_Stay]:
    stays: list[_Stay] = []
    free_from: dict[int, int] = {}
    for spell in sorted(spells, key=lambda spell: spell.start):
        legs = marks.columns(spell.pair)
        stopped = np.logical_or(*marks.stopped[spell.start :, legs].T)
        tradable = np.logical_and(*marks.priced[spell.start :, legs].T) | stopped
        # Closing takes two bars that trade: one to send the order and one to fill it.
        length = spell.stop - spell.start
        closing = length + np.flatnonzero(tradable[length:])
        bars = closing[1] + 1 if len(closing) > 1 else len(tradable)
        slot = next((slot for slot, bar in free_from.items() if bar <= spell.start), len(free_from))
        stays.append(_Stay(spell, slot, tradable[:bars], stopped[:bars]))
        free_from[slot] = stays[-1].end
    return stays
