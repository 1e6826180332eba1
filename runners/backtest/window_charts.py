"""Charts of one pair's backtest, window by window: the estimates and the evidence."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...strategies.planning.plans import PolicyPlan
from ..report.charts import BLUE, ORANGE, Band, Chart, Line, Mark
from .record import BacktestRecord

_ESTIMATES = {
    "alpha": "Speed of reversion",
    "beta": "Cointegrating coefficient",
    "rho": "Correlation",
    "volatility1": "Volatility of {0}",
    "volatility2": "Volatility of {1}",
    "theta1": "CEV exponent of {0}",
    "theta2": "CEV exponent of {1}",
    "delta1": "Error correction of {0}",
    "delta2": "Error correction of {1}",
    "mu1": "Drift of {0}",
    "mu2": "Drift of {1}",
    "sigma1": "Volatility scale of {0}",
    "sigma2": "Volatility scale of {1}",
    "a": "Level of the spread",
    "b": "Trend of the spread",
}
_NORMAL_95 = 1.96


def estimate_charts(record: BacktestRecord) -> list[Chart]:
    """A small chart for each parameter that was free in some window."""
    fits = [window.estimate.fit for window in record.fitted]
    models = [window.plan.policy.model if isinstance(window.plan, PolicyPlan) else None for window in record.fitted]
    traded = _held(record, record.windows["traded"]) > 0
    charts = []
    for name, meaning in _ESTIMATES.items():
        estimate = _held(record, [fit.estimates[name] if fit else np.nan for fit in fits])
        margin = _NORMAL_95 * _held(record, [fit.std_errors[name] if fit else np.nan for fit in fits])
        if not (margin > 0).any():
            continue
        used = _held(record, [getattr(model, name, np.nan) for model in models]).where(traded)
        low, high = estimate - margin, estimate + margin
        marks: list[Mark] = [Band("95% CI", low, high), Line("Estimate", estimate)]
        marks += [Line("Traded on", used, ORANGE, "bold")] if used.notna().any() else []
        title = meaning.format(*record.prices.names) + ("" if name.startswith("volatility") else f" ({name})")
        charts.append(Chart(title, marks, y_range=_usual_range(low, high, used), size="small", every_bar=False))
    return charts


def evidence_chart(record: BacktestRecord) -> Chart:
    lines = [
        Line("Probability of cointegration", _held(record, record.windows["probability"]), BLUE),
        Line("Share of capital", _held(record, record.windows["confidence"]), ORANGE, "bold"),
    ]
    note = "What each training window said, and the share of the account that was then put to work."
    return Chart("Evidence and capital", lines, unit="percent", y_range=(-0.04, 1.04), note=note, every_bar=False)


def _held(record: BacktestRecord, values: ArrayLike) -> pd.Series:
    """Each window's value, from its first trading bar to its last."""
    ends = record.windows[["test_start", "test_end"]].to_numpy().ravel()
    return pd.Series(np.repeat(np.asarray(values, float), 2), pd.DatetimeIndex(ends))


def _usual_range(low: pd.Series, high: pd.Series, used: pd.Series) -> tuple[float, float]:
    """One wild fit would flatten all the others, so the axis stops short of intervals far outside the usual ones."""
    lower, upper = low.quantile(0.25), high.quantile(0.75)
    bottom = np.nanmin([max(low.min(), lower - 1.5 * (upper - lower)), used.min()])
    top = np.nanmax([min(high.max(), upper + 1.5 * (upper - lower)), used.max()])
    pad = 0.05 * (top - bottom) or 1.0
    return float(bottom - pad), float(top + pad)
