"""How much of the true-parameter policy's gain the defaults keep, when they must fit the parameters themselves."""

import contextlib
import itertools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from measure import print_table

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import PairsError, as_pair
from optimal_pairs.runners.parallel.workers import run_tasks
from optimal_pairs.runners.windows.planning import plan_windows, schedule_of
from optimal_pairs.solvers import AccuracyWarning, solve
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.ledger import Market, run_ledger
from optimal_pairs.strategies.planning.planner import make_plan, plan_for
from optimal_pairs.strategies.planning.plans import Plan

SETTINGS = Settings(fill="next-close")
PATHS, TRADED_BARS = 40, 2520
# The defaults were chosen on seeds below 40,000.
FIRST_SEED = 7_000_000
VARIANTS = {
    "Defaults": {},
    "With exit_z = 4": {"exit_z": 4},
    "Myopic": {"policy": "myopic"},
    "Constant vol.": {"policy": "constant-volatility"},
    "Z-score rule": {"policy": "z-score"},
}


def model(alpha: float, theta: float = 0.0, volatilities: tuple[float, float] = (0.25, 0.25)) -> PairModel:
    sigma1, sigma2 = (volatility * 100**-theta for volatility in volatilities)
    legs = {"sigma1": sigma1, "sigma2": sigma2, "theta1": theta, "theta2": theta, "mu1": 0.03, "mu2": 0.03}
    return PairModel(**legs, delta1=-alpha / 2, delta2=alpha / 2, rho=0.8, beta=-1)


# Each case has the dynamics before and after the middle of the traded years.
CASES = {
    "alpha 30": (model(30),) * 2,
    "alpha 10": (model(10),) * 2,
    "alpha 0": (model(0),) * 2,
    "alpha 30, theta -0.5": (model(30, -0.5),) * 2,
    "alpha 10, theta -0.5": (model(10, -0.5),) * 2,
    "alpha 10, volatilities 30% and 20%": (model(10, 0, (0.3, 0.2)),) * 2,
    "alpha 30, then 0": (model(30), model(0)),
}
MIDDLE = SETTINGS.train + TRADED_BARS // 2


def simulate(before: PairModel, after: PairModel, seed: int) -> pd.DataFrame:
    closes = before.simulate(SETTINGS.train + TRADED_BARS, seed=seed)
    if after != before:
        prices = tuple(closes.iloc[MIDDLE])
        closes.iloc[MIDDLE:] = after.simulate(len(closes) - MIDDLE, prices=prices, seed=seed + 500).to_numpy()
    return closes


def surviving_seeds(models: tuple[PairModel, PairModel], first: int) -> list[int]:
    """Under CEV a price can reach zero, and such a path is passed over."""
    seeds: list[int] = []
    for seed in itertools.count(first):
        with contextlib.suppress(PairsError):
            simulate(*models, seed)
            seeds.append(seed)
        if len(seeds) == PATHS:
            break
    return seeds


def true_plan(truth: PairModel, prices: tuple[float, float]) -> Plan:
    """The policy of a trader who knows the dynamics. Like the defaults, it leaves the drifts alone."""
    if truth.alpha <= 0:
        return Plan()
    problem = {"gamma": SETTINGS.gamma, "rate": 0.0, "horizon": SETTINGS.test / 252, "prices": prices}
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # a few windows, at very low prices
        return plan_for(solve(replace(truth, mu1=0, mu2=0), **problem), 252)


def mean_utilities(before: PairModel, after: PairModel, seed: int) -> list[float]:
    """The mean of (1 + R)^gamma on one path: with the true parameters, then for each variant."""
    pair = as_pair(simulate(before, after, seed))
    market, windows = Market.of(pair[SETTINGS.train :]), plan_windows(pair, SETTINGS)

    def utility(plans: list[Plan], settings: Settings) -> float:
        signals = schedule_of(pair, settings, plans).signals(market.closes[:, 0], settings)
        return np.mean((1 + run_ledger(market, signals[:, None], settings, compiled=True).returns) ** settings.gamma)

    def plans(settings: Settings) -> list[Plan]:
        if settings.policy == SETTINGS.policy:
            return [window.plan for window in windows]
        return [make_plan(w.estimate, settings, pair.closes.index[w.split.test.start].date()) for w in windows]

    truth = [true_plan(before if w.split.test.start < MIDDLE else after, w.estimate.last_prices) for w in windows]
    variants = [SETTINGS.replace(**changes) for changes in VARIANTS.values()]
    return [utility(truth, SETTINGS), *(utility(plans(settings), settings) for settings in variants)]


def main() -> None:
    rows = []
    for number, (name, models) in enumerate(CASES.items()):
        seeds = surviving_seeds(models, FIRST_SEED + 1000 * number)
        utilities = np.array(run_tasks(mean_utilities, [(*models, seed) for seed in seeds], jobs=-1))
        true, fitted, *others = 252 * np.log(utilities.mean(axis=0)) / SETTINGS.gamma
        error = np.std(252 * np.log(utilities[:, 1]) / SETTINGS.gamma, ddof=1) / PATHS**0.5
        if passed_over := seeds[-1] - seeds[0] + 1 - PATHS:
            print(f"{name}: {passed_over} paths reached zero and were passed over")
        kept = f"{fitted / true:.1%}" if true else ""
        rows.append([name, f"{true:.1%}", f"{fitted:.1%} ± {error:.1%}", kept, *(f"{each:.1%}" for each in others)])
    print(f"Yearly certainty equivalent at gamma = {SETTINGS.gamma:g}, over {PATHS} paths of {TRADED_BARS} bars\n")
    print_table(["Case", "True parameters", "Defaults", "Kept", *list(VARIANTS)[1:]], rows)


if __name__ == "__main__":
    main()
