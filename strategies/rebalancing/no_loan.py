"""Purchases cut to the cash that there is. The long-only rule, the ledger and the simulated brokers all cut here."""

from collections.abc import Sequence

import numpy as np

from ...types import Floats, Numbers, Switches
from .instrument import commission, in_lots, market_value, slipped_price
from .terms import Instrument

_BISECTIONS = 50
DUST = 1e-6  # in money, so that rounding leaves no loan


def cut_to_cash(
    wanted: Numbers, held: Numbers, prices: Numbers, tradable: Switches, instruments: Sequence[Instrument], cash: float
) -> None:
    """Shrink the purchases in `wanted` alike, until `cash` and the sales pay for them."""
    bought = np.zeros(len(held))
    spare = cash - DUST
    for symbol in range(len(held)):
        if tradable[symbol] and wanted[symbol] > held[symbol]:
            bought[symbol] = wanted[symbol] - held[symbol]
        elif tradable[symbol]:
            spare -= _outlay(wanted[symbol] - held[symbol], prices[symbol], instruments[symbol])
    if _outlay_of_part(1.0, bought, prices, instruments) <= max(spare, 0.0):
        return
    good, bad = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        if _outlay_of_part(middle, bought, prices, instruments) <= spare:
            good = middle
        else:
            bad = middle
    spare -= _outlay_of_part(good, bought, prices, instruments)
    for symbol in np.argsort(np.asarray(prices)):
        if bought[symbol]:
            price, instrument = prices[symbol], instruments[symbol]
            size = in_lots(good * bought[symbol], instrument.lot)
            # Orders of one lot all round to nothing together, so what is left buys back as many as it can.
            more = _outlay(size + instrument.lot, price, instrument) - _outlay(size, price, instrument)
            if size + instrument.lot <= bought[symbol] and more <= spare:
                size += instrument.lot
                spare -= more
            wanted[symbol] = held[symbol] + size


def _outlay_of_part(part: float, bought: Floats, prices: Numbers, instruments: Sequence[Instrument]) -> float:
    total = 0.0
    for symbol in range(len(bought)):
        if bought[symbol]:
            size = bought[symbol] if part == 1 else in_lots(part * bought[symbol], instruments[symbol].lot)
            total += _outlay(size, prices[symbol], instruments[symbol])
    return total


def _outlay(size: float, price: float, instrument: Instrument) -> float:
    if size == 0:
        return 0.0
    slipped = slipped_price(size, price, instrument)
    return market_value(size, slipped, instrument) + commission(size, slipped, instrument)
