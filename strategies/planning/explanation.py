"""Why the adaptive policy wants a large position or a small one."""

import math

from ..adaptive.bank import FilterReading
from ..adaptive.garch import spread_variance
from ..adaptive.sizing import GATE
from .adaptive_plan import AdaptiveReader
from .plans import PlanReader

# Long plus short value over equity.
_SMALL_BELOW, _LARGE_FROM = 0.5, 1.5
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


def why_this_size(reader: PlanReader, gross: float) -> str | None:
    """What the filter expects after the last bar, and the `gross` leverage that follows. None for other policies."""
    if (known := beliefs(reader)) is None or reader.stopped:
        return None
    today, settings = reader.last, reader.settings
    trend = f"the spread has turned into a trend with probability {known['trend_probability']:.0%}"
    odds = f"reverts with probability {known['probability']:.0%}"
    flat = "There is no tilt" if settings.long_only else "The target is flat"
    if math.isnan(known["hedge_ratio"]):
        return f"{flat}, because over the training length one leg has not moved, or both have moved as one."
    if today.state:
        return f"{flat}, because the spread passed stop_z and is not yet back at its mean."
    if settings.evidence == "gate" and known["probability"] < GATE:
        return f"{flat}, because the spread {odds}, and the gate needs {GATE:.0%}."
    if not today.share:
        return f"{flat}, because {trend}."

    drift, unusual = known["spread_drift"], known["spread_volatility"] / known["usual_volatility"]
    level = "high" if unusual > _UNUSUAL else "low" if unusual < 1 / _UNUSUAL else "usual"
    # The z-score weighs the spread's slow and fast parts alike, and the drift weighs the fast ones more.
    subject = "Its faster part is on the other side of the mean, so it" if drift * today.z > 0 else "It"
    sentences = [
        f"The spread has a z-score of {today.z:+.2f}, and {odds} (half-life {known['half_life_bars']:,.1f} bars).",
        f"{subject} is expected to {'rise' if drift > 0 else 'fall'} at {abs(drift):.1%} a year, against a "
        f"volatility of {known['spread_volatility']:.1%}, which is {level} for it.",
    ]
    if today.share < 1:
        sentences.append(f"Only {today.share:.0%} of the capital is in use, because {trend}.")
    if gross and not settings.long_only:
        size = "small" if gross < _SMALL_BELOW else "moderate" if gross < _LARGE_FROM else "large"
        sentences.append(f"The target is {size}, at a gross leverage of {gross:.2f}.")
    elif not gross and abs(today.target1) <= today.spread_band:
        sentences.append("That would not pay for opening a position.")
    return " ".join(sentences)
