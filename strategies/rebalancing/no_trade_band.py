"""The no-trade band: how far a position may stray before trading it back is worth the cost.

For one risk of yearly variance V, risk aversion k and cost eps a unit, whose gap from its target has yearly variance
G, the small-cost half-width is (1.5 eps G / (k V))^(1/3). Two legs are split into two uncorrelated risks, the spread
and the hedge error, and each gets that width.
"""

from typing import NamedTuple, Self

import numpy as np

from ...solvers.policy import Policy
from ...types import Floats
from .instrument import cost_a_share
from .terms import PairTerms

_BUMP = 1e-5
_BUMPS1 = np.exp([[0.0], [_BUMP], [0.0]])
_BUMPS2 = np.exp([[0.0], [0.0], [_BUMP]])


class Covariance(NamedTuple):
    """Of the two legs' returns, a year."""

    var1: Floats
    cov: Floats
    var2: Floats

    def of_spread(self, beta: float) -> Floats:
        return self.var1 + 2 * beta * self.cov + beta**2 * self.var2


class BandCosts(NamedTuple):
    """What trading each leg costs on each bar, as a fraction of the value traded."""

    first: Floats
    second: Floats
    band_share: float = 1.0  # the part of the small-cost width to use, where a later band is the rest

    @classmethod
    def of(cls, s1: Floats, s2: Floats, terms: PairTerms) -> Self:
        return cls(cost_a_share(s1, terms.first) / s1, cost_a_share(s2, terms.second) / s2)


def model_covariance(policy: Policy, t: Floats, s1: Floats, s2: Floats) -> Covariance:
    vol1, vol2 = policy.volatilities(t, s1, s2)
    return Covariance(vol1**2, policy.model.rho * vol1 * vol2, vol2**2)


def targets_and_band(
    policy: Policy,
    t: Floats,
    s1: Floats,
    s2: Floats,
    terms: PairTerms | None,
    forecast: Covariance | None = None,
    costs: BandCosts | None = None,
) -> dict[str, Floats]:
    """The targets, loadings and half-widths of a `Signal`, by name. Without `terms` the band has no width.

    `costs` stand in place of those of `terms`, where they differ by symbol or by date.

    A `forecast` of risk scales the policy by the spread's variance in the model over its variance in the forecast.
    """
    beta, modelled = policy.model.beta, model_covariance(policy, t, s1, s2)
    var1, cov, var2 = forecast = forecast or modelled

    def variance(w1: Floats, w2: Floats) -> Floats:
        return w1**2 * var1 + 2 * w1 * w2 * cov + w2**2 * var2

    spread_variance = forecast.of_spread(beta)
    scale = modelled.of_spread(beta) / spread_variance
    load1, load2 = (var1 + beta * cov) / spread_variance, (cov + beta * var2) / spread_variance
    if terms is None:
        w1, w2 = scale * np.array(policy.weights(t, s1, s2))
        return {"target1": w1, "target2": w2, "load1": load1, "load2": load2}

    bumped1, bumped2 = scale * np.array(policy.weights(t, s1 * _BUMPS1, s2 * _BUMPS2))
    w1, w2 = bumped1[0], bumped2[0]
    # How each leg's gap moves with (x, y): the target moves, and the holding moves with its price and with equity.
    gap1, gap2 = (bumped1[1:] - w1) / _BUMP, (bumped2[1:] - w2) / _BUMP
    target_slope = np.sqrt(variance(*(load1 * gap1 + load2 * gap2)) / spread_variance)
    held = np.array([w1, w2])
    if not policy.in_money:
        held /= np.maximum(1, np.abs(held).sum(axis=0) / terms.max_leverage)
        gap1 += held[0] * held
        gap2 += held[1] * held
    gap1[0] -= held[0]
    gap2[1] -= held[1]

    aversion = _risk_aversion(policy)
    cost1, cost2, band_share = costs or BandCosts.of(s1, s2, terms)
    spread_cost = cost1 + abs(beta) * cost2
    hedge_cost = np.abs(load2) * cost1 + np.abs(load1) * cost2
    spread_band = half_width(spread_cost, variance(*(load1 * gap1 + load2 * gap2)), aversion * spread_variance)
    hedge_band = half_width(hedge_cost, variance(*(gap2 - beta * gap1)), aversion * variance(-load2, load1))
    return {
        "target1": w1,
        "target2": w2,
        "load1": load1,
        "load2": load2,
        # When costs are not small, the spread must at least be wider than the cost of trading it.
        "spread_band": np.maximum(band_share * spread_band, target_slope * spread_cost),
        "hedge_band": hedge_band,
    }


def half_width(cost: Floats, gap_variance: Floats, risk: Floats | float) -> Floats:
    """`risk` is the risk aversion times the variance of one unit."""
    return np.cbrt(1.5 * cost * gap_variance / risk)


def _risk_aversion(policy: Policy) -> float:
    """Per unit of money under exponential utility, and else per unit of equity."""
    return policy.risk_aversion or 1 - (policy.gamma or 0.0)
