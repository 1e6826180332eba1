"""Two cointegrated prices with constant-elasticity-of-variance (CEV) volatility."""

import math
import os
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, fields, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ..feeds.common.checks import finite_number, positive_number
from ..feeds.common.errors import PairsError
from ..feeds.common.stored import read_document, write_document
from ..feeds.common.types import Floats

if TYPE_CHECKING:
    import pandas as pd

_KIND, _FORMAT = "model", 1


@dataclass(frozen=True, kw_only=True)
class PairModel:
    """The dynamics of x = log S1 and y = log S2, with time t in years.

    z  = a + b t + x + beta y                                 the spread
    s1 = sigma1 exp(theta1 x),  s2 = sigma2 exp(theta2 y)     the volatilities
    dx = (mu1 + delta1 z - s1^2 / 2) dt + s1 dB1              likewise dy;  corr(dB1, dB2) = rho
    """

    mu1: float
    mu2: float
    sigma1: float
    sigma2: float
    delta1: float
    delta2: float
    theta1: float = 0.0
    theta2: float = 0.0
    rho: float
    a: float = 0.0
    b: float = 0.0
    beta: float

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, finite_number(field.name, getattr(self, field.name)))
        positive_number("sigma1", self.sigma1)
        positive_number("sigma2", self.sigma2)
        finite_number("rho", self.rho, "a correlation strictly between -1 and 1", above=-1, below=1)

    @property
    def alpha(self) -> float:
        """The yearly speed at which the spread reverts. It does not revert unless this is above 0."""
        return -self.delta1 - self.beta * self.delta2

    @property
    def half_life(self) -> float:
        """Years for a gap in the spread to halve; infinite without mean reversion."""
        return math.log(2) / self.alpha if self.alpha > 0 else math.inf

    def spread(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> Floats:
        """z at time `t` and prices `s1`, `s2`."""
        return self.a + self.b * np.asarray(t) + np.log(s1) + self.beta * np.log(s2)

    def volatilities(self, s1: ArrayLike, s2: ArrayLike) -> tuple[Floats, Floats]:
        """Both yearly volatilities at prices `s1`, `s2`."""
        return self.sigma1 * np.power(s1, self.theta1), self.sigma2 * np.power(s2, self.theta2)

    def starting_at(self, t: float) -> Self:
        """The same dynamics on a clock that reads 0 at time `t`."""
        return replace(self, a=self.a + self.b * t)

    def simulate(
        self,
        bars: int,
        *,
        prices: tuple[float, float] = (100.0, 100.0),
        seed: int | None = None,
        periods_per_year: float = 252,
        start: str = "2000-01-03",
    ) -> "pd.DataFrame":
        """`bars` dated closes of both assets, by Euler steps in the log prices with Gaussian shocks.

        The first row is `prices`, at t = 0. With one seed, a longer sample begins with the shorter one.
        """
        from .simulation import simulated_closes

        return simulated_closes(self, bars, prices, seed, periods_per_year, start)

    def to_dict(self) -> dict[str, float]:
        """The twelve parameters by name."""
        return asdict(self)

    @classmethod
    def from_dict(cls, parameters: Mapping[str, float]) -> Self:
        """The inverse of `to_dict`."""
        names = [field.name for field in fields(cls)]
        if unknown := [name for name in parameters if name not in names]:
            raise PairsError(f"A model has no parameter {unknown[0]!r}; its parameters are {', '.join(names)}.")
        if missing := [f.name for f in fields(cls) if f.default is MISSING and f.name not in parameters]:
            raise PairsError(f"The model lacks {', '.join(missing)}; give a number for each.")
        return cls(**parameters)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON. No file is replaced unless it is a saved model."""
        write_document(path, _KIND, _FORMAT, self.to_dict())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote. A damaged file, or one from a newer release, is refused."""
        return cls.from_dict(read_document(path, _KIND, _FORMAT))
