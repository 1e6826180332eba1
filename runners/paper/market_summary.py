"""A market experiment's figures beside the paper's, as JSON and as tables."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...estimation.gmm.result import GMMFit
from ...presentation import Presentation, Table
from ...solvers.policy import ROUGH_GRID_ERROR
from ...strategies.accounting.market import Market
from ...strategies.accounting.performance import exposure, performance
from ..output.jsonable import jsonable
from ..output.tables import PrintableSummary, figure
from .markets import MarketResult, PeriodResult, Run
from .published import STEPS_A_YEAR, MarketTest

RUNS = {
    "published": "Printed parameters",
    "estimated": "Our estimates",
    "published_cautious": "Printed, cautious",
    "estimated_cautious": "Ours, cautious",
}

_ESTIMATORS = {"model": "Our estimates", "twelve": "12 moments", "two-step": "20, two-step"}
_TESTS_OF_THE_PAPER = ("engle_granger_adf", "engle_granger_pp", "johansen_trace", "adjusted_spread_adf")
# The printed spread is near 0.5 on the paper's own prices. At 1, one price is e times what the model expects.
_FOREIGN_SPREAD = 1.0
_FACTS = [
    ("The paper's terms", "gamma 0.1, no cap, no costs, fills at the same close"),
    ("Cautious", "gamma -4, gross leverage capped at 2, default costs and band, fills on the next bar"),
    ("In sample", "the fit saw the prices that it trades, so such a return is no forecast"),
    ("a and mu", "the data see only mu + delta a, so these differ between fits that mean the same"),
]


class Skipped(PrintableSummary):
    def __init__(self, test: MarketTest, reason: str) -> None:
        super().__init__(skipped=reason)
        self._title = test.title

    def presentation(self) -> Presentation:
        return Presentation(self._title, f"Skipped. {self['skipped']}", [])


class MarketSummary(PrintableSummary):
    """One period's figures are at the top level, and those of several are each under their own key."""

    def __init__(self, result: MarketResult) -> None:
        test, fits, outcomes = self._result = result
        prices = outcomes[0].prices
        self._periods = [jsonable(_period_figures(outcome)) for outcome in outcomes]
        keyed = {period.name.replace(" ", "_"): own for period, own in zip(test.periods, self._periods, strict=True)}
        figures = {
            "skipped": None,
            "pair": prices.names,
            "like_the_papers_prices": abs(_printed_spread(result)) < _FOREIGN_SPREAD,
            "paper_model": test.model.to_dict(),
            "paper_objectives": test.objectives,
            "fits": {method: _fit_figures(fit) for method, fit in fits.items()},
            **(keyed if len(keyed) > 1 else self._periods[0]),
            "warnings": [*_doubts(result), *(warning.message for warning in prices.warnings)],
            "notes": prices.notes,
            "inputs": [dataclasses.asdict(source) for source in prices.sources],
        }
        super().__init__(jsonable(figures))

    def presentation(self) -> Presentation:
        test, _, outcomes = self._result
        returns = [_returns_table(period.name, own) for period, own in zip(test.periods, self._periods, strict=True)]
        return Presentation(
            f"{test.title}, on {' / '.join(self['pair'])}, {self._periods[0]['start']} to {self._periods[-1]['end']}",
            self._verdict(),
            [*returns, *map(_tests_table, outcomes), self._estimates_table()],
            [*_FACTS, *(("Data", note) for note in self["notes"])],
            self["warnings"],
        )

    def _verdict(self) -> str:
        test = self._result.test
        if not self["like_the_papers_prices"]:
            return (
                f"These do not look like the paper's prices, {' then '.join(test.tickers)}: its spread averages "
                f"{_printed_spread(self._result):+.2f} on them. So its results are not tested, and its printed "
                "parameters mean nothing here. Read only our estimates."
            )
        return " ".join(
            f"{period.name.capitalize()}, the paper reports about {period.total_return:+,.0%}, "
            f"and its printed parameters give {_return_text(own['published'])} here."
            for period, own in zip(test.periods, self._periods, strict=True)
        )

    def _estimates_table(self) -> Table:
        fits = [self["fits"][method] for method in _ESTIMATORS]
        rows = [
            [name, f"{printed:g}", *(figure(fit.get("model", {}).get(name), ".3g") for fit in fits)]
            for name, printed in self["paper_model"].items()
        ]
        for method, printed in self["paper_objectives"].items():
            ours = (figure(self["fits"][each].get("objective"), ".3g") * (each == method) for each in _ESTIMATORS)
            rows.append([f"J_T, {method}", f"{printed:g}", *ours])
        return Table(["Estimate", "Paper", *_ESTIMATORS.values()], rows)


def _period_figures(outcome: PeriodResult) -> dict[str, Any]:
    dates, market = outcome.prices.closes.index, Market.of(outcome.prices)
    return {
        "start": dates[0],
        "end": dates[-1],
        "bars": len(dates),
        "paper_return": outcome.period.total_return,
        "cointegration": dataclasses.asdict(outcome.tests),
        **{name: _run_figures(outcome.runs[name], market) if name in outcome.runs else None for name in RUNS},
    }


def _run_figures(run: Run, market: Market) -> dict[str, Any]:
    weights = run.account.weights[:, 0]
    return {
        **performance(run.account, STEPS_A_YEAR, market.cash_returns(run.settings)),
        **exposure(run.account),
        "both_short": (weights < 0).all(axis=1).mean(),
        "both_long": (weights > 0).all(axis=1).mean(),
        "ruined": run.account.ruined_on is not None,
        "ruined_on": run.account.ruined_on,
        "grid_error": run.grid_error,
        "policy": "myopic" if run.no_optimum else "optimal",
    }


def _fit_figures(fit: GMMFit | str) -> dict[str, Any]:
    if isinstance(fit, str):
        return {"skipped": fit}
    names = ("std_errors", "objective", "j_statistic", "j_degrees", "binding_bounds")
    return {"skipped": None, "model": fit.model.to_dict(), **{name: getattr(fit, name) for name in names}}


def _printed_spread(result: MarketResult) -> float:
    closes = result.outcomes[0].prices.closes.to_numpy()
    return float(result.test.model.spread(np.arange(len(closes)) / STEPS_A_YEAR, *closes.T).mean())


def _doubts(result: MarketResult) -> Iterator[str]:
    yield from (f"{_ESTIMATORS[name]}: no fit. {fit}" for name, fit in result.fits.items() if isinstance(fit, str))
    for outcome in result.outcomes:
        for name, run in outcome.runs.items():
            if run.no_optimum:
                yield f"{RUNS[name]}, {outcome.period.name}: {run.no_optimum}, so the myopic policy was traded."
            elif run.grid_error > ROUGH_GRID_ERROR:
                yield f"{RUNS[name]}, {outcome.period.name}: weights may be off by up to {run.grid_error:,.0%}."


def _return_text(run: dict[str, Any]) -> str:
    return f"ruin on {run['ruined_on']}" if run["ruined"] else f"{run['total_return']:+,.0%}"


def _returns_table(period: str, own: dict[str, Any]) -> Table:
    styles = {"max_drawdown": ",.0%", "max_gross_leverage": ",.1f", "both_short": ".0%", "both_long": ".0%"}
    rows = [
        [label, _return_text(own[name]), *(format(own[name][key], style) for key, style in styles.items())]
        for name, label in RUNS.items()
        if own[name]
    ]
    paper = ["The paper", f"{own['paper_return']:+,.0%}", *[""] * len(styles)]
    return Table([period.capitalize(), "Return", "Drawdown", "Leverage", "Both short", "Both long"], [paper, *rows])


def _tests_table(outcome: PeriodResult) -> Table:
    header, rows = outcome.tests.presentation().tables[0]
    claims = ["yes" if name in _TESTS_OF_THE_PAPER else "" for name in outcome.tests.verdicts]
    return Table(
        [f"Cointegrated {outcome.period.name}", "Paper", "Ours", *header[1:-1]],
        [[name, claim, ours, *figures] for (name, *figures, ours), claim in zip(rows, claims, strict=True)],
    )
