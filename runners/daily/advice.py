"""What `signal` returns, and how it reads."""

from collections.abc import Iterable, Iterator

from ...presentation import Table
from ...strategies.settings.policies import POLICIES
from ...text import counted
from ..evaluation.verdict import policy_name
from ..output.basket import orders_text, quantity_text
from ..output.tables import figure
from .orders import Orders


class Advice(Orders):
    """The JSON of `optimal-pairs signal`. Each list has the first leg, then the second."""

    def _subject(self) -> str:
        return f"{' / '.join(self['pair'])}, {policy_name(self)},"

    def _instructions(self) -> list[str | None]:
        action = f"Orders ({self['fill']}): {orders_text(self['orders'])}." if self["orders"] else "No orders."
        if self["reason"]:
            action = f"{'Wait' if any(self['target_shares']) else 'Stay flat'}: {self['reason']}. {action}"
        return [action, self.get("explanation")]

    def _tables(self) -> list[Table]:
        def row(name: str, values: Iterable[float | None], style: str) -> list[str]:
            return [name, *(figure(value, style) for value in values)]

        edges, symbols = self["band"] or [[None, None]] * 2, self.get("symbols", self["pair"])
        unit = "contracts" if any(self.get("futures", ())) else "shares"
        rows = [
            *([["Contract", *symbols]] if symbols != self["pair"] else []),
            row("Close", self["prices"], ",.6g"),
            *([row("Weight in buy and hold", held, "+.3f")] if (held := self.get("benchmark_weights")) else []),
            row("Band centre, before the leverage limit", self["policy_weights"], "+.3f"),
            row("No-trade band, one edge", edges[0], "+.3f"),
            row("No-trade band, other edge", edges[1], "+.3f"),
            row("Target weight", self["target_weights"], "+.3f"),
            [f"{unit.title()} held", *(quantity_text(size, "+") for size in self["holding"])],
            [f"Target {unit}", *(quantity_text(size, "+") for size in self["target_shares"])],
        ]
        if trade := self.get("next_trade"):
            below, above = zip(*trade["prices"], strict=True)
            rows += [row("Next trade at or below", below, ",.6g"), row("Next trade at or above", above, ",.6g")]
        return [Table(["", *self["pair"]], rows)]

    def _facts(self) -> Iterator[tuple[str, str]]:
        if margin := self.get("margin"):
            yield "Initial margin", f"{margin:,.2f} for the target"
        if since := self.get("benchmark_since"):
            yield "Buy and hold", f"half in each leg on {since}, the first bar after training, and left to drift"
        if self["z"] is not None:
            yield "Z-score", f"{self['z']:+.2f}"
        if self.get("next_trade"):
            yield "Next trade", self._next_trade()
        if not POLICIES[self["settings"]["policy"]].fitted:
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
        spread = f"; for {self['pair'][0]}, that is at a z-score of {levels}" * bool(levels)
        return f"{after}if one leg alone closes as in the table{spread}"
