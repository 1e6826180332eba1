"""What the model expects a pair to earn after costs, in closed form, so that millions of pairs can be rated.

The spread z is an Ornstein-Uhlenbeck process with speed a and deviation s. The myopic position is -K z units of it,
held within the leverage cap and moved only when z has gone h past it. Such a position is a stack of thin switches, one
for each level x inside the cap, that sell at x + h and buy back at x - h. A switch gains 2h less two trades' costs on
each round trip, and a round trip lasts (pi / a) (erfi((x + h) / (s sqrt 2)) - erfi((x - h) / (s sqrt 2))) on average.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import erfi

from ...estimation.cointegration.pairwise import PairTests
from ...estimation.shrinkage import SPURIOUS_REVERSIONS
from ...feeds.frequency import periods_per_year
from ...strategies.rebalancing.instrument import cost_a_share
from ...strategies.rebalancing.terms import Instrument, PairTerms, term_sheet
from ...strategies.settings.fields import Settings
from ...types import Floats, Stamps

_GAINS_AT_ONCE = 20_000
_MOSTLY_SHARED = 0.9
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_FARTHEST_LEVEL = 4.0
# Seen once a bar, a process is past a level by this many of its moves, on average, when the crossing shows.
_OVERSHOOT = 0.5826
# Beyond this the spread is back within the bar, and bars cannot tell one speed from another.
_LEAST_PERSISTENCE = 0.05


def pair_gains(
    closes: pd.DataFrame, first: np.ndarray, second: np.ndarray, tests: PairTests, settings: Settings
) -> Floats:
    """`expected_gain` for pairs of the table's columns, each at its legs' last prices and on their own calendar."""
    values, dates = closes.to_numpy(float), closes.index.values
    priced = ~np.isnan(values)
    last = values[len(values) - 1 - priced[::-1].argmax(axis=0), np.arange(values.shape[1])]
    periods = settings.periods_per_year or _bars_a_year(dates, priced, first, second, tests.bars)
    gains, periods_of = np.empty(len(first)), np.broadcast_to(periods, len(first))
    sheet, today = term_sheet(settings, tuple(closes)), closes.index[-1].date()
    of_first, of_second = (
        np.array([sheet.on(name, leg, today).instrument for name in closes], float) for leg in (0, 1)
    )
    for start in range(0, len(first), _GAINS_AT_ONCE):
        part = slice(start, start + _GAINS_AT_ONCE)
        spreads = PairTests(*(column[part] for column in tests))
        prices, legs = (last[first[part]], last[second[part]]), (of_first[first[part]], of_second[second[part]])
        gains[part] = expected_gain(spreads, prices, settings, periods_of[part], legs)
    return gains


def _bars_a_year(dates: Stamps, priced: np.ndarray, first: np.ndarray, second: np.ndarray, bars: np.ndarray) -> Floats:
    """Those of the slower leg, less the part that the other leg lacks where that is more than a few holidays."""
    own = np.array([periods_per_year(dates[column]) if column.any() else np.nan for column in priced.T])
    starts, stops = priced.argmax(axis=0), len(dates) - priced[::-1].argmax(axis=0)
    before = np.pad(priced.cumsum(axis=0, dtype=np.int32), ((1, 0), (0, 0)))
    start, stop = np.maximum(starts[first], starts[second]), np.minimum(stops[first], stops[second])
    shared = bars / np.minimum(*(before[stop, leg] - before[start, leg] for leg in (first, second)))
    return np.asarray(np.minimum(own[first], own[second]) * np.where(shared < _MOSTLY_SHARED, shared, 1.0))


def expected_gain(
    tests: PairTests,
    prices: tuple[Floats, Floats],
    settings: Settings,
    periods: Floats,
    legs: tuple[Floats, Floats] | None = None,
) -> Floats:
    """The yearly return over cash of trading each spread, if it is truly cointegrated. 0 if it is not worth trading.

    `legs` has a row of `Instrument` for each spread's first leg, and for its second; by default, those of any symbol.
    """
    bars, _, slope, deviation, persistence = tests
    gain = np.zeros(len(slope))
    fitted = -np.log(np.maximum(persistence, _LEAST_PERSISTENCE))  # speeds and variances are per bar
    speed = fitted - (SPURIOUS_REVERSIONS / bars if settings.shrink_speeds else 0.0)
    reverts = speed > 0
    speed, hedge, variance = speed[reverts], np.abs(slope[reverts]), (2 * fitted * deviation**2)[reverts]
    spread_sd = np.sqrt(variance / (2 * speed))

    terms = PairTerms.of(settings, legs and [Instrument._make(rows[reverts].T) for rows in legs])
    price1, price2 = (price[reverts] for price in prices)
    cost = cost_a_share(price1, terms.first) / price1 + hedge * cost_a_share(price2, terms.second) / price2
    aversion = settings.risk_aversion * settings.cash if settings.risk_aversion else 1 - settings.gamma
    units = speed / (aversion * variance)
    band = np.maximum(np.cbrt(1.5 * cost / (aversion * units)), cost) if settings.band else 0.0
    band = np.minimum(band + _OVERSHOOT * np.sqrt(variance), _FARTHEST_LEVEL * spread_sd)
    reach = np.minimum(terms.max_leverage / (1 + hedge) / units, _FARTHEST_LEVEL * spread_sd)

    levels, scale = reach * (1 + _NODES[:, None]) / 2, math.sqrt(2) * spread_sd
    round_trip = math.pi / speed * (erfi((levels + band) / scale) - erfi((levels - band) / scale))
    round_trips = units * reach * (_WEIGHTS @ (1 / round_trip))
    # Table prices are closes, so any fill but the same close comes a whole bar late.
    left_at_fill = 1.0 if settings.fill == "close" else np.exp(-speed)
    mean_units = units * np.minimum(reach, math.sqrt(2 / math.pi) * spread_sd)
    borrow = mean_units * (terms.first.borrow + hedge * terms.second.borrow) / 2
    gain[reverts] = np.maximum(2 * (band * left_at_fill - cost) * round_trips * periods[reverts] - borrow, 0.0)
    return gain
