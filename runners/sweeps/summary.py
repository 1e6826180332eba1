"""A sweep's figures, as `summary.json` holds them, and what they mean."""

import dataclasses
from typing import Any

from ...feeds.common.presentation import Presentation, Table
from ...feeds.common.text import counted
from ..evaluation.account_summary import SUMMARY_FORMAT, provenance
from ..evaluation.overfitting import CONFIDENCE
from ..evaluation.verdict import period
from ..output.jsonable import jsonable
from ..output.tables import PrintableSummary, figure, performance_table
from .grids import plain_setting
from .record import SweepRecord

_SHOWN = 10


class SweepSummary(PrintableSummary):
    def presentation(self) -> Presentation:
        first, second = self["pair"]
        shown, work = self["ranking"][:_SHOWN], self["work"]
        facts = [
            ("Deflated Sharpe ratio", f"{figure(self['deflated_sharpe'], '.2f')}; a find needs {CONFIDENCE}"),
            ("Best Sharpe by luck alone", figure(self["luck_sharpe"], ".2f")),
            ("Probability of overfitting", figure(self["overfitting_probability"], ".0%")),
            ("Buy and hold", f"{self['buy_and_hold_return']:+,.1%} over the best trial's bars"),
            ("Work", f"{work['fits']:,} fits and {work['plans']:,} plans served {work['windows']:,} windows"),
        ]
        if self["ruined_trials"]:
            facts.append(("Ruined", f"{counted(self['ruined_trials'], 'trial')}, ranked last"))
        return Presentation(
            f"{first} / {second}, {counted(self['trials'], 'trial')}, {period(self)}",
            self._verdict(),
            [self._settings_table(shown), performance_table({str(row["trial"]): row for row in shown}, "Trial")],
            [*facts, *(("Data", note) for note in self["notes"])],
            [*self["failures"], *(warning["message"] for warning in self["warnings"])],
        )

    def _settings_table(self, rows: list[dict[str, Any]]) -> Table:
        return Table(
            ["Trial", *self["grid"], "Common Sharpe"],
            [
                [
                    str(row["trial"]),
                    *(setting_text(row[name]) for name in self["grid"]),
                    "ruined" if row["ruined"] else figure(row["common_sharpe"], ".2f"),
                ]
                for row in rows
            ],
        )

    def _verdict(self) -> str:
        best = self["ranking"][0]
        if best["ruined"]:
            return "Nothing was found. Every trial that traded lost the whole account."
        if best["common_sharpe"] is None:
            return "Nothing was found. The best trial took no position."
        if self["deflated_sharpe"] is None:
            return "Nothing was found. There are too few bars to tell skill from luck."
        score = f"The best of {counted(self['trials'], 'trial')} has a Sharpe ratio of {best['common_sharpe']:.2f}"
        if not self["found"]:
            return f"Nothing was found. {score}, which cannot be told from luck."
        sentences = [f"{score}, which is more than luck explains, if this is the only pair and grid tried."]
        if (self["overfitting_probability"] or 0) > 0.25:
            sentences.append("Its lead over the other settings may well not last.")
        if self["warnings"]:
            sentences.append("The prices have warnings that can fake a profit.")
        return " ".join(sentences)


def setting_text(value: object) -> str:
    """A setting's value as a flag takes it."""
    if isinstance(value, list | tuple):
        return ",".join(map(setting_text, value))
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def summarise_sweep(record: SweepRecord) -> SweepSummary:
    common, overfitting = record.equity.dropna().index, record.overfitting
    summary = {
        "format": SUMMARY_FORMAT,
        "pair": record.prices.names,
        "start": common[0],
        "end": common[-1],
        "bars": len(common),
        "grid": {name: list(map(plain_setting, values)) for name, values in record.grid.items()},
        "trials": len(record.trials),
        "ruined_trials": record.trials["ruined"].sum(),
        "found": record.found,
        "deflated_sharpe": overfitting.deflated_sharpe,
        "luck_sharpe": overfitting.luck_sharpe,
        "overfitting_probability": overfitting.probability,
        "best": record.best.to_dict(),
        "buy_and_hold_return": record.buy_and_hold.iloc[-1] / record.best.cash - 1,
        "ranking": record.trials.reset_index().to_dict("records"),
        "work": record.work,
        "failures": record.failures,
        "warnings": [dataclasses.asdict(warning) for warning in record.prices.warnings],
        "notes": record.prices.notes,
        **provenance(record.settings, record.prices.sources),
    }
    return SweepSummary(jsonable(summary))
