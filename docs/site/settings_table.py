"""Writes the table of reference/settings.md from the settings' own help. Run `python docs/site/settings_table.py`."""

import dataclasses
import re
from pathlib import Path

from optimal_pairs import Settings
from optimal_pairs.strategies.settings.names import ALIASES
from optimal_pairs.strategies.settings.validators import PerLeg

PAGE = Path(__file__).resolve().parents[1] / "reference" / "settings.md"
TABLE = re.compile(r"(?<=settings_table\.py\. -->\n).*?(?=<!-- End of the table)", re.DOTALL)


def written(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def table() -> str:
    shown_as = {stored: name for name, stored in ALIASES.items()}
    rows = ["| Setting | Default | Paper preset | Meaning |", "|---|---|---|---|"]
    for field in dataclasses.fields(Settings):
        default, paper = written(field.default), written(getattr(Settings.paper(), field.name))
        name = f"`{shown_as.get(field.name, field.name)}`" + r"\*" * isinstance(field.metadata["kind"], PerLeg)
        meaning = field.metadata["meaning"].partition(" Also named ")[0]
        rows.append(f"| {name} | {default} | {'' if paper == default else paper} | {meaning} |")
    return "\n" + "\n".join(rows) + "\n\n"


def with_table(page: str) -> str:
    return TABLE.sub(lambda _: table(), page)


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
