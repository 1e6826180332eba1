"""Two cointegrated prices with constant-elasticity-of-variance (CEV) volatility."""

import math
import os
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ..checks import finite_number, positive_number
from ..errors import PairsError
from ..stored import read_document, write_document
from ..types import Floats

if TYPE_CHECKING:
    import pandas as pd

_KIND, _FORMAT = "model", 1


@dataclass(frozen=True, kw_only=True)
class PairModel:
    """The dynamics of two cointegrated prices with constant-elasticity-of-variance (CEV) volatility.

    With x = log S1, y = log S2 and time t in years:

        z  = a + b t + x + beta y                                 the spread
        s1 = sigma1 exp(theta1 x),  s2 = sigma2 exp(theta2 y)     the volatilities
        dx = (mu1 + delta1 z - s1^2 / 2) dt + s1 dB1              likewise dy;  corr(dB1, dB2) = rho

    A model is immutable. Its parameters are given by keyword, and are its attributes.

    Parameters
    ----------
    mu1, mu2 : float
        Each asset's expected yearly return when the spread is 0, as a fraction.
    sigma1, sigma2 : float
        Each asset's yearly volatility at a price of 1, as a fraction above 0.
    delta1, delta2 : float
        The change in each asset's expected yearly return for one unit of spread.
    theta1, theta2 : float, default 0
        The CEV exponents. At 0 volatility is constant, and below 0 it rises as the price falls.
    rho : float
        The correlation of the shocks, strictly between -1 and 1.
    a : float, default 0
        The spread's constant, in units of log price.
    b : float, default 0
        The spread's trend, in units of log price a year.
    beta : float
        The weight of log S2 in the spread; -1 makes it the log of the price ratio.

    Raises
    ------
    PairsError
        If a parameter is not a finite number, or a sigma or rho is out of range.

    Examples
    --------
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> model.alpha, round(252 * model.half_life, 1)  # a year, and in daily bars
    (40.0, 4.4)
    >>> model.simulate(504, seed=1).shape
    (504, 2)
    >>> model.save("model.json")
    >>> PairModel.load("model.json") == model
    True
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
        """The yearly speed at which the spread reverts, -delta1 - beta delta2; it reverts only if this is above 0."""
        return -self.delta1 - self.beta * self.delta2

    @property
    def half_life(self) -> float:
        """Years for a gap in the spread to halve; infinite without mean reversion."""
        return math.log(2) / self.alpha if self.alpha > 0 else math.inf

    def spread(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> Floats:
        """Compute the spread z = a + b t + log s1 + beta log s2.

        Parameters
        ----------
        t : float or array_like
            Years from the start.
        s1, s2 : float or array_like
            The prices of the two assets, above 0.

        Returns
        -------
        float or numpy.ndarray
            z, in units of log price. Arrays broadcast.
        """
        return self.a + self.b * np.asarray(t) + np.log(s1) + self.beta * np.log(s2)

    def volatilities(self, s1: ArrayLike, s2: ArrayLike) -> tuple[Floats, Floats]:
        """Compute both volatilities at the given prices.

        Parameters
        ----------
        s1, s2 : float or array_like
            The prices of the two assets, above 0.

        Returns
        -------
        tuple of two floats or arrays
            Each asset's yearly volatility, as a fraction.
        """
        return self.sigma1 * np.power(s1, self.theta1), self.sigma2 * np.power(s2, self.theta2)

    def starting_at(self, t: float) -> Self:
        """Restate the same dynamics on a clock that reads 0 at time `t`.

        Parameters
        ----------
        t : float
            The new start, in years on this model's clock.

        Returns
        -------
        PairModel
            A copy with a + b t in place of `a`.
        """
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
        """Simulate dated closes of both assets, by Euler steps in the log prices with Gaussian shocks.

        Parameters
        ----------
        bars : int
            Rows to return, counting the first; at least 1.
        prices : (float, float), default (100, 100)
            The first row, at t = 0.
        seed : int, optional
            With one seed, a longer sample begins with the shorter one. By default every call gives another path.
        periods_per_year : float, default 252
            Bars in a year. The dates are business days for 252, weeks for 52, months for 12, and otherwise even steps
            around the clock.
        start : str, default "2000-01-03"
            The first date. Business days begin on or after it, and months on the first of its month.

        Returns
        -------
        pandas.DataFrame
            The closes `S1` and `S2`, by date.

        Raises
        ------
        PairsError
            If an argument is out of range, or a simulated price falls to zero or explodes.
        """
        from .simulation import simulated_closes

        return simulated_closes(self, bars, prices, seed, periods_per_year, start)

    def to_dict(self) -> dict[str, float]:
        """Give the parameters as plain values.

        Returns
        -------
        dict of str to float
            The twelve parameters by name.
        """
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_dict(cls, parameters: Mapping[str, float]) -> Self:
        """Build a model from what `to_dict` gave.

        Parameters
        ----------
        parameters : mapping of str to float
            The parameters by name. Those with a default may be left out.

        Returns
        -------
        PairModel
            The model with these parameters.

        Raises
        ------
        PairsError
            If a name is unknown or missing, or a value is out of range.
        """
        names = [field.name for field in fields(cls)]
        if unknown := [name for name in parameters if name not in names]:
            raise PairsError(f"A model has no parameter {unknown[0]!r}; its parameters are {', '.join(names)}.")
        if missing := [f.name for f in fields(cls) if f.default is MISSING and f.name not in parameters]:
            raise PairsError(f"The model lacks {', '.join(missing)}; give a number for each.")
        return cls(**parameters)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON, for `PairModel.load`.

        Parameters
        ----------
        path : str or path
            The file to write. No file is replaced unless it is a saved model.

        Raises
        ------
        PairsError
            If the file cannot be written, or exists and is not a model that this release can read.
        """
        write_document(path, _KIND, _FORMAT, self.to_dict())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that `save` wrote.

        Parameters
        ----------
        path : str or path
            The file to read.

        Returns
        -------
        PairModel
            The model, exactly as it was saved.

        Raises
        ------
        PairsError
            If the file is missing, damaged, not a model, or from a newer release.
        """
        return cls.from_dict(read_document(path, _KIND, _FORMAT))
