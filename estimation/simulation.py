"""Simulated paths of a pair model, and dates for them."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..checks import positive_number, whole_number
from ..errors import PairsError
from ..types import Floats
from .draws import generator

# Beyond this a price is absorbed at zero or has exploded, and its square would overflow.
_LARGEST_LOG_PRICE = 300.0


@dataclass(frozen=True, kw_only=True)
class Dynamics(Protocol):
    """What a simulation reads of a `PairModel`."""

    mu1: float
    mu2: float
    sigma1: float
    sigma2: float
    delta1: float
    delta2: float
    theta1: float
    theta2: float
    rho: float
    a: float
    b: float
    beta: float

    def spread(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> Floats: ...

    def volatilities(self, s1: ArrayLike, s2: ArrayLike) -> tuple[Floats, Floats]: ...


def simulated_closes(
    model: Dynamics, bars: int, prices: tuple[float, float], seed: int | None, periods_per_year: float, start: str
) -> pd.DataFrame:
    """The work of `PairModel.simulate`."""
    whole_number("bars", bars, least=1)
    if len(prices) != 2 or not all(0 < price < math.inf for price in prices):
        raise PairsError(f"prices is {prices!r}; give two starting prices above 0.")
    positive_number("periods_per_year", periods_per_year)
    dates = _dates(bars, periods_per_year, start)
    shocks = generator(seed).standard_normal((bars - 1, 2))
    shocks[:, 1] = model.rho * shocks[:, 0] + math.sqrt(1 - model.rho**2) * shocks[:, 1]
    logs = euler_path(model, np.log(prices), shocks, 1 / periods_per_year)
    if len(logs) < bars:
        raise PairsError(
            f"A simulated price fell to zero or exploded at bar {len(logs):,} of {bars:,}. With theta below 0, "
            "volatility grows without limit as a price falls. Simulate fewer bars, raise mu, or move theta toward 0."
        )
    closes = np.exp(logs)
    closes[0] = prices
    return pd.DataFrame(closes, index=dates, columns=["S1", "S2"])


def euler_path(model: Dynamics, start: Floats, shocks: Floats, dt: float) -> Floats:
    """Log prices driven by `shocks` of unit variance, a row a bar. The path ends early if a price leaves all bounds."""
    x, y = start.tolist()
    path = [x, y]
    root_dt = math.sqrt(dt)
    for bar, (shock1, shock2) in enumerate(zip(*shocks.T.tolist(), strict=True)):
        z = model.a + model.b * bar * dt + x + model.beta * y
        try:
            s1, s2 = model.sigma1 * math.exp(model.theta1 * x), model.sigma2 * math.exp(model.theta2 * y)
        except OverflowError:
            break
        x += (model.mu1 + model.delta1 * z - s1 * s1 / 2) * dt + s1 * root_dt * shock1
        y += (model.mu2 + model.delta2 * z - s2 * s2 / 2) * dt + s2 * root_dt * shock2
        if not (abs(x) < _LARGEST_LOG_PRICE and abs(y) < _LARGEST_LOG_PRICE):
            break
        path += (x, y)
    return np.reshape(path, (-1, 2))


def euler_paths(model: Dynamics, start: Floats, shocks: Floats, dt: float) -> list[Floats | None]:
    """`euler_path` for many sets of shocks, which is quicker from about twenty. None is a path that ends early."""
    legs = [
        (model.mu1, model.delta1, model.sigma1, model.theta1),
        (model.mu2, model.delta2, model.sigma2, model.theta2),
    ]
    mu, delta, sigma, theta = np.array(legs).T[..., None]
    paths = np.empty((shocks.shape[1] + 1, 2, len(shocks)))
    paths[0], paths[1:] = start[:, None], math.sqrt(dt) * shocks.transpose(1, 2, 0)
    with np.errstate(all="ignore"):
        for bar, (logs, step) in enumerate(pairwise(paths)):
            z = model.a + model.b * bar * dt + logs[0] + model.beta * logs[1]
            s = sigma * np.exp(theta * logs)
            step[:] = logs + ((mu + delta * z - s * s / 2) * dt + s * step)
    return [path if np.abs(path).max() < _LARGEST_LOG_PRICE else None for path in paths.T.copy().swapaxes(1, 2)]


def standard_shocks(model: Dynamics, logs: Floats, dt: float) -> Floats:
    """The inverse of `euler_path`: the shocks that take the model along these log prices."""
    prices = np.exp(logs[:-1].T)
    z = model.spread(np.arange(len(logs) - 1) * dt, *prices)
    volatilities = np.column_stack(model.volatilities(*prices))
    drifts = np.column_stack([model.mu1 + model.delta1 * z, model.mu2 + model.delta2 * z]) - volatilities**2 / 2
    return (np.diff(logs, axis=0) - drifts * dt) / (volatilities * math.sqrt(dt))


def _dates(bars: int, periods_per_year: float, start: str) -> pd.DatetimeIndex:
    """Business days for 252 a year, weeks for 52, months for 12, and otherwise even steps around the clock."""
    try:
        first = np.datetime64(pd.Timestamp(start).tz_localize(None), "us")
    except ValueError:
        raise PairsError(f"start is {start!r}; give a date such as 2000-01-03.") from None
    steps = np.arange(bars)
    if periods_per_year == 252:
        stamps = np.busday_offset(first.astype("M8[D]"), steps, roll="forward")
    elif periods_per_year == 12:
        stamps = first.astype("M8[M]") + steps
    else:
        days = 7 if periods_per_year == 52 else 365 / periods_per_year
        stamps = first + steps * np.timedelta64(round(days * 86_400e6), "us")
    # Nanoseconds would end in the year 2262.
    return pd.DatetimeIndex(stamps.astype("M8[us]"), name="date")
