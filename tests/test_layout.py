"""The layout. `lint-imports` keeps its layers and refuses circles, by the contracts in pyproject.toml."""

import ast
import configparser
import importlib
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ["feeds", "estimation", "solvers", "strategies", "runners"]
SOURCES = [path.relative_to(ROOT) for folder in ["common", *FOLDERS] for path in (ROOT / folder).rglob("*.py")]
ROOMS = {path.parent for path in SOURCES}


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_public_name_loads_and_is_documented(folder):
    package = importlib.import_module(f"optimal_pairs.{folder}")
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md"))
    assert package.__all__
    assert [name for name in package.__all__ if not getattr(package, name).__doc__ or name not in manual] == []


def test_the_wheel_lists_every_folder_with_code_in_it():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    names = {".".join(["optimal_pairs", *room.parts]).removesuffix(".common") for room in ROOMS}
    assert set(setup["options"]["packages"].split()) == names
    assert [room for room in ROOMS if room / "__init__.py" not in SOURCES] == []


def test_no_folder_is_crowded():
    files = [*SOURCES, *(ROOT / "tests").rglob("*.py")]
    counts = Counter(path.parent for path in files if path.name not in ("__init__.py", "conftest.py"))
    assert {folder: count for folder, count in counts.items() if count > 16} == {}


def test_the_tests_mirror_the_rooms():
    tested = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert tested - ROOMS == {Path(), Path("releases")}


def test_no_two_classes_share_a_public_name():
    trees = (ast.parse((ROOT / path).read_text(encoding="utf-8")) for path in SOURCES)
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []
