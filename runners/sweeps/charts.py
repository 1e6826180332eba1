"""Charts of a sweep: every trial's account, the ranking, each setting's effect, and whether a winner lasts."""

import numpy as np
import pandas as pd

from ...types import Floats
from ..report.account_charts import value_chart
from ..report.charts import BLUE, GREY, ORANGE, SKY, Band, Chart, Heat, Line, Mark
from ..report.thinning import evenly
from .grids import setting_text
from .record import SweepRecord

_SHARPE = "Sharpe ratio"
_MOST_DOTS = 600


def trials_chart(record: SweepRecord) -> Chart:
    equity = record.equity[record.distinct.index]
    low, median, high = (pd.Series(row, equity.index) for row in _quartiles(equity.to_numpy()))
    marks: list[Mark] = [
        Band("Middle half", low, high, SKY),
        Line("Best trial", equity[record.best_trial], BLUE, "bold"),
        Line("Median trial", median, ORANGE),
        Line("Buy and hold", record.buy_and_hold, GREY),
    ]
    return value_chart(marks, "The best trial was picked with hindsight. The median is nearer what to expect.")


def ranking_charts(record: SweepRecord) -> list[Chart]:
    sharpes = _sharpes(record)[record.distinct.index].set_axis(np.arange(len(record.distinct)) + 1)
    if sharpes.isna().all():
        return []
    marks = [Line("Trial", sharpes, BLUE, "dots")]
    if (luck := record.overfitting.luck_sharpe) is not None:
        marks.append(Line("Expected max without skill", pd.Series(luck, sharpes.index), ORANGE))
    note = "Over the bars that all trials trade. A trial that was ruined, or never traded, has no dot."
    return [Chart("Sharpe ratio of each trial", marks, x_title="Rank", note=note, levels=[0])]


def setting_charts(record: SweepRecord) -> list[Chart]:
    """For each setting that was varied, the trials at each of its values."""
    sharpes, charts = _sharpes(record), []
    for name, labels in _varied(record).items():
        by_value = sharpes.set_axis(pd.CategoricalIndex(labels)).sort_index()
        median, dots = by_value.groupby(level=0, observed=True).median(), by_value.iloc[evenly(len(labels), _MOST_DOTS)]
        marks = [Line("Median", median.rename(str), ORANGE, "bold"), Line("Trial", dots.rename(str), BLUE, "dots")]
        charts.append(Chart(f"Sharpe ratio by {name}", marks, size="small", note="The line is the median."))
    return charts


def grid_charts(record: SweepRecord) -> list[Chart]:
    """The two settings that moved the Sharpe ratio most, against each other."""
    sharpes, varied = _sharpes(record), _varied(record)
    if len(varied) < 2:
        return []
    effects = {name: sharpes.groupby(labels, observed=True).median().std() for name, labels in varied.items()}
    across, upward = pd.Series(effects).sort_values(ascending=False).index[:2]
    table = sharpes.groupby([varied[upward], varied[across]], observed=False).median().unstack()
    others = ", at the median over the other settings" * (len(varied) > 2)
    return [
        Chart(
            f"Sharpe ratio by {across} and {upward}{others}",
            [Heat(_SHARPE, table.rename(index=str, columns=str))],
            x_title=across,
            y_title=upward,
            note="Trust a broad plateau more than a lone peak.",
        )
    ]


def overfitting_charts(record: SweepRecord) -> list[Chart]:
    found = record.overfitting
    if not len(found.logits):
        return []
    splits = pd.Series(found.out_of_sample, found.in_sample).sort_index()
    ends = splits.index[[0, -1]]
    marks = [
        Line("Split", splits.iloc[evenly(len(splits), _MOST_DOTS)], BLUE, "dots"),
        Line("No decay", pd.Series(ends, ends), ORANGE),
    ]
    note = (
        "Each dot splits the bars in two, picks the best trial on one half, and scores it on the other. "
        "Dots below the orange line are winners that did not keep their Sharpe ratio. The cloud slopes down even "
        "for a sound strategy, since good bars in one half are missing from the other."
    )
    across, upward = "Sharpe ratio where it was picked", "On the other bars"
    return [Chart("Does the winner last?", marks, note=note, levels=[0], x_title=across, y_title=upward, size="medium")]


def _quartiles(values: Floats) -> Floats:
    """Of each row, leaving out trials that have not begun. numpy's own would loop over the rows in Python."""
    ranks = np.outer([0.25, 0.5, 0.75], np.isfinite(values).sum(axis=1) - 1)
    ordered, rows = np.sort(values, axis=1), np.arange(len(values))
    return (ordered[rows, np.floor(ranks).astype(int)] + ordered[rows, np.ceil(ranks).astype(int)]) / 2


def _sharpes(record: SweepRecord) -> pd.Series:
    """Of every combination, by its number. Without the repeats, a setting would seem to matter where it does not."""
    sharpes = record.trials["common_sharpe"].astype(float).mask(record.trials["ruined"])
    return sharpes[record.originals].reset_index(drop=True)


def _varied(record: SweepRecord) -> dict[str, pd.Categorical]:
    """Each trial's value of each setting that has several, in the order that the values were given."""
    varied = {}
    for name in record.grid:
        texts = [setting_text(candidate.to_dict()[name]) for candidate in record.candidates]
        if len(values := list(dict.fromkeys(texts))) > 1:
            varied[name] = pd.Categorical(texts, values)
    return varied
