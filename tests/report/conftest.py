import shutil

import duckdb
import pytest
from playwright.sync_api import sync_playwright

from benchmarks.browser import launch
from tests.export.support import lmsql, missing, write_project
from tests.report.marts import create_marts
from tests.report.reading import settled


@pytest.fixture(scope="module")
def browser():
    """Not for longer: while Playwright runs, no other test in this process can start it."""
    if not shutil.which("chromium"):
        missing("chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser):
    """Opens a report offline. Any script error or request for another file fails the test."""
    context = browser.new_context(offline=True, timezone_id="America/Los_Angeles")
    context.set_default_timeout(15_000)
    page, faults = context.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))

    def open_report(path, fragment=""):
        page.on("request", lambda sent: sent.url.startswith(path.as_uri()) or faults.append(sent))
        page.goto(path.as_uri() + fragment)
        return settled(page)

    yield open_report
    context.close()
    assert not faults


@pytest.fixture(scope="package")
def make_report(tmp_path_factory):
    """Reports on the marts of `create_marts`, after `statements` have changed them."""

    def make(statements="select 1", *arguments):
        project = tmp_path_factory.mktemp("shop")
        with duckdb.connect(write_project(project)) as connection:
            create_marts(connection)
            connection.execute(statements)
        lmsql("report", project, "--vars", "{currency: USD}", *arguments)
        return project / "target" / "report.html"

    return make


@pytest.fixture(scope="package")
def report(make_report):
    return make_report()
