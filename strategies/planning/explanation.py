"""Why the adaptive policy wants a large position or a small one."""

import math

from ..adaptive.bank import FilterReading
from ..adaptive.garch import spread_variance
from ..adaptive.sizing import GATE
from .adaptive_plan import AdaptiveReader
from .plans import PlanReader

# Long plus short value over equity.
_SMALL_BELOW, _LARGE_FROM = 0.5, 1.5
_NEAR_THE_MEAN = 0.5  # deviations
_UNUSUAL = 1.25  # times the usual volatility, or its inverse


def beliefs(reader: PlanReader) -> dict[str, float] | None:
    """The filter's figures after the last bar read, as yearly fractions. None for other policies."""
    if not isinstance(reader, AdaptiveReader):
        return None
    now, periods = FilterReading(*reader.readings[-1].tolist()), reader.filter.periods_per_year
    return {
        "probability": now.probability,
        "trend_probability": now.trending,
        "half_life_bars": now.half_life,
        "hedge_ratio": now.hedge_ratio,
        "spread_drift": periods * now.drift,
        "spread_volatility": math.sqrt(periods * spread_variance(now.h11, now.h12, now.h22, now.hedge_ratio)),
        "usual_volatility": math.sqrt(periods * now.usual_variance),
    }


def why_this_size(reader: PlanReader) -> str | None:
    """A sentence on the target after the last bar read. None for other policies."""
    if (known := beliefs(reader)) is None:
        return None
    today, settings = reader.last, reader.settings
    if math.isnan(known["hedge_ratio"]):
        return "The target is flat, because over the training length one leg has not moved, or both have moved as one."
    if today.state:
        return "The target is flat, because the spread passed exit_z and is not yet back at its mean."
    trend = f"the spread has turned into a trend with probability {known['trend_probability']:.0%}"
    odds = f"reverts with probability {known['probability']:.0%}"
    if settings.evidence == "gate" and known["probability"] < GATE:
        return f"The target is flat, because the spread {odds}, and the gate needs {GATE:.0%}."
    if today.share < 1:
        return f"The target is {f'cut to {today.share:.0%} of its size' if today.share else 'flat'}, because {trend}."

    gross = (abs(today.target1) + abs(today.target2)) / (settings.cash if today.in_money else 1)
    size = "small" if gross < _SMALL_BELOW else "moderate" if gross < _LARGE_FROM else "large"
    place = f"{abs(today.z):.1f} deviations {'above' if today.z > 0 else 'below'} its mean"
    only = "only " * (size == "small" and abs(today.z) < _NEAR_THE_MEAN)
    unusual = known["spread_volatility"] / known["usual_volatility"]
    level = "high" if unusual > _UNUSUAL else "low" if unusual < 1 / _UNUSUAL else "usual"
    return (
        f"The target is {size}, because the spread is {only}{place} and {odds} "
        f"(half-life {known['half_life_bars']:,.1f} bars), so it is expected to "
        f"{'rise' if known['spread_drift'] > 0 else 'fall'} at {abs(known['spread_drift']):.1%} a year against a "
        f"volatility of {known['spread_volatility']:.1%}, which is {level} for it"
        + ("; that gain would not pay for opening a position." if abs(today.target1) <= today.spread_band else ".")
    )
