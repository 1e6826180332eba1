"""What takes the room in this environment: each dependency, with the packages that only it needs."""

from importlib.metadata import distribution
from importlib.util import cache_from_source
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

SMALL = 10e6


def needs(name: str) -> set[str]:
    requirements = map(Requirement, distribution(name).requires or ())
    return {canonicalize_name(each.name) for each in requirements if not each.marker or each.marker.evaluate()}


def with_needs(names: set[str], *, without: set[str]) -> set[str]:
    found: set[str] = set()
    while names := names - found - without:
        found |= names
        names = set().union(*map(needs, names))
    return found


def sizes(names: set[str]) -> tuple[int, int]:
    """The bytes of their files, and of the bytecode that pip compiles from them."""
    files = [Path(file.locate()) for name in names for file in distribution(name).files if file.suffix != ".pyc"]
    bytecode = [Path(cache_from_source(file)) for file in files if file.suffix == ".py"]
    return tuple(sum(path.stat().st_size for path in paths if path.exists()) for paths in (files, bytecode))


def main() -> None:
    direct = needs("optimal-pairs")
    everything = with_needs(direct, without=set())
    own = {name: everything - with_needs(direct - {name}, without={name}) for name in direct}
    large = {name: names for name, names in own.items() if sum(sizes(names)) > SMALL}
    rows = dict(sorted(large.items(), key=lambda row: -sum(sizes(row[1]))))
    rows |= {"the rest": everything.difference(*large.values()), "all": everything}
    print("| Package | Files (MB) | Bytecode (MB) |\n|---|---|---|")
    for name, names in rows.items():
        files, bytecode = sizes(names)
        print(f"| {name} | {files / 1e6:,.0f} | {bytecode / 1e6:,.0f} |")


if __name__ == "__main__":
    main()
