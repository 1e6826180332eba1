"""Plant one small fault at a time in the code that decides money and figures, and see whether the tests notice.

    python tests/mutation.py                        # every area
    python tests/mutation.py rule band --sample 50  # a seeded sample of some
    python tests/mutation.py --out left.txt         # keep the faults that passed,
    python tests/mutation.py --only left.txt        # and try just those against new tests

No file is changed. One process loads the tests, and a fork of it swaps in each faulty function and runs the tests that
reach its line, until one fails. Loops run as plain Python, since Numba would use its cached build. It needs `os.fork`.
"""

import argparse
import ast
import contextlib
import copy
import functools
import gc
import importlib
import math
import os
import pickle
import random
import signal
import sys
import tempfile
import time
import types
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import Phase, settings

ROOT = Path(__file__).resolve().parents[1]

# The source files of each area, and the quick tests that answer for them. Other tests may catch what these leave.
AREAS = {
    "rule": (
        "strategies/rebalancing/rule.py strategies/rebalancing/limits.py strategies/rebalancing/instrument.py "
        "strategies/rebalancing/terms.py",
        "strategies/*/test_rule_values.py strategies/*/test_ledger_values.py strategies/*/test_net_rule_values.py",
    ),
    "band": ("strategies/rebalancing/no_trade_band.py", "strategies/*/test_band_values.py"),
    "accounts": (
        "strategies/accounting/account.py strategies/accounting/bookkeeping.py strategies/accounting/ledger.py "
        "strategies/accounting/market.py strategies/accounting/pair_rule.py",
        "strategies/*/test_ledger_values.py",
    ),
    "shrinkage": (
        "estimation/shrinkage.py estimation/hedge_prior.py",
        "estimation/test_shrinkage_values.py estimation/test_hedge_prior.py",
    ),
    "evidence": (
        "estimation/cointegration/sizing_posterior.py strategies/planning/planner.py strategies/planning/break_even.py",
        "estimation/*/test_sizing_*.py strategies/*/test_planner_steps.py strategies/*/test_break_even_values.py",
    ),
    "selection": ("runners/studies/selection.py", "runners/*/test_selection_edges.py"),
    "statistics": (
        "strategies/accounting/performance.py runners/evaluation/significance.py runners/evaluation/overfitting.py "
        "runners/evaluation/account_summary.py",
        "runners/*/test_statistics_values.py runners/*/test_overfitting.py strategies/*/*/test_analyzer_values.py",
    ),
    "trades": (
        "strategies/accounting/round_trips.py strategies/accounting/fills.py",
        "strategies/*/test_round_trip_values.py strategies/*/*/test_analyzer_values.py",
    ),
    "adaptive": ("strategies/adaptive/*.py", "strategies/adaptive/test_*_values.py strategies/adaptive/test_garch.py"),
    "portfolio": ("strategies/portfolio/*.py", "strategies/portfolio/test_*.py"),
    "orders": ("runners/daily/*.py", "runners/daily/test_*_values.py runners/daily/test_ib_basket.py"),
    "analyzers": ("strategies/cerebro/analysis/*.py", "strategies/*/*/test_analyzer_values.py"),
}
SLOWEST_TEST = 2.0  # seconds of processor time while it is traced; a slower test is left out

OPERATORS = (
    {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult}
    | {ast.And: ast.Or, ast.Or: ast.And, ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd}
    | {ast.Lt: ast.Gt, ast.LtE: ast.Gt, ast.Gt: ast.Lt, ast.GtE: ast.Lt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq}
)
OPPOSITES = [("1", "2"), ("first", "second"), ("one", "two"), ("min", "max"), ("minimum", "maximum"), ("any", "all")]


class Mutant(NamedTuple):
    path: str
    line: int
    node: int  # its place in ast.walk
    change: ast.AST
    text: str


def opposite(name, names):
    """The other leg's name, or the other extreme's."""
    for pair in OPPOSITES:
        for one, other in (pair, pair[::-1]):
            if name == one or (one.isdigit() and name.endswith(one) and name[:-1] + other in names):
                return name[: -len(one)] + other
    return None


def changed(node, **fields):
    node = copy.copy(node)
    vars(node).update(fields)
    return node


def faults(node, names):
    """The slips that could stand in place of `node`."""
    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op) if type(op) in OPERATORS:
            yield changed(node, op=OPERATORS[type(op)]())
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                if type(op) in OPERATORS:
                    yield changed(node, ops=[*ops[:at], OPERATORS[type(op)](), *ops[at + 1 :]])
        case ast.UnaryOp(op=ast.USub() | ast.Not() | ast.Invert()):
            yield node.operand
        case ast.Call(func=ast.Name("abs") | ast.Attribute(attr="abs"), args=[argument]):
            yield argument
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)) if not 0 < value < 1e-6:  # those only guard against rounding
            yield ast.Constant(value + 1 if value in (0, 1, 2) else 2 * value)
        case ast.Name(ctx=ast.Load()) if other := opposite(node.id, names):
            yield changed(node, id=other)
        case ast.Attribute(ctx=ast.Load()) if other := opposite(node.attr, names):
            yield changed(node, attr=other)


def omissions(node):
    """What `node` would be with a part forgotten, or a bar out of step."""
    match node:
        case ast.BinOp(op=ast.Add() | ast.Mult() | ast.BitAnd() | ast.BitOr(), left=left, right=right):
            yield from (each for each in (left, right) if not isinstance(each, ast.Constant))
        case ast.BinOp(op=ast.Sub() | ast.Div(), left=left) if not isinstance(left, ast.Constant):
            yield left
        case ast.BoolOp(values=values):
            for at in range(len(values)):
                rest = [*values[:at], *values[at + 1 :]]
                yield changed(node, values=rest) if len(rest) > 1 else rest[0]
        case ast.IfExp(body=body, orelse=otherwise):
            yield from (body, otherwise)
        case ast.Call(func=ast.Attribute(attr="where"), args=[_, body, otherwise]):
            yield from (each for each in (body, otherwise) if not isinstance(each, ast.Constant))
        case ast.Call(func=ast.Name(name), args=[*given, _]) if len(given) in optional_arguments()[name]:
            yield changed(node, args=given)
        case ast.Slice(lower=None, upper=ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int(bars))), step=None):
            yield ast.Slice(ast.Constant(1), ast.Constant(1 - bars or None))
        case ast.AugAssign() | ast.Assign(targets=[ast.Subscript() | ast.Attribute()]):
            yield ast.Pass()


@functools.cache
def optional_arguments():
    """By a function's name, the places of the arguments that it can do without."""
    places = defaultdict(set)
    for path in (path for folder in ("estimation", "strategies", "runners") for path in (ROOT / folder).rglob("*.py")):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef):
                places[node.name] |= set(range(len(node.args.args) - len(node.args.defaults), len(node.args.args)))
    return places


def mutants_of(path):
    tree = ast.parse((ROOT / path).read_text(encoding="utf-8"))
    nodes = list(ast.walk(tree))
    names = {getattr(node, "id", None) or getattr(node, "attr", None) for node in nodes}
    hints = {each for node in nodes if isinstance(node, ast.AnnAssign) for each in ast.walk(node.annotation)}
    constants = [node for node in tree.body if isinstance(node, ast.Assign) and "COMPIL" not in ast.unparse(node)]
    bodies = [statement for node in nodes if isinstance(node, ast.FunctionDef) for statement in node.body]
    statements = [each for body in (*constants, *bodies) for each in ast.walk(body) if isinstance(each, ast.stmt)]
    # Inner statements come last, and so claim their nodes.
    owners = {node: statement for statement in statements for node in ast.walk(statement)}
    for place, node in enumerate(nodes):
        if node in owners and node not in hints and not isinstance(owners[node], ast.Raise | ast.FunctionDef):
            for change in (*faults(node, names), *omissions(node)):
                text = f"{path}:{node.lineno}:{node.col_offset + 1}  {ast.unparse(node)}  ->  {ast.unparse(change)}"
                yield Mutant(path, 0 if owners[node] in constants else owners[node].lineno, place, change, text)


def module_of(path):
    return importlib.import_module("optimal_pairs." + path.removesuffix(".py").replace("/", "."))


def code_objects(code):
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield inner
            yield from code_objects(inner)


def plant(mutant, functions):
    """Change the live functions and constants, so that every module that imported them has the fault too."""
    module = module_of(mutant.path)
    tree = ast.parse((ROOT / mutant.path).read_text(encoding="utf-8"))
    target = list(ast.walk(tree))[mutant.node]
    target.__class__ = type(mutant.change)
    vars(target).update(vars(mutant.change))
    ast.fix_missing_locations(tree)
    if mutant.line:
        faulty = code_objects(compile(tree, module.__file__, "exec"))
        by_place = {(code.co_qualname, code.co_firstlineno): code for code in faulty}
        for function in functions[module.__file__]:
            function.__code__ = by_place[function.__code__.co_qualname, function.__code__.co_firstlineno]
        return
    before = dict(vars(module))
    assignments = ast.Module([node for node in tree.body if isinstance(node, ast.Assign)], [])
    exec(compile(assignments, module.__file__, "exec"), vars(module))
    for other in [each for name, each in sys.modules.items() if name.startswith("optimal_pairs.")]:
        vars(other).update(
            {name: vars(module)[name] for name in before if vars(other).get(name, other) is before[name]}
        )


def in_a_fork(work, seconds):
    """What `work` returns, or None if it dies or takes more than `seconds` of processor time."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            signal.setitimer(signal.ITIMER_PROF, seconds)
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(work(), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        answer = pipe.read()
    os.waitpid(child, 0)
    return pickle.loads(answer) if answer else None


def passes(item, next_item):
    from _pytest.runner import runtestprotocol

    return not any(report.failed for report in runtestprotocol(item, log=False, nextitem=next_item))


class Mutation:
    """A pytest plugin that takes over once the tests are collected."""

    def __init__(self, mutants):
        self.mutants, self.left, self.counts = mutants, [], defaultdict(Counter)
        self.kills, self.seconds, self.lines = Counter(), {}, {}
        self.reached, self.by_fixture = set(), {}

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        """A shared fixture runs once, but its lines count for every test that asks for it."""
        self.reached.clear()
        value = yield
        self.by_fixture[fixturedef.argname] = set(self.reached)
        return value

    def pytest_runtest_makereport(self, item, call):
        """Formatting a failure would take longer than most tests."""
        failed = call.excinfo is not None and not call.excinfo.errisinstance(pytest.skip.Exception)
        return pytest.TestReport(item.nodeid, item.location, {}, "failed" if failed else "passed", None, call.when)

    def pytest_runtestloop(self, session):
        self.warm_up()
        files = {module_of(mutant.path).__file__ for mutants in self.mutants.values() for mutant in mutants}
        self.functions = defaultdict(list)
        for each in gc.get_objects():
            if isinstance(each, types.FunctionType) and each.__code__.co_filename in files:
                self.functions[each.__code__.co_filename].append(each)
        gc.freeze()  # or each fork would copy the whole heap as it collects
        by_file = defaultdict(list)
        for item in session.items:
            by_file[item.path].append(item)
        for items in by_file.values():
            self.measure(items, files)
        for area, mutants in self.mutants.items():
            tests = [item for item in self.lines if any(map(item.path.is_relative_to, test_paths(area)))]
            for mutant in mutants:
                self.counts[area][outcome := self.outcome(mutant, tests)] += 1
                if outcome != "killed":
                    self.left.append(mutant.text)
                    print(f"{outcome:9} {mutant.text}", flush=True)
        return True

    def warm_up(self):
        from optimal_pairs.compiling import CompiledLoop

        warnings.showwarning = lambda *_: None
        CompiledLoop._build = lambda self, _: self._loop
        module_of("strategies/adaptive/filtering.py")._WORTH_COMPILING = math.inf  # NumPy beats that loop uncompiled
        for name in (
            "arch.bootstrap",
            "statsmodels.api",
            "scipy.signal",
            "scipy.optimize",
            "scipy.sparse.csgraph",
            "exchange_calendars",
            "curl_cffi",
            "joblib",
            "threadpoolctl",
        ):
            importlib.import_module(name)

    def measure(self, items, files):
        """Each test's time, and the lines that it reaches."""

        def run():
            lines, found = self.reached, []

            def trace(frame, event, _):
                if frame.f_code.co_filename in files:
                    lines.add((frame.f_code.co_filename, frame.f_lineno))
                    return trace
                return None

            for item, next_item in zip(items, [*items[1:], None], strict=True):
                lines.clear()
                start = time.process_time()
                sys.settrace(trace)
                passed = passes(item, next_item)
                sys.settrace(None)
                of_fixtures = (self.by_fixture.get(name, ()) for name in item.fixturenames)
                found.append((passed, time.process_time() - start, lines.union(*of_fixtures)))
            return found, list(sys.modules)

        measured, modules = in_a_fork(run, 0)
        for name in modules:  # or each fork would import them again
            with contextlib.suppress(ImportError):
                importlib.import_module(name)
        for item, (passed, seconds, lines) in zip(items, measured, strict=True):
            if not passed:
                print(f"left out, as it fails without a fault: {item.nodeid}", flush=True)
            elif seconds > SLOWEST_TEST:
                print(f"left out, as it takes {seconds:.1f} s: {item.nodeid}", flush=True)
            else:
                self.seconds[item], self.lines[item] = seconds, lines

    def outcome(self, mutant, tests):
        place = module_of(mutant.path).__file__, mutant.line
        tests = [item for item in tests if not mutant.line or place in self.lines[item]]
        if not tests:
            return "unreached"
        # First the few that have caught most in this file, and then whole files of tests, the quickest first.
        cost = Counter()
        for item in tests:
            cost[item.path] += self.seconds[item]
        merit = {item: self.kills[mutant.path, item] / (self.seconds[item] + 0.02) for item in tests}
        best = sorted(filter(merit.get, tests), key=merit.get, reverse=True)[:8]
        tests = best + sorted((item for item in tests if item not in best), key=lambda item: cost[item.path])

        def first_failure():
            try:
                plant(mutant, self.functions)
            except (ArithmeticError, ValueError):
                return None  # the module would not even load
            for number, (item, next_item) in enumerate(zip(tests, [*tests[1:], None], strict=True)):
                if not passes(item, next_item):
                    return number
            return "survived"

        failure = in_a_fork(first_failure, 1 + 2 * sum(cost.values()))
        if isinstance(failure, int):
            self.kills[mutant.path, tests[failure]] += 1
        return "survived" if failure == "survived" else "killed"


def source_paths(area):
    paths = (path for pattern in AREAS[area][0].split() for path in sorted(ROOT.glob(pattern)))
    return [path.relative_to(ROOT).as_posix() for path in paths]


def test_paths(area):
    return [path for pattern in AREAS[area][1].split() for path in (ROOT / "tests").glob(pattern)]


def without_place(text):
    """A fault's description, such that it is found again after lines have moved."""
    place, _, change = text.partition("  ")
    return place.partition(":")[0], place.rpartition(":")[2], change


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("areas", nargs="*", metavar="AREA", help=", ".join(AREAS))
    parser.add_argument("--sample", type=int, metavar="N", help="try at most so many faults in each area")
    parser.add_argument("--seed", type=int, default=0, help="of the sample")
    parser.add_argument("--out", type=Path, metavar="FILE", help="list the faults that passed here")
    parser.add_argument("--only", type=Path, metavar="FILE", help="try only the faults of such a list")
    options = parser.parse_args()
    if unknown := set(options.areas) - set(AREAS):
        parser.error(f"there is no area {unknown.pop()}; choose from {', '.join(AREAS)}")

    only = options.only and set(map(without_place, options.only.read_text(encoding="utf-8").splitlines()))
    mutants, totals = {}, {}
    for area in options.areas or AREAS:
        found = [mutant for path in source_paths(area) for mutant in mutants_of(path)]
        totals[area] = len(found)
        found = [mutant for mutant in found if only is None or without_place(mutant.text) in only]
        chosen = random.Random(options.seed).sample(found, min(options.sample or len(found), len(found)))
        if chosen:
            mutants[area] = sorted(chosen, key=lambda mutant: mutant[:3])
    if not mutants:
        parser.error("there are no such faults to try")

    plugin = Mutation(mutants)
    paths = sorted({str(path) for area in mutants for path in test_paths(area)})
    quiet = ["-qq", "-s", "--assert=plain", "-p", "no:cacheprovider", "--hypothesis-profile=mutation"]
    settings.register_profile("mutation", derandomize=True, deadline=None, max_examples=40, phases=[Phase.generate])
    with tempfile.TemporaryDirectory() as folder:
        if status := pytest.main([*paths, *quiet, f"--basetemp={folder}/tests"], plugins=[plugin]):
            sys.exit(status)
    print(f"\n{'Area':12}{'Faults':>8}{'Tried':>8}{'Caught':>8}{'Left':>8}")
    for area, counts in plugin.counts.items():
        print(f"{area:12}{totals[area]:8}{counts.total():8}{counts['killed']:8}{counts.total() - counts['killed']:8}")
    if options.out:
        options.out.write_text("".join(f"{text}\n" for text in plugin.left), encoding="utf-8")


if __name__ == "__main__":
    main()
