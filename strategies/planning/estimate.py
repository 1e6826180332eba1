"""What one training window says about a pair."""

import functools
from dataclasses import dataclass

import numpy as np

from ...errors import PairsError
from ...estimation.cointegration.engle_granger import EngleGranger, quick_engle_granger
from ...estimation.cointegration.sizing_posterior import cointegration_probability, confidence
from ...estimation.gmm.estimator import GMMEstimator
from ...estimation.gmm.moments import FEWEST_BARS
from ...estimation.gmm.result import GMMFit
from ...estimation.model import PairModel
from ...feeds.frequency import Dates, periods_per_year
from ...feeds.pair import PricePair
from ...types import Floats
from ..settings.fields import Settings, is_fitted
from .plans import FAILED

# Besides the window itself, an estimate depends on these settings alone.
ESTIMATE_SETTINGS = ("periods_per_year", "estimator", "trend")
# One window's error must not end a run of thousands. Its plan stands aside, and says why.
WINDOW_FAULTS = (ValueError, ArithmeticError, RuntimeError, RuntimeWarning)

_GATE = 0.05


@dataclass(frozen=True, eq=False)
class Estimate:
    """The fit and the cointegration test. Either is None if it was not needed, or for the reason in `problem`."""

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


def why_no_evidence(pvalue: float, probability: float, settings: Settings) -> str:
    """The reason to give the pair no capital, or "". The z-score rule has one size, so for it "graded" is a gate."""
    if settings.evidence == "ignore":
        return ""
    if settings.evidence == "gate" or settings.policy == "z-score":
        return f"no evidence of cointegration: Engle-Granger p is {pvalue:.2f}" if pvalue >= _GATE else ""
    return "" if confidence(probability) else f"no evidence of cointegration: its probability is {probability:.0%}"


def estimate_window(train: PricePair, settings: Settings) -> Estimate:
    """The whole estimate, to be shown or to be planned on under other settings too."""
    return _estimate(train.closes.index, _logs(train.closes.to_numpy()), settings, whole=True)


def needed_estimate(dates: Dates, closes: Floats, settings: Settings) -> Estimate:
    """As much of the window's estimate as a plan under these very settings needs.

    The evidence rules out most windows, at a tenth of the cost of a fit. So it comes first, and they are not fitted.
    """
    if is_fitted(settings):
        return _estimate(dates, _logs(closes), settings, whole=False)
    return Estimate(window_periods(dates, settings), _logs(closes))


def window_periods(dates: Dates, settings: Settings) -> float:
    """Bars a year, as these training dates show it."""
    if isinstance(dates, np.ndarray):
        return settings.periods_per_year or _periods_of_stamps(dates.tobytes(), dates.dtype.str)
    return settings.periods_per_year or periods_per_year(dates)


@functools.lru_cache(maxsize=4)
def _periods_of_stamps(stamps: bytes, dtype: str) -> float:
    """Most of a window's pairs have the same dates."""
    return periods_per_year(np.frombuffer(stamps, dtype))


def _logs(closes: Floats) -> Floats:
    """Always laid out leg by leg, since the layout sets the order of sums and so their rounding."""
    return np.log(closes, order="F")


def _move_apart(logs: Floats) -> bool:
    """Whether there are bars enough to fit, over which both legs move, and not as one."""
    returns = logs[1:] - logs[:-1]
    squares1, products, _, squares2 = (returns.T @ returns).flat
    return len(logs) >= FEWEST_BARS and bool(products**2 < (1 - 1e-6) * squares1 * squares2)


def _estimate(dates: Dates, logs: Floats, settings: Settings, *, whole: bool) -> Estimate:
    periods = window_periods(dates, settings)
    graded = settings.evidence == "graded" and settings.policy != "z-score"
    test, pvalue = None, 1.0
    try:
        # Graded evidence reads the test only for its refusal of a constant price, or of the same price twice.
        if whole or not graded or not _move_apart(logs):
            test = quick_engle_granger(logs[:, 0], logs[:, 1])
            pvalue = test.pvalue
        if not whole and settings.policy == "z-score":
            return Estimate(periods, logs, None, test, pvalue)
        probability = cointegration_probability(logs) if whole or graded else 0.0
        if not whole and (reason := why_no_evidence(pvalue, probability, settings)):
            return Estimate(periods, logs, None, test, pvalue, probability, reason)
        fit = GMMEstimator(settings.trend, periods, settings.estimator).fit(logs)
    except PairsError as refusal:
        return Estimate(periods, logs, None, test, pvalue, problem=f"no fit: {refusal}")
    except WINDOW_FAULTS as fault:
        return Estimate(periods, logs, problem=failure(fault))
    return Estimate(
        periods, logs, fit, test, pvalue, probability, "" if fit.converged else "no fit: GMM did not converge"
    )
