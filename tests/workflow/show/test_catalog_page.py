"""The page of `lmsql docs`, in Chromium with no network."""

import shutil

from playwright.sync_api import expect, sync_playwright

from benchmarks.browser import launch
from tests.export.support import missing

ODD = "<img src=x> 100%"
FILES = {
    "models/raw.sql": "select 1 as units, 2 as price",
    f"models/{ODD}.sql": "from {{ ref('raw') }}",
    "models/revenue.sql": f"select units * price as takings from {{{{ ref('{ODD}') }}}}",
    "models/top.sql": "select 1 as n from {{ ref('revenue') }}",
    "models/apart.sql": "select 1 as n",
    "models/s.yml": "models: [{name: apart, description: Bank holidays.}]",
}


def test_the_graph_and_the_search(project):
    if not shutil.which("chromium"):
        missing("chromium is not on the PATH")
    project.write(FILES).run("run")
    project.run("docs")
    with sync_playwright() as playwright:
        page, faults = launch(playwright).new_context(offline=True).new_page(), []
        page.on("pageerror", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        page.goto((project.root / "target" / "index.html").as_uri())
        boxes, listed = page.locator("#graph text"), page.locator("nav div a:visible")
        expect(boxes).to_have_count(5)
        expect(page.locator("#graph path")).to_have_count(3)

        page.locator("#graph text", has_text=ODD).click()
        expect(boxes).to_have_text(["raw", ODD, "revenue"])
        expect(page.locator("section:visible")).to_have_attribute("data-name", ODD)
        page.get_by_label("All that it comes from").check()
        expect(boxes).to_have_text(["raw", ODD, "revenue", "top"])
        lefts = [box.bounding_box()["x"] for box in boxes.all()]
        assert lefts == sorted(set(lefts))

        for words, found in (("HOLIDAYS bank", ["apart"]), ("zzz", []), ("takings", ["revenue"])):
            page.fill("#search", words)
            expect(listed).to_have_text(found)
        page.press("#search", "Enter")
        expect(page.locator("tr.found:visible")).to_contain_text("takings")
        assert faults == []
