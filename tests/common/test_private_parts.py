import ast
import sys
from pathlib import Path

import pytest
import typer

from optimal_pairs.errors import PairsError
from optimal_pairs.runners.parallel.cluster import on_cluster

ROOT = Path(__file__).resolve().parents[2]


def test_no_private_module_or_name_is_imported_from_a_library():
    imported = set()
    for folder in ("common", "feeds", "estimation", "solvers", "strategies", "runners"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Import):
                    imported.update(alias.name for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.update(f"{node.module}.{alias.name}" for alias in node.names)
    assert "scipy.linalg.lapack.dgetrf" in imported
    assert [name for name in imported if "._" in name] == []


@pytest.mark.parametrize("part", ["is_flag", "metavar", "nargs", "opts"])
def test_a_typer_without_a_private_part_is_refused_with_the_cure(cli, monkeypatch, part):
    get_command = typer.main.get_command

    def without_the_part(app):
        program = get_command(app)
        delattr(program.commands["samples"].params[0], part)
        return program

    monkeypatch.setattr(typer.main, "get_command", without_the_part)
    ran = cli("--version")
    assert (ran.status, ran.out) == (2, "")
    assert f"has no TyperOption.{part}" in ran.err
    assert "pip install typer==" in ran.err


def test_a_dask_without_a_private_part_is_refused_before_it_connects(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: pytest.fail("It tried to connect."))
    monkeypatch.delattr(sys.modules["distributed.client"], "ClosedClientError")
    with pytest.raises(PairsError, match=r"has no distributed\.client\.ClosedClientError.* pip install distributed=="):
        next(on_cluster(pow, {0: (2, 3)}, "unused"))
