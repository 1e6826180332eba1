"""Bootstrap intervals for a GMM fit, and a bootstrap p-value for J."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from ...checks import finite_number, whole_number
from ...errors import PairsError
from ...feeds.pair import PricePair, as_pair
from ...frozen import FrozenMapping
from ...presentation import Presentation, Summarised, Table
from ...types import Floats, Interval
from ..draws import FEWEST_DRAWS, generator, quantile, share_as_large
from ..errors import FitError
from ..model import PairModel
from ..simulation import euler_paths, standard_shocks
from .estimator import GMMEstimator, fit_gmm, log_prices, require_fitted_to
from .moments import orthonormal
from .parameters import true_values
from .result import GMMFit

if TYPE_CHECKING:
    import pandas as pd

Draw = tuple[GMMFit, Mapping[str, float]]  # a fit to a simulated path, and the truth on that path

_MOST_LEFT_OUT = 0.1
_BARS_AT_ONCE, _FEWEST_AT_ONCE = 1_000_000, 20  # simulated together

# Bounds cut off the draws of theta, and through it of sigma, so the volatility's parameters get symmetric bootstrap-t
# intervals. Each is formed on a scale that has no ends: here are the map to that scale, its inverse and its slope.
_STUDENTISED: dict[str, tuple[Callable[..., Floats], ...]] = {
    "theta": (np.positive, np.positive, np.ones_like),
    "sigma": (np.log, np.exp, np.reciprocal),
    "volatility": (np.log, np.exp, np.reciprocal),
    "rho": (np.arctanh, np.tanh, lambda rho: 1 / (1 - rho**2)),
}


@dataclass(frozen=True, kw_only=True)
class GMMBootstrap(Summarised):
    """Intervals for a GMM fit, as `bootstrap_gmm` returns them.

    Attributes
    ----------
    fit : GMMFit
        The fit that was bootstrapped.
    intervals : mapping of str to (float, float)
        (low, high) for each of `fit.estimates`, and for "half_life" in years, which ends at infinity when alpha may
        be 0. They allow for bias, so they need not be centred on the estimate or even hold it.
    j_pvalue : float
        The bootstrap p-value of `fit.j_statistic`.
    level : float
        The intervals' confidence level, as a fraction.
    draws, failed_draws : int
        The refits used, and those left out because they failed or did not converge.
    """

    fit: GMMFit
    intervals: Mapping[str, Interval]
    j_pvalue: float
    level: float
    draws: int
    failed_draws: int

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the fit that only the bootstrap shows."""
        found = []
        if self.intervals["alpha"][0] <= 0:
            found.append("The interval for alpha reaches 0: the spread may not revert, and then beta means little.")
        if self.failed_draws > _MOST_LEFT_OUT * (self.draws + self.failed_draws):
            found.append(
                f"{self.failed_draws} bootstrap draws could not be fitted, so the intervals may be too narrow."
            )
        return tuple(found)

    def presentation(self) -> Presentation:
        """Lay out the fit's own summary, with the intervals beside the estimates.

        Returns
        -------
        Presentation
            The title, verdict, tables, facts and warnings, which its `text()` and `html()` lay out.
        """
        title, verdict, [(header, rows)], [j_test, *facts], warnings = self.fit.presentation()
        half_life = [years * self.fit.periods_per_year for years in self.intervals["half_life"]]
        ends = [*(self.intervals[name] for name in self.fit.estimates), half_life]
        level = f"{100 * self.level:g}%"
        table = Table(
            [*header, f"{level} low", f"{level} high"],
            [[*row, f"{low:.4g}", f"{high:.4g}"] for row, (low, high) in zip(rows, ends, strict=True)],
        )
        drawn = ("Bootstrap", f"{self.draws:,} refits give the intervals, and J a truer p of {self.j_pvalue:.3f}")
        return Presentation(title, verdict, [table], [j_test, drawn, *facts], [*warnings, *self.warnings])


def bootstrap_gmm(
    prices: PricePair | pd.DataFrame,
    fit: GMMFit | None = None,
    *,
    draws: int = 199,
    level: float = 0.95,
    seed: int | None = 0,
    progress: Callable[[Iterable[Any]], Iterable[Any]] | None = None,
) -> GMMBootstrap:
    """Refit paths of the fitted model, driven by the sample's own shocks, to see how far estimates stray.

    The shocks are drawn in blocks, which keeps spells of high volatility, and with random signs, which makes the
    model hold in every draw.

    Parameters
    ----------
    prices : PricePair or pandas.DataFrame
        What `load_pair` returns, or two columns of closes indexed by date.
    fit : GMMFit, optional
        A fit to these prices, whose options every refit takes; by default, `fit_gmm(prices)`.
    draws : int, default 199
        Paths to refit: at least 39, and at least 2 / (1 - level) - 1.
    level : float, default 0.95
        The intervals' confidence level, between 0 and 1.
    seed : int or None, default 0
        The seed of the draws. None gives other draws each time.
    progress : callable, optional
        Wraps the draws as they are made, to show progress: `tqdm.tqdm`, for one.

    Returns
    -------
    GMMBootstrap
        An interval for each estimate and for the half-life, and a p-value for J.

    Raises
    ------
    FitError
        If the prices, or more than half of the draws, cannot be fitted.
    PairsError
        If `fit` was made on other prices, or an argument is out of range.

    Examples
    --------
    >>> from optimal_pairs.estimation import bootstrap_gmm
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> bootstrap = bootstrap_gmm(model.simulate(504, seed=1), draws=39)
    >>> low, high = bootstrap.intervals["alpha"]
    >>> 0 < low < model.alpha < high
    True
    """
    check_draws(draws, level)
    pair = as_pair(prices)
    fit = fit_gmm(pair) if fit is None else fit
    require_fitted_to(fit, pair)
    outcomes = _refits(fit, log_prices(pair), draws, generator(seed))
    refits = [draw for draw in (progress(outcomes) if progress else outcomes) if draw]
    if len(refits) < draws / 2:
        raise FitError(f"Only {len(refits)} of {draws} bootstrap draws could be fitted; the fitted model is unstable.")
    intervals = {name: _interval(name, fit, refits, level) for name in fit.estimates}
    slowest, fastest = (math.log(2) / alpha if alpha > 0 else math.inf for alpha in intervals["alpha"])
    return GMMBootstrap(
        fit=fit,
        intervals=FrozenMapping({**intervals, "half_life": (fastest, slowest)}),
        j_pvalue=share_as_large(fit.j_statistic, np.array([refit.j_statistic for refit, _ in refits])),
        level=level,
        draws=len(refits),
        failed_draws=draws - len(refits),
    )


def check_draws(draws: int, level: float) -> None:
    whole_number("draws", draws, least=FEWEST_DRAWS)
    finite_number("level", level, "a fraction between 0 and 1, such as 0.95", above=0, below=1)
    if draws < (needed := math.ceil(2 / (1 - level) - 1 - 1e-9)):
        raise PairsError(f"{draws} draws cannot place the ends of a {100 * level:g}% interval; give at least {needed}.")


def _refits(fit: GMMFit, logs: Floats, draws: int, rng: np.random.Generator) -> Iterator[Draw | None]:
    """Each draw as it is done, or None for one that cannot be fitted."""
    from arch.bootstrap import CircularBlockBootstrap, optimal_block_length

    estimator = GMMEstimator(fit.trend, fit.periods_per_year, fit.method, fit.theta_bounds, fit.hac_lags)
    dt = 1 / fit.periods_per_year
    shocks = _shocks_of(fit.model, logs, dt)
    block = max(1, round(optimal_block_length(shocks**2)["circular"].max()))
    resampled = CircularBlockBootstrap(block, shocks, seed=rng).bootstrap(draws)
    signed = (drawn * rng.choice([-1, 1], (len(drawn), 1)) for (drawn,), _ in resampled)
    while batch := list(islice(signed, max(_FEWEST_AT_ONCE, _BARS_AT_ONCE // len(logs)))):
        for path in euler_paths(fit.model, logs[0], np.array(batch), dt):
            refit = None if path is None else _converged_fit(estimator, path)
            yield None if path is None or refit is None else (refit, true_values(fit.model, path, dt))


def _converged_fit(estimator: GMMEstimator, logs: Floats) -> GMMFit | None:
    try:
        fit = estimator.fit(logs)
    except FitError:
        return None
    return fit if fit.converged else None


def _shocks_of(model: PairModel, logs: Floats, dt: float) -> Floats:
    """The sample's shocks, adjusted to have exactly the model's variances and correlation."""
    first, second = orthonormal(standard_shocks(model, logs, dt).T)[0]
    return np.column_stack([first, model.rho * first + math.sqrt(1 - model.rho**2) * second])


def _interval(name: str, fit: GMMFit, refits: list[Draw], level: float) -> Interval:
    estimate, error = fit.estimates[name], fit.std_errors[name]
    if error == 0:
        return estimate, estimate
    drawn, errors, truths = np.array([(f.estimates[name], f.std_errors[name], truth[name]) for f, truth in refits]).T
    kind = name.rstrip("12")
    if kind not in _STUDENTISED:
        # The drifts and the spread are biased, alpha most of all. Taking off the draws' own errors undoes that.
        low, high = (estimate - quantile(drawn - truths, (1 + side * level) / 2) for side in (1, -1))
        return float(low), float(high)
    forward, back, slope = _STUDENTISED[kind]
    reach = quantile(np.abs(forward(drawn) - forward(truths)) / (errors * slope(drawn)), level) * error
    with np.errstate(over="ignore"):
        ends = back(forward(estimate) + np.array([-reach, reach]) * slope(estimate))
    low, high = ends.clip(*fit.theta_bounds) if kind == "theta" else ends
    return float(low), float(high)
