"""Deposits and withdrawals, which are no part of an account's return."""

from collections.abc import Sequence
from typing import Any

from ...accounting.fills import Execution
from ...rebalancing.terms import Instrument
from ..bars.feed_reader import FeedReader
from ..events import Report
from ..execution.schemes import is_simulated

# Dividends, interest and fees move cash too, but seldom by this part of equity in one bar.
_LEAST_FLOW = 0.02
_AGREEMENT = 0.25


class FundUnits:
    """Counts an account in units, as a fund does: a deposit buys more of them, and leaves their price alone.

    backtrader's own brokers keep that count. At one that does not, a flow is a large move in both value and cash that
    prices and fills do not explain.
    """

    def __init__(self, broker: Any, readers: Sequence[FeedReader], terms: Sequence[Instrument], report: Report) -> None:
        self._broker, self._readers, self._terms, self._report = broker, readers, terms, report
        self._counted = is_simulated(broker) or broker.fundshares != 1
        self._units = 1.0
        self._before: tuple[float, float, list[float], list[float]] | None = None
        self._executions = 0

    def now(self, value: float, executions: Sequence[Execution]) -> float:
        if self._counted:
            return self._broker.fundshares
        shares = [self._broker.getposition(reader.feed).size for reader in self._readers]
        fills, self._executions = executions[self._executions :], len(executions)
        before, self._before = self._before, (value, self._broker.getcash(), shares, [r.close for r in self._readers])
        if before is not None and before[0] > 0 and (flow := self._flow(before, self._before, fills)):
            self._units *= 1 + flow / before[0]
            self._report(
                "cash_moved",
                f"Value and cash moved by {flow:+,.2f} that prices and fills do not explain. The analyzers count it "
                "as a deposit or a withdrawal, not as profit.",
            )
        return self._units

    def _flow(self, before: Any, after: Any, fills: Sequence[Execution]) -> float:
        value, cash = after[0] - before[0], after[1] - before[1]
        for leg, terms in enumerate(self._terms):
            (shares, old), close = (before[2][leg], before[3][leg]), after[3][leg]
            own = [fill for fill in fills if fill.leg == leg]
            fees = sum(fill.commission for fill in own)
            gain = (shares * (close - old) + sum(fill.shares * (close - fill.price) for fill in own)) * terms.multiplier
            value -= gain - fees
            paid = sum(fill.shares * fill.price for fill in own) * terms.multiplier
            cash -= (gain if terms.futures else -paid) - fees
        large = abs(value) > _LEAST_FLOW * before[0] and value > -before[0]
        return value if large and abs(cash - value) < _AGREEMENT * abs(value) else 0.0
