"""An experiment on market prices: test, fit, and trade both the printed parameters and ours through backtrader."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from ...estimation.cointegration.suite import CointegrationTests, cointegration_tests
from ...estimation.errors import FitError
from ...estimation.gmm.estimator import Method, fit_gmm
from ...estimation.gmm.result import GMMFit
from ...estimation.model import PairModel
from ...feeds.pair import PricePair
from ...solvers.errors import AccuracyWarning, BlowUpError, SolverError
from ...solvers.solving import solve
from ...strategies.accounting.account import Account
from ...strategies.planning.planner import plan_for
from ...strategies.settings.fields import Settings
from ..backtest.engine import trade_in_backtrader
from .published import RATE, STEPS_A_YEAR, MarketTest, Period

_METHODS: tuple[Method, ...] = ("model", "twelve", "two-step")
# Keyed by what each adds to a run's name.
_TERMS = {"": Settings.paper(), "_cautious": Settings(rate=RATE)}


class Run(NamedTuple):
    """`no_optimum` is why the myopic policy was traded, if it was."""

    account: Account
    settings: Settings
    grid_error: float
    no_optimum: str | None


class PeriodResult(NamedTuple):
    """`runs` are `published` and `estimated`, and each `_cautious`. Without a fit there is no `estimated`."""

    period: Period
    prices: PricePair
    tests: CointegrationTests
    runs: dict[str, Run]


class MarketResult(NamedTuple):
    """`fits` are by estimator, and one that failed is the reason, as text."""

    test: MarketTest
    fits: dict[str, GMMFit | str]
    outcomes: list[PeriodResult]


def run_market_test(test: MarketTest, pairs: list[PricePair]) -> MarketResult:
    """`pairs` are the prices of each period. The model's clock runs on from one period to the next."""
    fits: dict[str, GMMFit | str] = {method: _fit(pairs[0], method) for method in _METHODS}
    ours = fit if isinstance(fit := fits["model"], GMMFit) else None
    models = {"published": test.model} | ({"estimated": ours.model} if ours else {})
    outcomes, elapsed = [], 0.0
    for period, pair in zip(test.periods, pairs, strict=True):
        runs = {
            name + suffix: _trade(pair, model.starting_at(elapsed), settings)
            for suffix, settings in _TERMS.items()
            for name, model in models.items()
        }
        outcomes.append(PeriodResult(period, pair, cointegration_tests(pair, None if elapsed else ours), runs))
        elapsed += len(pair) / STEPS_A_YEAR
    return MarketResult(test, fits, outcomes)


def _fit(pair: PricePair, method: Method) -> GMMFit | str:
    try:
        fit = fit_gmm(pair, method=method, periods_per_year=STEPS_A_YEAR)
    except FitError as failure:
        return str(failure)
    return fit if fit.converged else "GMM did not converge."


def _trade(pair: PricePair, model: PairModel, settings: Settings) -> Run:
    """One policy, whose horizon is the period's last bar."""
    closes, bars = pair.closes.to_numpy(), np.arange(len(pair), dtype=float)
    solve_by = partial(solve, model, gamma=settings.gamma, rate=RATE, horizon=bars[-1] / STEPS_A_YEAR, prices=closes[0])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the summary reports each grid's error
            policy, no_optimum = solve_by(method="fast"), None
    except BlowUpError as failure:
        policy, no_optimum = solve_by(method="myopic"), f"expected utility blows up at {failure.horizon:.2g} years"
    except SolverError:
        policy, no_optimum = solve_by(method="myopic"), "the solver broke down"
    signals = plan_for(policy, STEPS_A_YEAR).signals(bars, closes[:, 0], closes[:, 1], settings)
    return Run(trade_in_backtrader(pair, signals, settings).account, settings, policy.error_estimate, no_optimum)
