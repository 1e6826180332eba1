"""The walk-forward backtest of one pair."""

import pandas as pd

from ...feeds.pair import PricePair, as_pair
from ...strategies.accounting.ledger import Market
from ...strategies.settings.fields import Settings, as_settings
from ..windows.planning import plan_windows, schedule_of
from .engine import trade_in_backtrader
from .result import WalkForwardResult


def walk_forward(
    prices: PricePair | pd.DataFrame, settings: Settings | None = None, *, jobs: int = 1, progress: bool = False
) -> WalkForwardResult:
    """Fit on each training window, solve, and trade the next window in backtrader, all in one account.

    `jobs` processes fit the windows (-1 for every core); the result is the same for any number. `progress` shows a bar
    on standard error, if that is a terminal.
    """
    pair, settings = as_pair(prices), as_settings(settings)
    Market.of(pair).resolve(settings.fill)  # refuse an impossible fill before the slow part
    windows = plan_windows(pair, settings, jobs=jobs, progress=progress)
    traded = pair[settings.train :]
    schedule = schedule_of(pair, settings, [window.plan for window in windows])
    signals = schedule.signals(traded.closes.to_numpy(), settings)
    books = trade_in_backtrader(traded, signals, settings)
    return WalkForwardResult(pair, settings, schedule, tuple(windows), signals, books)
