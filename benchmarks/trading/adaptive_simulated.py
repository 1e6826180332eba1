"""What the adaptive policy's two safeguards do in simulated worlds, what calendar refits cost it, and its speed."""

from dataclasses import replace

import numpy as np
from measure import best_seconds, print_table
from worlds import DAYS, SETTINGS, WORLDS, Partial, Steady, certainty_equivalent, model, surviving_seeds

from optimal_pairs.feeds import as_pair
from optimal_pairs.runners.parallel.workers import run_tasks
from optimal_pairs.runners.windows.planning import plan_windows, schedule_of
from optimal_pairs.strategies.accounting.market import Market
from optimal_pairs.strategies.accounting.pair_rule import PairRule
from optimal_pairs.strategies.accounting.performance import performance
from optimal_pairs.strategies.adaptive.filtering import SpreadFilter
from optimal_pairs.strategies.adaptive.sizing import adaptive_signals

ADAPTIVE = SETTINGS.replace(policy="adaptive")
MORE_WORLDS = {"twins: alpha 60, half random walk, rho 0.99": Partial(replace(model(60), rho=0.99), 0.5)}
# With these readings, the test for a trend and the floor of a round trip never act.
UNGUARDED = {"trending": 0.0, "half_life": np.inf}


def outcomes(world: Steady, seed: int) -> list[tuple[float, float]]:
    """The mean utility and the turnover: with true parameters, with no safeguards, as it is, and with refits."""
    pair = as_pair(world.closes(seed))
    market, quarterly = Market.of(pair[SETTINGS.train :]), ADAPTIVE.replace(refit="quarter")
    closes = market.closes[:, 0]
    usual, refitted = (
        schedule_of(pair, settings, [window.plan for window in plan_windows(pair, settings)])
        for settings in (ADAPTIVE, quarterly)
    )
    bare = adaptive_signals(usual.readings(closes, ADAPTIVE).assign(**UNGUARDED).to_numpy(), *closes.T, ADAPTIVE)
    signals = (world.true_signals(seed), bare, usual.signals(closes, ADAPTIVE), refitted.signals(closes, quarterly))
    accounts = [PairRule(rows[:, None]).follow(market, SETTINGS, compiled=True) for rows in signals]
    return [(np.mean((1 + a.returns) ** SETTINGS.gamma), performance(a, DAYS, None)["turnover"]) for a in accounts]


def safeguards() -> None:
    rows = []
    for number, (name, world) in enumerate((WORLDS | MORE_WORLDS).items()):
        tasks = [(world, seed) for seed in surviving_seeds(world, number)]
        utilities, turnovers = np.mean(run_tasks(outcomes, tasks, jobs=-1), axis=0).T
        true, *own = certainty_equivalent(utilities)
        kept = (f"{each:.2%}" + (f" ({each / true:.0%})" if true > 0.05 else "") for each in own)
        rows.append([name, f"{true:z.2%}", *kept, *(f"{each:.1f}" for each in turnovers[1:3])])
    header = ["Case", "True parameters", "Without safeguards", "Adaptive", "With refit=quarter"]
    print_table([*header, "Turnover without", "Turnover"], rows)


def speed() -> None:
    closes = model(10).simulate(3680, seed=1).to_numpy()
    train, ahead = np.split(closes, [SETTINGS.train])

    def run(compiled: bool) -> None:
        readings = SpreadFilter(np.log(train), DAYS, compiled=compiled).read(np.log(ahead))
        adaptive_signals(readings, *ahead.T, ADAPTIVE)

    compiled, plain = best_seconds(lambda: run(True)), best_seconds(lambda: run(False), 2)
    row = ["Signals for 3,680 bars", f"{1e3 * compiled:.1f} ms", f"{1e3 * plain:.0f} ms", f"{plain / compiled:.0f}"]
    print_table(["Work", "Compiled", "In NumPy", "Ratio"], [row])


if __name__ == "__main__":
    safeguards()
    speed()
