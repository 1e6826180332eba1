"""What one training window says about a pair."""

from dataclasses import dataclass

import numpy as np

from ...errors import PairsError
from ...estimation.cointegration.engle_granger import EngleGranger, quick_engle_granger
from ...estimation.cointegration.sizing_posterior import cointegration_probability
from ...estimation.gmm.estimator import fit_gmm
from ...estimation.gmm.result import GMMFit
from ...estimation.model import PairModel
from ...feeds.pair import PricePair
from ...types import Floats
from ..settings.fields import Settings, is_fitted
from .plans import FAILED

# Besides the window itself, an estimate depends on these settings alone.
ESTIMATE_SETTINGS = ("periods_per_year", "estimator", "trend")
# One window's error must not end a run of thousands. Its plan stands aside, and says why.
WINDOW_FAULTS = (ValueError, ArithmeticError, RuntimeError, RuntimeWarning)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The fit and the cointegration test. Either is None if it could not be had, and `problem` then says why."""

    periods_per_year: float
    logs: Floats
    fit: GMMFit | None = None
    test: EngleGranger | None = None
    pvalue: float = 1.0
    probability: float = 0.0
    problem: str = ""

    @property
    def last_prices(self) -> tuple[float, float]:
        return tuple(np.exp(self.logs[-1]).tolist())

    def spread(self, model: PairModel) -> Floats:
        """The model's spread over the window."""
        return model.spread(np.arange(len(self.logs)) / self.periods_per_year, *np.exp(self.logs.T))


def failure(fault: Exception) -> str:
    return f"{FAILED}: {type(fault).__name__}: {fault}"


def needed_estimate(train: PricePair, settings: Settings) -> Estimate:
    """As much of the window's estimate as the policy needs."""
    if is_fitted(settings):
        return estimate_window(train, settings)
    return Estimate(settings.periods_per_year or train.periods_per_year, np.log(train.closes.to_numpy()))


def estimate_window(train: PricePair, settings: Settings) -> Estimate:
    periods = settings.periods_per_year or train.periods_per_year
    logs = np.log(train.closes.to_numpy())
    test = None
    try:
        test = quick_engle_granger(logs[:, 0], logs[:, 1])
        fit = fit_gmm(train, trend=settings.trend, periods_per_year=periods, method=settings.estimator)
        probability = cointegration_probability(logs)
    except PairsError as refusal:
        return Estimate(periods, logs, None, test, test.pvalue if test else 1.0, problem=f"no fit: {refusal}")
    except WINDOW_FAULTS as fault:
        return Estimate(periods, logs, problem=failure(fault))
    return Estimate(
        periods, logs, fit, test, test.pvalue, probability, "" if fit.converged else "no fit: GMM did not converge"
    )
