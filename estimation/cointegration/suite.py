"""Tests of cointegration: the paper's, and two that allow for changing volatility."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ...checks import whole_number
from ...feeds.pair import PricePair, as_pair
from ...presentation import Presentation, Summarised, Table
from ...text import counted
from ...types import Floats
from ..draws import FEWEST_DRAWS, generator, quantile, share_as_large
from ..errors import FitError
from ..gmm.estimator import log_prices, require_fitted_to
from ..gmm.moments import FEWEST_BARS
from ..model import PairModel
from .engle_granger import quick_engle_granger, regression
from .rescaling import choose_lags
from .robust_posterior import reversion_probability
from .wild_bootstrap import wild_statistics

if TYPE_CHECKING:
    from ..gmm.result import GMMFit

_LABELS = {
    "engle_granger_adf": "Engle-Granger, ADF",
    "engle_granger_pp": "Engle-Granger, Phillips-Perron",
    "johansen_trace": "Johansen, trace",
    "johansen_max_eigenvalue": "Johansen, largest eigenvalue",
    "adjusted_spread_adf": "ADF of the adjusted spread z'",
    "wild_bootstrap": "Engle-Granger, wild bootstrap",
}


@dataclass(frozen=True)
class Verdict:
    """One test of "not cointegrated" at 5%. `pvalue` is None where only critical values are tabulated."""

    statistic: float
    critical_value: float
    pvalue: float | None
    cointegrated: bool


@dataclass(frozen=True, kw_only=True)
class CointegrationTests(Summarised):
    """The verdicts that `cointegration_tests` returns.

    Each `Verdict` tests "not cointegrated" at 5%. It has a `statistic`, a `critical_value`, a `pvalue` (None for
    Johansen's tests) and the answer, `cointegrated`. Trust the wild bootstrap and the posterior most: the others
    assume that volatility is constant.

    Attributes
    ----------
    engle_granger_adf, engle_granger_pp : Verdict
        The augmented Dickey-Fuller (ADF) and Phillips-Perron tests of the Engle-Granger residual.
    johansen_trace, johansen_max_eigenvalue : Verdict
        Johansen's trace and largest-eigenvalue tests of rank 0.
    adjusted_spread_adf : Verdict or None
        The ADF test of `adjusted_spread`. None without a fit whose spread reverts.
    wild_bootstrap : Verdict
        The Engle-Granger ADF statistic against wild bootstrap draws, which allow for changing volatility.
    posterior_probability : float
        The probability that the spread reverts, from even odds.
    lags : int
        Lagged changes in each regression. Johansen's tests take at least one.
    draws : int
        Draws of the wild bootstrap.
    """

    engle_granger_adf: Verdict
    engle_granger_pp: Verdict
    johansen_trace: Verdict
    johansen_max_eigenvalue: Verdict
    adjusted_spread_adf: Verdict | None
    wild_bootstrap: Verdict
    posterior_probability: float
    lags: int
    draws: int

    @property
    def verdicts(self) -> dict[str, Verdict]:
        """The tests that were made, by name."""
        return {name: verdict for name in _LABELS if (verdict := getattr(self, name))}

    def presentation(self) -> Presentation:
        """Lay out the verdicts as a table, under that of the wild bootstrap.

        Returns
        -------
        Presentation
            The title, verdict, tables, facts and warnings, which its `text()` and `html()` lay out.
        """
        rows = [[_LABELS[name], *_cells(verdict)] for name, verdict in self.verdicts.items()]
        wild = self.wild_bootstrap
        passed = sum(verdict.cointegrated for verdict in self.verdicts.values())
        verdict = (
            f"{'Cointegrated' if wild.cointegrated else 'No cointegration found'} around a constant "
            f"(wild bootstrap, p = {wild.pvalue:.3f}). The pair passes {passed} of {len(rows)} tests at 5%."
        )
        facts = [
            ("Posterior", f"{self.posterior_probability:.3f} that the spread reverts, from even odds"),
            ("Tests", f"{counted(self.lags, 'lag')}, {self.draws:,} wild draws; only z' allows for a fitted trend"),
            ("Trust most", "the wild bootstrap and the posterior; the others assume that volatility is constant"),
        ]
        if self.adjusted_spread_adf is None:
            facts.append(("Not tested", "z', which needs a fit with alpha above 0"))
        table = Table(["", "statistic", "5% critical", "p-value", "cointegrated"], rows)
        return Presentation("Cointegration tests", verdict, [table], facts)


def _cells(verdict: Verdict) -> list[str]:
    pvalue = "" if verdict.pvalue is None else f"{verdict.pvalue:.3f}"
    return [
        f"{verdict.statistic:.2f}",
        f"{verdict.critical_value:.2f}",
        pvalue,
        "yes" if verdict.cointegrated else "no",
    ]


def cointegration_tests(
    prices: PricePair | pd.DataFrame,
    fit: GMMFit | None = None,
    *,
    lags: int | None = None,
    draws: int = 999,
    seed: int | None = 0,
) -> CointegrationTests:
    """Test whether log S1 and log S2 are cointegrated, around a constant.

    Parameters
    ----------
    prices : PricePair or pandas.DataFrame
        What `load_pair` returns, or two columns of closes indexed by date.
    fit : GMMFit, optional
        A fit to the same prices, which adds the ADF test of its `adjusted_spread`.
    lags : int, optional
        Lagged changes in each regression, at most a tenth of the bars. By default, what BIC chooses for the
        Engle-Granger residual, with each bar weighed by its volatility.
    draws : int, default 999
        Draws of the wild bootstrap; at least 39.
    seed : int or None, default 0
        The seed of the wild bootstrap. None gives other draws each time.

    Returns
    -------
    CointegrationTests
        The verdicts of Engle and Granger's, Johansen's and the wild bootstrap tests, and a posterior probability.

    Raises
    ------
    FitError
        If there are fewer than 40 bars, or too few for `lags`, or one log price is an exact function of the other.
    PairsError
        If `prices` is not a usable pair, `fit` was made on other prices, or an argument is out of range.

    Examples
    --------
    >>> from optimal_pairs.estimation import cointegration_tests
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> tests = cointegration_tests(model.simulate(504, seed=1))
    >>> tests.wild_bootstrap.cointegrated, tests.posterior_probability > 0.95
    (True, True)
    """
    from arch.unitroot.cointegration import engle_granger, phillips_ouliaris

    whole_number("draws", draws, least=FEWEST_DRAWS)
    rng = generator(seed)
    pair = as_pair(prices)
    logs = log_prices(pair)
    require_testable(logs, lags)
    log1, log2 = logs.T
    lags = choose_lags(regression(log1, log2)[1]) if lags is None else int(lags)
    adf = engle_granger(log1, log2[:, None], lags=lags)
    # Zt is the Phillips-Perron statistic, with the table for an estimated residual.
    pp = phillips_ouliaris(log1, log2[:, None], test_type="zt")
    probability = reversion_probability(logs, lags)
    trace, largest = _johansen(logs, lags)
    return CointegrationTests(
        engle_granger_adf=_left_tail(adf.stat, adf.critical_values[5], adf.pvalue),
        engle_granger_pp=_left_tail(pp.stat, pp.critical_values[5], pp.pvalue),
        johansen_trace=trace,
        johansen_max_eigenvalue=largest,
        adjusted_spread_adf=None if fit is None else _adjusted_spread_adf(pair, fit, lags),
        wild_bootstrap=_wild(adf.stat, wild_statistics(logs, lags, draws, rng)),
        posterior_probability=probability,
        lags=lags,
        draws=draws,
    )


def adjusted_spread(
    prices: PricePair | pd.DataFrame, model: PairModel, *, periods_per_year: float | None = None
) -> pd.Series:
    """Compute the paper's process z' (3.1), which reverts to a constant under CEV volatility.

    With t in years from the first bar, and s1 and s2 the volatilities:

        z'(t) = z(t) + integral from 0 to t of exp(-alpha (t - u)) (s1(u)^2 + beta s2(u)^2) / 2 du

    Parameters
    ----------
    prices : PricePair or pandas.DataFrame
        What `load_pair` returns, or two columns of closes indexed by date.
    model : PairModel
        Gives the spread z, the volatilities and alpha, which must be above 0.
    periods_per_year : float, optional
        Bars in a year; by default, what the dates imply.

    Returns
    -------
    pandas.Series
        z' by date, in units of log price.

    Raises
    ------
    FitError
        If the model's spread does not revert.
    PairsError
        If `prices` is not a usable pair.
    """
    from scipy.signal import lfilter

    if model.alpha <= 0:
        raise FitError(f"alpha is {model.alpha:.3g}; z' needs a model whose spread reverts, with alpha above 0.")
    pair = as_pair(prices)
    dt = 1 / (pair.periods_per_year if periods_per_year is None else periods_per_year)
    closes = pair.closes.to_numpy().T
    s1, s2 = model.volatilities(*closes)
    faded = -math.expm1(-model.alpha * dt)
    integral = lfilter([0, faded / model.alpha], [1, faded - 1], (s1**2 + model.beta * s2**2) / 2)
    return pd.Series(model.spread(np.arange(len(pair)) * dt, *closes) + integral, pair.closes.index, name="z'")


def require_testable(logs: Floats, lags: int | None) -> None:
    if len(logs) < FEWEST_BARS:
        raise FitError(f"Only {len(logs)} bars; the cointegration tests need at least {FEWEST_BARS}.")
    if lags is not None:
        whole_number("lags", lags, least=0)
        if lags > len(logs) // 10:
            raise FitError(f"lags is {lags}; with {len(logs)} bars give at most {len(logs) // 10}.")
    quick_engle_granger(logs[:, 0], logs[:, 1])  # refuses constant and duplicate series with a reason


def _left_tail(statistic: float, critical_value: float, pvalue: float) -> Verdict:
    return Verdict(float(statistic), float(critical_value), float(pvalue), bool(statistic < critical_value))


def _wild(statistic: float, draws: Floats) -> Verdict:
    return _left_tail(statistic, float(quantile(draws, 0.05)), share_as_large(-statistic, -draws))


def _johansen(logs: Floats, lags: int) -> list[Verdict]:
    """The trace and largest-eigenvalue tests of rank 0."""
    from statsmodels.tsa.vector_ar.vecm import coint_johansen

    # The eigenvalues are squared correlations, and so real. NumPy 2.5 types them as complex, and statsmodels casts.
    with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
        # With no lag, statsmodels regresses each change on the level after it and not the one before.
        found = coint_johansen(logs, det_order=0, k_ar_diff=max(lags, 1))
    tests = [(found.lr1[0], found.cvt[0, 1]), (found.lr2[0], found.cvm[0, 1])]
    return [Verdict(float(value), float(critical), None, bool(value > critical)) for value, critical in tests]


def _adjusted_spread_adf(pair: PricePair, fit: GMMFit, lags: int) -> Verdict | None:
    """beta, and b if there is a trend, were fitted to this sample, so the table is that of an estimated residual."""
    from arch.unitroot import ADF
    from statsmodels.tsa.adfvalues import mackinnoncrit, mackinnonp

    require_fitted_to(fit, pair)
    if fit.model.alpha <= 0:
        return None
    spread = adjusted_spread(pair, fit.model, periods_per_year=fit.periods_per_year)
    terms: Literal["c", "ct"] = "ct" if fit.trend else "c"
    adf = ADF(spread.to_numpy(), lags=lags, trend=terms)
    return _left_tail(adf.stat, mackinnoncrit(2, terms, adf.nobs)[1], mackinnonp(adf.stat, terms, 2))
