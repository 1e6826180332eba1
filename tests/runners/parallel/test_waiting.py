import pytest

from optimal_pairs.compiling import CompiledLoop
from optimal_pairs.runners import screen, study, sweep, walk_forward
from optimal_pairs.runners.parallel import waiting
from optimal_pairs.runners.windows.durations import seconds_to_plan
from optimal_pairs.strategies import Settings

RUNS = {
    "backtest": lambda table, **options: walk_forward(table[["A", "B"]], **options),
    "sweep": lambda table, **options: sweep(table[["A", "B"]], {"gamma": [-1, -4]}, **options),
    "screen": screen,
    "best": lambda table, **options: study(table, best=2, **options),
    "named": lambda table, **options: study(table, pairs="A/B", **options),
    "netted": lambda table, **options: study(table, neighbours=1, **options),
}


@pytest.fixture
def slower(monkeypatch):
    """Make this processor seem so many times slower than the one that the estimates were measured on."""
    return lambda times: monkeypatch.setattr(waiting, "_probe", lambda: times * waiting._PROBE_SECONDS)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize(("times", "progress", "notices"), [(100, True, 1), (100, False, 0), (1, True, 0)])
def test_only_a_long_run_says_so_first_and_once(universe, quick, slower, capsys, run, times, progress, notices):
    slower(times)
    RUNS[run](universe.head(160), settings=quick, progress=progress)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.count("This will take") == notices
    assert printed.err.startswith("This will take about" * notices)


@pytest.mark.parametrize(
    ("seconds", "options", "notice"),
    [
        (8, {}, "10 seconds"),
        (600, {}, "10 minutes"),
        (600, {"cores": 2}, "6 minutes"),
        (0, {"cores": 2, "alone": 600}, "10 minutes"),
        (11_000, {}, "3 hours"),
        (3, {"compiling": 30}, "35 seconds, of which 30 seconds to compile, on the first run only"),
    ],
)
def test_the_notice(slower, capsys, seconds, options, notice):
    slower(1)
    waiting.announce(seconds, **options)
    assert capsys.readouterr().err == f"This will take about {notice}.\n"


def test_variants_that_share_a_solve_are_estimated_to_take_less():
    sharing, apart = ([Settings(**{name: value}) for value in (1, 2, 3)] for name in ("cash", "theta_prior"))
    assert seconds_to_plan(sharing[:1]) < seconds_to_plan(sharing) < seconds_to_plan(apart)


def twice(number):
    return 2 * number


def test_a_loop_must_compile_until_it_has_a_build(monkeypatch, tmp_path):
    import numba

    monkeypatch.setattr(numba.config, "DISABLE_JIT", False)
    monkeypatch.delenv("NUMBA_DISABLE_JIT", raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert CompiledLoop(twice).must_compile
    assert CompiledLoop(twice)(2) == 4
    assert not CompiledLoop(twice).must_compile
