"""What `signal` returns, and how it reads."""

from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any, get_args

from ...feeds.records import AnomalyKind
from ...presentation import Presentation, Table
from ...text import counted, printable
from ..output.basket import orders_text, quantity_text, write_orders
from ..output.tables import PrintableSummary, figure

# Faults in earlier prices follow the table. Any other warning bears on today's orders, and stands above them.
_OF_THE_PRICES = get_args(AnomalyKind)


class Advice(PrintableSummary):
    """The JSON of `optimal-pairs signal`. Each list has the first leg, then the second."""

    def save_orders(self, path: str | PathLike[str]) -> None:
        """Write the orders as a CSV of symbol, side and quantity. Only a file of earlier orders is ever replaced."""
        write_orders(path, self["orders"])

    def presentation(self) -> Presentation:
        below = [warning for warning in self["warnings"] if self._is_history(warning)]
        above = [f"Warning: {warning['message']}" for warning in self["warnings"] if warning not in below]
        return Presentation(
            f"{' / '.join(self['pair'])} at the close of {self['date']}",
            "\n".join(map(printable, filter(None, [*above, self._instruction(), self.get("explanation")]))),
            [self._table()],
            [*self._facts(), *(("Data", note) for note in self["notes"])],
            [warning["message"] for warning in below],
        )

    def _is_history(self, warning: dict[str, Any]) -> bool:
        return warning["kind"] in _OF_THE_PRICES and warning["date"] != self["date"]

    def _instruction(self) -> str:
        action = f"Orders ({self['fill']}): {orders_text(self['orders'])}." if self["orders"] else "No orders."
        if not self["reason"]:
            return action
        return f"{'Wait' if any(self['target_shares']) else 'Stay flat'}: {self['reason']}. {action}"

    def _table(self) -> Table:
        def row(name: str, values: Iterable[float | None], style: str) -> list[str]:
            return [name, *(figure(value, style) for value in values)]

        edges, symbols = self["band"] or [[None, None]] * 2, self.get("symbols", self["pair"])
        unit = "contracts" if any(self.get("futures", ())) else "shares"
        rows = [
            *([["Contract", *symbols]] if symbols != self["pair"] else []),
            row("Close", self["prices"], ",.6g"),
            row("Policy weight, before the cap", self["policy_weights"], "+.3f"),
            row("No-trade band, one edge", edges[0], "+.3f"),
            row("No-trade band, other edge", edges[1], "+.3f"),
            row("Target weight", self["target_weights"], "+.3f"),
            [f"{unit.title()} held", *(quantity_text(size, "+") for size in self["holding"])],
            [f"Target {unit}", *(quantity_text(size, "+") for size in self["target_shares"])],
        ]
        if trade := self.get("next_trade"):
            below, above = zip(*trade["prices"], strict=True)
            rows += [row("Next trade at or below", below, ",.6g"), row("Next trade at or above", above, ",.6g")]
        return Table(["", *self["pair"]], rows)

    def _facts(self) -> Iterator[tuple[str, str]]:
        yield "Account value", f"{self['account_value']:,.2f}, of which cash {self['cash']:,.2f}"
        if margin := self.get("margin"):
            yield "Initial margin", f"{margin:,.2f} for the target"
        if self["z"] is not None:
            yield "Spread", f"{self['z']:+.2f} deviations"
        if self.get("next_trade"):
            yield "Next trade", self._next_trade()
        if self["settings"]["policy"] == "adaptive":
            return  # it learns on every bar
        yield "Capital in use", f"{self['confidence']:.0%}, by the evidence of cointegration"
        refit = f"in {counted(self['bars_to_refit'], 'bar')}"
        refit = f"on the first bar from {self['next_refit']}" if self.get("next_refit") else refit
        yield "Fitted on", f"{self['train_start']} to {self['train_end']}; refit {refit}"

    def _next_trade(self) -> str:
        trade, after = self["next_trade"], "once these orders are filled, " * bool(self["orders"])
        if not any(map(any, trade["prices"])):
            return f"{after}none on the next bar, whatever one leg does"
        levels = " or ".join(f"{z:+.2f}" for z in trade["z"] if z is not None)
        spread = f"; for {self['pair'][0]}, that is at a spread of {levels}" * bool(levels)
        return f"{after}if one leg alone closes as in the table{spread}"
