"""Settings that a strategy was given and cannot use, each with the reason."""

from collections.abc import Collection, Iterator
from typing import Any

from ...text import listed
from ..planning.policies import unused_notes
from ..settings.fields import SETTING_NAMES, Settings, changed
from .broker import MarginBroker
from .execution.schemes import is_simulated

_ONLY_CHARGED = ("borrow_bps", "loan_spread_bps", "carry")
_CHARGED = (
    "cost_bps",
    "cost_per_share",
    "min_commission",
    "slippage_bps",
    "slippage_model",
    "impact",
    "instruments",
    "rate",
    *_ONLY_CHARGED,
)
_FITTING = SETTING_NAMES[SETTING_NAMES.index("estimator") : SETTING_NAMES.index("exit_z")]
_SOLVING = ("train", "refit", "expanding", "gamma", "risk_aversion", "policy", "solver", *_FITTING)


def unused_by_broker(settings: Settings, given: Collection[str], broker: Any) -> Iterator[str]:
    """`given` names the settings that were passed one by one."""
    usual = Settings()
    if ("cash" in given or settings.cash != usual.cash) and getattr(broker, "startingcash", None) != settings.cash:
        cure = f"Call cerebro.broker.setcash({settings.cash:.10g})." if is_simulated(broker) else "Use share= instead."
        yield f"cash is {settings.cash:,.0f}, but the account is the broker's, and positions go by its value. {cure}"
    if isinstance(broker, MarginBroker):
        own = broker.p.settings or settings
        if names := [name for name in _CHARGED if getattr(own, name) != getattr(settings, name)]:
            yield f"The broker charges its own settings' {listed(names)}. Use MarginBroker() to pay the strategy's."
        return
    if names := [name for name in _ONLY_CHARGED if getattr(settings, name) not in (0, getattr(usual, name))]:
        yield f"Only MarginBroker charges {listed(names)}. At this broker you pay what it charges."
    if settings.fill == "close" and not is_simulated(broker):
        yield "fill is close, but a live order cannot fill at a close that has passed. Orders go to the market."


def unused_by_policy(settings: Settings, given: Collection[str], grid: object, chooses_pairs: bool) -> Iterator[str]:
    if grid is None:
        yield from (f"{note}." for note in unused_notes(settings, chooses_pairs=chooses_pairs))
    elif names := [name for name in changed(settings, _SOLVING) if name in given]:
        yield f"grid= is already fitted and solved, so it does not use {listed(names)}. Drop either those or grid=."
