"""Forecasts of the two legs' covariance, by which a solved policy is sized."""

from typing import Protocol

import numpy as np

from ...solvers.policy import Policy
from ...types import Floats
from ..rebalancing.no_trade_band import Covariance, model_covariance
from .garch import Garch, renew


class CovarianceForecast(Protocol):
    def after(self, t: Floats, s1: Floats, s2: Floats) -> Covariance:
        """The yearly covariance of the bar after each of these closes, which follow those of the last call."""


class CevForecast:
    """The policy's own volatilities, which follow the level of the prices."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def after(self, t: Floats, s1: Floats, s2: Floats) -> Covariance:
        return model_covariance(self._policy, t, s1, s2)


class GarchForecast:
    """Follows the size of recent returns, starting from the training log prices `logs`."""

    def __init__(self, logs: Floats, periods_per_year: float, *, expanding: bool = False) -> None:
        self._garch = Garch.before(np.diff(logs, axis=0), periods_per_year, expanding=expanding)
        self._periods_per_year, self._last = periods_per_year, logs[:1]
        self._take_in(logs[1:])

    def after(self, t: Floats, s1: Floats, s2: Floats) -> Covariance:
        return Covariance(*self._periods_per_year * self._take_in(np.log(np.column_stack([s1, s2]))).T)

    def _take_in(self, logs: Floats) -> Floats:
        joined, forecasts = np.concatenate([self._last, logs]), np.empty((len(logs), 3))
        self._last = joined[-1:]
        for bar, (r1, r2) in enumerate(np.diff(joined, axis=0).tolist()):
            renew(self._garch, r1, r2)
            forecasts[bar] = self._garch.forecast
        return forecasts
