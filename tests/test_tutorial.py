"""The tutorial runs as a notebook, which is made from the page, and prints what the page shows."""

import os
import re
import runpy
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGE = (DOCS / "start" / "tutorial.md").read_text(encoding="utf-8")


def shown_outputs():
    """For each block of code, the lines that the page says it prints."""
    shown = []
    for language, text in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGE):
        if language == "text":
            shown[-1] = [line for line in text.splitlines() if line != "..."]
        else:
            shown.append([])
    return shown


def words(text):
    return " ".join(re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", text).split())


def test_the_notebook_is_made_from_the_page():
    made = runpy.run_path(str(DOCS / "site" / "notebook.py"))["notebook"](PAGE)
    assert (DOCS / "start" / "tutorial.ipynb").read_text(encoding="utf-8") == made, "run python docs/site/notebook.py"
    assert "tutorial.ipynb" not in made


def test_the_notebook_runs_and_shows_what_the_page_does(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for folder in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # so that the kernel is this environment's
        monkeypatch.setenv(folder, str(tmp_path / folder))
    notebook = nbformat.read(DOCS / "start" / "tutorial.ipynb", as_version=4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        if cell.source.startswith("!"):
            cell.source += "\nassert _exit_code == 0"
    NotebookClient(notebook, timeout=600, startup_timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    for cell, lines in zip(cells[1:], shown_outputs(), strict=True):
        printed = words("".join(output.get("text") or output.data["text/plain"] for output in cell.outputs))
        assert [line for line in lines if words(line) not in printed] == [], printed
    values = [output.data for cell in cells for output in cell.outputs if output.output_type == "execute_result"]
    assert sum("image/png" in value for value in values) == PAGE.count(".plot()") == 2
    assert all("image/png" in value or "<table" in value["text/html"] for value in values)
    assert (tmp_path / "run" / "report.html").exists()
