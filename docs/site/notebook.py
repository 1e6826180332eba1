"""Makes tutorial.ipynb from tutorial.md. Run `python docs/site/notebook.py` after changing the tutorial."""

import json
import re
from pathlib import Path
from typing import Any

START = Path(__file__).resolve().parents[1] / "start"

# What the page says to a reader with a shell, and what the notebook says in its place.
REWORDED = {
    r"It\sis\salso\s\[a notebook\].*?session\.": "Start Jupyter from the environment that has the package, so that\n"
    "`!optimal-pairs` finds the command. The cells write their files into the notebook's folder.",
    r"Save\sthis\sas\s`(\S+)`:": r"This cell writes `\1`:",
}
# A cell passes for a terminal, and a saved notebook would keep every frame of each progress bar.
SETUP = 'import os\n\nos.environ["TTY_COMPATIBLE"] = "0"  # plain text from the commands'


def cell(kind: str, source: str, number: int) -> dict[str, Any]:
    unrun: dict[str, Any] = {"execution_count": None, "outputs": []} if kind == "code" else {}
    lines = source.strip().splitlines(keepends=True)
    return {"cell_type": kind, "id": f"cell-{number}", "metadata": {}, "source": lines, **unrun}


def as_code(language: str, text: str) -> str:
    if language == "bash":
        return re.sub(r"(?m)^optimal-pairs", "!optimal-pairs", text)
    if language == "toml":
        return text.replace("# ", "%%writefile ", 1)
    # A cell shows its last value, as a table or a picture.
    text = re.sub(r"(?m)^print\((?!f\")(.*)\)\n\Z", r"\1", text)
    return re.sub(r"\.savefig\(.*\n\Z", "", text)


def notebook(page: str) -> str:
    for old, new in REWORDED.items():
        page = re.sub(old, new, page, flags=re.DOTALL)
    page = re.sub(r"(?ms)^```text\n.*?^```\n", "", page)  # the output, which the cells make for themselves
    page = re.sub(r"(?m)^!\[.*\n\n", "", page)  # and the pictures
    opening, *rest = re.split(r"(?ms)^```(\w+)\n(.*?)^```\n", page)
    title, heading, section = opening.partition("\n## ")
    parts = [("markdown", title), ("code", SETUP), ("markdown", heading + section)]
    for language, text, prose in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        parts += [("code", as_code(language, text)), ("markdown", prose)]
    cells = [cell(kind, source, number) for number, (kind, source) in enumerate(parts) if source.strip()]
    metadata = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    return json.dumps({"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}, indent=1) + "\n"


if __name__ == "__main__":
    text = notebook((START / "tutorial.md").read_text(encoding="utf-8"))
    (START / "tutorial.ipynb").write_text(text, encoding="utf-8", newline="\n")
