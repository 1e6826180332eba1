"""From the bank's readings to signals: the mean-variance target in the spread, and its no-trade bands."""

from typing import Any

import numpy as np

from ...feeds.common.types import Floats
from ..rebalancing.no_trade_band import cost_fractions, half_width
from ..rebalancing.rule import FLAT, SHARE, STATE, Signal, Z
from ..rebalancing.signal_rows import signal_rows
from ..rebalancing.terms import Terms
from ..settings.fields import Settings
from .bank import Reading
from .garch import spread_variance

GATE = 0.95


def adaptive_signals(readings: Floats, s1: Floats, s2: Floats, settings: Settings, before: Signal = FLAT) -> Floats:
    """A row of `Signal` for each row of `Reading`, whose closes were `s1` and `s2`. `before` precedes them."""
    now: Any = Reading(*readings.T)
    ratio, aversion = now.hedge_ratio, settings.risk_aversion or 1 - settings.gamma
    variance = spread_variance(now.h11, now.h12, now.h22, ratio)
    risk = aversion * variance * (now.probability if settings.evidence == "ignore" else 1.0)
    units = now.drift / risk
    load1, load2 = (now.h11 - ratio * now.h12) / variance, (now.h12 - ratio * now.h22) / variance
    bands = {}
    if settings.band:
        terms, size, slope = Terms.of(settings), np.abs(ratio), now.slope / risk
        cost1, cost2 = cost_fractions(s1, s2, terms)
        spread_cost, hedge_cost = cost1 + size * cost2, np.abs(load2) * cost1 + np.abs(load1) * cost2
        held = np.minimum(np.abs(units), np.inf if settings.risk_aversion else terms.max_leverage / (1 + size))
        # The hedge error moves when the legs' prices part, and when the ratio is revised.
        hedge_moves = (held * ratio) ** 2 * (spread_variance(now.h11, now.h12, now.h22, 1.0) + now.hedge_moves)
        hedge_variance = load2**2 * now.h11 - 2 * load1 * load2 * now.h12 + load1**2 * now.h22
        bands = {
            "spread_band": np.maximum(half_width(spread_cost, slope**2, aversion), slope * spread_cost),
            "hedge_band": half_width(hedge_cost, hedge_moves, aversion * hedge_variance),
        }
    rows = signal_rows(
        len(readings),
        share=now.probability >= GATE if settings.evidence == "gate" else 1.0,
        target1=units,
        target2=-ratio * units,
        in_money=settings.risk_aversion is not None,
        beta=-ratio,
        load1=load1,
        load2=load2,
        z=now.z,
        **bands,
    )
    rows[np.isnan(ratio)] = FLAT
    if settings.exit_z is not None:
        _stop_out(rows, settings.exit_z, before.state)
    return rows


def _stop_out(rows: Floats, exit_z: float, side: float) -> None:
    """There is no next fit to wait for, so a spread that passes `exit_z` is left until it is back at its mean."""
    for bar, z in enumerate(rows[:, Z].tolist()):
        rows[bar, STATE] = side = np.sign(z) if abs(z) > exit_z or side * z > 0 else 0.0
    rows[rows[:, STATE] != 0, SHARE] = 0.0
