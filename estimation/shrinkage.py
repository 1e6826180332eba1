"""Estimates pulled toward "no opportunity" by as much as they are uncertain.

The optimal policy bets on every parameter as if it were known. Each function here takes a model and returns a more
cautious one.
"""

from dataclasses import replace

import numpy as np

from ..types import Floats
from .gmm.result import GMMFit
from .hedge_prior import HedgePrior
from .model import PairModel

# A spread that was fitted to look stationary has an alpha that is too high by about this much over the window's years.
SPURIOUS_REVERSIONS = 6.0
# On a year or two of bars, beta strays further than its asymptotic standard error says.
_ERROR_UNDERSTATED = 1.5


def shrink_drifts(model: PairModel, fit: GMMFit, *, prior: float, rate: float) -> PairModel:
    """Posterior means of mu1 and mu2, when each is `rate` give or take `prior` beforehand."""
    mu1 = rate + _trust(prior, fit.std_errors["mu1"]) * (model.mu1 - rate)
    mu2 = rate + _trust(prior, fit.std_errors["mu2"]) * (model.mu2 - rate)
    return replace(model, mu1=mu1, mu2=mu2)


def shrink_exponents(model: PairModel, fit: GMMFit, logs: Floats, *, prior: float) -> PairModel:
    """Posterior means of theta1 and theta2 about 0. The volatilities at the window's mean log prices stay the same."""
    # One factor serves both: near-twins have nearly equal exponents, and pulling them apart would open the hedge.
    trust = _trust(prior, max(fit.std_errors["theta1"], fit.std_errors["theta2"]))
    x, y = logs.mean(axis=0)
    return replace(
        model,
        theta1=trust * model.theta1,
        theta2=trust * model.theta2,
        sigma1=model.sigma1 * np.exp((1 - trust) * model.theta1 * x),
        sigma2=model.sigma2 * np.exp((1 - trust) * model.theta2 * y),
    )


def shrink_hedge_ratio(model: PairModel, fit: GMMFit, logs: Floats) -> PairModel:
    """Pull beta toward the ratio of the volatilities. The spread stays centred, and keeps its speed."""
    beta = HedgePrior.of(logs).shrunk(model.beta, _ERROR_UNDERSTATED * fit.std_errors["beta"])
    t = np.arange(len(logs)) / fit.periods_per_year
    added = (beta - model.beta) * logs[:, 1]
    slope = np.polyfit(t, added, 1)[0] if fit.trend else 0.0
    return replace(
        model,
        beta=beta,
        delta2=model.delta2 * model.beta / beta,
        a=model.a - np.mean(added - slope * t),
        b=model.b - slope,
    )


def usable_speed(fit: GMMFit, spread: Floats) -> float:
    """The part of alpha worth betting on: what is left a bar later, less its bias, discounted by its error."""
    years = fit.bars / fit.periods_per_year
    speed = max(fit.model.alpha * _left_after_a_bar(spread) - SPURIOUS_REVERSIONS / years, 0.0)
    return speed * _trust(speed, fit.std_errors["alpha"])


def along_the_spread(model: PairModel, speed: float, prices: tuple[float, float]) -> PairModel:
    """Set delta to the multiple of C v that reverts at `speed`, which makes the myopic position a multiple of v.

    Which leg does the adjusting is poorly known, and a bet on it is an unhedged one.
    """
    vol1, vol2 = map(float, model.volatilities(*prices))
    covariance = model.rho * vol1 * vol2
    with_spread1, with_spread2 = vol1**2 + model.beta * covariance, covariance + model.beta * vol2**2
    scale = -speed / (with_spread1 + model.beta * with_spread2)
    return replace(model, delta1=scale * with_spread1, delta2=scale * with_spread2)


def _left_after_a_bar(spread: Floats) -> float:
    """The pull of the spread on the move after next, over its pull on the next.

    Bid-ask bounce and closes taken at different moments revert at once, before any order can fill.
    """
    level, moves = spread[:-2] - spread[:-2].mean(), np.diff(spread)
    at_once, later = level @ moves[:-1], level @ moves[1:]
    return float(np.clip(later / at_once, 0, 1)) if at_once < 0 else 0.0


def _trust(prior: float, error: float) -> float:
    return prior**2 / (prior**2 + error**2) if prior else 0.0
