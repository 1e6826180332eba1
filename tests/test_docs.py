"""Runs the manual. Python blocks, `optimal-pairs` lines of bash blocks, and TOML blocks that start with a file name."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from optimal_pairs import Settings
from optimal_pairs.runners.cli.app import app
from optimal_pairs.runners.cli.typer_internals import build_program
from optimal_pairs.runners.sample_files import write_samples
from optimal_pairs.strategies.settings.fields import SETTING_NAMES

ROOT = Path(__file__).resolve().parents[1]
DOCS, README = ROOT / "docs", ROOT / "README.md"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [README, ROOT / "CONTRIBUTING.md", *MANUAL]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    write_samples(folder := tmp_path_factory.mktemp("samples"))
    return folder


# test_tutorial.py runs the tutorial.
@pytest.mark.parametrize("page", [page for page in PAGES if page.name != "tutorial.md"], ids=lambda page: page.name)
def test_every_snippet_runs(page, cli, samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(samples, "samples")
    namespace = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "toml":
            Path(text.split("\n")[0].removeprefix("# ")).write_text(text)
        elif language == "bash":
            for line in re.findall(r"^optimal-pairs ([^|>\n]*)", text.replace("\\\n", " "), re.MULTILINE):
                printed = cli(*shlex.split(line, comments=True))
                assert printed.status == 0, f"{line}: {printed.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_every_flag_that_is_named_exists():
    flags = {
        name: {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
        for name, command in build_program(app).commands.items()
    }
    manual = "".join(page.read_text(encoding="utf-8") for page in (README, *MANUAL))
    assert set(re.findall(r"`(--[a-z-]+)", manual)) - set().union(*flags.values()) == {"--help"}
    lines = re.findall(r"^\$ optimal-pairs (\w+)(.*)", manual, re.MULTILINE)
    assert lines
    assert [line for name, line in lines if set(re.findall(r"--[a-z-]+", line)) - flags[name]] == []


def test_every_keyword_and_key_that_is_named_is_in_the_source():
    folders = ("common", "feeds", "estimation", "solvers", "strategies", "runners", "benchmarks")
    source = "".join(path.read_text(encoding="utf-8") for folder in folders for path in (ROOT / folder).rglob("*.py"))
    names = {name for page in MANUAL for name in re.findall(r"`([a-z]+_\w+)`", page.read_text(encoding="utf-8"))}
    assert [name for name in sorted(names) if name not in source] == []


def test_the_readme_and_the_site_list_every_page():
    table, site = README.read_text(encoding="utf-8").partition("\n## Manual")[2], (ROOT / "mkdocs.yml").read_text()
    paths = [page.relative_to(DOCS).as_posix() for page in MANUAL]
    assert [path for path in paths if f"(docs/{path})" not in table or f": {path}" not in site] == []


def test_each_of_the_readmes_results_is_on_a_page_that_it_links_to():
    section = README.read_text(encoding="utf-8").partition("## What to expect")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| \[.*", section, re.MULTILINE)
    assert rows
    for row in rows:
        linked = "".join((ROOT / path).read_text(encoding="utf-8") for path in re.findall(r"\((docs/[^)#]*)", row))
        figures = re.findall(r"-?\d[\d,]*(?:\.\d+%?|%)", row)
        assert [figure for figure in figures if figure not in linked] == [], row


def test_every_picture_is_shown_and_made_by_the_script():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    made = set(runpy.run_path(str(DOCS / "site" / "pictures.py"))["PICTURES"])
    assert made == set(re.findall(r"pictures/(\w+)\.png", text)) == {path.stem for path in DOCS.rglob("*.png")}


def test_the_settings_page_is_current_and_its_values_can_be_typed():
    page = (DOCS / "reference" / "settings.md").read_text(encoding="utf-8")
    made = runpy.run_path(str(DOCS / "site" / "settings_table.py"))["with_table"](page)
    assert page == made, "run python docs/site/settings_table.py"
    rows = re.findall(r"^\| `(\w+)`\S* \| (.+?) \|(.+?)\|", page, re.MULTILINE)
    assert len(rows) == len(SETTING_NAMES)
    assert Settings(**{name: default for name, default, _ in rows}) == Settings()
    assert Settings(**{name: paper.strip() or default for name, default, paper in rows}) == Settings.paper()


def build_site(root, site, first=""):
    """Run `mkdocs build` in a new process, after the code `first`."""
    for module in ("material", "latex2mathml"):
        pytest.importorskip(module, reason="the site needs the docs extra")
    code = f"{first}\nfrom mkdocs.__main__ import cli\ncli()"
    command = [sys.executable, "-c", code, "build", "-f", root / "mkdocs.yml", "-d", site]
    return subprocess.run(command, cwd=site.parent, capture_output=True, text=True)


def test_the_site_refuses_each_kind_of_mistake_and_finds_a_new_name(tmp_path):
    root = tmp_path / "source"
    shutil.copytree(ROOT / "docs", root / "docs")
    shutil.copytree(ROOT / "examples", root / "examples")
    for file in (README, ROOT / "CONTRIBUTING.md", ROOT / "mkdocs.yml", *ROOT.glob("*/__init__.pyi")):
        copy = root / file.relative_to(ROOT)
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(file, copy)
    mistakes = {
        "[link](nowhere.md)": "'nowhere.md', but the target is not found",
        "[anchor](method/model.md#nowhere)": "does not contain an anchor '#nowhere'",
        r"$\alfa$": r"\alfa is unknown",
        "```math\n\\frac{1}{2\n```": "its braces do not match",
        "$$x^$$": "cannot typeset x^",
        "$x + y": "not closed at $x + y",
        "![picture](https://example.invalid/a.png)": "a.png from the network",
    }
    (root / "docs" / "stray.md").write_text("\n\n".join(mistakes))
    new_names = """
from optimal_pairs import feeds
feeds.fresh, feeds.bare = lambda bars=7: None, lambda: None
feeds.fresh.__doc__ = "Written at " + "run time."
feeds.__all__ = [*feeds.__all__, "fresh", "bare"]
"""
    built = build_site(root, tmp_path / "site", new_names)
    assert built.returncode == 1
    warnings = "".join(re.findall(r"^WARNING.*(?:\n .*)*", built.stderr, re.MULTILINE))
    expected = [*mistakes.values(), "- stray.md", "feeds.bare has no docstring"]
    assert [message for message in expected if message not in warnings] == []
    reference = (tmp_path / "site" / "reference" / "feeds.html").read_text(encoding="utf-8")
    assert "Written at run time." in reference.partition('<h2 id="fresh"')[2]
    top = (tmp_path / "site" / "reference" / "optimal_pairs.html").read_text(encoding="utf-8")
    assert re.findall(r'<h2 id="(\w+)"', top) == ["backtest"]


def test_the_site_shows_equations_and_searches_from_disk_with_no_network(tmp_path):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium and not os.environ.get("OPTIMAL_PAIRS_REQUIRE_BROWSER"):
        pytest.skip("there is no chromium on PATH")
    built = build_site(ROOT, tmp_path / "site")
    assert built.returncode == 0, built.stderr
    with (
        pytest.importorskip("playwright.sync_api").sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium) as browser,
    ):
        page, requests, errors = browser.new_page(offline=True), [], []
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto((tmp_path / "site" / "method" / "model.html").as_uri())
        assert page.locator("math mfrac").first.is_visible()
        page.get_by_role("textbox", name="Search").press_sequentially("blow_up_horizon")
        page.locator(".md-search-result a[href*='solvers.html'][href$='#blow_up_horizon']").click()
        page.wait_for_selector("h2#blow_up_horizon")
    assert [url for url in requests if not url.startswith(("file:", "blob:", "data:"))] == []
    assert errors == []
