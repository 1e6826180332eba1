"""Opens the studies that release 0.1.0 pickled, which had one class for equal parts and another for net positions."""

import dataclasses
from types import SimpleNamespace

import numpy as np

from ...feeds.frequency import traded_periods_per_year
from ...strategies.portfolio.net_ledger import NetRule
from ...strategies.portfolio.net_rule import NetLimits, NetSignal, Risks
from ...strategies.portfolio.timeline import TableTimeline
from ...strategies.settings.fields import Settings
from .account import Portfolio
from .slots import slotted_portfolio


class StoredTuple(tuple):
    """Stands in for a named tuple that is gone."""

    def __new__(cls, *fields: object) -> "StoredTuple":
        return super().__new__(cls, fields)


class StoredObject(SimpleNamespace):
    """Stands in for a dataclass that is gone."""


def upgraded(old: StoredObject, settings: Settings) -> Portfolio:
    return _netted(old, settings) if hasattr(old, "netting") else _slotted(old, settings)


def _slotted(old: StoredObject, settings: Settings) -> Portfolio:
    known = old.marks if hasattr(old, "marks") else old.calendar
    names = tuple(known.column_of)
    closes = np.where(known.priced, known.latest, np.nan)
    never = np.zeros(closes.shape, bool)
    timeline = TableTimeline(
        known.dates, names, closes, never, ~never[:, 0], known.stopped, known.stopped, never.astype(np.int16), never
    )
    market = dataclasses.replace(old.market, names=names, columns=old.columns)
    return slotted_portfolio(market, old.signals, old.shares, timeline, settings)


def _netted(old: StoredObject, settings: Settings) -> Portfolio:
    ended = old.every_date.stopped
    tradable = old.every_date.tradable | ended
    market = dataclasses.replace(
        old.every_date, tradable=tradable, suspended=ended[..., None], is_bar=old.is_bar, names=tuple(old.names)
    )
    rules = {}
    for name, (signals, risks, windows, (_, *limits)) in old.signals.items():
        by_window = Risks(risks[..., 0], risks[..., 1], risks[..., 2].astype(np.intp))
        expected = settings if name in ("strategy", "adaptive") else settings.replace(lot=0)
        costs, leeway = market.cost_fractions(settings)[old.is_bar, :, 0], signals[..., 1]
        by_bar = NetSignal.of(signals[..., 0], 0.5 * np.cbrt(1.5 * np.where(np.isinf(leeway), 1, costs) * leeway))
        rules[name] = NetRule(by_bar, by_window, windows, NetLimits(*limits), expected)
    while_wanted = ended[old.is_bar][1:] & (rules["strategy"].signals.target[:-1] != 0)
    return Portfolio(
        market=market,
        rules=dict(rules),
        periods=traded_periods_per_year(old.bars, len(old.bars) - old.is_bar.sum()),
        stopped=tuple(old.names[while_wanted.any(axis=0)]),
        survivors_only=not ended[-1].any(),
        netting=old.netting,
        left_out=old.left_out,
    )
