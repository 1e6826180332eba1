"""The investor's problem, and the one equation that covers power, log and exponential utility.

With tau the time to the horizon, m the excess returns and C their covariance, psi starts at 0 and follows

    psi_tau = c + d . grad psi + tr(C hess psi) / 2 + curvature * grad psi' C grad psi / 2
    c = reward * m' C^-1 m + interest,    d_i = r + tilt * m_i - s_i^2 / 2

| utility              | reward            | interest        | tilt  | curvature |
| power, k = 1 - gamma | gamma / (2 k^2)   | r gamma / k     | 1 / k | 1         |
| exponential          | -1 / 2            | 0               | 0     | 0         |
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks import finite_number, positive_number, two_of
from ..errors import PairsError
from ..estimation.model import PairModel
from ..moved import forward_moved_names
from ..types import Floats

forward_moved_names(__name__)

LocalVolatility = tuple[Callable[[Floats, Floats], ArrayLike], Callable[[Floats, Floats], ArrayLike]]
BothLegs = tuple[Floats, Floats]


class UtilityTerms(NamedTuple):
    """How the utility enters the equation."""

    reward: float
    interest: float
    tilt: float
    curvature: float


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A model and an investor, who has either a `gamma` (power or log utility) or a `risk_aversion` (exponential)."""

    model: PairModel
    rate: float
    horizon: float
    prices: tuple[float, float]
    gamma: float | None = None
    risk_aversion: float | None = None
    volatility: LocalVolatility | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, PairModel):
            raise PairsError(f"model is a {type(self.model).__name__}; give a PairModel, such as a fit's `.model`.")
        prices = two_of("prices", self.prices, "(30.0, 136.0)")
        checked: dict[str, object] = {
            "rate": finite_number("rate", self.rate),
            "horizon": positive_number("horizon", self.horizon),
            "prices": tuple(positive_number("A price", price) for price in prices),
        }
        if self.in_money:
            checked["risk_aversion"] = positive_number("risk_aversion", self.risk_aversion)
        else:
            checked["gamma"] = gamma = finite_number("gamma", self.gamma)
            if gamma >= 1:
                raise PairsError(
                    f"gamma is {gamma:g}, an investor who does not mind risk and has no optimal position. Give a gamma "
                    "below 1: relative risk aversion is 1 - gamma, so -4 is cautious and 0 is log utility."
                )
        if self.volatility is not None:
            checked["volatility"] = functions = two_of("volatility", self.volatility, "(s1(t, x), s2(t, y))")
            if not all(map(callable, functions)):
                raise PairsError("volatility must hold two functions of time and log price, s1(t, x) and s2(t, y).")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def in_money(self) -> bool:
        return self.risk_aversion is not None

    @property
    def utility(self) -> str:
        if self.in_money:
            return f"exponential utility, risk aversion {self.risk_aversion:g}"
        return f"power utility, gamma {self.gamma:g}" if self.gamma else "log utility"

    @property
    def has_constant_volatility(self) -> bool:
        return self.volatility is None and self.model.theta1 == self.model.theta2 == 0

    @property
    def is_steady(self) -> bool:
        """Whether the equation is the same at every time."""
        return self.volatility is None and self.model.b == 0

    @property
    def start(self) -> tuple[float, float]:
        """The log prices at t = 0."""
        return math.log(self.prices[0]), math.log(self.prices[1])

    @cached_property
    def terms(self) -> UtilityTerms:
        if self.gamma is None:
            return UtilityTerms(reward=-0.5, interest=0.0, tilt=0.0, curvature=0.0)
        k = 1 - self.gamma
        return UtilityTerms(
            reward=self.gamma / (2 * k * k), interest=self.rate * self.gamma / k, tilt=1 / k, curvature=1.0
        )

    def spread(self, t: Floats | float, x: Floats | float, y: Floats | float) -> Floats:
        return np.asarray(self.model.a + self.model.b * t + x + self.model.beta * y)

    def volatility_of(self, leg: int, t: Floats | float, log_price: Floats) -> Floats:
        if self.volatility is not None:
            return _local_volatility(self.volatility[leg], t, log_price)
        model = self.model
        sigma, theta = (model.sigma2, model.theta2) if leg else (model.sigma1, model.theta1)
        return sigma * np.exp(theta * log_price)

    def volatilities(self, t: Floats | float, x: Floats, y: Floats) -> BothLegs:
        return self.volatility_of(0, t, x), self.volatility_of(1, t, y)

    def excess_returns(self, z: Floats) -> BothLegs:
        model = self.model
        return model.mu1 - self.rate + model.delta1 * z, model.mu2 - self.rate + model.delta2 * z

    def growth_optimal(self, excess: BothLegs, volatilities: BothLegs) -> BothLegs:
        """C^-1 m, the weights of an investor with log utility."""
        (s1, s2), rho = volatilities, self.model.rho
        sharpe1, sharpe2 = excess[0] / s1, excess[1] / s2
        unshared = (1 - rho) * (1 + rho)
        return (sharpe1 - rho * sharpe2) / (unshared * s1), (sharpe2 - rho * sharpe1) / (unshared * s2)

    def source_and_drifts(self, excess: BothLegs, volatilities: BothLegs) -> tuple[Floats, Floats, Floats]:
        """c, d_1 and d_2 of the equation."""
        (m1, m2), (s1, s2), terms = excess, volatilities, self.terms
        kelly1, kelly2 = self.growth_optimal(excess, volatilities)
        source = terms.reward * (m1 * kelly1 + m2 * kelly2) + terms.interest
        return source, self.rate + terms.tilt * m1 - s1 * s1 / 2, self.rate + terms.tilt * m2 - s2 * s2 / 2


def _local_volatility(function: Callable[[Floats, Floats], ArrayLike], t: Floats | float, log_price: Floats) -> Floats:
    times, log_price = np.broadcast_arrays(t, log_price)
    try:
        values = np.broadcast_to(np.asarray(function(times, log_price), dtype=float), log_price.shape)
    except (TypeError, ValueError) as error:
        raise PairsError(
            f"A volatility function failed on arrays of times and log prices ({error}). "
            "Write it with NumPy functions, or wrap it in numpy.vectorize."
        ) from error
    valid = np.isfinite(values) & (values > 0)
    if not valid.all():
        where = np.argmin(valid)
        raise PairsError(
            f"A volatility function gave {values.flat[where]:g} at t = {times.flat[where]:.4g} and log price "
            f"{log_price.flat[where]:.4g}. It must be finite and above 0 at any price; give it a floor and a cap."
        )
    return values
