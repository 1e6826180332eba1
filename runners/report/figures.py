"""What each result's `plot()` returns: its main charts under its verdict."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ..backtest.pair_charts import equity_chart, spread_chart
from ..studies.charts import pairs_chart, portfolio_chart
from ..sweeps.charts import grid_charts, overfitting_charts, ranking_charts, setting_charts, trials_chart
from .account_charts import drawdown_chart, leverage_chart, weights_chart
from .charts import Chart
from .static import stacked

if TYPE_CHECKING:
    from ..backtest.result import WalkForwardResult
    from ..output.tables import Tabled
    from ..studies.result import StudyResult
    from ..sweeps.result import SweepResult


def backtest_figure(result: "WalkForwardResult") -> Figure:
    drawdown = drawdown_chart(result.equity, result.settings.cash)
    weights = weights_chart(result.books.account, result.prices.names)
    return _under_verdict(result.summary(), equity_chart(result), drawdown, spread_chart(result), weights)


def sweep_figure(result: "SweepResult") -> Figure:
    ranking = ranking_charts(result)
    effects = (grid_charts(result) or setting_charts(result)) if ranking else []
    return _under_verdict(result.summary(), trials_chart(result), *ranking, *effects, *overfitting_charts(result))


def study_figure(result: "StudyResult") -> Figure:
    drawdown = drawdown_chart(result.equity, result.settings.cash)
    leverage = leverage_chart(result.accounts["strategy"], result.settings.max_leverage)
    return _under_verdict(result.summary(), portfolio_chart(result), drawdown, leverage, pairs_chart(result))


def _under_verdict(summary: "Tabled", *charts: Chart) -> Figure:
    presentation = summary.presentation()
    return stacked(presentation.title, presentation.verdict, charts)
