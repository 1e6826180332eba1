"""A change of side in two steps, for a broker that refuses it in one order."""

from collections.abc import Sequence

import numpy as np

from ...rebalancing.instrument import in_lots
from ...rebalancing.terms import Instrument
from .book import same
from .exposure_guard import Shares


def is_flip(position: float, size: float) -> bool:
    """Whether an order takes a position from long to short or back, by more than rounding."""
    return position * (position + size) < 0 and not (same(position, 0.0) or same(position, -size))


def closing_first(
    wanted: Shares, held: Shares, accounts: Shares, prices: Shares, terms: Sequence[Instrument]
) -> Shares:
    """The first step to `wanted`: no position of the `accounts` goes beyond flat, and what would hedge it waits too.

    The long side and the short side each lack the same part of their value, as far as holding back additions allows.
    """
    shares = list(wanted)
    for leg, account in enumerate(accounts):
        if is_flip(account, wanted[leg] - held[leg]):
            shares[leg] = 0.0 if same(account, held[leg]) else held[leg] - account
    if shares == list(wanted):
        return wanted
    values = np.array(prices) * [each.multiplier for each in terms]
    goal, step = np.array(wanted), np.array(shares)
    sides = [side for side in (goal > 0, goal < 0) if side.any()]
    totals = [np.abs(goal * values)[side].sum() for side in sides]
    lacking = [np.abs((goal - step) * values)[side].sum() for side in sides]
    part = max((lack / total for lack, total in zip(lacking, totals, strict=True)), default=0.0)
    for side, total, lack in zip(sides, totals, lacking, strict=True):
        additions = np.where(side & (step * np.array(held) >= 0), np.maximum(np.abs(step) - np.abs(held), 0), 0)
        if room := additions @ values:
            kept = 1 - np.clip((part * total - lack) / room, 0, 1)
            for leg in np.flatnonzero(additions).tolist():
                addition = 0.0 if same(kept, 0.0) else float(kept * (step[leg] - held[leg]))
                shares[leg] = held[leg] + in_lots(addition, terms[leg].lot)
    return shares
