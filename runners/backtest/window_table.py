"""A row for each window, with its estimates and what was done, and a row for each bar."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.gmm.parameters import MODEL_NAMES
from ...feeds.pair import PricePair
from ...strategies.accounting.account import Account
from ...strategies.planning.plans import Plan, PolicyPlan
from ...strategies.rebalancing.signals import columns_of
from ...types import Floats
from ..windows.planning import Window

_ESTIMATES = (*MODEL_NAMES, "alpha")
_USED = ("alpha", "beta", "theta1", "theta2")
_COLUMNS = (
    *("train_start", "train_end", "test_start", "test_end", "traded", "confidence", "reason"),
    *("adf_statistic", "adf_pvalue", "probability", "converged", "binding_bounds", "j_statistic", "j_pvalue"),
    *(column for name in _ESTIMATES for column in (name, f"{name}_se")),
    "half_life_bars",
    *(f"used_{name}" for name in _USED),
    *("grid_error", "off_grid_bars", "exit_date"),
)


def window_table(
    pair: PricePair, windows: Sequence[Window], signals: Floats, ruined_on: pd.Timestamp | None, beliefs: pd.DataFrame
) -> pd.DataFrame:
    first, dates = len(pair) - len(signals), pair.closes.index
    if ruined_on:
        closed = Plan(reason=f"account closed: it was ruined on {ruined_on:%Y-%m-%d}")
        windows = [w._replace(plan=closed) if dates[w.split.test.start] >= ruined_on else w for w in windows]
    rows = [
        _tested(pair, window)
        | _fitted(window)
        | _done(pair, window, signals[window.split.test.start - first : window.split.test.stop - first])
        for window in windows
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).rename_axis("window")
    if beliefs.empty:
        return table
    # The adaptive policy traded on no fit, so its filter's figures on each window's last bar stand in their place.
    last = beliefs.loc[table["test_end"]].set_axis(table.index)
    unused = [*_ESTIMATES, *(f"{name}_se" for name in _ESTIMATES), "j_statistic", "j_pvalue"]
    hedge = dict.fromkeys(("beta", "used_beta"), -last["hedge_ratio"])
    return table.assign(
        **dict.fromkeys(unused, np.nan) | hedge, probability=last["probability"], half_life_bars=last["half_life"]
    )


def state_table(windows: Sequence[Window], signals: Floats, account: Account, beliefs: pd.DataFrame) -> pd.DataFrame:
    asked, weights = columns_of(signals), account.weights[:, 0]
    if beliefs.empty:
        bars = [window.split.test.stop - window.split.test.start for window in windows]
        probability = np.repeat([each.probability if each.fit else np.nan for _, each, _ in windows], bars)
    else:
        probability = beliefs["probability"].to_numpy()
    columns = {
        "z_score": asked.z,
        "hedge_ratio": np.where(np.isnan(asked.z), np.nan, -asked.beta),
        "probability": probability,
        "size": np.abs(weights).sum(axis=1),
        "weight1": weights[:, 0],
        "weight2": weights[:, 1],
    }
    return pd.DataFrame(columns, account.dates)


def _tested(pair: PricePair, window: Window) -> dict[str, Any]:
    (train, test), estimate, plan = window
    dates = pair.closes.index
    row = {
        "train_start": dates[train.start],
        "train_end": dates[train.stop - 1],
        "test_start": dates[test.start],
        "test_end": dates[test.stop - 1],
        "traded": plan.confidence > 0,
        "confidence": plan.confidence,
        "reason": plan.reason,
    }
    return row | ({"adf_statistic": estimate.test.statistic, "adf_pvalue": estimate.pvalue} if estimate.test else {})


def _fitted(window: Window) -> dict[str, Any]:
    if (fit := window.estimate.fit) is None:
        return {"converged": False, "binding_bounds": ""}
    return {
        "probability": window.estimate.probability,
        "converged": fit.converged,
        "binding_bounds": " ".join(fit.binding_bounds),
        "j_statistic": fit.j_statistic,
        "j_pvalue": fit.j_pvalue,
        "half_life_bars": fit.half_life_bars if fit.model.alpha > 0 else np.nan,
        **{name: fit.estimates[name] for name in _ESTIMATES},
        **{f"{name}_se": fit.std_errors[name] for name in _ESTIMATES},
    }


def _done(pair: PricePair, window: Window, signals: Floats) -> dict[str, Any]:
    closes = pair.closes.iloc[window.split.test]
    asked = columns_of(signals)
    stopped = closes.index[(asked.state != 0) & (asked.share == 0) & (window.plan.confidence > 0)]
    row = {"off_grid_bars": 0} | ({"exit_date": stopped[0]} if len(stopped) else {})
    if not isinstance(plan := window.plan, PolicyPlan):
        return row
    outside = plan.policy.outside(np.arange(len(closes)) / plan.periods_per_year, *closes.to_numpy().T)
    return {
        "exit_date": None,
        **row,
        **{f"used_{name}": getattr(plan.policy.model, name) for name in _USED},
        "grid_error": plan.policy.error_estimate,
        "off_grid_bars": int(outside.sum()),
    }
