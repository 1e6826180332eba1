"""Charts of a study: the portfolio's holdings, and each pair on its own."""

import numpy as np

from ..report.account_charts import account_lines, ruin_marks, value_chart
from ..report.charts import BLUE, ORANGE, SKY, Chart, Heat, Line
from .record import StudyRecord

_MOST_NAMED_PAIRS = 24
_MOST_SYMBOLS, _MOST_PERIODS = 20, 200


def portfolio_chart(record: StudyRecord) -> Chart:
    free = Line("Before costs", record.equity["strategy_before_costs"], SKY)
    return value_chart([*account_lines(record.equity), free, *ruin_marks(record.accounts["strategy"])])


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
    return Chart(f"Net weight in {which} series", [Heat("Weight", means.T)], unit="percent", size="tall", note=note)
