"""Simulated worlds for the benchmarks: each makes a pair's closes, and the signals of a trader who knows its laws."""

import contextlib
import itertools
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import PairsError
from optimal_pairs.solvers import AccuracyWarning, solve
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.adaptive.bank import FilterReading
from optimal_pairs.strategies.adaptive.sizing import adaptive_signals
from optimal_pairs.strategies.planning.planner import plan_for
from optimal_pairs.strategies.rebalancing.no_trade_band import Covariance, model_covariance
from optimal_pairs.strategies.rebalancing.signals import signal_rows

SETTINGS = Settings(fill="next-close")
DAYS, TRADED_BARS, PATHS = 252, 2520, 40
# Every default and design was chosen on seeds below 40,000.
FIRST_SEED = 7_000_000
BARS = SETTINGS.train + TRADED_BARS
MIDDLE = SETTINGS.train + TRADED_BARS // 2


def model(alpha: float, theta: float = 0.0, volatilities: tuple[float, float] = (0.25, 0.25), ratio: float = 1.0):
    sigma1, sigma2 = (volatility * 100**-theta for volatility in volatilities)
    legs = {"sigma1": sigma1, "sigma2": sigma2, "theta1": theta, "theta2": theta, "mu1": 0.03, "mu2": 0.03}
    level = (ratio - 1) * np.log(100)
    return PairModel(**legs, delta1=-alpha / 2, delta2=alpha / 2 / ratio, rho=0.8, beta=-ratio, a=level)


@dataclass(frozen=True)
class Steady:
    """The paper's model."""

    truth: PairModel

    def closes(self, seed: int) -> pd.DataFrame:
        return self.truth.simulate(BARS, seed=seed)

    def true_signals(self, seed: int) -> np.ndarray:
        return _solved_signals(self.truth, self.closes(seed).to_numpy()[SETTINGS.train :])


@dataclass(frozen=True)
class Breaking(Steady):
    """Half-way, the spread becomes a random walk with this yearly drift, up or down. The true policy then stops."""

    drift: float = 0.0

    def closes(self, seed: int) -> pd.DataFrame:
        closes, half = super().closes(seed), self.drift / 2 * (-1) ** seed
        after = replace(self.truth, delta1=0, delta2=0, mu1=self.truth.mu1 + half, mu2=self.truth.mu2 - half)
        prices = tuple(closes.iloc[MIDDLE])
        closes.iloc[MIDDLE:] = after.simulate(BARS - MIDDLE, prices=prices, seed=seed + 500).to_numpy()
        return closes

    def true_signals(self, seed: int) -> np.ndarray:
        before = _solved_signals(self.truth, self.closes(seed).to_numpy()[SETTINGS.train : MIDDLE])
        return np.concatenate([before, signal_rows(BARS - MIDDLE)])


@dataclass(frozen=True)
class Clustered(Steady):
    """Student's t shocks with 5 degrees of freedom, whose common scale follows GARCH(0.08, 0.90)."""

    def closes(self, seed: int) -> pd.DataFrame:
        shocks, scales = self._shocks(seed)
        truth, logs = self.truth, [np.log([100.0, 100.0])]
        pulls = np.array([truth.delta1, truth.delta2]) / DAYS
        for move in _moves(truth, shocks * np.sqrt(scales[:-1, None])):
            logs.append(logs[-1] + pulls * (logs[-1][0] - logs[-1][1]) + move)
        return _frame(np.array(logs))

    def true_signals(self, seed: int) -> np.ndarray:
        scales = self._shocks(seed)[1][SETTINGS.train :]
        return _solved_signals(self.truth, self.closes(seed).to_numpy()[SETTINGS.train :], scales)

    def _shocks(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        random = np.random.default_rng(seed)
        shocks = random.standard_normal((BARS - 1, 2)) * np.sqrt(3 / random.chisquare(5, (BARS - 1, 1)))
        growth = 0.08 * (shocks**2).mean(axis=1) + 0.90
        return shocks, np.array(list(itertools.accumulate(growth, lambda scale, by: 0.02 + by * scale, initial=1.0)))


@dataclass(frozen=True)
class Partial(Steady):
    """`walk` of the variance of the spread's shocks never reverts. The true policy filters out the rest."""

    walk: float = 0.25

    def closes(self, seed: int) -> pd.DataFrame:
        random, speed = np.random.default_rng(seed), self.truth.alpha / DAYS
        moves = _moves(self.truth, random.standard_normal((BARS - 1, 2)))
        shocks = moves[:, 0] - moves[:, 1]
        apart = random.normal(0, np.sqrt(self.walk * (1 - self.walk) * self._variance), BARS - 1)
        reverting = _autoregression((1 - self.walk) * shocks + apart, 1 - speed)
        moves += np.outer(speed * reverting[:-1], [-0.5, 0.5])
        return _frame(np.log(100) + np.cumsum([[0, 0], *moves], axis=0))

    def true_signals(self, seed: int) -> np.ndarray:
        closes, variance, speed = self.closes(seed).to_numpy(), self._variance, self.truth.alpha / DAYS
        error, shock, pull = 0.0, (1 - self.walk) * variance, speed * (1 - speed)
        for _ in range(BARS):
            gain = (shock - pull * error) / (speed**2 * error + variance)
            error = (1 - speed) ** 2 * error + shock - gain * (shock - pull * error)
        mean = _autoregression(gain * np.diff(np.log(closes) @ [1, -1]), 1 - speed + gain * speed)[SETTINGS.train :]
        own = self.truth.sigma1**2 / DAYS
        known = FilterReading(1.0, 1.0, -pull * mean, pull * gain, h11=own, h12=self.truth.rho * own, h22=own)
        return adaptive_signals(np.column_stack(np.broadcast_arrays(*known)), *closes[SETTINGS.train :].T, SETTINGS)

    @property
    def _variance(self) -> float:
        return 2 * (1 - self.truth.rho) * self.truth.sigma1**2 / DAYS


WORLDS = {
    "alpha 30": Steady(model(30)),
    "alpha 10": Steady(model(10)),
    "alpha 0": Steady(model(0)),
    "alpha 30, theta -0.5": Steady(model(30, -0.5)),
    "alpha 10, theta -0.5": Steady(model(10, -0.5)),
    "alpha 10, volatilities 30% and 20%": Steady(model(10, 0, (0.3, 0.2))),
    "alpha 30, then 0": Breaking(model(30)),
    "alpha 10, volatilities 30% and 20%, ratio 1.5": Steady(model(10, 0, (0.3, 0.2), 1.5)),
    "alpha 10, GARCH and fat tails": Clustered(model(10)),
    "alpha 25, a quarter random walk": Partial(model(25)),
    "alpha 10, then drifting 30% a year": Breaking(model(10), 0.3),
}


def surviving_seeds(world: Steady, number: int) -> list[int]:
    """Under CEV a price can reach zero, and such a path is passed over."""
    seeds: list[int] = []
    for seed in itertools.count(FIRST_SEED + 1000 * number):
        with contextlib.suppress(PairsError):
            world.closes(seed)
            seeds.append(seed)
        if len(seeds) == PATHS:
            break
    return seeds


def certainty_equivalent(mean_utility: np.ndarray) -> np.ndarray:
    """A year, from the mean of (1 + R)^gamma over daily returns R."""
    return DAYS * np.log(mean_utility) / SETTINGS.gamma


def _solved_signals(truth: PairModel, closes: np.ndarray, scales: np.ndarray | None = None) -> np.ndarray:
    """The optimal policy, a window at a time. Like the fitted policies, it leaves the drifts alone."""
    if truth.alpha <= 0:
        return signal_rows(len(closes))
    problem, parts, plan = {"gamma": SETTINGS.gamma, "rate": 0.0, "horizon": SETTINGS.test / DAYS}, [], None
    for start in range(0, len(closes), SETTINGS.test):
        window = slice(start, start + SETTINGS.test)
        bars, (s1, s2) = np.arange(len(closes[window]), dtype=float), closes[window].T
        if plan is None or truth.theta1:
            method = "fast" if truth.theta1 else "closed-form"
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # at very low prices
                policy = solve(replace(truth, mu1=0, mu2=0), prices=(s1[0], s2[0]), method=method, **problem)
            plan = plan_for(policy, DAYS)
        risk = np.array(model_covariance(plan.policy, bars / DAYS, s1, s2)) * (1 if scales is None else scales[window])
        parts.append(plan.sized_by(Covariance(*risk), bars, s1, s2, SETTINGS))
    return np.concatenate(parts)


def _moves(truth: PairModel, shocks: np.ndarray) -> np.ndarray:
    """Daily log returns, less the pull of the spread, of legs with equal and constant volatility."""
    mixed = shocks @ [[1, truth.rho], [0, np.sqrt(1 - truth.rho**2)]]
    return (truth.mu1 - truth.sigma1**2 / 2) / DAYS + truth.sigma1 / np.sqrt(DAYS) * mixed


def _autoregression(shocks: np.ndarray, kept: float) -> np.ndarray:
    return np.array(list(itertools.accumulate(shocks, lambda level, shock: kept * level + shock, initial=0.0)))


def _frame(logs: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(np.exp(logs), pd.bdate_range("2000-01-03", periods=len(logs), name="date"), ["S1", "S2"])
