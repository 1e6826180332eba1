"""From the journal: the account against its backtest, and what trading cost against the model."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypedDict

import pandas as pd

from .broker import Broker
from .decision import DailyDecision, moves
from .journal import SentOrder, SessionOpens, TradeJournal


class JournalDay(TypedDict):
    """Returns are since the journal's first day."""

    date: str
    value: float
    account_return: float
    backtest_return: float  # NaN where the backtest lacks that day, or the first
    other_cash: float  # since the day before: what moved the cash, other than the journal's fills


class TradingCosts(TypedDict):
    """Money paid, so a gain is negative. `shortfall` is `delay` plus `execution` plus `unsplit`."""

    orders: int
    traded: float
    model: float
    delay: float
    execution: float
    unsplit: float  # of the fills whose arrival price is not known
    shortfall: float


def record_opens(broker: Broker, journal: TradeJournal) -> None:
    """An order that waited for a session's open arrived at that price, which only a later run can read."""
    wanted: dict[str, set[str]] = {}
    for order in _filled(journal):
        if order.queued_for and _arrival(journal, order) is None:
            wanted.setdefault(order.queued_for, set()).add(order.symbol)
    for date, symbols in wanted.items():
        if bars := broker.bars(sorted(symbols), date, split_adjusted=False):
            journal.add(SessionOpens(date, {symbol: bar.open for symbol, bar in bars.items()}))


def journal_days(journal: TradeJournal, backtest: pd.Series) -> list[JournalDay]:
    """The account earns on its fills and closes alone, so that a deposit or another position's trade is no profit."""
    decisions = [journal.decisions[date] for date in sorted(journal.decisions)]
    values = backtest.reindex(pd.DatetimeIndex([decision.date for decision in decisions]))
    returns = (values / values.iloc[0] - 1).tolist()
    first = decisions[0]
    days = [JournalDay(date=first.date, value=first.value, account_return=0.0, backtest_return=0.0, other_cash=0.0)]
    growth = 1.0
    for (before, after), backtest_return in zip(pairwise(decisions), returns[1:], strict=True):
        other_cash = _other_cash(journal, before, after)
        growth *= (after.value - other_cash) / before.value if before.value > 0 else 1.0
        days.append(
            JournalDay(
                date=after.date,
                value=after.value,
                account_return=growth - 1,
                backtest_return=backtest_return,
                other_cash=other_cash,
            )
        )
    return days


def trading_costs(journal: TradeJournal) -> TradingCosts:
    """The implementation shortfall of the fills, from the close at which each was decided."""
    costs = TradingCosts(orders=0, traded=0.0, model=0.0, delay=0.0, execution=0.0, unsplit=0.0, shortfall=0.0)
    for order in _filled(journal):
        fill, decision = journal.fills[order.id], journal.decisions[order.date]
        close, arrival = decision.prices[order.symbol], _arrival(journal, order)
        costs["orders"] += 1
        costs["traded"] += abs(fill.filled) * close
        costs["model"] += abs(fill.filled) * close * _model_rate(decision, order.symbol)
        costs["shortfall"] += fill.filled * (fill.price - close)
        if arrival is None:
            costs["unsplit"] += fill.filled * (fill.price - close)
        else:
            costs["delay"] += fill.filled * (arrival - close)
            costs["execution"] += fill.filled * (fill.price - arrival)
    return costs


def _filled(journal: TradeJournal) -> Iterator[SentOrder]:
    return (journal.sent[order.id] for order in journal.fills.values() if order.filled)


def _arrival(journal: TradeJournal, order: SentOrder) -> float | None:
    return journal.opens.get(order.queued_for, {}).get(order.symbol) if order.queued_for else order.arrival


def _model_rate(decision: DailyDecision, symbol: str) -> float:
    """A re-hedge may trade a symbol for which no order was decided, and is then charged the average."""
    orders = moves(decision.held, decision.target)
    orders = {symbol: orders[symbol]} if symbol in orders else orders
    return sum(decision.expected_costs[name] for name in orders) / decision.gross(orders) if orders else 0.0


def _other_cash(journal: TradeJournal, before: DailyDecision, after: DailyDecision) -> float:
    """Shares that changed without a fill were split or traded by hand, and then the change in value is all there is."""
    expected = {symbol: shares for symbol, shares in journal.holdings(before).items() if shares}
    if expected != {symbol: shares for symbol, shares in after.held.items() if shares}:
        return 0.0
    return after.cash - before.cash + sum(fill.filled * fill.price for fill in journal.fills_for(before))
