"""The result of a GMM fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ...presentation import Presentation, Summarised, Table
from ...text import counted
from ..model import PairModel

Method = Literal["model", "twelve", "two-step", "iterated"]

_METHODS = {
    "model": "20 moments weighed under the model",
    "twelve": "12 moments with identity weights",
    "two-step": "20 moments with two-step Newey-West weights",
    "iterated": "20 moments with iterated Newey-West weights",
}
_MEANINGS = {
    "Spread": "a + b t + log S1 + beta log S2, with t in years from the first bar. It is what the policy trades.",
    "mu1, mu2": "Each leg's expected yearly return when the spread is 0.",
    "sigma1, sigma2": "Each leg's yearly volatility at a price of 1. Read volatility1 and volatility2 instead.",
    "delta1, delta2": "How much each leg's expected yearly return changes with the spread: which leg closes the gap.",
    "theta1, theta2": "How volatility follows the price: 0 is constant, and at -1 it doubles when the price halves.",
    "rho": "The correlation of the two legs' moves.",
    "a, b": "The spread's constant and its yearly trend. Prices cannot identify a, so it is set for a mean of 0.",
    "beta": "The hedge: money held in the second leg for each 1 in the first, so negative is short.",
    "alpha, half-life": "The yearly speed at which the spread reverts, and the bars in which half of a gap closes.",
    "volatility1, 2": "Each leg's yearly volatility at its typical price in these bars.",
}


@dataclass(frozen=True, kw_only=True)
class GMMFit(Summarised):
    """The estimates that `fit_gmm` returns, with yearly rates and t = 0 at the window's first bar.

    Attributes
    ----------
    model : PairModel
        The fitted model.
    estimates : mapping of str to float
        By name, the twelve parameters, `alpha`, and `volatility1` and `volatility2`. These two are the volatilities
        at the window's geometric mean prices.
    std_errors : mapping of str to float
        The asymptotic (sandwich, Newey-West) errors of `estimates`; a fixed parameter's is 0. `sigma` is the
        volatility at a price of 1, so its error is mostly theta's.
    objective : float
        g' W g at the estimate, the paper's J_T. Its size depends on the weights, so it is no test.
    j_statistic : float
        The test of the moments that the parameters cannot match.
    j_degrees : int
        Its degrees of freedom.
    converged : bool
        Whether the search converged. If not, do not rely on the estimates.
    binding_bounds : tuple of str
        The parameters that ended on a bound.
    bars : int
        Bars in the window.
    periods_per_year : float
        Bars in a year, as given or as the dates implied.
    method : str
        The weighting of the moments, as in `fit_gmm`.
    trend : bool
        Whether `b` was estimated.
    theta_bounds : (float, float)
        The range that both CEV exponents were held to.
    hac_lags : int
        Lags of the Newey-West covariance, in bars.
    """

    model: PairModel
    estimates: Mapping[str, float]
    std_errors: Mapping[str, float]
    objective: float
    j_statistic: float
    j_degrees: int
    converged: bool
    binding_bounds: tuple[str, ...]
    bars: int
    periods_per_year: float
    method: Method
    trend: bool
    theta_bounds: tuple[float, float]
    hac_lags: int

    @property
    def j_pvalue(self) -> float:
        """The p-value of J from the chi-squared table.

        Prices have a unit root, so it is too small; `bootstrap_gmm` has a better one.
        """
        from scipy.special import chdtrc

        return float(chdtrc(self.j_degrees, self.j_statistic))

    @property
    def half_life_bars(self) -> float:
        """The spread's half-life in bars; infinite without mean reversion."""
        return self.model.half_life * self.periods_per_year

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust this fit."""
        found = [] if self.converged else ["The search did not converge: do not rely on these estimates."]
        if self.model.alpha <= 0:
            found.append(f"No mean reversion: alpha is {self.model.alpha:.3g}, and the spread reverts only above 0.")
        elif self.model.alpha >= 2 * self.periods_per_year:
            found.append("No mean reversion: alpha is 2 or more a bar, so the spread overshoots further each bar.")
        found += [f"{name} is on its bound of {self.estimates[name]:g}." for name in self.binding_bounds]
        if self.method == "twelve":
            found.append("The twelve moments barely identify delta, beta and b: use them only to study the paper.")
        return tuple(found)

    def presentation(self) -> Presentation:
        """Lay out the estimates with their standard errors, the J test and the warnings.

        Returns
        -------
        Presentation
            The title, verdict, tables, facts and warnings, which its `text()` and `html()` lay out.
        """
        rows = [
            [name, f"{value:.4g}", f"{self.std_errors[name]:.3g}" if self.std_errors[name] else "fixed"]
            for name, value in self.estimates.items()
        ]
        rows.append(["half-life (bars)", f"{self.half_life_bars:.4g}", ""])
        state = "converged" if self.converged else "NOT converged"
        facts = [
            ("J", f"{self.j_statistic:.4g} on {counted(self.j_degrees, 'degree')} of freedom, p = {self.j_pvalue:.3f}"),
            *_MEANINGS.items(),
        ]
        return Presentation(
            f"GMM on {self.bars:,} bars ({self.periods_per_year:g} a year)",
            f"{_METHODS[self.method]}: {state}.",
            [Table(["", "estimate", "std. error"], rows)],
            facts,
            self.warnings,
        )
