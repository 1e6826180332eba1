import os
import sys

import numba
import pytest

from optimal_pairs.feeds.common.compiling import compile_loop


def cubed(number):
    return number * number * number


def build(**options):
    """Whether a new dispatcher, as a new process would make, found its build on disk."""
    loop = compile_loop(cubed, sys.modules[__name__], **options)
    assert loop(-3) == -27
    return bool(loop.stats.cache_hits)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[:100], lambda whole: whole[:500] + bytes(1000) + whole[1500:]],
    ids=["empty", "cut off", "zeros in the machine code"],
)
def test_a_damaged_cache_costs_one_compile(folder, damage):
    assert [build(), build()] == [False, True]
    for path in folder.rglob("*.nb?"):
        path.write_bytes(damage(path.read_bytes()))
    assert [build(), build()] == [False, True]


def test_a_full_disk_costs_a_compile_each_time(monkeypatch):
    def no_space(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", no_space)
    assert [build(), build()] == [False, False]


def test_a_cache_that_can_be_neither_read_nor_replaced(folder):
    build()
    for path in list(folder.rglob("*.nb?")):
        path.unlink()
        path.mkdir()
    assert not build()


def test_no_folder_to_cache_in(monkeypatch):
    def read_only(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "makedirs", read_only)
    assert [build(), build()] == [False, False]


def test_other_options_are_another_build():
    assert [build(), build(fastmath={"reassoc", "contract"}), build()] == [False, False, True]
