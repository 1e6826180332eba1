"""The figures that would size a position, as `optimal-pairs fit` shows them beside its tests."""

from typing import Any

from ..feeds.pair import PricePair
from ..presentation import Presentation, Table
from ..strategies.accounting.market import Market
from ..strategies.planning.estimate import estimate_window
from ..strategies.planning.planner import make_plan
from ..strategies.planning.plans import PolicyPlan
from ..strategies.settings.fields import Settings

_ROWS = {
    "probability": ("Probability that the spread reverts", ".0%"),
    "adf_pvalue": ("Engle-Granger p-value, at one lag", ".3f"),
    "confidence": ("Part of the capital in use", ".0%"),
    "used_beta": ("beta traded on", ".4g"),
    "used_half_life_bars": ("Half-life traded on (bars)", ".4g"),
}
_WHY_THEY_DIFFER = {
    "Against the posterior below": "This probability expects a hedge that gives both legs about the same risk. The "
    "posterior searches every hedge, so it needs more evidence.",
    "Against the p-values below": "This one always takes one lag. They choose their lags, which allows for noise in "
    "the closes, and the wild bootstrap allows for changing volatility too.",
}


def sizing_figures(pair: PricePair, settings: Settings) -> list[dict[str, Any]]:
    """For a window of all these bars, and for the shorter one that a backtest would fit at their end."""
    windows = [pair] if settings.expanding or len(pair) <= settings.train else [pair, pair[-settings.train :]]
    # The size is settled before the control problem is solved, so the myopic policy has the same.
    return [_figures(window, settings.replace(policy="myopic")) for window in windows]


def sizing_presentation(windows: list[dict[str, Any]]) -> Presentation:
    names = [f"{which} {window['bars']:,} bars" for which, window in zip(("all", "last"), windows, strict=False)]
    rows = [
        [label, *("" if window[key] is None else format(window[key], form) for window in windows)]
        for key, (label, form) in _ROWS.items()
    ]
    aside = [
        (f"Not traded, {name}", each["reason"]) for name, each in zip(names, windows, strict=True) if each["reason"]
    ]
    return Presentation(
        "What sizes the position",
        "A backtest or a signal that trains on the same bars makes its own cautious fit, and finds these figures.",
        [Table(["", *names], rows)],
        [*aside, *_WHY_THEY_DIFFER.items()],
    )


def _figures(train: PricePair, settings: Settings) -> dict[str, Any]:
    estimate = estimate_window(train, settings)
    market = Market.of(train)
    plan = make_plan(estimate, settings, market.dates[-1].date(), *market.instruments(settings, [-1]))
    model = plan.policy.model if isinstance(plan, PolicyPlan) else None
    return {
        "bars": len(train),
        "probability": estimate.probability if estimate.fit else None,
        "adf_pvalue": estimate.pvalue if estimate.test else None,
        "confidence": plan.confidence,
        "used_beta": model.beta if model else None,
        "used_half_life_bars": model.half_life * estimate.periods_per_year if model else None,
        "reason": plan.reason,
    }
