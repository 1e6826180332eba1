"""The walk-forward backtest of one pair."""

import pandas as pd

from ...feeds.pair import PricePair, as_pair
from ...feeds.traded.real_shares import for_account
from ...strategies.settings.fields import Settings, as_settings
from ..windows.delisted import with_close_outs
from ..windows.planning import plan_windows, schedule_of, signals_of, traded_market
from .engine import trade_in_backtrader
from .result import WalkForwardResult


def walk_forward(
    prices: PricePair | pd.DataFrame,
    settings: Settings | None = None,
    *,
    jobs: int = 1,
    progress: bool = False,
    **changes: object,
) -> WalkForwardResult:
    """Fit on each training window, solve, and trade the next window in backtrader, all in one account.

    A window that cannot be fitted or solved is not traded, and the result records why. The adaptive policy learns on
    every bar instead, and the fits then serve only its baselines.

    Parameters
    ----------
    prices : PricePair or pandas.DataFrame
        What `load_pair` returns, or two columns of closes indexed by date.
    settings : Settings, optional
        The windows, policy and costs; by default, `Settings()`, which trains on 504 bars and refits every 63.
    jobs : int, default 1
        Processes that fit the windows; -1 uses every core. The result is the same for any number.
    progress : bool, default False
        Show a progress bar on standard error, if that is a terminal.
    **changes
        Any of `Settings` by name, such as `cost_bps=2`, in place of its value in `settings`.

    Returns
    -------
    WalkForwardResult
        The out-of-sample account, its trades and its windows, with `summary()` to set them against the baselines.

    Raises
    ------
    PairsError
        If `prices` is not a usable pair or has no more than `settings.train` bars, the fill needs opens that it
        lacks, dated rates start too late, the liquidity model has no volumes, or `jobs` is out of range.

    Examples
    --------
    >>> from optimal_pairs.runners import walk_forward
    >>> from optimal_pairs.strategies import Settings
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> result = walk_forward(model.simulate(378, seed=1), Settings(train=252, cost_bps=2))
    >>> len(result.equity), len(result.windows)
    (126, 2)
    >>> result.summary()["strategy"]["total_return"] > 0
    True
    """
    settings = as_settings(settings, **changes)
    pair = for_account(as_pair(prices), settings.roll, settings.corporate_actions)
    pair = with_close_outs(pair, [settings])
    market = traded_market(pair, settings)
    windows = plan_windows(pair, settings, market, jobs=jobs, progress=progress, always_fit=True)
    schedule = schedule_of(pair, settings, [window.plan for window in windows])
    signals = signals_of(schedule, market, settings)
    books = trade_in_backtrader(pair, signals, settings)
    return WalkForwardResult(pair, settings, schedule, tuple(windows), signals, books)
