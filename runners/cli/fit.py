"""`optimal-pairs fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ...feeds.common.text import printable
from ...strategies.settings.fields import EstimatorName
from .data_options import PairOptions
from .terminal import JsonFlag, show_summary


def _flag(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Estimation")


def fit(
    pair: PairOptions,
    estimator: Annotated[EstimatorName, _flag("GMM weighting: model to trade on, or one of the paper's.")] = "model",
    trend: Annotated[bool, _flag("Fit a time trend in the spread, as the paper does.")] = True,
    theta_bounds: Annotated[
        tuple[float, float], _flag("The range of the CEV exponents; 0 0 is constant volatility.", "LOW HIGH")
    ] = (-1.0, 0.0),
    periods_per_year: Annotated[float | None, _flag("Bars a year; by default, what the dates imply.", "N")] = None,
    lags: Annotated[int | None, _flag("Lagged changes in the cointegration tests; by default, by BIC.", "N")] = None,
    draws: Annotated[int, _flag("Bootstrap refits for the intervals; 0 leaves them out.", "N")] = 199,
    level: Annotated[float, _flag("The intervals' confidence.", "FRACTION")] = 0.95,
    seed: Annotated[int, _flag("The seed of both bootstraps.", "N")] = 0,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the model for PairModel.load, with t = 0 at the last bar.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Estimate the model on all the bars, with errors, intervals and cointegration tests.

    Examples:

    optimal-pairs fit GDX.csv GLD.csv --start 2013-01-01 --end 2014-12-31

    optimal-pairs fit KO PEP --no-trend --save model.json --json
    """
    from ...estimation.gmm.estimator import fit_gmm
    from ..fit_summary import save_model, summarise_fit

    prices = pair.load()
    found = fit_gmm(prices, trend=trend, periods_per_year=periods_per_year, method=estimator, theta_bounds=theta_bounds)
    summary = summarise_fit(prices, found, lags=lags, draws=draws, level=level, seed=seed)
    if save:
        save_model(found, save)
    show_summary(summary, as_json=as_json)
    if save:
        print(printable(f"Saved the model to {save}, with t = 0 at {summary['end']}"), file=sys.stderr)
