"""The solvers: accuracy, speed beside the paper's scheme, orders of convergence, and models fitted on real windows."""

import json
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measure import SHARED_DATA, best_seconds, print_table
from threadpoolctl import threadpool_limits

from optimal_pairs.estimation import PairModel
from optimal_pairs.feeds import load_pair
from optimal_pairs.runners.windows.planning import plan_windows
from optimal_pairs.solvers import AccuracyWarning, BlowUpError, Policy, SolverError, solve
from optimal_pairs.solvers.pde.differences import Differences
from optimal_pairs.solvers.pde.error_points import gap
from optimal_pairs.solvers.pde.method_of_lines import Mesh, solve_on_mesh
from optimal_pairs.solvers.pde.paper_scheme import march
from optimal_pairs.solvers.pde.refinement import SCHEMES
from optimal_pairs.solvers.problem import Problem
from optimal_pairs.solvers.region import Region
from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.planning.plans import PolicyPlan

REFERENCE = Path(__file__).resolve().parents[2] / "tests" / "solvers" / "policy.json"
REAL_PAIRS = ("GDX/GLD", "EWA/EWC", "KO/PEP", "XOM/CVX", "HD/LOW", "GS/MS", "TLT/IEF", "JPM/BAC")


class Case:
    """A reference problem and its 18 known pairs of weights."""

    def __init__(self, entry: dict) -> None:
        self.name, prices = entry["case"], np.exp([entry["start"]["x"], entry["start"]["y"]])
        options = {"gamma": entry["gamma"], "rate": entry["r"], "horizon": entry["horizon"], "prices": prices}
        self.problem = Problem(model=PairModel(**entry["params"]), **options)
        self.solve = partial(solve, self.problem.model, **options)
        t, x, y, *weights = ([point[key] for point in entry["points"]] for key in ("t", "x", "y", "pi1", "pi2"))
        self._points, self._weights = (t, np.exp(x), np.exp(y)), np.array(weights)

    def error(self, policy: Policy) -> float:
        return gap(np.array(policy.weights(*self._points)), self._weights)

    def march_as_the_paper(self) -> None:
        """The paper's time steps alone, each with its own sparse LU. Their cost does not depend on the box."""
        x, y = (np.linspace(start - 1, start + 1, 50) for start in self.problem.start)
        if march(self.problem, x, y, 251) is None:
            raise SystemExit("The paper's scheme stopped early, so its time would mean nothing.")


def accuracy_and_speed(cases: list[Case]) -> None:
    rows, beside_paper = [], []
    for case in cases:
        solvers = [partial(case.solve, method=method) for method in SCHEMES]
        rows.append([case.name, case.problem.gamma])
        for solver in solvers:
            grid, seconds = solver(), best_seconds(solver, 9)
            rows[-1] += [f"{case.error(grid):.1e}", f"{grid.error_estimate:.1e}", f"{1e3 * seconds:.1f}"]
        if case.name in ("gdx", "boc"):
            # Taking turns keeps a busy spell of the machine from favouring either side.
            turns = [[best_seconds(case.march_as_the_paper, 1), *map(best_seconds, solvers)] for _ in range(3)]
            baseline, *own = np.min(turns, axis=0)
            paper = [f"{case.error(case.solve(method='paper')):.1e}", f"{1e3 * baseline:.0f}"]
            beside_paper.append([*rows[-1][:2], *paper, *(f"{baseline / seconds:.0f}x" for seconds in own)])
    columns = [label for method in SCHEMES for label in (f"`{method}`: error", "Estimate", "Time [ms]")]
    print_table(["Case", "gamma", *columns], rows)
    speed_ups = [f"Speed-up of `{method}`" for method in SCHEMES]
    print_table(["Case", "gamma", "Paper's error", "Paper's time [ms]", *speed_ups], beside_paper)


def convergence(case: Case) -> None:
    problem, scheme = case.problem, Differences(case.problem)

    def collocated(points: int) -> Policy:
        mesh = Mesh(points, points, points, 4.5)
        return solve_on_mesh(problem, Region.of(problem), SCHEMES["fast"].axis, mesh, 1e-7, 1000)[0]

    studies = {
        "Paper's": {n: case.solve(method="paper", mesh=(n, n), steps=n) for n in (12, 24, 48, 96)},
        "Three-point differences": {22 * f: scheme.grid(scheme.solve(11, f)) for f in (1, 2, 4)},
        "Collocation": {n: collocated(n) for n in (3, 4, 5, 6, 7)},
    }
    rows = []
    for name, policies in studies.items():
        errors = np.array([case.error(policy) for policy in policies.values()])
        orders = -np.diff(np.log(errors)) / np.diff(np.log(list(policies)))
        listed = [
            ", ".join(format(value, form) for value in values) for values, form in ((errors, ".1e"), (orders, ".1f"))
        ]
        rows.append([name, ", ".join(map(str, policies)), *listed])
    print_table(["Scheme", "Points a side", "Errors", "Observed order"], rows)


def real_windows() -> None:
    pairs = [load_pair(*names.split("/"), table=SHARED_DATA / "universe.csv") for names in REAL_PAIRS]
    rows = []
    for name, settings in {"Default": Settings(), "Paper's": Settings.paper()}.items():
        plans = (window.plan for pair in pairs for window in plan_windows(pair, settings.replace(policy="myopic")))
        policies = [plan.policy for plan in plans if isinstance(plan, PolicyPlan)]
        for method in SCHEMES:
            outcomes = [_timed_solve(policy, method) for policy in policies]
            times = np.array([1e3 * seconds for seconds, _ in outcomes])
            errors = np.array([outcome for _, outcome in outcomes if isinstance(outcome, float)])
            failures = [sum(isinstance(each, kind) for _, each in outcomes) for kind in (BlowUpError, SolverError)]
            timings = [f"{statistic(times):.1f}" for statistic in (np.median, np.mean, np.max)]
            counts = np.histogram(errors, [0, 1e-4, 0.05, np.inf])[0]
            rows.append([name, f"`{method}`", len(outcomes), *timings, *counts, *failures])
    times, errors = ["Median [ms]", "Mean [ms]", "Most [ms]"], ["Estimate to 1e-4", "To 0.05", "Above 0.05"]
    print_table(["Settings", "Method", "Windows", *times, *errors, "Blow-ups", "Breakdowns"], rows)


def _timed_solve(like: Policy, method: str) -> tuple[float, float | Exception]:
    """The seconds that the method takes on the same problem, and its error estimate or its refusal."""
    started = time.process_time()
    try:
        grid = solve(
            like.model, gamma=like.gamma, rate=like.rate, horizon=like.horizon, prices=like.prices, method=method
        )
    except (BlowUpError, SolverError) as refusal:
        return time.process_time() - started, refusal
    return time.process_time() - started, grid.error_estimate


def main() -> None:
    warnings.simplefilter("ignore", AccuracyWarning)  # the tables give the errors
    cases = [Case(entry) for entry in json.loads(REFERENCE.read_text())]
    with threadpool_limits(1):
        accuracy_and_speed(cases)
        convergence(next(case for case in cases if (case.name, case.problem.gamma) == ("gdx", 0.1)))
        if SHARED_DATA.is_dir():
            real_windows()
        else:
            print(f"Real windows were skipped: there is no {SHARED_DATA}.")


if __name__ == "__main__":
    main()
