"""Charts of a study: the portfolio's holdings, and each pair on its own."""

import numpy as np
import pandas as pd

from ..report.account_charts import account_lines, ruin_marks
from ..report.charts import BLUE, ORANGE, SKY, Chart, Heat, Line, Mark
from .account import NettingRecord
from .record import StudyRecord

_MOST_NAMED_PAIRS = 24
_MOST_SYMBOLS, _MOST_PERIODS = 20, 200


def portfolio_marks(record: StudyRecord) -> list[Mark]:
    free = Line("At zero cost", record.equity["strategy_before_costs"], SKY)
    return [*account_lines(record.equity), free, *ruin_marks(record.accounts["strategy"])]


def gains_chart(series: pd.DataFrame) -> Chart:
    gains, named = series["gain"], len(series) <= _MOST_NAMED_PAIRS
    line = Line("Gain", gains if named else gains.set_axis(np.arange(len(gains)) + 1), BLUE, "dots")
    note, across = "What each symbol made before costs, best first.", "" if named else "Rank"
    return Chart("Gain of each symbol", [line], unit="money", levels=[0], x_title=across, note=note, size="medium")


def evidence_chart(netting: NettingRecord, dates: pd.DatetimeIndex) -> Chart:
    line = Line("Probability", pd.Series(netting.probability, dates), BLUE, "area")
    note = "From what the pairs' targets have earned so far, before costs. Every position is scaled by it."
    return Chart("Probability that this universe's pairs work", [line], unit="percent", y_range=(0, 1), note=note)


def concentration_chart(record: StudyRecord) -> Chart:
    largest = Line("Largest position", record.weights.abs().max(axis=1), BLUE)
    return Chart(
        "Largest position", [largest], unit="percent", note="The largest net weight in one symbol, long or short."
    )


def held_chart(record: StudyRecord) -> Chart:
    title = "Pairs with a position"
    return Chart(title, [Line(title, record.equity["pairs_held"], BLUE, "steps")])


def pairs_chart(record: StudyRecord) -> Chart:
    pairs, named = record.pairs, len(record.pairs) <= _MOST_NAMED_PAIRS
    if not named:
        pairs = pairs.set_axis(np.arange(len(pairs)) + 1)
    marks = [
        Line("Strategy", pairs["total_return"], BLUE, "dots"),
        Line("Z-score rule", pairs["z_score_return"], ORANGE, "dots"),
    ]
    note = "Each pair in an account of its own, after costs, best first."
    across = "" if named else "Rank"
    return Chart("Return of each pair", marks, unit="percent", levels=[0], x_title=across, note=note, size="medium")


def holdings_chart(record: StudyRecord) -> Chart:
    weights = record.weights
    largest = weights.abs().mean().nlargest(_MOST_SYMBOLS).index[::-1]
    width = -(-len(weights) // _MOST_PERIODS)
    means = weights[largest].groupby(np.arange(len(weights)) // width).mean().set_axis(weights.index[::width])
    which = f"the {len(largest)} most held of {weights.shape[1]:,}" if len(largest) < weights.shape[1] else "each"
    note = f"The mean over each {width:,} bars. " * (width > 1) + "Blue is long and orange is short."
    return Chart(
        f"Net weight in {which} symbol{'s' * (which != 'each')}",
        [Heat("Weight", means.T)],
        unit="percent",
        size="tall",
        note=note,
    )
