"""Pairs that come and go, laid out in the ledger's slots. Each has an equal part of the equity and of the cap."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from ...feeds.frequency import traded_periods_per_year
from ...feeds.table import PriceTable
from ...strategies.accounting.account import COST_KINDS, Account
from ...strategies.accounting.actions import ActionFactors
from ...strategies.accounting.ledger import Rule
from ...strategies.accounting.market import Market, liquidity_of
from ...strategies.portfolio.tilts import benchmark_rule, rule_for
from ...strategies.portfolio.timeline import PairSymbols, TableTimeline
from ...strategies.rebalancing.liquidity import Liquidity
from ...strategies.rebalancing.signals import FLAT, columns_of
from ...strategies.settings.fields import Settings
from ...types import Flags, Floats, Ints
from .account import Portfolio


class HoldingPeriod(NamedTuple):
    """A pair's unbroken stay, from date `start` of the table up to `stop`. Each rule has a signal a shared bar."""

    pair: PairSymbols
    start: int
    stop: int
    signals: dict[str, Floats]


class _Stay(NamedTuple):
    """A holding period and the dates after it that it takes to close, in one slot."""

    period: HoldingPeriod
    slot: int
    tradable: Flags
    stopped: Flags
    suspended: Flags

    @property
    def end(self) -> int:
        return self.period.start + len(self.tradable)


class Chains(NamedTuple):
    """A table's futures, with a column for each symbol."""

    quotes: Floats
    rolls: Flags

    @classmethod
    def of(cls, table: PriceTable, timeline: TableTimeline) -> Self | None:
        if table.contracts is None or table.quotes is None:
            return None
        names = table.contracts.where(table.contracts != "").ffill()
        rolls = (names != names.shift()) & names.shift().notna()
        quotes = table.quotes.where(names.notna(), table.closes).ffill().to_numpy()
        return cls(timeline.paid_out(quotes), rolls.to_numpy())


def factors_of(table: PriceTable, timeline: TableTimeline) -> ActionFactors | None:
    actions = ActionFactors.of(table)
    return actions and actions._replace(quotes=timeline.paid_out(actions.quotes))


def fx_rates_of(table: PriceTable) -> Floats | None:
    """The exchange rate of each symbol's latest price."""
    return None if table.fx_rates is None else table.fx_rates.ffill().fillna(1.0).to_numpy()


class TradedTable(NamedTuple):
    """What a `Market` takes from a table, with a column for each symbol."""

    timeline: TableTimeline
    chains: Chains | None = None
    liquidity: Liquidity | None = None
    foreign: tuple[str, ...] = ()
    groups: Mapping[str, Sequence[int]] | None = None
    fx_rates: Floats | None = None
    actions: ActionFactors | None = None

    @classmethod
    def of(
        cls, table: PriceTable, timeline: TableTimeline, settings: Settings, groups: Mapping[str, Sequence[int]] | None
    ) -> Self:
        liquidity = liquidity_of(table, settings.train, slice(None))
        return cls(
            timeline,
            Chains.of(table, timeline),
            liquidity,
            table.foreign,
            groups,
            fx_rates_of(table),
            factors_of(table, timeline),
        )

    def of_pair(self, pair: PairSymbols, rows: Ints) -> Market:
        """The closes and the liquidity of a pair on these dates."""
        cells = rows[:, None], self.timeline.columns(pair)
        return Market(
            self.timeline.dates[rows],
            self.timeline.marks[cells][:, None],
            names=pair,
            liquidity=self.liquidity and Liquidity(*(each[cells] for each in self.liquidity)),
            foreign=self.foreign,
            actions=self.actions and self.actions.at(cells).at(np.s_[:, None]),
        )


class EqualHolding(NamedTuple):
    """Equal money in each leg of each pair, free of cost, shared out anew only when the pairs change.

    In an account with futures all cash earns interest, the part that no pair has included.
    """

    parts: Floats  # of the account, by bar and slot

    def follow(self, market: Market, settings: Settings, *, compiled: bool | None = None) -> Account:
        closes, bars = market.total_return_prices(settings), len(self.parts)
        in_cash = np.cumprod(np.append(1.0, 1 + market.cash_returns(settings) * market.terms(settings).futures.any()))
        changes = 1 + np.flatnonzero(np.diff(self.parts, axis=0).any(axis=1))
        held = np.zeros_like(closes)
        values = np.full(bars, settings.cash)
        traded = np.zeros(bars)
        for start, stop in itertools.pairwise([0, *changes, bars]):
            held[start:stop] = values[start] * self.parts[start, :, None] / 2 / closes[start]
            if start:
                traded[start] = np.abs((held[start] - held[start - 1]) * closes[start]).sum()
            gains = (closes[start : stop + 1] - closes[start]) * held[start]
            idle = values[start] * (1 - self.parts[start].sum())
            interest = idle * (in_cash[start : stop + 1] / in_cash[start] - 1)
            values[start : stop + 1] = values[start] + gains.sum(axis=(1, 2)) + interest
        costs = np.zeros((bars, len(COST_KINDS)))
        return Account(market.dates, settings.cash, values, held, closes, traded, costs)


def in_slots(
    traded: TradedTable,
    periods: Sequence[HoldingPeriod],
    places: int | None,
    settings: Settings,
    *,
    since: int | None = None,
) -> Portfolio:
    """Split the account in `places` parts, or else among the pairs of the moment.

    It runs from date `since` to the table's end, or else just as long as the periods. Dates on which all of its pairs
    are on holiday are left out.
    """
    timeline, chains = traded.timeline, traded.chains
    stays = _assign_slots(timeline, periods)
    first = stays[0].period.start if since is None else since
    end = max(stay.end for stay in stays) if since is None else len(timeline.dates)
    shape = (end - first, max(stay.slot for stay in stays) + 1)
    columns = np.full((*shape, 2), -1)
    dates = np.zeros(columns.shape, np.intp)  # whose prices each leg has
    parts = np.zeros(shape)
    tradable, stopped = np.zeros((2, *shape), bool)
    suspended, rolls = np.zeros((2, *columns.shape), bool)
    shown = np.zeros(end - first, bool)
    signals = {rule: np.full((*shape, len(FLAT)), FLAT) for rule in periods[0].signals}
    for stay in stays:
        pair, start, stop, own = stay.period
        cells = slice(start - first, stay.end - first), stay.slot
        columns[cells] = timeline.columns(pair)
        dates[cells] = timeline.as_listed(pair, start, stay.end)
        tradable[cells], stopped[cells], suspended[cells] = stay.tradable, stay.stopped, stay.suspended
        if chains:
            rolls[cells][1:] = chains.rolls[start + 1 : stay.end, timeline.columns(pair)]
        shown[timeline.shared(pair, start, stay.end) - first] = True
        parts[start - first : stop - first, stay.slot] = ~timeline.outside_of(pair, slice(start, stop))
        for rule, rows in own.items():
            signals[rule][timeline.shared(pair, start, stop) - first, stay.slot] = rows
    parts /= places or np.maximum(parts.sum(axis=1, keepdims=True), 1)
    for rows in signals.values():
        columns_of(rows).share[:] *= parts

    tradable |= rolls.any(axis=2)  # a contract cannot be held past its end
    shown |= tradable.any(axis=1) | (columns < 0).all(axis=(1, 2))
    shown[0] = True
    legs = dates[shown], columns[shown]
    used = columns[shown] >= 0
    market = Market(
        dates=timeline.dates[first:end][shown],
        closes=np.where(used, timeline.marks[legs], 1.0),
        tradable=tradable[shown],
        stopped=stopped[shown],
        quotes=np.where(used, chains.quotes[legs], 1.0) if chains else None,
        rolls=rolls[shown] if chains else None,
        suspended=suspended[shown],
        names=timeline.names,
        columns=columns[shown],
        liquidity=traded.liquidity and traded.liquidity.on(first + np.flatnonzero(shown)),
        foreign=traded.foreign,
        groups=traded.groups,
        fx_rates=None if traded.fx_rates is None else np.where(used, traded.fx_rates[legs], 1.0),
        actions=traded.actions and traded.actions.at(legs),
    )
    market.check_terms(settings)
    return slotted_portfolio(
        market, {rule: rows[shown] for rule, rows in signals.items()}, parts[shown], timeline, settings
    )


def slotted_portfolio(
    market: Market, signals: dict[str, Floats], parts: Floats, timeline: TableTimeline, settings: Settings
) -> Portfolio:
    assert market.columns is not None
    columns = market.columns
    held: Rule = EqualHolding(parts)
    benchmark = None
    if settings.long_only:
        benchmark = held.follow(market, settings).weights
        held = benchmark_rule(market, settings, benchmark)
    followed = {name: rule_for(rows, market, settings, benchmark) for name, rows in signals.items()}
    rules = {"strategy": followed["strategy"], "buy_and_hold": held, **followed}
    first_pairs = columns[0][columns[0, :, 0] >= 0]
    shared = np.any(timeline.priced[:, first_pairs].all(axis=2), axis=1)
    earlier = timeline.dates[shared & (timeline.dates < market.dates[0])]
    rows = timeline.dates.get_indexer(market.dates)[:, None, None]
    ended = np.unique(columns[timeline.ended[rows, columns] & (columns >= 0)])
    return Portfolio(
        market=market,
        rules=rules,
        periods=traded_periods_per_year(earlier.append(market.dates), len(earlier)),
        stopped=tuple(timeline.names[column] for column in ended),
        survivors_only=timeline.survivors_only,
        signals=signals["strategy"],
    )


def _assign_slots(timeline: TableTimeline, periods: Sequence[HoldingPeriod]) -> list[_Stay]:
    stays: list[_Stay] = []
    free_from: dict[int, int] = {}
    for period in sorted(periods, key=lambda period: period.start):
        cells = timeline.as_listed(period.pair, period.start), timeline.columns(period.pair)
        ended = timeline.ended[cells]
        # A pair that has ended is closed on a bar of its other leg, and not on a date that only some third symbol has.
        tradable = np.logical_and(*((timeline.priced[cells] & ~timeline.halted[cells]) | ended).T)
        suspended = timeline.suspended[cells]
        dates = _dates_to_close(tradable & ~suspended.any(axis=1), period.stop - period.start)
        slot = next((slot for slot, date in free_from.items() if date <= period.start), len(free_from))
        stays.append(_Stay(period, slot, tradable[:dates], np.logical_or(*ended[:dates].T), suspended[:dates]))
        free_from[slot] = stays[-1].end
    return stays


def _dates_to_close(tradable: Flags, length: int) -> int:
    """Closing takes two bars that trade after the first `length`: one to send the order and one to fill it."""
    closing = length + np.flatnonzero(tradable[length:])
    return int(closing[1] + 1) if len(closing) > 1 else len(tradable)
