"""`stop_loss` and `max_holding`, for any policy.

They watch the position that the signals ask for, and not an account. So a backtest, Cerebro and today's orders stop on
the same bar, whatever was really held.
"""

import math
from typing import Self

from ...types import Floats
from ..rebalancing.signals import Signal
from ..settings.fields import Settings, has_stops


class Stops:
    """After a stop, the pair stays flat until the policy leaves that side of the spread."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._units = 0.0  # of the spread, as a part of the pair's capital
        self._closes = (math.nan, math.nan)
        self._weights = [(0.0, 0.0)] * 2  # asked for one bar ago, and two
        self._profits = [0.0, 0.0]  # of this round trip, if orders fill at once, and a bar later
        self._bars = 0
        self.reason = ""

    @classmethod
    def of(cls, settings: Settings) -> Self | None:
        return cls(settings) if has_stops(settings) else None

    def allow(self, rows: Floats, closes: Floats, costs: Floats) -> list[bool]:
        """Whether each of the next bars' signals may be followed. `costs` are fractions of value."""
        allowed = []
        for row, prices, fees in zip(rows.tolist(), closes.tolist(), costs.tolist(), strict=True):
            self._step(Signal(*row), prices, fees)
            allowed.append(not self.reason)
        return allowed

    def _step(self, signal: Signal, closes: list[float], costs: list[float]) -> None:
        for delay, weights in enumerate(self._weights):
            legs = zip(weights, closes, self._closes, strict=True)
            self._profits[delay] += sum(weight * (close / before - 1) for weight, close, before in legs if weight)
        self._bars += 1
        units, weights = self._position(signal)
        if units * self._units <= 0:
            self._weights = [(0.0, 0.0)] * 2
            self._profits = [0.0, 0.0]
            self._bars = 0
            self.reason = ""
        paid = sum(abs(new - old) * cost for new, old, cost in zip(weights, self._weights[0], costs, strict=True))
        self._profits = [profit - paid for profit in self._profits]
        self._weights = [weights, self._weights[0]]
        self._units = units
        self._closes = closes[0], closes[1]
        self.reason = self.reason or self._why_stopped()

    def _position(self, signal: Signal) -> tuple[float, tuple[float, float]]:
        """Within the no-trade band and the cap."""
        if not signal.share > 0:
            return 0.0, (0.0, 0.0)
        target = signal.load1 * signal.target1 + signal.load2 * signal.target2
        units = min(max(self._units, target - signal.spread_band), target + signal.spread_band)
        if abs(units) <= 1e-9 * abs(target):
            return 0.0, (0.0, 0.0)
        first, second = signal.target1 + units - target, signal.target2 + (units - target) * signal.beta
        unit = self._settings.cash if signal.in_money else 1.0
        excess = max((abs(first) + abs(second)) / unit / (self._settings.max_leverage or math.inf), 1.0)
        scale = signal.share / unit / excess
        return units / excess, (scale * first, scale * second)

    def _why_stopped(self) -> str:
        most_loss, most_bars = self._settings.stop_loss, self._settings.max_holding
        profit = self._profits[0] if self._settings.fill == "close" else min(self._profits)
        if most_loss is not None and profit <= -most_loss:
            return f"the trade lost {-profit:.1%} of the pair's capital, and stop_loss is {most_loss:.1%}"
        if most_bars is not None and self._bars >= most_bars:
            return f"the trade lasted the {most_bars:,} bars of max_holding"
        return ""
