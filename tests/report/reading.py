"""Reads the report as a person would."""

import csv
import io


def settled(page):
    """Waits until the view that the address names is drawn."""
    page.evaluate("new Promise(resolve => requestAnimationFrame(() => setTimeout(resolve)))")
    page.locator("#view[aria-busy=false]").wait_for()
    return page


def click(page, within, text):
    page.locator(within).get_by_role("link", name=text, exact=True).first.click()
    return settled(page)


def choose(page, control, label):
    page.select_option(control, label=label)
    return settled(page)


def text(page, selector):
    return " ".join(page.locator(selector).inner_text().split())


def cells(page, card):
    """The visible cells of a card's table."""
    return page.locator(f"#{card} tbody tr").evaluate_all(
        """rows => rows.map(row => [...row.cells]
            .filter(cell => cell.offsetParent)
            .map(cell => cell.innerText.trim().replace(/\\s+/g, " ")))"""
    )


def names(page, card):
    return [row[0] for row in cells(page, card)]


def download(page, card):
    with page.expect_download() as started:
        page.locator(f"#{card} .download").click()
    content = started.value.path().read_bytes().decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(content, newline="")))


def figures(page, card):
    """A chart's numbers, by date."""
    page.locator(f"#{card} canvas").wait_for()
    page.locator(f"#{card} summary", has_text="Figures").click()
    return {
        row.pop("Date").removesuffix(" 00:00"): {
            name: float(value) for name, value in row.items() if value
        }
        for row in download(page, card)
    }
