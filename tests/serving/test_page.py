"""The page, in Chromium."""

import shutil

import pytest

from tests.serving.conftest import NASTY

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=60_000)
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")


@pytest.fixture
def page(address):
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=CHROMIUM).new_page(
            viewport={"width": 360, "height": 700}
        )
        requested, errors = [], []
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        yield page
        assert not errors and all(url.removeprefix("blob:").startswith(address) for url in requested)


def test_a_customer_clicks_through_the_range(page, folder):
    def value(variable, text):
        return page.get_by_role("group", name=variable).get_by_role("button", name=text)

    summary = page.locator("#summary")
    expect(summary).to_have_text("11 products · price 300.00 to 1,535.00")
    expect(value("constructor", NASTY)).to_be_visible()
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    value("model", "road").focus()
    page.keyboard.press("Enter")
    expect(summary).to_contain_text("1 product ·")
    expect(value("model", "road")).to_be_focused()
    expect(value("rack", "true")).to_have_class("impossible")

    value("rack", "true").click()
    expect(page.get_by_role("dialog")).to_contain_text("model <> 'road' OR NOT rack")
    expect(page.get_by_role("dialog").locator("small")).to_have_text("range/rules.sql, line 1")
    expect(page.get_by_role("dialog")).to_contain_text("model: city instead of road")
    page.locator("#repair").click()
    expect(value("rack", "true")).to_have_class("chosen")
    expect(summary).to_contain_text("4 products")

    page.get_by_label("Budget").fill("340")
    page.keyboard.press("Enter")
    expect(summary).to_have_text("2 products · price 335.00 to 340.00")
    page.reload()
    expect(summary).to_contain_text("2 products")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 3

    page.get_by_role("button", name="Complete to the cheapest").click()
    expect(summary).to_have_text("1 product · price 335.00")
    page.get_by_role("button", name="Undo").click()
    expect(summary).to_contain_text("2 products")
    page.get_by_label("Search").fill("WHE")
    expect(page.get_by_role("group")).to_have_count(1)

    (folder / "rules.sql").write_text("wheel = = 1")
    expect(page.locator("#broken")).to_contain_text("rules.sql")
    (folder / "rules.sql").write_text("constructor = '=1+1'")
    expect(summary).to_have_text("1 product · price 340.00")
    expect(page.locator("#broken")).to_be_hidden()
