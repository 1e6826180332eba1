"""Runs the manual. Python blocks, `optimal-pairs` lines of bash blocks, and TOML blocks that start with a file name."""

import dataclasses
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from optimal_pairs.strategies import Settings

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def prices(tmp_path, monkeypatch, simulate, with_opens):
    """Simulated stand-ins for the files that the manual names."""
    monkeypatch.chdir(tmp_path)
    dates = pd.bdate_range("2012-01-02", periods=900, name="Date")
    pairs = [simulate(900, alpha=20, theta=-0.3, seed=seed).set_axis(dates) for seed in range(3)]
    pd.concat(pairs, axis=1).set_axis(["KO", "PEP", "XOM", "CVX", "GDX", "GLD"], axis=1).to_csv("universe.csv")
    for name, bars in zip(["GDX", "GLD"], with_opens(pairs[2]), strict=True):
        bars = bars[["open", "high", "low", "close"]].rename(columns=str.title)
        bars.assign(**{"Adj Close": bars["Close"], "Volume": 1_000_000}).to_csv(f"{name}.csv")


# test_tutorial.py runs the tutorial.
@pytest.mark.usefixtures("prices")
@pytest.mark.parametrize("page", [page for page in PAGES if page.name != "tutorial.md"], ids=lambda page: page.name)
def test_every_snippet_runs(page, cli):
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


def test_the_readme_and_the_site_list_every_page():
    readme, site = (path.read_text(encoding="utf-8") for path in (PAGES[0], ROOT / "mkdocs.yml"))
    table = readme.partition("\n## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in table or f": {page.name}" not in site] == []


def test_each_of_the_readmes_results_is_on_a_page_that_it_links_to():
    section = PAGES[0].read_text(encoding="utf-8").partition("## What to expect")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| \[.*", section, re.MULTILINE)
    assert rows
    for row in rows:
        linked = "".join((ROOT / path).read_text(encoding="utf-8") for path in re.findall(r"\((docs/[^)#]*)", row))
        figures = re.findall(r"-?\d[\d,]*(?:\.\d+%?|%)", row)
        assert [figure for figure in figures if figure not in linked] == [], row


def test_the_readme_shows_what_the_demo_prints(cli, tmp_path):
    shown = next(text for language, text in blocks(PAGES[0]) if language == "text")
    printed = cli("demo", "--out", tmp_path).out
    assert [line for line in shown.splitlines() if line not in [*printed.splitlines(), "..."]] == []
    assert {path.parent for path in tmp_path.rglob("report.html")} == {tmp_path / f for f in ("", "crude", "simulated")}


def test_the_settings_page_gives_every_default():
    page = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8").partition("\n## Settings")[2]
    rows = re.findall(r"^\| `(\w+)` \| (.+?) \|(.+?)\|", page, re.MULTILINE)
    assert [name for name, _, _ in rows] == [field.name for field in dataclasses.fields(Settings)]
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
    for file in (ROOT / "README.md", ROOT / "mkdocs.yml", *ROOT.glob("*/__init__.pyi")):
        copy = root / file.relative_to(ROOT)
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(file, copy)
    mistakes = {
        "[link](nowhere.md)": "'nowhere.md', but the target is not found",
        "[anchor](model.md#nowhere)": "does not contain an anchor '#nowhere'",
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
        page.goto((tmp_path / "site" / "model-reference.html").as_uri())
        assert page.locator("math mfrac").first.is_visible()
        page.get_by_role("textbox", name="Search").press_sequentially("blow_up_horizon")
        page.locator(".md-search-result a[href*='solvers.html'][href$='#blow_up_horizon']").click()
        page.wait_for_selector("h2#blow_up_horizon")
    assert [url for url in requests if not url.startswith(("file:", "blob:", "data:"))] == []
    assert errors == []
