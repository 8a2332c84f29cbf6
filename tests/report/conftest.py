import pytest
from playwright.sync_api import sync_playwright

from browsing import launch


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser):
    page, faults = browser.new_page(viewport={"width": 1366, "height": 680}), []
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda request: request.url[:5] in ("file:", "data:") or faults.append(request)
    )

    def go(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield go
    assert page.evaluate("window.broken") is None and not faults
    page.close()
