"""The figures by which every account here is judged. docs/reference/output.md defines them."""

import math

import numpy as np

from ...types import Flags, Floats
from .account import Account, itemised

# Returns that vary less than this are rounding errors of an account that holds only cash.
_NO_RISK = 1e-12


def sharpe_ratio(excess: Floats, periods_per_year: float) -> float:
    """Yearly, from per-bar returns over cash; NaN where nothing was at risk."""
    if len(excess) < 2 or (deviation := excess.std(ddof=1)) < _NO_RISK:
        return math.nan
    return float(excess.mean() / deviation * math.sqrt(periods_per_year))


def sortino_ratio(excess: Floats, periods_per_year: float) -> float:
    """As the Sharpe ratio, but over the root mean square of the losses, taken over all bars."""
    if len(excess) < 2 or (downside := math.sqrt(np.mean(np.minimum(excess, 0) ** 2))) < _NO_RISK:
        return math.nan
    return float(excess.mean() / downside * math.sqrt(periods_per_year))


def excess_returns(account: Account, cash_returns: Floats | None) -> Floats:
    """The account's returns less those of cash, which has one for each bar after the first."""
    returns = account.returns
    return returns if cash_returns is None else returns - cash_returns[: len(returns)]


def rated_returns(account: Account, cash_returns: Floats | None) -> Floats:
    """The excess returns behind every figure of skill: a Sharpe ratio, its interval, alpha and beta.

    A ruined account has none. Its mean return on the way down is often large and positive, and would read as success.
    """
    return np.empty(0) if account.ruined_on else excess_returns(account, cash_returns)


def drawdowns(values: Floats, starting_value: float) -> Floats:
    """How far each value is below the highest so far, as a positive fraction."""
    return 1 - values / np.maximum(np.maximum.accumulate(values), starting_value)


def performance(
    account: Account, periods_per_year: float, cash_returns: Floats | None = None
) -> dict[str, float | None]:
    """Plain fractions, None where a figure is undefined."""
    returns = account.returns
    years = (len(account.values) - 1) / periods_per_year
    growth = float(account.values[-1] / account.starting_value)
    excess, falls = rated_returns(account, cash_returns), drawdowns(account.values, account.starting_value)
    with np.errstate(over="ignore"):
        cagr = np.power(growth, 1 / years) - 1 if years and not account.ruined_on else math.nan
        figures = {
            "total_return": growth - 1,
            "cagr": cagr,
            "volatility": returns.std(ddof=1) * math.sqrt(periods_per_year) if len(returns) > 1 else math.nan,
            "sharpe": sharpe_ratio(excess, periods_per_year),
            "max_drawdown": falls.max(),
            "turnover": account.turnover.sum() / years if years else math.nan,
            "sortino": sortino_ratio(excess, periods_per_year),
            "calmar": cagr / falls.max() if falls.max() > _NO_RISK else math.nan,
            "time_under_water": np.mean(falls > _NO_RISK),
            "longest_drawdown_bars": _longest_run(falls > _NO_RISK),
        }
    return {name: float(value) if math.isfinite(value) else None for name, value in figures.items()}


def _longest_run(flags: Flags) -> int:
    return int(np.diff(np.flatnonzero(~np.r_[False, flags, False])).max()) - 1


def exposure(account: Account) -> dict[str, float]:
    """Gross leverage is long plus short over equity, and net is long less short."""
    weights = account.weights
    net = weights.sum(axis=(1, 2))
    gross = np.abs(weights, out=weights).sum(axis=(1, 2))
    return {
        "time_invested": float(np.mean(gross > 0)),
        "mean_gross_leverage": float(gross.mean()),
        "max_gross_leverage": float(gross.max()),
        "mean_net_leverage": float(net.mean()),
    }


def costs_by_kind(account: Account) -> dict[str, float]:
    return itemised(account.costs.sum(axis=0).tolist())
