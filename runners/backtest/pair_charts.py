"""Charts of one pair's backtest, bar by bar: the spread, the positions and the policy."""

import copy
import dataclasses
import functools
import itertools

import numpy as np
import pandas as pd

from ...feeds.records import day_text
from ...strategies.planning.plans import PolicyPlan, ZScorePlan
from ...strategies.rebalancing.no_trade_band import Covariance
from ...strategies.rebalancing.signals import columns_of
from ...strategies.settings.fields import is_fitted
from ..report.account_charts import account_lines, ruin_marks
from ..report.charts import BLUE, GREEN, GREY, INK, PINK, RED, Band, Chart, Heat, Line, Mark, Rules, Shade, Style
from ..report.thinning import evenly
from ..windows.planning import Window
from .record import BacktestRecord

_MOST_RULES = 120
_MOST_TRADES = 60
_MOST_POLICIES = 24
_HEAT_BARS, _HEAT_LEVELS, _HEAT_REACH = 64, 41, 3.0


def equity_marks(record: BacktestRecord) -> list[Mark]:
    dates = record.schedule.dates
    aside = np.ones(len(dates), bool)
    for span, traded in zip(record.schedule.spans, record.windows["traded"], strict=True):
        aside[span] = not traded
    shades = [Shade("Flat", pd.Series(aside, dates))] if aside.any() else []
    lines = account_lines(record.equity)
    if is_fitted(record.settings):
        lines.append(Line("Adaptive policy", pd.Series(record.baseline("adaptive").values, dates), GREEN))
    return [*lines, *shades, *ruin_marks(record.books.account)]


def prices_chart(record: BacktestRecord) -> Chart:
    closes = record.prices.closes.iloc[record.settings.train :]
    legs = zip((100 * closes / closes.iloc[0]).items(), (BLUE, PINK), strict=True)
    lines = [Line(f"Price of {name}", values, colour) for (name, values), colour in legs]
    return Chart("Prices, from 100", lines, note="The closes that the policy read, each rebased to the first bar.")


def _trade_marks(trips: pd.DataFrame, z_scores: pd.Series) -> list[Line]:
    """At the bars of the fills. Of too many, those of the largest trades."""
    shown = trips.nlargest(_MOST_TRADES, "size")
    largest = f" ({len(shown)} largest)" * (len(shown) < len(trips))
    dates = shown["entry"][shown["side"] == "long"], shown["entry"][shown["side"] == "short"], shown["exit"].dropna()
    kinds: list[tuple[str, str, Style]] = [
        ("Long", GREEN, "long"),
        ("Short", RED, "short"),
        (f"Exit{largest}", INK, "exit"),
    ]
    return [
        Line(name, values, colour, style)
        for own, (name, colour, style) in zip(dates, kinds, strict=True)
        if len(values := z_scores[z_scores.index.isin(own)].dropna())
    ]


def spread_chart(record: BacktestRecord) -> Chart:
    dates = record.schedule.dates
    last_alive = record.books.account.ruined_on or dates[-1]
    traded = pd.Series(columns_of(record.signals).z, dates).where(dates <= last_alive)
    if not is_fitted(record.settings):
        note = (
            "The part of the spread that the filters expect to revert. What they take for a lasting move is left out."
        )
        return Chart(
            "Z-score",
            [Line("Spread", traded), *_trade_marks(record.round_trips, traded)],
            levels=[0],
            note=note,
            size="medium",
        )
    idle = pd.concat([_fitted_spread(record, window) for window in record.fitted]).reindex(dates)
    lines = [Line("Traded", traded), Line("Not traded", idle.where(traded.isna()), GREY)]
    edge = pd.Series(record.settings.entry_z, dates[[0, -1]])
    refits = dates[[span.start for span in record.schedule.spans]]
    every = -(-len(refits) // _MOST_RULES)
    return Chart(
        "Z-score",
        [
            Band(f"\N{PLUS-MINUS SIGN}{record.settings.entry_z:g}", -edge, edge, GREEN),
            *(line for line in lines if line.values.notna().any()),
            Rules("Refit" if every == 1 else f"Refit (1 in {every})", refits[::every]),
            *_trade_marks(record.round_trips, traded.fillna(idle)),
        ],
        size="medium",
        note="Out of sample, in standard deviations of each training window, so it jumps at a refit. A spread that "
        "reverts stays mostly inside the band. Where it was not traded, this is the least-squares spread.",
    )


def band_charts(record: BacktestRecord) -> list[Chart]:
    """The no-trade band in the first leg, if the policy has one."""
    asked, equity = columns_of(record.signals), record.equity["strategy"]
    width = asked.spread_band
    if not (np.isfinite(width).all() and width.any()):
        return []
    scale = (asked.share / equity.where(asked.in_money > 0, 1.0)).where(equity > 0)
    low, high = (scale * (asked.target1 + side * width) for side in (-1, 1))
    name = record.prices.names[0]
    marks: list[Mark] = [Band("No-trade band", low, high, GREEN), Line("Held", record.equity["weight1"])]
    note = (
        "The band surrounds the policy's target. A position outside it is traded to the nearer edge, as far as the "
        "leverage limit allows. A target far beyond it runs off the axis. Zoom in to see single trades."
    )
    reach = 3 * record.equity["weight1"].abs().max()
    y_range = (-reach, reach) if 0 < reach < max(-low.min(), high.max()) else None
    return [Chart(f"Weight in {name} and its no-trade band", marks, unit="percent", y_range=y_range, note=note)]


def roll_table(record: BacktestRecord) -> pd.DataFrame:
    """A row for each roll of a chain, by date: its `symbol`, the `old` and `new` contracts, and what was `held`."""
    if record.prices.contracts is None:
        return pd.DataFrame(columns=["symbol", "old", "new", "held"])
    contracts, held = record.prices.contracts.iloc[record.settings.train :], record.books.account.shares[:, 0]
    names = contracts.to_numpy()
    bars, legs = np.nonzero(names[1:] != names[:-1])
    columns = {"symbol": np.array(record.prices.names)[legs], "old": names[bars, legs], "new": names[bars + 1, legs]}
    return pd.DataFrame(columns | {"held": held[bars + 1, legs]}, contracts.index[bars + 1])


def traded_windows(record: BacktestRecord) -> list[Window]:
    return list(itertools.compress(record.fitted, record.windows["traded"]))


def policy_charts(record: BacktestRecord) -> dict[str, Chart]:
    """The policy of each traded window, or of an even sample of them, by the window's dates."""
    traded, dates = traded_windows(record), record.prices.closes.index
    windows = (traded[position] for position in evenly(len(traded), _MOST_POLICIES))
    return {" to ".join(map(day_text, dates[w.split.test][[0, -1]].values)): _policy_chart(record, w) for w in windows}


def _policy_chart(record: BacktestRecord, window: Window) -> Chart:
    plan, closes = copy.deepcopy(window.plan), record.prices.closes.iloc[window.split.test]  # a grid counts its queries
    assert isinstance(plan, PolicyPlan | ZScorePlan)
    first = window.split.test.start - record.settings.train
    path = pd.Series(columns_of(record.signals).z[first : first + len(closes)], closes.index)
    reach = max(_HEAT_REACH, 1.05 * path.abs().max())
    levels, bars = np.linspace(-reach, reach, _HEAT_LEVELS), evenly(len(closes), _HEAT_BARS)
    s1, s2 = closes.to_numpy()[bars].T
    settings = record.settings.replace(band=False)
    # The second price keeps to its path, and the first moves the spread to each level.
    moves = np.exp((levels[:, None] - path.to_numpy()[bars]) * plan.spread_deviation)
    read = (dataclasses.replace(plan, opening_side=None) if isinstance(plan, ZScorePlan) else plan).signals
    if isinstance(plan, PolicyPlan) and plan.training_logs is not None:  # GARCH keeps to the real path too
        risk = plan.forecast(settings).after(np.arange(len(closes)) / plan.periods_per_year, *closes.to_numpy().T)
        read = functools.partial(plan.sized_by, Covariance(*np.array(risk)[:, bars]))
    asked = columns_of(np.array([read(bars.astype(float), s1 * move, s2, settings) for move in moves]))
    targets = pd.DataFrame(asked.share * asked.target1, levels.round(3), closes.index[bars])
    in_money = bool(asked.in_money.any())
    name = f"Target {'exposure' if in_money else 'weight'} in {record.prices.names[0]}"
    note = (
        "The rule's position when it starts from none: it enters in the coloured zones, and holds until zero."
        if isinstance(plan, ZScorePlan)
        else "What the policy wants at each date and spread, times the share of capital, before the band and the limit."
    )
    return Chart(
        name,
        [Heat(name, targets), Line("Spread", path, INK, "bold")],
        unit="money" if in_money else "percent",
        y_title="Z-score",
        y_range=(-reach, reach),
        size="tall",
        note=f"{note} Blue is long and orange is short. The line is the path that prices took.",
    )


def _fitted_spread(record: BacktestRecord, window: Window) -> pd.Series:
    closes = record.prices.closes.iloc[window.split.test]
    x, y = np.log(closes.to_numpy()).T
    test = window.estimate.test
    return pd.Series((x - test.intercept - test.slope * y) / test.residual_sd if test else np.nan, closes.index)
