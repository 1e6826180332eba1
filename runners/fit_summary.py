"""One fit with its intervals and cointegration tests, as `optimal-pairs fit` prints it."""

import dataclasses
from pathlib import Path
from typing import Any

from ..estimation.cointegration.suite import cointegration_tests
from ..estimation.errors import FitError
from ..estimation.gmm.bootstrap import GMMBootstrap, bootstrap_gmm
from ..estimation.gmm.result import GMMFit
from ..feeds.common.presentation import Presentation
from ..feeds.pair import PricePair
from .output.jsonable import jsonable
from .output.tables import PrintableSummary

_FORMAT = 1


class FitSummary(PrintableSummary):
    """The JSON of `optimal-pairs fit`, shown as the results that it was made from show themselves."""

    def __init__(self, figures: dict[str, Any], estimates: Presentation, tests: Presentation) -> None:
        super().__init__(jsonable(figures))
        self._estimates, self._tests = estimates, tests

    def presentation(self) -> Presentation:
        estimates, tests = self._estimates, self._tests
        facts = [("Method", estimates.verdict), *estimates.facts, *tests.facts]
        return Presentation(
            f"{' / '.join(self['pair'])}, {self['start']} to {self['end']}: {estimates.title}",
            tests.verdict,
            [*estimates.tables, *tests.tables],
            [*facts, *(("Data", note) for note in self["notes"])],
            [warning["message"] for warning in self["warnings"]],
        )


def summarise_fit(pair: PricePair, fit: GMMFit, *, lags: int | None, draws: int, level: float, seed: int) -> FitSummary:
    """A bootstrap that fails leaves a warning in place of the intervals, since the fit and the tests still stand."""
    tests = cointegration_tests(pair, fit, lags=lags, seed=seed)
    bootstrap, failures = None, []
    try:
        bootstrap = bootstrap_gmm(pair, fit, draws=draws, level=level, seed=seed) if draws else None
    except FitError as failure:
        failures.append(f"No intervals. {failure}")
    estimates = (bootstrap or fit).presentation()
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
        "seed": seed,
        "warnings": [
            *({"kind": "fit", "message": message} for message in (*estimates.warnings, *failures)),
            *map(dataclasses.asdict, pair.warnings),
        ],
        "notes": pair.notes,
        "inputs": [dataclasses.asdict(source) for source in pair.sources],
    }
    return FitSummary(figures, estimates, tests.presentation())


def save_model(fit: GMMFit, path: Path) -> None:
    """Save the model on a clock that starts at the last bar: a file cannot say how long ago its window began."""
    if not fit.converged:
        raise FitError("The search did not converge, so no model was saved. Try other dates, or --estimator model.")
    fit.model.starting_at((fit.bars - 1) / fit.periods_per_year).save(path)


def _fields(result: GMMFit | GMMBootstrap) -> dict[str, Any]:
    """A result's own figures, without the fit that a bootstrap refers to."""
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result) if field.name != "fit"}
