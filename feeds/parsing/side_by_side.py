"""Futures contracts that stand side by side, each column of prices with a column that names its contract."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...text import listed
from .column_names import CLOSES, role
from .sheet import Cells, Sheet, distinct, trimmed
from .times.contract_names import read_contract_name

_CONTRACT_OF = re.compile(r"(?i)(.{1,40}?)[ _.]?contract")


def as_chain(sheet: Sheet) -> Sheet:
    """PRICE, PRICE_CONTRACT, FORWARD and FORWARD_CONTRACT as a row for each contract. Any other sheet is unchanged.

    The closes say which contracts are held. The other columns add their earlier prices: the overlap that a roll needs.
    """
    headings = next((row for row in sheet.header if any(map(_CONTRACT_OF.fullmatch, row))), [])
    stems = {k: found[1].lower() for k, heading in enumerate(headings) if (found := _CONTRACT_OF.fullmatch(heading))}
    places = {heading.lower(): k for k, heading in enumerate(headings)} if stems else {}
    contract_of = {places[stem]: k for k, stem in stems.items() if stem in places}
    held = next((k for k in contract_of if role(headings[k]).field in CLOSES), None)
    if held is None or len(contract_of) < 2:
        return sheet
    prices = [held, *sorted(contract_of.keys() - {held}, reverse=True)]
    length = len(sheet.columns[held])
    closes = _stacked([sheet.columns[k] for k in prices])
    # A column of months with gaps is saved as 20200300.0.
    names = pc.replace_substring_regex(trimmed(_stacked([sheet.columns[contract_of[k]] for k in prices])), r"\.0$", "")
    kept = _rows_to_keep(*distinct(names), ~pd.isna(np.asarray(closes)), length)
    stamps = [k for k, heading in enumerate(headings) if k == 0 or role(heading).field in ("date", "time", "symbol")]
    stamps = [k for k in stamps if k not in (*contract_of, *contract_of.values())]
    return replace(
        sheet,
        header=[[*(headings[k] for k in stamps), headings[held], "contract"]],
        columns=[*(sheet.columns[k].take(kept % length) for k in stamps), closes.take(kept), names.take(kept)],
        notes=(*sheet.notes, f"rolls are priced from {listed(headings[k] for k in prices[1:])}"),
    )


def _stacked(columns: list[Cells]) -> Cells:
    if all(isinstance(cells, np.ndarray) for cells in columns):
        return np.concatenate(columns)
    return pa.chunked_array([chunk for cells in columns for chunk in trimmed(cells).chunks], pa.string())


def _rows_to_keep(
    names: list[str], codes: NDArray[np.intp], priced: NDArray[np.bool_], length: int
) -> NDArray[np.intp]:
    """The first `length` rows, of the contract held; and one price a row for each later contract that is ever held."""
    held = np.resize(codes[:length], len(codes))
    couples, couple = np.unique(held.astype(np.int64) * len(names) + codes, return_inverse=True)
    later = np.array([_is_later(names[each % len(names)], names[each // len(names)]) for each in couples], bool)[couple]
    overlaps = priced & np.resize(priced[:length], len(codes)) & later & np.isin(codes, codes[:length])
    rows = np.flatnonzero((np.arange(len(codes)) < length) | overlaps)
    return rows[np.unique(rows % max(length, 1) * len(names) + codes[rows], return_index=True)[1]]


def _is_later(name: str, held: str) -> bool:
    """The contract for carry may be an earlier one, which is no reason to hold that for longer."""
    one, other = read_contract_name(name), read_contract_name(held)
    if one is None or other is None:
        return bool(name)
    cycle = 12 * 10 ** len(one.year)
    return (12 * (int(one.year) - int(other.year)) + one.month - other.month) % cycle < cycle / 2
