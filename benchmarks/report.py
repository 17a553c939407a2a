"""The size of the HTML report, and how quickly a browser shows it."""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import psutil
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.browser import launch
from benchmarks.harness import Settings, Table, measure_command
from benchmarks.real_projects import LMSQL, build
from lmsql.report import TOP_GROUPS
from lmsql.report.sources import SOURCES, create_views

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
            groups = f"{stores * _GROUPS_PER_STORE:,}"
            rows.append([groups, "default", *_measure(browser, project, TOP_GROUPS)])
        rows.append([groups, "100", *_measure(browser, project, 100)])
    return [
        Table(
            "The HTML report",
            f"Stores of {_GROUPS_PER_STORE} groups, each of 8 products over 104 weeks. One "
            "simulated store is fitted, and its marts are copied with the figures rescaled, so "
            "that the copies do not compress into each other. Times are CPU seconds, over all "
            "threads and processes. In the browser they are headless Chromium's: until the "
            "overview's chart is drawn, to redraw it for the last 3 months, and from a click on "
            "the first product to its calendar.",
            ["Groups", "`--top`", "Write", "Peak GB", "File, MB", "Open", "Filter", "A product"],
            rows,
        )
    ]


def _copy_stores(warehouse: Path, copies: int) -> None:
    with duckdb.connect(warehouse) as connection:
        for source in create_views(connection):
            name, _ = SOURCES[source]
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


def _measure(browser: Browser, project: Path, top: int) -> list[Any]:
    command = [*LMSQL, "report", "--project-dir", project, "--top", str(top)]
    (_, peak), seconds = _cpu_timed(measure_command, command)
    path = (project / "target" / "report.html").resolve()
    page = browser.new_page()
    page.set_default_timeout(120_000)
    times = [_cpu_timed(step, page)[1] for step in (partial(_open, path=path), _filter)]
    _open(page, path)  # only the costliest products over all dates have a calendar
    times.append(_cpu_timed(_product, page)[1])
    page.close()
    return [seconds, peak, path.stat().st_size / 1e6, *times]


def _cpu_timed(work: Callable[[Any], Any], argument: Any) -> tuple[Any, float]:
    """The CPU seconds of our child processes, Chromium's among them."""

    def so_far() -> float:
        ours = psutil.Process()
        running = [child.cpu_times() for child in ours.children(recursive=True)]
        return sum(ours.cpu_times()[2:4]) + sum(sum(times[:4]) for times in running)

    before = so_far()
    return work(argument), so_far() - before


def _open(page: Page, path: Path) -> None:
    page.goto(path.as_uri())
    page.locator("#view canvas").wait_for()


def _filter(page: Page) -> None:
    before = page.inner_text("#scope")
    page.select_option("#dates", label="Last 3 months")
    page.locator("#scope", has_not_text=before).wait_for()
    page.locator("#view canvas").wait_for()


def _product(page: Page) -> None:
    page.locator("#costliest tbody a").first.click()
    page.locator("#calendar").wait_for()
