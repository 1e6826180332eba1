"""`optimal-pairs fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ...presentation import Presentation
from ...strategies.settings.fields import EstimatorName, Settings
from ...strategies.settings.toml_file import read_toml
from ...text import printable
from ..output.jsonable import to_json
from .options.data import PairOptions, RollFlag
from .terminal import JsonFlag, show_presentation


def _flag(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Estimation")


def fit(
    context: typer.Context,
    pair: PairOptions,
    estimator: Annotated[EstimatorName, _flag("GMM weighting: model to trade on, or one of the paper's.")] = "model",
    trend: Annotated[bool, _flag("Fit a time trend in the spread, as the paper does.")] = True,
    theta_bounds: Annotated[
        tuple[float, float], _flag("How far volatility may follow the price; 0 0 holds it constant.", "LOW HIGH")
    ] = (-1.0, 0.0),
    periods_per_year: Annotated[float | None, _flag("Bars a year; by default, what the dates imply.", "N")] = None,
    lags: Annotated[int | None, _flag("Lagged changes in the cointegration tests; by default, by BIC.", "N")] = None,
    draws: Annotated[int, _flag("Bootstrap refits for the intervals; 0 leaves them out.", "N")] = 199,
    level: Annotated[float, _flag("The intervals' confidence.", "FRACTION")] = 0.95,
    seed: Annotated[int, _flag("The seed of both bootstraps.", "N")] = 0,
    roll: RollFlag = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", "--settings", metavar="FILE", help="A backtest's TOML settings, which flags override."
        ),
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the model for PairModel.load, with t = 0 at the last bar.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Estimate the model on all the bars, with the size of the position, cointegration tests and intervals.

    Examples:

    optimal-pairs fit GDX.csv GLD.csv --start 2013-01-01 --end 2014-12-31

    optimal-pairs fit KO PEP --no-trend --save model.json --json
    """
    from ...estimation.gmm.estimator import fit_gmm
    from ..fit_summary import FitInference, save_model, summarise_fit

    flags: dict[str, Any] = {"estimator": estimator, "trend": trend, "periods_per_year": periods_per_year, "roll": roll}
    typed = {name: value for name, value in flags.items() if _was_typed(context, name)}
    settings = (Settings.from_toml(config) if config else Settings()).replace(**typed)
    # A backtest has no trend unless it asks for one, and this command has one unless it is told otherwise.
    if config and {"trend", "preset"} & read_toml(config).keys():
        trend = settings.trend

    prices, inference = pair.load(settings.roll), FitInference(lags=lags, draws=draws, level=level, seed=seed)
    options: dict[str, Any] = {"periods_per_year": settings.periods_per_year, "method": settings.estimator}
    found = fit_gmm(prices, trend=trend, theta_bounds=theta_bounds, **options)
    inference.check(prices)
    if save:
        save_model(found, save)
    summary = summarise_fit(prices, found, settings, inference, show=(lambda part: None) if as_json else _show)
    if as_json:
        print(to_json(summary))
    if save:
        print(printable(f"Saved the model to {save}, with t = 0 at {summary['end']}"), file=sys.stderr)


def _was_typed(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def _show(part: Presentation) -> None:
    show_presentation(part)
    print(flush=True)
