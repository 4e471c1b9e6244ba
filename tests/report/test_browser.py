import os
import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

import moed

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
NAME = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.skipif(
    not BROWSER and not os.environ.get("CI"), reason="no Chromium on PATH, so the report's browser test is skipped"
)


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=BROWSER).new_page()
        faults = []
        opened.on("console", lambda message: message.type == "error" and faults.append(message.text))
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        opened.on(
            "request",
            lambda request: (
                request.url.startswith("data:") or request.is_navigation_request() or faults.append(request.url)
            ),
        )
        yield opened
        assert faults == []


@pytest.mark.slow
def test_the_interactive_front(page, tmp_path):
    units = moed.load("abido6").units
    case = moed.load([replace(units[0], name=NAME), *units[1:]], demand=283.4)
    found = moed.pareto(case, solvers=[moed.Solver("auto", label=f"</script>{NAME}")], points=12)
    found.save(tmp_path)
    ((label, front),) = found.fronts.items()
    page.goto((tmp_path / "report.html").as_uri())
    assert f"{label}, point {front.compromise}," in page.inner_text("#compromise")
    assert label in page.text_content(".legend")

    dot = page.locator(".scatterlayer .trace").first.locator(".point").nth(3)
    dot.hover(force=True)
    page.wait_for_selector(".hovertext")
    assert f"{front.solutions[3].objectives['cost']:.2f}"[:-1] in page.text_content(".hovertext")
    dot.click(force=True)
    page.wait_for_selector("#chosen:has-text('point 3')")
    shown = dict(row.split("\t") for row in page.locator("#point tr").all_inner_texts())
    assert [float(shown[f"P {unit.name} (MW)"]) for unit in case.units] == pytest.approx(
        front.solutions[3].p_mw, abs=1e-4
    )

    page.fill("#goal-0-worst", str(front.solutions[0].objectives["cost"] + 0.01))
    assert ", point 0," in page.inner_text("#compromise")


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_leads_with_the_answer_and_fits(page, deal, tmp_path, width):
    deal.save(tmp_path)
    page.set_viewport_size({"width": width, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("p").first.inner_text().startswith("Feasible: satisfaction 0.7624")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(
        "[...document.querySelectorAll('section > .scroll')].every(b => b.scrollWidth <= b.clientWidth)"
    )
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 6
    assert page.inner_text("#command").startswith("moed compromise ieee30")
