"""What the summary of a netted account has besides that of any study."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...presentation import Table
from ...strategies.accounting.account import Account
from ...strategies.accounting.performance import rated_returns, sharpe_ratio
from ...strategies.portfolio.net_ledger import NetRule
from ...text import counted, listed
from ...types import Floats
from ..evaluation.significance import sharpe_intervals
from ..output.tables import figure, interval
from .record import StudyRecord

_SHOWN_AT_EACH_END = 5


def netted_figures(record: StudyRecord, periods: float) -> dict[str, Any]:
    portfolio, account = record.portfolio, record.accounts["strategy"]
    netting, rule, series = portfolio.netting, portfolio.rules["strategy"], record.series
    if netting is None or series is None or not isinstance(rule, NetRule):
        return {}
    cash_returns = portfolio.market.cash_returns(record.settings)
    excess, market = (rated_returns(record.accounts[name], cash_returns) for name in ("strategy", "buy_and_hold"))
    varies = len(excess) == len(market) > 2 and np.ptp(excess) > 0 and np.ptp(market) > 0
    weights = record.weights.to_numpy()
    net = weights.sum(axis=1)
    years = max(len(account.dates) - 1, 1) / periods
    return {
        "neighbours": record.neighbours,
        "max_weight": rule.limits.max_weight,
        "halves": list(_halves(account, excess, periods)),
        "market_exposure": {
            "correlation": np.corrcoef(excess, market)[0, 1] if varies else None,
            "least_net": net.min(),
            "most_net": net.max(),
        },
        "concentration": _concentration(np.abs(weights), portfolio.market.names),
        "turnover": {
            "pairs_apart": netting.turnover_apart.sum() / years,
            "netted": netting.turnover_netted.sum() / years,
            "traded": account.turnover.sum() / years,
        },
        "probability": {"mean": netting.probability.mean(), "last": netting.probability[-1]},
        "series": series.reset_index().to_dict("records"),
        "left_out": portfolio.left_out,
    }


def _halves(account: Account, excess: Floats, periods: float) -> Iterator[dict[str, Any]]:
    if (middle := len(excess) // 2) < 2:
        return
    for start, stop in ((0, middle), (middle, len(excess))):
        own, values = excess[start:stop], np.append(account.starting_value, account.values[1:])[start : stop + 1]
        yield {
            "start": account.dates[start],
            "end": account.dates[stop],
            "total_return": values[-1] / values[0] - 1,
            "max_drawdown": (1 - values / np.maximum.accumulate(values)).max(),
            "sharpe": sharpe_ratio(own, periods),
            "sharpe_interval": sharpe_intervals(own, own, periods)[0],
        }


def _concentration(sizes: Floats, names: Sequence[str]) -> dict[str, Any] | None:
    if not (invested := sizes.any(axis=1)).any():
        return None
    return {
        "largest_weight": sizes.max(),
        "largest_in": names[sizes.max(axis=0).argmax()],
        "mean_series_held": np.count_nonzero(sizes, axis=1)[invested].mean(),
        # The number of equal positions that would be as concentrated.
        "effective_series": np.mean(sizes.sum(axis=1)[invested] ** 2 / np.einsum("bs,bs->b", sizes, sizes)[invested]),
    }


def halves_table(summary: Mapping[str, Any]) -> Table:
    rows = [
        [
            f"{half['start'][:10]} to {half['end'][:10]}",
            f"{half['total_return']:+,.1%}",
            f"{half['max_drawdown']:.1%}",
            figure(half["sharpe"], ".2f"),
            interval(half["sharpe_interval"]),
        ]
        for half in summary["halves"]
    ]
    return Table(["Each half", "Return", "Max drawdown", "Sharpe", "95% CI"], rows)


def series_table(summary: Mapping[str, Any], *, whole: bool = False) -> Table:
    """Who made and lost the money."""
    rows = [
        [row["symbol"], f"{row['gain']:+,.0f}", f"{row['mean_weight']:.1%}", f"{row['max_weight']:.1%}"]
        for row in summary["series"]
    ]
    if not whole and (hidden := len(rows) - 2 * _SHOWN_AT_EACH_END) > 1:
        rows[_SHOWN_AT_EACH_END:-_SHOWN_AT_EACH_END] = [[f"({hidden:,} more)", *[""] * 3]]
    return Table(["Symbol", "Trading profit", "Mean size", "Largest"], rows)


def netted_facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if spread := summary["concentration"]:
        market, turnover, probability = summary["market_exposure"], summary["turnover"], summary["probability"]
        gains = np.array([row["gain"] for row in summary["series"]])
        yield (
            "Exposure to the market",
            f"net weight {summary['exposure']['mean_net_leverage']:+z.1%} on average, from {market['least_net']:+.0%} "
            f"to {market['most_net']:+.0%}; correlation with buy and hold {figure(market['correlation'], '+.2f')}",
        )
        yield (
            "Concentration",
            f"{spread['mean_series_held']:.0f} symbols, as diverse as {spread['effective_series']:.0f} equal ones; "
            f"the largest was {spread['largest_in']}, at {spread['largest_weight']:.1%}",
        )
        yield (
            "Turnover saved",
            f"the pairs apart would trade {turnover['pairs_apart']:.1f} times the equity a year; netting leaves "
            f"{turnover['netted']:.1f}, and the net band {turnover['traded']:.1f}",
        )
        yield (
            "Winners and losers",
            f"{counted(int((gains > 0).sum()), 'symbol')} made {gains[gains > 0].sum():,.0f} before costs, "
            f"and {(gains < 0).sum():,} lost {abs(gains[gains < 0].sum()):,.0f}",
        )
        yield (
            "Capital in use",
            f"{probability['mean']:.0%} on average and {probability['last']:.0%} now, "
            "by the evidence that this universe's pairs work",
        )
    reasons = Counter(reason for own in summary["left_out"].values() for reason in own)
    for reason, _ in reasons.most_common():
        windows = {name: own[reason] for name, own in summary["left_out"].items() if reason in own}
        yield "Left out", f"{reason}: {listed(windows, 5)}, for up to {counted(max(windows.values()), 'window')}"
