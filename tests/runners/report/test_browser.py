"""The pages in a real headless Chromium."""

import os
import shutil
from contextlib import contextmanager

import pytest

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
# A chart is drawn if it shows a heat map, a dot, or a line that goes somewhere.
UNDRAWN = """() => [...document.querySelectorAll(".chart")]
    .filter((chart) => !chart.querySelector(".hm image, .point, .js-line:is([d*=L], [d*=H])"))
    .map((chart) => chart.ariaLabel)"""
# In pixels, between the texts of two cells side by side.
NARROWEST_GAP = """() => {
    const text = new Range();
    const box = (cell) => (text.selectNodeContents(cell), text.getBoundingClientRect());
    const cells = [...document.querySelectorAll("table:not(.calendar) td + td")].filter((cell) => box(cell).width);
    return Math.min(...cells.map((cell) => box(cell).left - box(cell.previousElementSibling).right));
}"""


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not os.environ.get("OPTIMAL_PAIRS_REQUIRE_BROWSER"):
        pytest.importorskip("playwright")
        if path is None:
            pytest.skip("there is no chromium on PATH")
    assert path, "OPTIMAL_PAIRS_REQUIRE_BROWSER is set, but there is no chromium on PATH"
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as chromium:
        yield chromium


@pytest.fixture
def visit(browser, page_of, tmp_path):
    """Open a run's page, and hold that it is whole, silent and offline for as long as it is open."""

    @contextmanager
    def open_page(name, device):
        file, complaints, requests = tmp_path / "report.html", [], []
        file.write_text(page_of(name), encoding="utf-8")
        with browser.new_context(offline=True, timezone_id="Asia/Tokyo", **device) as context:
            context.set_default_timeout(120_000)
            page = context.new_page()
            page.on("console", lambda message: message.type in ("error", "warning") and complaints.append(message.text))
            page.on("pageerror", lambda error: complaints.append(str(error)))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(file.as_uri())
            page.wait_for_selector("body[data-drawn]")
            assert page.locator(".chart").count() > 5
            assert page.evaluate(UNDRAWN) == []
            assert page.evaluate("() => document.documentElement.scrollWidth") <= device["viewport"]["width"]
            yield page
        assert complaints == []
        assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [file.as_uri()]

    return open_page


def test_a_backtest_shows_names_as_text_and_answers_the_mouse(visit, odd_names):
    with visit("plain", DESKTOP) as page:
        assert page.evaluate("() => window.ran") is None
        assert " / ".join(odd_names) in page.inner_text("h1")
        legend = page.locator("[aria-label=Weights] .legendtext").all_text_contents()
        assert legend == [f"In {name}" for name in odd_names]

        equity, spread = page.locator("header .chart"), page.locator("#spread [aria-label=Z-score]")
        equity.scroll_into_view_if_needed()
        box = equity.bounding_box()
        page.mouse.move(box["x"] + 400, box["y"] + 200)
        equity.locator(".hoverlayer", has_text="Strategy").wait_for(state="attached")

        span = "(chart) => chart.layout.xaxis.range"
        whole, ticks = spread.evaluate(span), spread.locator(".xaxislayer-above").first.text_content()
        page.mouse.down()
        page.mouse.move(box["x"] + 600, box["y"] + 200, steps=2)
        page.mouse.up()
        spread.locator(".xaxislayer-above", has_not_text=ticks).first.wait_for(state="attached")
        assert spread.evaluate(span) == equity.evaluate(span) != whole

        first_day = page.locator("option").first.text_content()[:10]
        policy = page.locator("#model .chart").last
        assert not policy.is_visible()
        page.click("summary:text('Policy')")
        page.select_option("select", index=0)
        assert policy.evaluate("(chart) => chart.data[0].x[0]") == first_day


def test_an_intraday_page_fits_a_phone_and_lets_it_scroll(visit):
    with visit("intraday_z_score", PHONE) as page:
        assert page.locator(".chart").first.evaluate("(chart) => chart.layout.dragmode") is False
        assert page.evaluate(NARROWEST_GAP) >= 8


def test_a_sweep_lists_every_trial(visit):
    with visit("sweep", PHONE) as page:
        assert page.locator("#trials tbody tr").count() == 8


def test_a_study_shows_names_as_text(visit):
    with visit("study", PHONE) as page:
        assert "C/<i>$D$" in page.locator("#pairs .xtick").all_text_contents()
        assert "<i>$D$" in page.locator("#positions .ytick").all_text_contents()


@pytest.mark.parametrize(("name", "verdict"), [("ruined", "RUINED"), ("idle", "never took a position")])
def test_a_failure_is_the_first_thing_said(visit, name, verdict):
    with visit(name, DESKTOP) as page:
        assert verdict in page.inner_text(".verdict")
