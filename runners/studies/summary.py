"""A study's figures, as `summary.json` holds them, and what they mean."""

import dataclasses
from collections import Counter
from typing import Any

from ...presentation import Presentation, Table
from ...strategies.accounting.performance import rated_returns
from ...strategies.accounting.round_trips import trade_statistics
from ...strategies.settings.policies import key_of
from ...text import counted, listed
from ..daily.orders import price_faults
from ..evaluation.account_summary import SUMMARY_FORMAT, evaluate_accounts, provenance, settings_notes
from ..evaluation.baselines import BEFORE_COSTS, LABELS, label_of
from ..evaluation.cost_tables import cost_tables
from ..evaluation.significance import sharpe_intervals
from ..evaluation.verdict import accounts_shown, period, policy_name, trust_facts, verdict, warning_texts
from ..output.jsonable import jsonable
from ..output.tables import PrintableSummary, figure, interval, performance_table
from .coverage import coverage_facts
from .netted_summary import halves_table, netted_facts, netted_figures, series_table
from .record import StudyRecord

_SHOWN_AT_EACH_END, _MOST_WARNINGS = 10, 12
_STOPPED = "closed out at {}, and charged the gap if trading resumed within 90 days"
_SURVIVORS = "Every symbol lasts to the last date. If failures were left out, these results are biased upward."


class StudySummary(PrintableSummary):
    def presentation(self) -> Presentation:
        rules = sorted(LABELS, key=lambda key: key == "buy_and_hold")
        labels = {key: label_of(key) for rule in rules for key in (rule, rule + BEFORE_COSTS) if key in self}
        if netted := self.get("neighbours"):
            subject = f"{len(self['series']):,} symbols with {counted(netted, 'neighbour')} each, netted"
            labels["buy_and_hold"] = "Buy and hold, equal weights"
        else:
            subject = f"The best {self['best']} of each window" if self["best"] else counted(len(self["pairs"]), "pair")
        labels.pop(key_of(self["settings"]["policy"]), None)  # it is the strategy
        intervals = [[label, interval(self["sharpe_intervals"][key])] for key, label in labels.items()]
        own = [halves_table(self), series_table(self)] if netted else [self._pair_table()]
        return Presentation(
            f"{subject}, {policy_name(self)}, {period(self)}",
            verdict(self),
            [
                performance_table(accounts_shown(self, labels), "Portfolio"),
                Table(["Portfolio", "Sharpe, 95% CI"], intervals),
                *(table for table in own if table.rows),
                *cost_tables(self),
            ],
            [*trust_facts(self), *(netted_facts(self) if netted else ()), *self._facts()],
            self._warnings(),
        )

    def _warnings(self) -> list[str]:
        """A large table's would fill many screens, so they are counted."""
        failures = self["failures"]
        if (hidden := len(failures) - _MOST_WARNINGS) > 1:
            failures = [*failures[:_MOST_WARNINGS], f"{hidden:,} more pairs had failures; summary.json lists them."]
        return [*failures, *warning_texts(self | {"warnings": []}), *price_faults(self["warnings"], "summary.json")]

    def _pair_table(self) -> Table:
        rows = [
            [
                row["pair"],
                f"{row['traded']} of {row['windows']}",
                "ruined" if row["ruined"] else f"{row['total_return']:+,.1%}",
                figure(row["sharpe"], ".2f"),
                z_score_cell(row),
                f"{row['buy_and_hold_return']:+,.1%}",
            ]
            for row in self["pairs"]
        ]
        if (hidden := len(rows) - 2 * _SHOWN_AT_EACH_END) > 1:
            rows[_SHOWN_AT_EACH_END:-_SHOWN_AT_EACH_END] = [[f"({hidden:,} more)", *[""] * 5]]
        return Table(["Pair alone", "Windows traded", "Return", "Sharpe", "Z-score rule", "Buy and hold"], rows)

    def _facts(self) -> list[tuple[str, str]]:
        windows, pairs = self["windows"], counted(len(self["pairs"]), "pair")
        aside = "".join(f"; {reason} in {count}" for reason, count in windows["stood_aside"].items())
        facts = [("Windows", f"traded {windows['traded']:,} of {windows['count']:,}, in {pairs}{aside}")]
        if self["stopped"]:
            facts.append(("Stopped trading", f"{listed(self['stopped'])}; {_STOPPED.format(self._payout())}"))
        if members := self.get("members"):
            facts += coverage_facts(members)
        if self["survivors_only"]:
            facts.append(("Survivorship", _SURVIVORS))
        return [*facts, *(("Data", note) for note in self["notes"])]

    def _payout(self) -> str:
        usual = self["settings"].get("delisting_return")
        price = f"the last price {usual:+.0%}" if usual else "the last price"
        stated = [each["symbol"] for each in self.get("delistings", ()) if each["symbol"] in self["stopped"]]
        return f"{price} ({listed(stated, 3)} at the delisting return in the prices)" if stated else price


def z_score_cell(pair: dict[str, Any]) -> str:
    return "ruined" if pair.get("z_score_ruined") else f"{pair['z_score_return']:+,.1%}"


def summarise_study(record: StudyRecord) -> StudySummary:
    portfolio, settings, windows = record.portfolio, record.settings, record.windows
    market, periods = portfolio.market, portfolio.periods_per_year(settings)
    cash_returns = market.cash_returns(settings)
    rule, held = portfolio.rules["strategy"], portfolio.rules["buy_and_hold"]
    figures = evaluate_accounts(record.accounts, market, rule, settings, periods, held, portfolio.cores)
    figures |= netted_figures(record, periods)
    others = {name: rated_returns(each, cash_returns) for name, each in record.accounts.items() if name != "strategy"}
    intervals = {name: sharpe_intervals(excess, excess, periods)[0] for name, excess in others.items()}
    summary = {
        "format": SUMMARY_FORMAT,
        "best": record.best,
        **figures,
        "sharpe_intervals": {"strategy": figures["sharpe_interval"], **intervals},
        "round_trips": trade_statistics(record.round_trips),
        "pairs": record.pairs.reset_index().to_dict("records"),
        "windows": {
            "count": len(windows),
            "traded": windows["traded"].sum(),
            "stood_aside": Counter(reason.partition(":")[0] for reason in windows["reason"] if reason),
        },
        "stopped": portfolio.stopped,
        "survivors_only": portfolio.survivors_only,
        "delistings": [
            {"symbol": each.symbol, "date": each.date, "return": each.own_return} for each in record.prices.delistings
        ],
        "members": record.members and dataclasses.asdict(record.members),
        "failures": record.failures,
        "warnings": [dataclasses.asdict(warning) for warning in record.warnings],
        "notes": [
            *record.prices.notes,
            *settings_notes(settings, market.names, chooses_pairs=bool(record.best or record.neighbours)),
        ],
        **provenance(settings, record.prices.sources),
    }
    return StudySummary(jsonable(summary))
