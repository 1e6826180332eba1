import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

from optimal_pairs import compiling
from optimal_pairs.compiling import CompiledLoop

ROOT = Path(__file__).resolve().parents[2]


def squared(number):
    return number * number


def cubed(number):
    return number * squared(number)


def build(**options):
    """Whether a new dispatcher, as a new process would make, found its build on disk."""
    loop = CompiledLoop(cubed, **options)
    assert loop(-3) == -27
    return loop.from_cache


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("OPTIMAL_PAIRS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[:100], lambda whole: whole[:3000] + bytes(1000) + whole[4000:]],
    ids=["empty", "cut off", "zeros in the machine code"],
)
def test_a_damaged_cache_costs_one_compile(folder, damage):
    assert [build(), build()] == [False, True]
    for path in folder.rglob("*.zip"):
        path.write_bytes(damage(path.read_bytes()))
    assert [build(), build()] == [False, True]


def test_a_full_disk_costs_a_compile_each_time(monkeypatch):
    def no_space(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", no_space)
    assert [build(), build()] == [False, False]


def test_a_cache_that_can_be_neither_read_nor_replaced(folder):
    build()
    for path in list(folder.rglob("*.zip")):
        path.unlink()
        path.mkdir()
    assert not build()


def test_with_no_folder_to_cache_in_nothing_is_written_beside_the_source(folder):
    folder.touch()
    assert [build(), build()] == [False, False]
    assert not list(Path(__file__).parent.rglob("*.nb?"))


def test_other_options_are_another_build():
    assert [build(), build(fastmath={"reassoc", "contract"}), build()] == [False, False, True]


def test_a_change_in_how_numba_caches_costs_a_compile(monkeypatch):
    monkeypatch.delattr("numba.core.dispatcher.Dispatcher.stats")
    assert [build(), build()] == [False, False]


def test_numbas_own_setting_is_left_as_it_was():
    before = numba.config.CACHE_DIR
    build()
    assert before == numba.config.CACHE_DIR


def test_the_loop_runs_as_python_when_the_compiler_is_off(monkeypatch, folder):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert CompiledLoop(cubed)(10**30) == 10**90
    assert not folder.exists()


def test_old_builds_are_pruned(monkeypatch, folder):
    for age, digest in enumerate("abcde"):
        monkeypatch.setattr(compiling, "source_digest", lambda digest=digest: digest)
        assert not build()
        os.utime(folder / "compiled" / f"optimal-pairs-{digest}", (time.time() - 100 + age,) * 2)
    assert sorted(path.name[-1] for path in (folder / "compiled").iterdir()) == ["c", "d", "e"]


def test_a_change_in_any_module_is_a_new_build_and_the_package_is_left_as_it_was(tmp_path):
    package = tmp_path / "optimal_pairs"
    for name in ("common", "feeds", "estimation", "solvers", "strategies", "runners"):
        target = package / name.removeprefix("common")
        shutil.copytree(ROOT / name, target, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "feeds" / "loop.py").write_text(
        "from .constant import FEE\n\ndef charge(size):\n    return size * FEE\n"
    )
    script = (
        "from optimal_pairs.compiling import CompiledLoop; from optimal_pairs.feeds.loop import charge;"
        "loop = CompiledLoop(charge); print(loop(2), loop.from_cache)"
    )

    def run(fee):
        (package / "feeds" / "constant.py").write_text(f"FEE = {fee}\n")
        files = set(package.rglob("*"))
        printed = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True)
        assert set(package.rglob("*")) == files
        return printed.strip()

    assert [run(3), run(3), run(5)] == ["6 False", "6 True", "10 False"]
