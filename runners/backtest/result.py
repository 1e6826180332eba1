"""What a walk-forward backtest returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

from ..output.tables import ShownAsSummary
from .record import BacktestRecord
from .summary import Summary, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("equity.csv", "windows.csv", "trades.csv", "round_trips.csv", "states.csv", "chart.png", "report.html")


@dataclass(frozen=True, eq=False, repr=False)
class WalkForwardResult(BacktestRecord, ShownAsSummary):
    """The strategy's account, kept by backtrader, beside baselines on the same bars, costs and cap.

    `walk_forward` returns it. It prints as its summary, and it can be pickled.

    Attributes
    ----------
    prices : PricePair
        Every bar, the training bars included.
    settings : Settings
        What the run used.
    schedule : Schedule
        The plan of each window. Give it to `OptimalPairsStrategy` as `grid=` to trade these plans in your own Cerebro.
    fitted : tuple
        For each window, its `split` into training and traded bars, its `estimate` and its `plan`.
    signals : numpy.ndarray
        What the policy asked for, with a row for each out-of-sample bar. The first three columns are the part of the
        account in use, and each leg's target as a fraction of that part, before the band and the cap.
    books : tuple
        What backtrader recorded: the `account` bar by bar, the `trades` and the `events`.
    equity : pandas.DataFrame
        By date, the values of `strategy`, `buy_and_hold` and `z_score`, and the weights held, `weight1` and `weight2`.
    windows : pandas.DataFrame
        A row for each window: its dates, tests and estimates, whether it was `traded`, and if not, the `reason`.
    trades : pandas.DataFrame
        A row for each fill, by date: `symbol`, `shares` (negative for a sale), `price`, `value` and `commission`.
        For a chain of futures it also has the `contract`, and whether the fill was part of a `roll`.
    returns : pandas.Series
        The strategy's return on each bar after the first, ready for quantstats.
    round_trips : pandas.DataFrame
        A row for each trade: its `entry` and `exit`, its `side` (that of the first leg), its largest gross `size` in
        money, the `bars` held, its `pnl` after all costs but interest, and that as a `return` on the account. The last
        may be `open`. With interest, the `pnl` adds up to the account's profit.
    states : pandas.DataFrame
        By date, for the policy that traded: the `z_score`, the `hedge_ratio` (value sold of the second leg for each
        unit bought of the first), the `probability` that the spread reverts, the gross `size` held over equity, and
        both weights. The first two are NaN in a window that was not traded.
    events : tuple
        What did not go as the policy asked, each with a `date`, `kind` and `message`.
    ruined : bool
        Whether the account was ever worth nothing at a close.

    Examples
    --------
    >>> from optimal_pairs.runners import walk_forward
    >>> from optimal_pairs.strategies import Settings
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> result = walk_forward(model.simulate(378, seed=1), Settings(train=252))
    >>> list(result.equity)
    ['strategy', 'buy_and_hold', 'z_score', 'weight1', 'weight2']
    >>> len(result.baseline("adaptive").values)
    126
    """

    def summary(self) -> Summary:
        """Set the strategy against its baselines, and say how far to trust it.

        Returns
        -------
        dict
            The figures of `summary.json`, which print as a table. `strategy`, `buy_and_hold`, `adaptive`, `z_score`,
            `myopic` and `constant_volatility` each have `total_return`, `cagr`, `volatility`, `sharpe`, `max_drawdown`
            and `turnover`, as plain fractions.
        """
        return self._summary

    def plot(self, *, show: bool = False) -> "Figure":
        """Draw the equity, the drawdown, the spread and the weights.

        Parameters
        ----------
        show : bool, default False
            Also open it in a window, as its `show()` does.

        Returns
        -------
        matplotlib.figure.Figure
            A figure that no display or global state knows of. Under the adaptive policy it also has the probability
            that the spread reverts.
        """
        from .page import backtest_figure

        return backtest_figure(self, self.summary()).shown(show)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write summary.json, a CSV of each table, chart.png and report.html.

        Parameters
        ----------
        folder : str or path
            Where to write. It is made if need be, and the files of an earlier run in it are replaced.

        Raises
        ------
        PairsError
            If the folder cannot be written to, or one of those files is there and you made or edited it.
        """
        from ..output.folder import csv_bytes, png_bytes, write_folder
        from .page import backtest_page

        tables = map(
            csv_bytes, (self.equity, self.windows, self.trades, self.round_trips.set_index("symbol"), self.states)
        )
        contents = (*tables, png_bytes(self.plot()), backtest_page(self, self.summary()).encode())
        write_folder(folder, dict(zip(FILES, contents, strict=True)), self.summary())

    @cached_property
    def _summary(self) -> Summary:
        return summarise(self)
