"""What a run of `trade` prints."""

from collections.abc import Iterator
from typing import Literal

from ...presentation import Presentation, Table
from ...text import counted
from ..output.basket import quantity_text
from ..output.tables import PrintableSummary, figure
from .decision import DailyDecision
from .journal import TradeJournal

Status = Literal["done", "stopped", "unfinished", "unhedged"]
# 1 is a crash, and 2 a user's mistake.
EXIT_STATUS: dict[Status, int] = {"done": 0, "stopped": 3, "unfinished": 4, "unhedged": 5}

_MOST_ORDERS, _MOST_DAYS = 20, 10
_COSTS = {
    "delay": "Delay (close to arrival)",
    "execution": "Execution (arrival to fill)",
    "unsplit": "Not yet split",
    "shortfall": "Implementation shortfall",
    "model": "Cost model",
}


class TradeReport(PrintableSummary):
    """The JSON of `optimal-pairs trade`."""

    def presentation(self) -> Presentation:
        return Presentation(
            self["account"],
            "\n".join([self._verdict(), *self["problems"]]),
            list(self._tables()),
            list(self._facts()),
            self["warnings"],
        )

    def _verdict(self) -> str:
        working = sum(order["status"] == "working" for order in self["orders"])
        if self["status"] == "unhedged":
            return "THE ACCOUNT IS NOT HEDGED. Run again with --send, or trade by hand."
        if self["status"] == "unfinished":
            return "Unfinished. Running again is safe, and sends only what is left."
        if self["status"] == "stopped":
            return "Stopped short of the target." if self["sent"] else "Stopped. Nothing was sent."
        if self["left"]:
            return f"Nothing was sent. The checks pass, and --send would send {counted(len(self['left']), 'order')}."
        if working:
            return f"Done: {counted(working, 'order')} at the broker, still to fill."
        return "Done: the day's orders have filled." if self["orders"] else "Done: there is nothing to send."

    def _tables(self) -> Iterator[Table]:
        if orders := self["orders"]:
            shown = sorted(orders, key=lambda order: order["status"] == "filled")[:_MOST_ORDERS]
            rows = [
                [
                    order["symbol"] + " (re-hedge)" * (order["purpose"] == "re-hedge"),
                    *(quantity_text(order[key], "+") for key in ("shares", "filled")),
                    figure(order["price"], ",.6g"),
                    order["status"],
                ]
                for order in orders
                if order in shown
            ]
            rows += [[f"({len(orders) - len(rows):,} more)", *[""] * 4]] * (len(orders) > len(rows))
            yield Table([f"Orders of {self['date']}", "Shares", "Filled", "Price", "Status"], rows)
        if days := self["days"]:
            rows = [
                [
                    day["date"],
                    f"{day['value']:,.2f}",
                    *(figure(day[key], "+.2%") for key in ("account_return", "backtest_return")),
                ]
                for day in [days[0], *days[1:][-_MOST_DAYS:]]
            ]
            yield Table(["Close", "Value", "Account return", "Backtest return"], rows)
        if (costs := self["costs"])["orders"]:
            rows = [
                [label, f"{costs[key]:,.2f}", f"{1e4 * costs[key] / costs['traded']:.1f}"]
                for key, label in _COSTS.items()
                if costs[key] or key != "unsplit"
            ]
            yield Table([f"Cost of {counted(costs['orders'], 'order')}, {costs['traded']:,.0f}", "Paid", "bps"], rows)

    def _facts(self) -> Iterator[tuple[str, str]]:
        if self["signal"] and (fill := self["signal"]["fill"]) != "next-open":
            yield "Timing", f"orders go to the market at once, or at the open; the backtest's fill is {fill}"
        if self["days"]:
            other = sum(day["other_cash"] for day in self["days"])
            yield "Other cash", f"{other:+z,.2f} of dividends, fees, interest and transfers, not in the return"
            yield "Backtest", "it may already have held a position on the first day"
        yield "Journal", self["journal"]


def order_rows(journal: TradeJournal, decision: DailyDecision) -> list[dict[str, object]]:
    rows = []
    for order in journal.sent_for(decision):
        status = "refused" if order.id in journal.refusals else "unconfirmed"
        row = {**order._asdict(), "filled": 0.0, "price": None, "status": status}
        if fill := journal.fills.get(order.id):
            row |= {"shares": fill.shares, "filled": fill.filled, "price": fill.price or None, "status": fill.status}
        rows.append(row)
    return rows
