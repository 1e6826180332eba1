"""What the backtest would do on the latest bar, for an account that you describe."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from ..feeds.common.errors import PairsError
from ..feeds.common.presentation import Presentation, Table
from ..feeds.common.text import counted
from ..feeds.common.types import Floats
from ..feeds.pair import PricePair, as_pair
from ..strategies.accounting.ledger import Market
from ..strategies.planning.plans import Plan, ZScorePlan
from ..strategies.rebalancing.rule import Signal, rebalance
from ..strategies.rebalancing.terms import Terms
from ..strategies.settings.fields import Settings, as_settings
from .output.jsonable import jsonable
from .output.tables import PrintableSummary, figure
from .windows.planning import plan_windows, schedule_of

_FORMAT = 1


class Advice(PrintableSummary):
    """The JSON of `optimal-pairs signal`. Each list has the first leg, then the second."""

    def presentation(self) -> Presentation:
        edges = self["band"] or [[None, None]] * 2
        rows = {
            "Close": (self["prices"], ",.6g"),
            "Policy weight, before the cap": (self["policy_weights"], "+.3f"),
            "No-trade band, one edge": (edges[0], "+.3f"),
            "No-trade band, other edge": (edges[1], "+.3f"),
            "Target weight": (self["target_weights"], "+.3f"),
            "Shares held": (self["holding"], "+,.2f"),
            "Target shares": (self["target_shares"], "+,.2f"),
        }
        table = [[name, *(figure(value, style) for value in values)] for name, (values, style) in rows.items()]
        facts = [
            ("Account value", f"{self['account_value']:,.2f}, of which cash {self['cash']:,.2f}"),
            ("Spread", f"{figure(self['z'], '+.2f')} deviations"),
            ("Capital in use", f"{self['confidence']:.0%}, by the evidence of cointegration"),
            (
                "Fitted on",
                f"{self['train_start']} to {self['train_end']}; refit in {counted(self['bars_to_refit'], 'bar')}",
            ),
            *(("Data", note) for note in self["notes"]),
        ]
        title = f"{' / '.join(self['pair'])} at the close of {self['date']}"
        warnings = [warning["message"] for warning in self["warnings"]]
        return Presentation(title, self._instruction(), [Table(["", *self["pair"]], table)], facts, warnings)

    def _instruction(self) -> str:
        orders = [f"{order['side']} {order['shares']:,.2f} {order['symbol']}" for order in self["orders"]]
        action = f"Orders ({self['fill']}): {'; '.join(orders)}." if orders else "No orders."
        return f"Stay flat: {self['reason']}. {action}" if self["reason"] else action


def signal(
    prices: PricePair | pd.DataFrame,
    settings: Settings | None = None,
    *,
    cash: float | None = None,
    holding: tuple[float, float] = (0.0, 0.0),
) -> Advice:
    """Say what the backtest would do on the latest bar, for an account that you describe.

    Windows are counted from the first bar, as in `walk_forward`, so keep the same start from one day to the next.

    Parameters
    ----------
    prices : PricePair or pandas.DataFrame
        What `load_pair` returns, or two columns of closes indexed by date.
    settings : Settings, optional
        The windows, policy and costs; by default, `Settings()`.
    cash : float, optional
        Money in the account beside `holding`, negative for a loan; by default, `settings.cash`.
    holding : (float, float), default (0, 0)
        Shares held of each leg; negative is short.

    Returns
    -------
    dict
        The JSON of `optimal-pairs signal`, which prints as a table. `orders` lists each order's `symbol`, `side` and
        `shares`, sales first. `policy_weights` (before the cap), `target_weights` and `target_shares` have the first
        leg, then the second, and `band` has both weights at each edge of the no-trade band, or is None. `z` is the
        spread in standard deviations, `confidence` the fraction of capital in use, and `reason` why the target is
        flat, or None. The other keys record the account, the training window, the data's warnings and the settings.

    Raises
    ------
    PairsError
        If `prices` is not a usable pair or has no more than `settings.train` bars, the fill needs opens that it
        lacks, dated rates start too late, or `cash` or `holding` is not finite.

    Examples
    --------
    >>> from optimal_pairs.runners import signal
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> advice = signal(model.simulate(520, seed=1), cash=50_000)
    >>> advice["date"], advice["account_value"]
    ('2001-12-28', 50000.0)
    >>> [(order["side"], order["symbol"]) for order in advice["orders"]]
    [('sell', 'S1'), ('buy', 'S2')]
    """
    pair, settings = as_pair(prices), as_settings(settings)
    cash = settings.cash if cash is None else cash
    held, closes = np.array(holding, dtype=float), pair.closes.to_numpy()
    if held.shape != (2,) or not np.isfinite([cash, *held]).all():
        raise PairsError(f"cash is {cash} and holding is {holding}; give a number, and the shares of each leg.")
    fill = Market.of(pair).resolve(settings.fill)
    windows = plan_windows(pair, settings)
    (train, test), _, plan = windows[-1]
    schedule = schedule_of(pair, settings, [window.plan for window in windows])
    today = Signal(*schedule.signals(closes[settings.train :], settings)[-1].tolist())

    terms, (price1, price2) = Terms.of(settings), closes[-1]
    value = float(cash + held @ closes[-1])
    wanted = np.array(rebalance(today, value, held[0], held[1], price1, price2, terms)) + 0.0
    scale = today.share / (value if today.in_money else 1) if value > 0 else 0.0
    advice = {
        "format": _FORMAT,
        "pair": pair.names,
        "date": pair.closes.index[-1],
        "prices": closes[-1],
        "cash": cash,
        "holding": held,
        "account_value": value,
        "z": today.z,
        "confidence": plan.confidence,
        "policy_weights": scale * np.array([today.target1, today.target2]) + 0.0,
        "band": _band_edges(today, scale, terms),
        "target_weights": wanted * closes[-1] / value if value > 0 else wanted,
        "target_shares": wanted,
        "orders": _orders(pair.names, wanted - held),
        "fill": fill,
        "reason": None if wanted.any() else _why_flat(plan, today, value, held, closes[-1], terms),
        "train_start": pair.closes.index[train.start],
        "train_end": pair.closes.index[train.stop - 1],
        "bars_to_refit": test.start + settings.test - len(pair) + 1,
        "warnings": [dataclasses.asdict(warning) for warning in pair.warnings],
        "notes": pair.notes,
        "settings": settings.to_dict(),
    }
    return Advice(jsonable(advice))


def _band_edges(today: Signal, scale: float, terms: Terms) -> Floats | None:
    """Both legs' weights at each edge of the band, after the cap."""
    if not scale or math.isinf(today.spread_band):
        return None
    edges = scale * ([today.target1, today.target2] + today.spread_band * np.outer([-1, 1], [1, today.beta]))
    return edges / np.maximum(1, np.abs(edges).sum(axis=1, keepdims=True) / (terms.max_leverage * today.share))


def _orders(names: tuple[str, str], changes: Floats) -> list[dict[str, Any]]:
    """Sales come first, since they pay for the purchases."""
    legs = sorted(zip(changes.tolist(), names, strict=True), key=lambda leg: leg[0] > 0)
    return [{"symbol": name, "side": "buy" if size > 0 else "sell", "shares": abs(size)} for size, name in legs if size]


def _why_flat(plan: Plan, today: Signal, value: float, held: Floats, prices: Floats, terms: Terms) -> str:
    if value <= 0:
        return "the account has no equity"
    if plan.reason:
        return plan.reason
    if isinstance(plan, ZScorePlan) and not today.share:
        return "the z-score rule has no entry"
    if not today.share:
        return "the spread has broken, so the pair is closed until the next fit"
    free = terms._replace(first=terms.first._replace(shortable=True), second=terms.second._replace(shortable=True))
    if any(rebalance(today, value, held[0], held[1], prices[0], prices[1], free)):
        return "the position needs a short sale of the leg that cannot be shorted"
    return "the gain is within the no-trade band, or too small for one lot"
