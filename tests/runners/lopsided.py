"""A case in which no two things are alike, so that using one for another shows in the result.

The bars are weekly, the hedge ratio is far from 1, the legs differ in price, volatility and every cost, the interest
rate changes on some bars and between others, and the second leg starts late.
"""

import functools

import numpy as np
import pandas as pd

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import load_pair
from optimal_pairs.runners import walk_forward
from optimal_pairs.strategies import Settings

WEEKS = 52
LATE = 7
MODEL = PairModel(
    mu1=0.04,
    sigma1=0.2 * 40**0.3,
    theta1=-0.3,
    delta1=-3.0,
    mu2=0.07,
    sigma2=0.33 * 250**0.6,
    theta2=-0.6,
    delta2=9.0,
    rho=0.75,
    beta=-0.55,
    a=0.55 * np.log(250) - np.log(40),
)

_DATES = pd.date_range("2011-01-07", periods=231, freq="W-FRI")
_CHANGES = pd.date_range("2010-12-03", _DATES[-1], freq="12D")
RATES = pd.Series(np.random.default_rng(0).uniform(-0.01, 0.09, len(_CHANGES)), _CHANGES)

SETTINGS = Settings(
    train=104,
    test=26,
    gamma=-2.5,
    max_leverage=4.5,
    cash=70_000,
    cost_bps=(3, 11),
    cost_per_share=(0.02, 0.005),
    slippage_bps=(7, 2),
    borrow_bps=(30, 240),
    rate=RATES,
)


def closes(seed=3, names="AB"):
    """The second leg is NaN for its first weeks."""
    table = MODEL.simulate(len(_DATES), prices=(40, 250), seed=seed, periods_per_year=WEEKS)
    table = table.set_axis(_DATES).set_axis(list(names), axis=1)
    table.iloc[:LATE, 1] = np.nan
    return table


CLOSES = closes().dropna()
OPENS = CLOSES.shift().fillna(CLOSES) * np.exp(np.random.default_rng(1).normal(0, 0.004, CLOSES.shape))


@functools.cache
def pair():
    table = closes()
    legs = (pd.DataFrame({"symbol": name, "open": OPENS[name], "close": table[name]}) for name in table)
    return load_pair(*(bars.dropna(subset="close") for bars in legs))


@functools.cache
def backtest(**changes):
    return walk_forward(pair(), SETTINGS.replace(**changes))
