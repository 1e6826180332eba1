"""Charts of what is forecast anew on every bar: the adaptive policy's filter state, and GARCH's volatility."""

import numpy as np
import pandas as pd

from ...strategies.adaptive.garch import spread_variance
from ...strategies.planning.adaptive_plan import AdaptivePlan
from ...strategies.planning.plans import PolicyPlan
from ...strategies.rebalancing.no_trade_band import model_covariance
from ..report.charts import BLUE, GREY, RED, Chart, Line
from .record import BacktestRecord


def belief_charts(record: BacktestRecord) -> list[Chart]:
    """The probability of reversion first. There are none unless the policy is adaptive."""
    if not isinstance(plan := record.schedule.plans[0], AdaptivePlan):
        return []
    now = record._beliefs
    forecast = spread_variance(now["h11"], now["h12"], now["h22"], now["hedge_ratio"])
    first, second = record.prices.names
    return [
        Chart(
            "Probability that the spread reverts",
            [Line("Reverts", now["probability"], BLUE, "bold"), Line("Has become a trend", now["trending"], RED)],
            unit="percent",
            y_range=(-0.04, 1.04),
            levels=[0.5],
            note="The odds are even before the first training bar, and the target is in proportion to the probability. "
            "A separate test looks for a trend: as its probability goes from 25% to 50%, the capital in use goes "
            "from all to none.",
        ),
        Chart(
            "Half-life, in bars",
            [Line("Half-life", now["half_life"])],
            note="How long the reverting part of the spread takes to halve, if there is one.",
        ),
        Chart(
            "Hedge ratio",
            [Line("Hedge ratio", now["hedge_ratio"])],
            note=f"The value of {second} that is sold for each unit of value in {first} that is bought.",
        ),
        _volatility_chart(plan.periods_per_year * forecast, plan.periods_per_year * now["usual_variance"], "Usual"),
    ]


def garch_charts(record: BacktestRecord) -> list[Chart]:
    """The forecast beside the fit's volatility, in the windows that GARCH sized."""
    variances = np.full((len(record.signals), 2), np.nan)
    for plan, span in zip(record.schedule.plans, record.schedule.spans, strict=True):
        if isinstance(plan, PolicyPlan) and plan.training_logs is not None:
            bars = np.arange(span.stop - span.start) / plan.periods_per_year, *record.market.closes[span, 0].T
            risks = plan.forecast(record.settings).after(*bars), model_covariance(plan.policy, *bars)
            variances[span] = np.column_stack([risk.of_spread(plan.policy.model.beta) for risk in risks])
    if np.isnan(variances).all():
        return []
    forecast, fitted = (pd.Series(column, record.schedule.dates) for column in variances.T)
    return [_volatility_chart(forecast, fitted, "Fitted")]


def _volatility_chart(forecast: pd.Series, other: pd.Series, name: str) -> Chart:
    return Chart(
        "Forecast volatility of the spread",
        [Line("Forecast", forecast**0.5), Line(name, other**0.5, GREY)],
        unit="percent",
        note="Annualised, as forecast for the next bar. The target falls with its square.",
    )
