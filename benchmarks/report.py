"""The size of the HTML report, and how quickly a browser shows it."""

import shutil
from pathlib import Path
from typing import Any

import duckdb
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.browser import launch
from benchmarks.harness import Settings, Table, measure_command, timed
from benchmarks.real_projects import LMSQL, build

TITLE = "The report"

_MARTS = ("fits", "market", "demand", "forecast", "elasticities", "lost_share_profile", "backtest")


def run(settings: Settings) -> list[Table]:
    if not shutil.which("chromium"):
        return []
    groups = 10 if settings.quick else 100
    data, project = settings.scratch / "report_data", settings.scratch / "report"
    shape = ["--groups", str(groups), "--products", "8", "--grain", "week", "--no-rival"]
    measure_command([*LMSQL, "simulate", data, *shape, "--format", "parquet"])
    sources = {name: data / f"{name}.parquet" for name in ("transactions", "offers")}
    build(project, sources, estimator="poisson")
    rows = []
    with sync_playwright() as playwright:
        browser = launch(playwright)
        for _ in range(2):
            _multiply_by_ten(project / "warehouse" / "lmsql.duckdb")
            groups *= 10
            rows.append([f"{groups:,}", *_measure(browser, project)])
    return [
        Table(
            "The HTML report",
            "Groups of 8 products over 104 weeks, all with charts. A simulated shop is fitted, "
            "and its marts are copied with the figures rescaled, so that the copies do not "
            "compress into each other. Times in the browser are headless Chromium's: until the "
            "first chart is drawn, and from typing a group's name to its chart.",
            ["Groups", "Write, s", "Peak GB", "File, MB", "Open, s", "Find a group, s"],
            rows,
        )
    ]


def _multiply_by_ten(warehouse: Path) -> None:
    with duckdb.connect(warehouse) as connection:
        for name in _MARTS:
            mart = f"marts.lm_{name}"
            table = connection.table(mart)
            scaled = "".join(
                f", {column} * (0.5 + hash(group_id, copy) % 500 / 1000) as {column}"
                for column, kind in zip(table.columns, table.types, strict=True)
                if str(kind) == "DOUBLE" and column != "availability"
            )
            connection.execute(
                f"create or replace table {mart} as "
                f"select * exclude (copy) replace (group_id || '.' || copy as group_id{scaled}) "
                f"from {mart}, range(10) as copies(copy)"
            )


def _measure(browser: Browser, project: Path) -> list[Any]:
    seconds, peak = measure_command([*LMSQL, "report", "--project-dir", project])
    path = (project / "target" / "report.html").resolve()
    page = browser.new_page()
    _, opening = timed(_open, page, path)
    _, finding = timed(_find, page, page.locator("#ranking .name").last.inner_text())
    page.close()
    return [seconds, peak, path.stat().st_size / 1e6, opening, finding]


def _open(page: Page, path: Path) -> None:
    page.goto(path.as_uri())
    page.locator("#sales svg").wait_for()


def _find(page: Page, name: str) -> None:
    page.fill("#search", name)
    page.locator("#ranking").get_by_text(name, exact=True).click()
    page.locator("#group-name").get_by_text(name, exact=True).wait_for()
    page.locator("#sales svg").wait_for()
