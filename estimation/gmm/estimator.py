"""Estimation by the generalised method of moments (GMM)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

import numpy as np

from ...checks import closed_range, one_of, positive_number, whole_number
from ...errors import PairsError
from ...feeds.pair import PricePair, as_pair
from ...frozen import FrozenMapping
from ...types import Floats
from ..errors import FitError
from ..model import PairModel
from .covariance import sandwich
from .moments import THETA, Moments, Point
from .newton import Bounds, minimise
from .parameters import MODEL_NAMES, NAMES, reported
from .result import GMMFit, Method
from .weighting import inverse_root, model_weights, newey_west, newey_west_lags, twelve_identity_weights

if TYPE_CHECKING:
    import pandas as pd

_MOST_REWEIGHTINGS = 300
_WEIGHTS_SETTLED = 1e-7


def fit_gmm(
    prices: PricePair | pd.DataFrame,
    *,
    trend: bool = True,
    periods_per_year: float | None = None,
    method: Method = "model",
    theta_bounds: tuple[float, float] = (-1.0, 0.0),
    hac_lags: int | None = None,
) -> GMMFit:
    """Estimate a `PairModel` by the generalised method of moments (GMM).

    The moments are (e1, e2, e1^2 - var1, e2^2 - var2, e1 e2 - cov) times (1, t, x, y), where e_i is the surprise in a
    bar's log return, x and y are the log prices, and t is in years from the first bar. The data see `a` only through
    mu_i + delta_i a, so `a` is set to give the spread a mean of zero in the window.

    Parameters
    ----------
    prices : PricePair or pandas.DataFrame
        What `load_pair` returns, or two columns of closes indexed by date.
    trend : bool, default True
        Whether the spread has a trend b t; if not, b = 0.
    periods_per_year : float, optional
        Bars in a year; by default, what the dates imply.
    method : {"model", "twelve", "two-step", "iterated"}, default "model"
        "model" weighs the twenty moments by their covariance under the model's own Gaussian shocks, and is the one to
        trade on. The others are the paper's: "twelve" moments with identity weights, and twenty with "two-step" or
        "iterated" Newey-West weights, whose first step is the "model" estimate.
    theta_bounds : (float, float), default (-1, 0)
        The range of both CEV exponents; (0, 0) fits constant volatility.
    hac_lags : int, optional
        Lags of the Newey-West covariance, in bars; by default 4 (bars / 100)^(2/9).

    Returns
    -------
    GMMFit
        The model, its standard errors and the J test. Check `converged` and `model.alpha > 0` before trading.

    Raises
    ------
    FitError
        If the prices support no estimate, as with fewer than 40 bars.
    PairsError
        If `prices` is not a usable pair, or an argument is out of range.

    Examples
    --------
    >>> from optimal_pairs.estimation import fit_gmm
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> fit = fit_gmm(model.simulate(1000, seed=1), trend=False)
    >>> fit.converged, round(fit.model.beta, 1), round(fit.model.rho, 1)
    (True, -1.0, 0.8)
    """
    pair = as_pair(prices)
    periods = pair.periods_per_year if periods_per_year is None else periods_per_year
    return GMMEstimator(trend, periods, method, theta_bounds, hac_lags).fit(log_prices(pair))


def log_prices(pair: PricePair) -> Floats:
    return np.log(np.asarray(pair.closes, dtype=float))


def require_fitted_to(fit: GMMFit, pair: PricePair) -> None:
    """A fit knows its prices by their number, and by its spread having a mean of zero on them."""
    spread = fit.model.spread(np.arange(len(pair)) / fit.periods_per_year, *pair.closes.to_numpy().T)
    if len(pair) != fit.bars or abs(spread.mean()) > 1e-9 * (1 + abs(fit.model.beta)):
        raise PairsError("The fit was made on other prices; pass the same prices that fit_gmm was given.")


@dataclass(frozen=True)
class GMMEstimator:
    """The options of `fit_gmm`, checked once and applied to any number of samples."""

    trend: bool
    periods_per_year: float
    method: Method
    theta_bounds: tuple[float, float] = (-1.0, 0.0)
    hac_lags: int | None = None

    def __post_init__(self) -> None:
        one_of("method", self.method, get_args(Method))
        positive_number("periods_per_year", self.periods_per_year)
        closed_range("theta_bounds", self.theta_bounds)
        if self.hac_lags is not None:
            whole_number("hac_lags", self.hac_lags, least=0)

    def fit(self, logs: Floats) -> GMMFit:
        """The fit to log prices, a row a bar."""
        moments = Moments(logs, 1 / self.periods_per_year, trend=self.trend)
        lags = newey_west_lags(moments.count) if self.hac_lags is None else self.hac_lags
        if lags >= moments.count:
            raise FitError(f"hac_lags is {lags}, but there are only {moments.count} returns; give fewer lags.")
        try:
            # A trial step may overflow; the search rejects it, and the result is checked for being finite.
            with np.errstate(all="ignore"):
                point, weights, converged = self._search(moments, lags)
                return self._result(moments, point, weights, converged, lags)
        except np.linalg.LinAlgError:
            raise self._no_estimate() from None

    def _search(self, moments: Moments, lags: int) -> tuple[Point, Floats, bool]:
        """The estimate, the weights that it is best for, and whether it converged."""
        bounds = Bounds(*np.full((2, len(moments.start)), [[-np.inf], [np.inf]]))
        bounds.lower[THETA], bounds.upper[THETA] = self.theta_bounds
        start = moments.at(moments.start.clip(*bounds))
        weights = model_weights(moments, start, lags)
        point, converged = minimise(moments, weights, start, bounds)
        if self.method == "model":
            return point, weights, converged
        if self.method == "twelve":
            weights = twelve_identity_weights(moments)
            point, converged = minimise(moments, weights, point, bounds)
            return point, weights, converged
        # The estimate so far is the first step. One with identity weights can stray too far for the second to return.
        for _ in range(_MOST_REWEIGHTINGS):
            previous = point.coordinates
            weights = inverse_root(newey_west(moments.by_bar(point), lags))
            point, converged = minimise(moments, weights, point, bounds)
            settled = np.abs(point.coordinates - previous).max() < _WEIGHTS_SETTLED
            if settled or not converged or self.method == "two-step":
                return point, weights, converged
        return point, weights, False

    def _result(self, moments: Moments, point: Point, weights: Floats, converged: bool, lags: int) -> GMMFit:
        # A theta on its bound counts as estimated, so it keeps a standard error. One fixed by its bounds does not.
        theta_is_free = self.theta_bounds[0] < self.theta_bounds[1]
        estimated = np.ones(len(point.coordinates), bool)
        estimated[THETA] = theta_is_free
        noise = newey_west(moments.by_bar(point), lags) / moments.count
        root, j_statistic = sandwich(point.means, moments.jacobian(point)[:, estimated], weights, noise)
        values, slopes = reported(moments, point.coordinates)
        errors = np.linalg.norm(slopes[:, estimated] @ root, axis=1)
        estimates = dict(zip(NAMES, values.tolist(), strict=True))
        if not np.isfinite([*values, *errors, j_statistic]).all() or abs(point.rho) == 1 or values[2:4].min() == 0:
            raise self._no_estimate()
        return GMMFit(
            model=PairModel(**{name: estimates[name] for name in MODEL_NAMES}),
            estimates=FrozenMapping(estimates),
            std_errors=FrozenMapping(zip(NAMES, errors.tolist(), strict=True)),
            objective=float(np.sum((weights @ point.means) ** 2)),
            j_statistic=j_statistic,
            j_degrees=len(weights) - int(estimated.sum()),
            converged=converged,
            binding_bounds=tuple(
                n for n in ("theta1", "theta2") if theta_is_free and estimates[n] in self.theta_bounds
            ),
            bars=moments.count + 1,
            periods_per_year=self.periods_per_year,
            method=self.method,
            trend=self.trend,
            theta_bounds=(self.theta_bounds[0], self.theta_bounds[1]),
            hac_lags=lags,
        )

    def _no_estimate(self) -> FitError:
        if self.method == "model":
            return FitError("No finite estimate: the prices change too seldom, or too much alike.")
        return FitError(f'No finite estimate by the "{self.method}" estimator; "model" is the sturdier one.')
