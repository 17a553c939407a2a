"""The size of the HTML report, and how quickly a browser shows it."""

import shutil
from pathlib import Path
from typing import Any

import duckdb
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.browser import launch
from benchmarks.harness import Settings, Table, measure_command, timed
from benchmarks.real_projects import LMSQL, build
from lmsql.report.sources import SOURCES

TITLE = "The report"

_GROUPS_PER_STORE = 20
_UNSCALED = ("availability", "probability", "share", "service_level", "days", "review_days")


def run(settings: Settings) -> list[Table]:
    if not shutil.which("chromium"):
        return []
    data, project = settings.scratch / "report_data", settings.scratch / "report"
    shape = ["--groups", str(_GROUPS_PER_STORE), "--products", "8", "--grain", "week", "--no-rival"]
    measure_command([*LMSQL, "simulate", data, *shape, "--format", "parquet"])
    names = ("transactions", "offers", "stock", "products")
    build(project, {name: data / f"{name}.parquet" for name in names}, estimator="poisson")
    rows, stores = [], 1
    with sync_playwright() as playwright:
        browser = launch(playwright)
        for copies in (2,) if settings.quick else (50, 10):
            _copy_stores(project / "warehouse" / "lmsql.duckdb", copies)
            stores *= copies
            rows.append([f"{stores * _GROUPS_PER_STORE:,}", *_measure(browser, project)])
    return [
        Table(
            "The HTML report",
            f"Stores of {_GROUPS_PER_STORE} groups, each of 8 products over 104 weeks. One "
            "simulated store is fitted, and its marts are copied with the figures rescaled, so "
            "that the copies do not compress into each other. Times in the browser are headless "
            "Chromium's: until the overview's chart is drawn, to redraw it for the last 3 months, "
            "and from a click on the costliest product to its calendar.",
            ["Groups", "Write, s", "Peak GB", "File, MB", "Open, s", "Filter, s", "A product, s"],
            rows,
        )
    ]


def _copy_stores(warehouse: Path, copies: int) -> None:
    with duckdb.connect(warehouse) as connection:
        for name, _ in SOURCES.values():
            table = connection.table(name)
            if "group_id" not in table.columns:
                continue
            scaled = "".join(
                f", {column} * (0.5 + hash(group_id, copy) % 500 / 1000) as {column}"
                for column, kind in zip(table.columns, table.types, strict=True)
                if str(kind) == "DOUBLE" and column not in _UNSCALED
            )
            connection.execute(
                f"create or replace table {name} as "
                f"select * exclude (copy) replace (copy || group_id as group_id{scaled}) "
                f"from {name}, (select printf('%02d', n) from range({copies}) t(n)) copies(copy)"
            )
        connection.execute(
            r"""
            update marts.lm_groups
            set name = group_id, store = regexp_extract(group_id, '^\d+'),
                category = regexp_replace(group_id, '^\d+', '')
            """
        )


def _measure(browser: Browser, project: Path) -> list[Any]:
    seconds, peak = measure_command([*LMSQL, "report", "--project-dir", project])
    path = (project / "target" / "report.html").resolve()
    page = browser.new_page()
    page.set_default_timeout(120_000)
    times = [timed(_open, page, path)[1], timed(_filter, page)[1], timed(_product, page)[1]]
    page.close()
    return [seconds, peak, path.stat().st_size / 1e6, *times]


def _open(page: Page, path: Path) -> None:
    page.goto(path.as_uri())
    page.locator("#trend canvas").wait_for()


def _filter(page: Page) -> None:
    before = page.inner_text("#scope")
    page.select_option("#dates", label="Last 3 months")
    page.locator("#scope", has_not_text=before).wait_for()
    page.locator("#trend canvas").wait_for()


def _product(page: Page) -> None:
    page.locator("#costliest tbody a").first.click()
    page.locator("#calendar").wait_for()
