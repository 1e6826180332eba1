"""From the cells of a series' dividends and splits to factors for its bars."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import PairsError
from ...text import quoted
from ...types import Floats, Stamps
from ..records import day_text
from .basis import Factors, Listed, factors_of

ACTION_FIELDS = tuple(f"action_{name}" for name in Factors._fields)
_UNUSED = "not used. With corporate_actions, the account holds real shares, which are split and paid dividends"


class Finding(NamedTuple):
    """What a series' closes were taken to be, or the question that has to be answered first."""

    text: str
    is_question: bool = False


class ListedActions(NamedTuple):
    """What a source says of one series' dividends and splits. `factors` has the fields of `Factors`, by date."""

    factors: pd.DataFrame
    finding: Finding


def unused_note(headings: Iterable[str]) -> str:
    names = [quoted(text) for text in headings]
    return f"{' and '.join(names)} {'is' if len(names) == 1 else 'are'} {_UNUSED}"


def without_unused(notes: Iterable[str]) -> list[str]:
    """All but those that `unused_note` made."""
    return [note for note in notes if not note.endswith(_UNUSED)]


def action_fields(cells: Listed, dates: Stamps, raw: bool) -> tuple[dict[str, Floats], Finding]:
    """`ACTION_FIELDS` on these `dates`. A question is only recorded, as a run without corporate actions has none.

    `cells` has every row as the file gives it. Those after the last date asked for count too: they adjusted the rest.
    """
    listed = _by_bar(cells)
    try:
        if (unreadable := cells.dates[np.isinf(cells.dividends) | np.isinf(cells.splits)]).size:
            raise PairsError(f"its dividend or split of {day_text(unreadable[0])} is not a number. Correct that row.")
        if len(listed.dates) < 2:
            raise PairsError("too few of its bars have both a close and an adjusted close. Delete the emptier column.")
        factors, finding = factors_of(listed, raw)
    except PairsError as question:
        return {}, Finding(str(question), is_question=True)
    bars = np.maximum(np.searchsorted(listed.dates, dates, side="right") - 1, 0)
    basis = listed.closes if listed.adjusted is None else listed.adjusted
    scale = listed.closes / basis
    factors = factors._replace(as_traded=factors.as_traded * scale, total_return=factors.total_return * scale)
    return {name: values[bars] for name, values in zip(ACTION_FIELDS, factors, strict=True)}, Finding(finding)


def _by_bar(cells: Listed) -> Listed:
    """An action on a row without a price counts on the next bar, and one that a repeated row repeats counts once."""
    adjusted = cells.closes if cells.adjusted is None else cells.adjusted
    priced = ~np.isnat(cells.dates) & (cells.closes > 0) & (adjusted > 0) & np.isfinite(cells.closes + adjusted)
    dates, rows = np.unique(cells.dates[priced], return_index=True)
    dividends, splits = np.zeros(len(dates) + 1), np.ones(len(dates) + 1)
    for totals, amounts, combine in ((dividends, cells.dividends, np.add), (splits, cells.splits, np.multiply)):
        given = np.isfinite(amounts) & (amounts != 0) & (amounts != totals[0]) & ~np.isnat(cells.dates)
        for date, amount in set(zip(cells.dates[given], amounts[given].tolist(), strict=True)):
            combine.at(totals, np.searchsorted(dates, date), amount)
    closes = cells.closes[priced][rows]
    known = closes if cells.adjusted is cells.closes else adjusted[priced][rows]
    return Listed(dates, closes, None if cells.adjusted is None else known, dividends[:-1], splits[:-1])
