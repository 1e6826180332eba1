"""`help()` is enough to call anything public, and its examples run."""

import dataclasses
import doctest
import importlib
import importlib.metadata
import inspect
import re
import subprocess
import sys
from functools import cached_property

import pytest

from optimal_pairs.strategies import Settings

PACKAGES = [
    importlib.import_module(f"optimal_pairs.{name}")
    for name in ("feeds", "estimation", "solvers", "strategies", "runners")
]
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}

NEED_AN_EXAMPLE = {
    *("read_prices", "load_pair", "as_pair", "load_table", "read_rates", "ArrayFeed"),
    *("PairModel", "fit_gmm", "bootstrap_gmm", "cointegration_tests"),
    *("solve", "solve_exponential", "Policy", "simulate_utility", "blow_up_horizon"),
    *("Settings", "OptimalPairsStrategy", "walk_forward", "signal", "sweep", "screen", "study"),
}


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("optimal_pairs.")


def with_members(name):
    """A public object, and the public methods and properties that this project gave it, by dotted name."""
    found = {name: PUBLIC[name]}
    for base in filter(is_ours, getattr(PUBLIC[name], "__mro__", ())):
        for member, value in vars(base).items():
            is_code = inspect.isroutine(value) or isinstance(value, property | cached_property)
            if is_code and not member.startswith("_"):
                found.setdefault(f"{name}.{member}", getattr(value, "__func__", value))
    return found


def own_text(thing):
    """Not `inspect.getdoc`, which would take a base class's words."""
    return inspect.cleandoc(thing.__doc__ or "")


def sections(thing):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", own_text(thing), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names of a section's entries that have a description below them."""
    headings = re.findall(r"^(\S[^:\n]*).*\n +\S", section, re.MULTILINE)
    return {name.strip(" *") for heading in headings for name in heading.split(",")}


def parameters(thing):
    if not inspect.isclass(thing):
        return set(inspect.signature(thing).parameters) - {"self", "cls"}
    names = parameters(thing.__init__) if is_ours(thing.__init__) else set()
    if hasattr(thing, "params"):  # backtrader takes these as keywords, outside the signature
        foreign = next(base for base in thing.__mro__ if not is_ours(base))
        names |= set(thing.params._getkeys()) - set(foreign.params._getkeys())
    return {name for name in names if not name.startswith("_")}


def faults(thing):
    found = sections(thing)
    if not own_text(thing).split("\n")[0].endswith("."):
        yield "no summary sentence on the first line"
    if not callable(thing):
        return
    named = described(found.get("Parameters", ""))
    if dataclasses.is_dataclass(thing):
        named |= described(found.get("Attributes", ""))
    for name in sorted(parameters(thing) - named):
        yield f"{name} is not described"
    if inspect.isfunction(thing):
        for name in sorted(named - parameters(thing)):
            yield f"{name} is described but is no parameter"
        returns = inspect.signature(thing).return_annotation not in (None, "None")
        if returns and not (found.get("Returns") or found.get("Yields")):
            yield "no Returns section"


@pytest.mark.parametrize("name", PUBLIC)
def test_help_describes_every_parameter_and_result(name):
    assert [f"{label}: {fault}" for label, thing in with_members(name).items() for fault in faults(thing)] == []


def examples(name):
    parser = doctest.DocTestParser()
    tests = (parser.get_doctest(own_text(thing), {}, label, None, 0) for label, thing in with_members(name).items())
    return [test for test in tests if test.examples]


@pytest.mark.parametrize("name", sorted(NEED_AN_EXAMPLE | set(filter(examples, PUBLIC))))
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert name not in NEED_AN_EXAMPLE or ">>>" in sections(PUBLIC[name]).get("Examples", "")
    report = []
    for test in examples(name):
        doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not report, "".join(report)


def test_help_gives_each_setting_with_its_meaning_and_default():
    text = sections(Settings)["Parameters"]
    entries = re.findall(r"^(\w+) : .*, default (.*)\n    (.*)", text, re.MULTILINE)
    assert entries.pop()[0] == "stop_z"
    assert entries == [(f.name, repr(f.default), f.metadata["meaning"]) for f in dataclasses.fields(Settings)]
    assert "max_leverage : float or None, default 2.0\n" in text
    assert "cost_bps : float or tuple[float, float] or dict, default 5.0\n" in text


def test_version_is_that_of_the_installed_package(cli):
    printed = cli("--version")
    assert (printed.status, printed.out) == (0, f"optimal-pairs {importlib.metadata.version('optimal-pairs')}\n")
    assert "--version" in cli("--help").out


def test_version_loads_no_numerical_library():
    script = """
import atexit, sys
from importlib.metadata import entry_points
atexit.register(lambda: print(sorted({"numpy", "pandas", "scipy", "backtrader"} & set(sys.modules))))
entry_points(group="console_scripts")["optimal-pairs"].load()()
"""
    # -OO strips the docstring that Settings fills in.
    done = subprocess.run(
        [sys.executable, "-OO", "-c", script, "--version"], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines() == [f"optimal-pairs {importlib.metadata.version('optimal-pairs')}", "[]"]
