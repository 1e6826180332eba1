"""From the bank's readings to signals: the mean-variance target in the spread, and its no-trade bands."""

import math

import numpy as np

from ...types import Flags, Floats
from ..rebalancing.no_trade_band import BandCosts, half_width
from ..rebalancing.signals import FLAT, Signal, SignalColumns, columns_of
from ..rebalancing.terms import PairTerms
from ..settings.fields import Settings
from .bank import ReadingColumns
from .garch import spread_variance

GATE = 0.95
# The share of capital falls from all to none between these probabilities of a trend.
_TREND_IGNORED, _TREND_BELIEVED = 0.25, 0.5


def adaptive_signals(
    readings: Floats, s1: Floats, s2: Floats, settings: Settings, before: Signal = FLAT, costs: BandCosts | None = None
) -> Floats:
    """A row of `Signal` for each row of `FilterReading`, whose closes were `s1` and `s2`. `before` precedes them."""
    now = ReadingColumns._make(readings.T)
    costs = costs or BandCosts.of(s1, s2, PairTerms.of(settings))
    asked = spread_signals(now, settings, costs)
    if settings.band:
        asked = asked._replace(hedge_band=_hedge_band(now, asked, costs, settings))
    rows = np.column_stack(asked)
    rows[np.isnan(now.hedge_ratio)] = FLAT
    if settings.exit_z is not None:
        # There is no next fit to wait for, so a spread that passes `exit_z` is left until it is back at its mean.
        asked = columns_of(rows)
        asked.state[:] = sides_beyond(asked.z, settings.exit_z, before.state)
        asked.share[asked.state != 0] = 0.0
    return rows


def spread_signals(now: ReadingColumns, settings: Settings, costs: BandCosts) -> SignalColumns:
    """For readings of any shape, with no hedge band and no `exit_z`. The targets are NaN where there is no spread."""
    if settings.evidence == "ignore":
        given = np.where(now.probability > 0, now.probability, 1.0)
        certain = np.ones_like(given)
        now = now._replace(probability=certain, drift=now.drift / given, slope=now.slope / given, trending=0 * certain)
    share = np.clip((_TREND_BELIEVED - now.trending) / (_TREND_BELIEVED - _TREND_IGNORED), 0, 1)
    ratio = now.hedge_ratio
    variance = spread_variance(now.h11, now.h12, now.h22, ratio)
    units = now.drift / (_aversion(settings) * variance)
    band = none = np.zeros_like(units)
    if settings.band:
        units, band = _spread_band(now, units, variance, costs, settings)
    return SignalColumns(
        share=share * (now.probability >= GATE) if settings.evidence == "gate" else share,
        target1=units,
        target2=-ratio * units,
        in_money=none + (settings.risk_aversion is not None),
        beta=-ratio,
        load1=(now.h11 - ratio * now.h12) / variance,
        load2=(now.h12 - ratio * now.h22) / variance,
        spread_band=band,
        hedge_band=none,
        z=now.z,
        state=none,
    )


def sides_beyond(z: Floats, level: Floats | float, before: Floats | float = 0.0, seen: Flags | None = None) -> Floats:
    """The sign of `z` from when it passes `level` until it is back at 0 or NaN, and otherwise 0. Each row is a bar.

    `before` is the side before the first bar. A bar that is not `seen` changes nothing.
    """
    opening = np.broadcast_to(before, (1, *z.shape[1:]))
    signs = np.concatenate([opening, np.sign(np.nan_to_num(z))])
    beyond = np.concatenate([opening != 0, np.abs(z) > level])
    bars = np.arange(len(signs)).reshape(-1, *[1] * (z.ndim - 1))
    if seen is not None:
        latest = np.maximum.accumulate(bars * np.insert(seen, 0, True, axis=0))
        signs, beyond = (np.take_along_axis(each, latest, axis=0) for each in (signs, beyond))
    crossed = np.maximum.accumulate(bars[1:] * (signs[1:] != signs[:-1]))
    passed = np.maximum.accumulate(np.where(beyond, bars, -1))[1:]
    return np.where(passed >= crossed, signs[1:], 0.0)


def _aversion(settings: Settings) -> float:
    return settings.risk_aversion or 1 - settings.gamma


def _spread_band(
    now: ReadingColumns, units: Floats, variance: Floats, costs: BandCosts, settings: Settings
) -> tuple[Floats, Floats]:
    """The middle of the band, which is the target `units` unless the floor acts, and its half-width."""
    cost = costs.first + np.abs(now.hedge_ratio) * costs.second
    risk = _aversion(settings) * variance
    width = costs.band_share * half_width(cost, (now.slope / risk) ** 2, _aversion(settings))
    band = np.maximum(width, now.slope / risk * cost)
    # A drift that fades by `fading` a bar earns drift / fading in all. No position is opened or added to unless that
    # pays for a round trip, or for two while reversion is less likely than not. Getting out is made no harder.
    fading = -np.expm1(-math.log(2) / now.half_life)
    trips = np.where(now.probability < 0.5, 2.0, 1.0)
    if costs.band_share < 1:  # netted, one pair's exit is often another's entry: a sure one need only pay one way
        trips = 0.5 / np.maximum(now.probability, 0.5) ** 2
    floor = 2 * trips * fading * cost / risk
    size = np.abs(units)
    inner, outer = np.maximum(size - floor, 0.0), size + band
    acts = inner < size - band
    return np.where(acts, np.copysign(outer + inner, units) / 2, units), np.where(acts, (outer - inner) / 2, band)


def _hedge_band(now: ReadingColumns, asked: SignalColumns, costs: BandCosts, settings: Settings) -> Floats:
    load1, load2, size = asked.load1, asked.load2, np.abs(now.hedge_ratio)
    cap = np.inf if settings.risk_aversion else settings.max_leverage or np.inf
    held = np.minimum(np.abs(asked.target1), cap / (1 + size))
    # The hedge error moves when the legs' prices part, and when the ratio is revised.
    moves = (held * size) ** 2 * (spread_variance(now.h11, now.h12, now.h22, 1.0) + now.hedge_moves)
    risk = _aversion(settings) * (load2**2 * now.h11 - 2 * load1 * load2 * now.h12 + load1**2 * now.h22)
    return half_width(np.abs(load2) * costs.first + np.abs(load1) * costs.second, moves, risk)
