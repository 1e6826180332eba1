"""One fit with its cointegration tests and intervals, as `optimal-pairs fit` prints it."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..estimation.cointegration.suite import cointegration_tests, require_testable
from ..estimation.draws import generator
from ..estimation.errors import FitError
from ..estimation.gmm.bootstrap import GMMBootstrap, bootstrap_gmm, check_draws
from ..estimation.gmm.estimator import log_prices
from ..estimation.gmm.result import GMMFit
from ..feeds.pair import PricePair
from ..presentation import Presentation
from ..strategies.settings.fields import Settings
from .output.jsonable import jsonable
from .parallel.waiting import waiting
from .parallel.workers import with_progress
from .sizing_summary import sizing_figures, sizing_presentation

_FORMAT = 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class FitInference:
    """The options of the tests and the intervals."""

    lags: int | None
    draws: int
    level: float
    seed: int

    def check(self, pair: PricePair) -> None:
        """Find a mistake before anything is printed or saved."""
        generator(self.seed)
        require_testable(log_prices(pair), self.lags)
        if self.draws:
            check_draws(self.draws, self.level)


def summarise_fit(
    pair: PricePair, fit: GMMFit, settings: Settings, inference: FitInference, show: Callable[[Presentation], None]
) -> dict[str, Any]:
    """The JSON of `optimal-pairs fit`. Each part goes to `show` as soon as it is known, the quickest first."""
    sizing = sizing_figures(pair, settings)
    show(_estimates(pair, fit))
    show(sizing_presentation(sizing))
    with waiting("Testing for cointegration"):
        tests = cointegration_tests(pair, fit, lags=inference.lags, seed=inference.seed)
    show(tests.presentation())
    bootstrap, doubts = _bootstrap(pair, fit, inference) if inference.draws else (None, ())
    if inference.draws:
        show(_intervals(bootstrap, doubts))
    figures = {
        "format": _FORMAT,
        "pair": pair.names,
        "start": pair.closes.index[0],
        "end": pair.closes.index[-1],
        **_fields(fit),
        "model": fit.model.to_dict(),
        "half_life": fit.model.half_life,
        "half_life_bars": fit.half_life_bars,
        "j_pvalue": fit.j_pvalue,
        "bootstrap": _fields(bootstrap) if bootstrap else None,
        "cointegration": dataclasses.asdict(tests),
        "sizing": sizing,
        "seed": inference.seed,
        "warnings": [
            *({"kind": "fit", "message": message} for message in (*fit.warnings, *doubts)),
            *map(dataclasses.asdict, pair.warnings),
        ],
        "notes": pair.notes,
        "inputs": [dataclasses.asdict(source) for source in pair.sources],
    }
    return dict(jsonable(figures))


def _estimates(pair: PricePair, fit: GMMFit) -> Presentation:
    title, verdict, tables, facts, warnings = fit.presentation()
    start, end = jsonable([pair.closes.index[0], pair.closes.index[-1]])
    return Presentation(
        f"{' / '.join(pair.names)}, {start} to {end}: {title}",
        verdict,
        tables,
        [*facts, *(("Data", note) for note in pair.notes)],
        [*warnings, *(warning.message for warning in pair.warnings)],
    )


def _bootstrap(pair: PricePair, fit: GMMFit, inference: FitInference) -> tuple[GMMBootstrap | None, tuple[str, ...]]:
    """A bootstrap that fails leaves a warning in place of the intervals, since the fit and the tests still stand."""
    draws, level, seed = inference.draws, inference.level, inference.seed
    progress = partial(with_progress, total=draws, title="Refitting for the intervals")
    try:
        bootstrap = bootstrap_gmm(pair, fit, draws=draws, level=level, seed=seed, progress=progress)
    except FitError as failure:
        return None, (f"No intervals. {failure}",)
    return bootstrap, bootstrap.warnings


def _intervals(bootstrap: GMMBootstrap | None, doubts: tuple[str, ...]) -> Presentation:
    if bootstrap is None:
        return Presentation("Intervals", "The fit and the tests above still stand.", [], [], doubts)
    _, _, tables, facts, _ = bootstrap.presentation()
    return Presentation("Intervals", f"{dict(facts)['Bootstrap']}.", tables, [], doubts)


def save_model(fit: GMMFit, path: Path) -> None:
    """Save the model on a clock that starts at the last bar: a file cannot say how long ago its window began."""
    if not fit.converged:
        raise FitError("The search did not converge, so no model was saved. Try other dates, or --estimator model.")
    fit.model.starting_at((fit.bars - 1) / fit.periods_per_year).save(path)


def _fields(result: GMMFit | GMMBootstrap) -> dict[str, Any]:
    """A result's own figures, without the fit that a bootstrap refers to."""
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result) if field.name != "fit"}
