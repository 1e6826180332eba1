"""How much of the true-parameter policy's gain each policy keeps, when it must learn the parameters itself."""

from dataclasses import replace

import numpy as np
from measure import print_table
from worlds import PATHS, SETTINGS, TRADED_BARS, WORLDS, Steady, certainty_equivalent, surviving_seeds

from optimal_pairs.feeds import as_pair
from optimal_pairs.runners.parallel.workers import run_tasks
from optimal_pairs.runners.windows.planning import Window, plan_windows, schedule_of
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.accounting.pair_rule import PairRule
from optimal_pairs.strategies.planning.planner import make_plan
from optimal_pairs.strategies.planning.plans import Plan, PolicyPlan

VARIANTS = {
    "Defaults": {},
    "Adaptive": {"policy": "adaptive"},
    "GARCH": {"volatility": "garch"},
    "With exit_z = 4": {"exit_z": 4},
    "Myopic": {"policy": "myopic"},
    "Constant vol.": {"policy": "constant-volatility"},
    "Z-score rule": {"policy": "z-score"},
}


def with_garch(window: Window) -> Plan:
    """What `volatility="garch"` plans, without solving again."""
    plan = window.plan
    return replace(plan, training_logs=window.estimate.logs) if isinstance(plan, PolicyPlan) else plan


def mean_utilities(world: Steady, seed: int) -> list[float]:
    """The mean of (1 + R)^gamma on one path: with the true parameters, then for each variant."""
    pair = as_pair(world.closes(seed))
    market, windows = Market.of(pair[SETTINGS.train :]), plan_windows(pair, SETTINGS, always_fit=True)

    def plans(settings: Settings) -> list[Plan]:
        if settings.policy == SETTINGS.policy:
            return [with_garch(w) if settings.volatility == "garch" else w.plan for w in windows]
        return [make_plan(w.estimate, settings, pair.closes.index[w.split.test.start].date()) for w in windows]

    variants = [SETTINGS.replace(**changes) for changes in VARIANTS.values()]
    signals = [schedule_of(pair, each, plans(each)).signals(market.closes[:, 0], each) for each in variants]
    accounts = (
        PairRule(rows[:, None]).follow(market, SETTINGS, compiled=True) for rows in (world.true_signals(seed), *signals)
    )
    return [np.mean((1 + account.returns) ** SETTINGS.gamma) for account in accounts]


def main() -> None:
    rows = []
    for number, (name, world) in enumerate(WORLDS.items()):
        seeds = surviving_seeds(world, number)
        utilities = np.array(run_tasks(mean_utilities, [(world, seed) for seed in seeds], jobs=-1))
        true, *fitted = certainty_equivalent(utilities.mean(axis=0))
        errors = certainty_equivalent(utilities[:, 1:3]).std(axis=0, ddof=1) / PATHS**0.5
        if passed_over := seeds[-1] - seeds[0] + 1 - PATHS:
            print(f"{name}: {passed_over} paths reached zero and were ignored")
        row = [name, f"{true:z.1%}"]
        for own, error in zip(fitted, errors, strict=False):
            row += [f"{own:.1%} ± {error:.1%}", f"{own / true:.1%}" if true else ""]
        rows.append([*row, *(f"{own:.1%}" for own in fitted[2:])])
    print(f"Yearly certainty equivalent at gamma = {SETTINGS.gamma:g}, over {PATHS} paths of {TRADED_BARS} bars\n")
    print_table(["Case", "True parameters", "Defaults", "Kept", "Adaptive", "Kept", *list(VARIANTS)[2:]], rows)


if __name__ == "__main__":
    main()
