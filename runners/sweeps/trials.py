"""Each trial's account, the ranking, and the checks on the best."""

import hashlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...feeds.frequency import traded_periods_per_year
from ...feeds.pair import PricePair
from ...strategies.accounting.account import Account
from ...strategies.accounting.market import Market
from ...strategies.accounting.performance import excess_returns, performance, rated_returns, sharpe_ratio
from ...strategies.accounting.round_trips import round_trips, trade_statistics
from ...strategies.planning.plans import Plan
from ...strategies.planning.policies import with_policy
from ...strategies.portfolio.tilts import benchmark_rule, rule_for
from ...strategies.rebalancing.least_account import is_too_small, pair_opens, why_too_small
from ...strategies.rebalancing.signals import Signal
from ...strategies.settings.fields import Settings
from ...types import Floats
from ..evaluation.account_summary import evaluate_accounts
from ..windows.planning import plan_windows, schedule_of, signals_of
from .grids import ParameterGrid, column_of, plain_setting

_DIGITS = 9


class Trial(NamedTuple):
    figures: dict[str, Any]
    values: Floats  # for each bar from the earliest start
    excess: Floats  # for each bar after the latest start


def trial_periods(pair: PricePair, settings: Settings, first: int) -> float:
    return settings.periods_per_year or traded_periods_per_year(pair.closes.index, first)


def _signals(pair: PricePair, market: Market, settings: Settings, plans: list[Plan]) -> Floats:
    return signals_of(schedule_of(pair, settings, plans), market, settings)[:, None]


def check_trial(
    pair: PricePair, market: Market, settings: Settings, plans: list[Plan], held: Account
) -> dict[str, Any]:
    signals = _signals(pair, market, settings, plans)
    rule, learning = rule_for(signals, market, settings), with_policy(settings, "adaptive")
    learnt = _signals(pair, market, learning, [window.plan for window in plan_windows(pair, learning, market)])
    accounts = {
        "strategy": rule.follow(market, settings),
        "buy_and_hold": held,
        "adaptive": rule_for(learnt, market, learning).follow(market, learning),
    }
    periods = trial_periods(pair, settings, settings.train)
    checks = evaluate_accounts(accounts, market, rule, settings, periods, benchmark_rule(market, settings))
    checks["round_trips"] = trade_statistics(round_trips(accounts["strategy"], pair.names))
    return checks | {"too_small": None if accounts["strategy"].traded.any() else _too_small(market, signals, settings)}


def _too_small(market: Market, signals: Floats, settings: Settings) -> str | None:
    """Why an account that never traded could not, if its size was the cause."""
    terms = market.instruments(settings, range(len(signals)))
    for row, prices, legs in zip(signals[:, 0].tolist(), market.marks[:, 0].tolist(), terms, strict=True):
        opens = pair_opens(Signal(*row), prices, settings.max_leverage or math.inf)
        if is_too_small(opens, settings.cash, legs):
            return why_too_small(opens, settings.cash, legs)
    return None


def trade_trial(
    pair: PricePair, market: Market, settings: Settings, plans: list[Plan], starts: range, compiled: bool
) -> Trial:
    rule = rule_for(_signals(pair, market, settings, plans), market, settings)
    account, cash_returns = rule.follow(market, settings, compiled=compiled), market.cash_returns(settings)
    until_ruin = excess_returns(account, cash_returns)
    common = starts[-1] - settings.train
    excess = np.pad(until_ruin, (0, len(cash_returns) - len(until_ruin)))[common:]
    figures = performance(account, trial_periods(pair, settings, settings.train), cash_returns) | {
        "ruined": account.ruined_on is not None,
        "common_sharpe": sharpe_ratio(
            rated_returns(account, cash_returns)[common:], trial_periods(pair, settings, starts[-1])
        ),
    }
    return Trial(figures, np.pad(account.values, (settings.train - starts[0], 0), constant_values=math.nan), excess)


def rank_trials(trials: Sequence[Trial], candidates: Sequence[Settings], grid: ParameterGrid) -> pd.DataFrame:
    figures = pd.DataFrame([trial.figures for trial in trials], dtype=float).astype({"ruined": bool})
    varied = pd.DataFrame({column_of(name): _column([getattr(each, name) for each in candidates]) for name in grid})
    table = varied.join(figures).rename_axis("trial")
    table = table.sort_values(["ruined", "common_sharpe", "trial"], ascending=[True, False, True], key=_rounded)
    first: dict[tuple[bool, bytes], int] = {}
    originals = [first.setdefault(_fingerprint(trials[number]), number) for number in table.index]
    return table.assign(same_as=pd.Series(originals, table.index, "Int64").where(originals != table.index))


def _rounded(values: pd.Series) -> pd.Series:
    """Of trials that differ by rounding alone, the first in the grid leads."""
    return values.round(_DIGITS) if values.dtype == float else values


def _fingerprint(trial: Trial) -> tuple[bool, bytes]:
    return trial.figures["ruined"], hashlib.sha256((trial.excess.round(_DIGITS) + 0.0).tobytes()).digest()


def _column(values: list[Any]) -> pd.Series:
    """A setting that is switched off stays None, and does not become NaN."""
    plain = [plain_setting(value) for value in values]
    return pd.Series(plain, dtype=object if None in plain else None)
