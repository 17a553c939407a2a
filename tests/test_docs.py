"""The worked examples run, links lead somewhere, and every option is documented."""

import doctest
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

import lmsql
from lmsql.options.definitions import OPTION_NAMES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_worked_examples_run_and_every_fit_in_them_succeeds(monkeypatch):
    statuses, fit = [], lmsql.fit

    def recording(*args, **options):
        result = fit(*args, **options)
        statuses.extend(result.fits.status)
        return result

    monkeypatch.setattr(lmsql, "fit", recording, raising=False)
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/how-to/examples.md").read_text(), re.DOTALL
    )
    exec("\n".join(blocks), {})
    assert len(statuses) > 20 and set(statuses) == {"ok"}


def test_every_option_is_documented():
    page = (ROOT / "docs/reference/options.md").read_text()
    assert [name for name in OPTION_NAMES if f"`{name}`" not in page] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_examples_in_docstrings_hold():
    names = [module.name for module in pkgutil.walk_packages(lmsql.__path__, "lmsql.")]
    results = [doctest.testmod(import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
