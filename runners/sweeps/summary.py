"""A sweep's figures, as `summary.json` holds them, and what they mean."""

import dataclasses
from typing import Any

import numpy as np

from ...presentation import Presentation, Table
from ...text import counted, listed
from ..evaluation.account_summary import SUMMARY_FORMAT, provenance, settings_notes
from ..evaluation.cost_tables import cost_tables
from ..evaluation.overfitting import CONFIDENCE
from ..evaluation.verdict import FAULTY_PRICES, doubts, period, policy_name, trust_facts, warning_texts
from ..output.jsonable import jsonable
from ..output.tables import PrintableSummary, figure, noting_ruin, performance_table
from .grids import column_of, plain_setting, setting_text
from .record import SweepRecord

_SHOWN = 10


class SweepSummary(PrintableSummary):
    def presentation(self) -> Presentation:
        first, second = self["pair"]
        shown = [row for row in self["ranking"] if row.get("same_as") is None][:_SHOWN]
        facts = [
            (
                "Deflated Sharpe ratio",
                f"{figure(self['deflated_sharpe'], '.2f')}; significance needs {CONFIDENCE}",
            ),
            ("Expected max Sharpe without skill", figure(self["luck_sharpe"], ".2f")),
            ("Probability of overfitting", figure(self["overfitting_probability"], ".0%")),
            ("Buy and hold", f"{self['buy_and_hold_return']:+,.1%} over the best trial's bars"),
        ]
        if repeats := self.get("repeats"):
            facts.append(("Not counted", f"{counted(repeats, 'combination')} that traded just as another did"))
        if self["ruined_trials"]:
            facts.append(("Ruined", f"{counted(self['ruined_trials'], 'trial')}, ranked last"))
        policy = "" if "policy" in self["grid"] else f"{policy_name(self)}, "
        return Presentation(
            f"{first} / {second}, {policy}{counted(self['trials'], 'trial')}, {period(self)}",
            self._verdict(),
            [
                self._settings_table(shown),
                performance_table({str(row["trial"]): row for row in shown}, "Trial"),
                *(cost_tables(best)[:1] if (best := self._best()) and best.get("capacity") else ()),
            ],
            [*facts, *self._best_facts(), *(("Data", note) for note in self["notes"])],
            [*self["failures"], *self._idle_settings(), *warning_texts(self._best() or self)],
        )

    def _best(self) -> dict[str, Any] | None:
        """The best trial, in the form of a backtest's summary."""
        checks = self.get("best_checks")
        return checks and {**checks, "settings": self["best"], "warnings": self["warnings"]}

    def _best_facts(self) -> list[tuple[str, str]]:
        if not (best := self._best()) or not (facts := trust_facts(best)):
            return []
        own, adaptive = (
            noting_ruin(f"{best[key]['total_return']:+,.1%}", best[key]) for key in ("strategy", "adaptive")
        )
        return [
            ("Best trial", f"{own}, beside cash {best['cash_return']:+,.1%} and the adaptive policy {adaptive}"),
            *facts,
        ]

    def _idle_settings(self) -> list[str]:
        names = self.get("idle_settings")
        return [f"Varying {listed(names)} made no difference to any trial."] if names else []

    def _settings_table(self, rows: list[dict[str, Any]]) -> Table:
        return Table(
            ["Trial", *self["grid"], "Sharpe on shared bars"],
            [
                [
                    str(row["trial"]),
                    *(setting_text(row[column_of(name)]) for name in self["grid"]),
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
            why = (self.get("best_checks") or {}).get("too_small")
            return f"Nothing was found. The best trial took no position{f': {why}' if why else ''}."
        if self["deflated_sharpe"] is None:
            return "Nothing was found. There are too few bars to test it."
        score = f"The best of {counted(self['trials'], 'trial')} has a Sharpe ratio of {best['common_sharpe']:.2f}"
        checked = doubts(trial) if (trial := self._best()) else [FAULTY_PRICES] * bool(self["warnings"])
        if not self["found"]:
            return " ".join([f"Nothing was found. {score}, which is not statistically significant.", *checked])
        sentences = [f"{score}, which is statistically significant, if this is the only pair and grid tried."]
        if (self["overfitting_probability"] or 0) > 0.25:
            sentences.append("Its lead over the other settings may well not last.")
        return " ".join([*sentences, *checked])


def _idle_settings(record: SweepRecord) -> list[str]:
    """Those that the user varied to no effect. The trials are numbered as the cells of the grid are."""
    if len(record.trials) < len(record.candidates):
        return []  # the default grid
    accounts = np.reshape(record.originals, [len(values) for values in record.grid.values()])
    varied = ((axis, name) for axis, name in enumerate(record.grid) if accounts.shape[axis] > 1)
    return [name for axis, name in varied if (accounts == accounts.take([0], axis)).all()]


def summarise_sweep(record: SweepRecord) -> SweepSummary:
    common, overfitting = record.equity.dropna().index, record.overfitting
    summary = {
        "format": SUMMARY_FORMAT,
        "pair": record.prices.names,
        "start": common[0],
        "end": common[-1],
        "bars": len(common),
        "grid": {name: list(map(plain_setting, values)) for name, values in record.grid.items()},
        "trials": len(record.distinct),
        "repeats": len(record.candidates) - len(record.distinct),
        "idle_settings": _idle_settings(record),
        "ruined_trials": record.distinct["ruined"].sum(),
        "found": record.found,
        "deflated_sharpe": overfitting.deflated_sharpe,
        "luck_sharpe": overfitting.luck_sharpe,
        "overfitting_probability": overfitting.probability,
        "best": record.best.to_dict(),
        "best_checks": record.checks,
        "buy_and_hold_return": record.buy_and_hold.iloc[-1] / record.best.cash - 1,
        "ranking": record.trials.reset_index().to_dict("records"),
        "work": record.work,
        "failures": record.failures,
        "warnings": [dataclasses.asdict(warning) for warning in record.prices.warnings],
        "notes": [*record.prices.notes, *settings_notes(record.settings, record.prices.names)],
        **provenance(record.settings, record.prices.sources),
    }
    return SweepSummary(jsonable(summary))
