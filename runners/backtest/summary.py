"""A backtest's figures, as `summary.json` holds them."""

import dataclasses
from collections import Counter

from ...feeds.frequency import traded_periods_per_year
from ...presentation import Presentation
from ...solvers.policy import ROUGH_GRID_ERROR
from ...strategies.accounting.round_trips import trade_statistics
from ...strategies.portfolio.tilts import benchmark_rule, pair_benchmark, rule_for
from ...strategies.settings.policies import POLICIES, key_of
from ..evaluation.account_summary import SUMMARY_FORMAT, evaluate_accounts, provenance, settings_notes
from ..evaluation.verdict import backtest_presentation
from ..output.jsonable import jsonable
from ..output.tables import PrintableSummary
from .record import BacktestRecord


class Summary(PrintableSummary):
    def presentation(self) -> Presentation:
        return backtest_presentation(self)


def summarise(record: BacktestRecord) -> Summary:
    settings, market, account, windows = record.settings, record.market, record.books.account, record.windows
    periods = settings.periods_per_year or traded_periods_per_year(record.prices.closes.index, settings.train)
    accounts = {
        "strategy": account,
        "buy_and_hold": pair_benchmark(market, settings),
        **{key_of(policy): record.baseline(policy) for policy in POLICIES},
        "hold_first": record.buy_and_hold((1, 0)),
        "hold_second": record.buy_and_hold((0, 1)),
    }
    summary = {
        "format": SUMMARY_FORMAT,
        "pair": record.prices.names,
        **evaluate_accounts(
            accounts,
            market,
            rule_for(record.signals[:, None], market, settings),
            settings,
            periods,
            benchmark_rule(market, settings),
        ),
        "round_trips": trade_statistics(record.round_trips),
        "windows": {
            "count": len(windows),
            "traded": windows["traded"].sum(),
            "stood_aside": Counter(reason.partition(":")[0] for reason in windows["reason"] if reason),
            "off_grid_bars": windows["off_grid_bars"].sum(),
            "rough_grids": (windows["grid_error"] > ROUGH_GRID_ERROR).sum(),
        },
        "rolls": record.trades["roll"].sum() // 2 if "roll" in record.trades else 0,  # each is two trades
        "events": [event._asdict() for event in record.events],
        "warnings": [dataclasses.asdict(warning) for warning in record.prices.warnings],
        "notes": (*record.prices.notes, *settings_notes(settings, market.names)),
        **provenance(settings, record.prices.sources),
    }
    return Summary(jsonable(summary))
