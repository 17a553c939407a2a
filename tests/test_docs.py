"""The worked examples run, links lead somewhere, and the reference is complete."""

import doctest
import pkgutil
import re
from dataclasses import fields
from fnmatch import fnmatch
from importlib import import_module

import pytest
import yaml

import lmsql
from lmsql.ingest.sources import CATALOG
from lmsql.options.definitions import OPTION_NAMES, Options
from tests.examples import quoted
from tests.examples.quoted import PAGES, ROOT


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


def tables(page, *header):
    """The rows of the page's tables whose header starts so."""
    for table in re.findall(r"(?:^\|.*\n)+", (ROOT / page).read_text(), re.MULTILINE):
        first, _, *rows = (
            [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
        )
        if tuple(first[: len(header)]) == header:
            yield from rows


def names(cell):
    return re.findall(r"`([\w*]+)`", cell)


def project_defaults():
    macros = (ROOT / "macros/settings.sql").read_text()
    mapping = re.search(r"return\((\{.*?\})\)", macros, re.DOTALL)[1]
    return yaml.safe_load(mapping.replace(": none", ": null"))


def test_every_var_is_listed_once():
    files = [path for folder in ("macros", "models") for path in (ROOT / folder).rglob("*.sql")]
    read = {name for path in files for name in re.findall(r"\bvar\('(\w+)'", path.read_text())}
    listed = [name for row in tables("docs/reference/vars.md", "Var") for name in names(row[0])]
    assert sorted(listed) == sorted({*project_defaults(), *read, *OPTION_NAMES, *CATALOG})


def test_the_vars_have_the_defaults_listed():
    defaults = {option.name: option.default for option in fields(Options)} | project_defaults()
    for listed, default, _ in tables("docs/reference/vars.md", "Var", "Default"):
        value = None if default == "none" else yaml.safe_load(re.sub("[`,]", "", default))
        for name in defaults.keys() & names(listed):
            assert value == (None if defaults[name] == () else defaults[name]), name


def described_marts():
    return {
        model["name"]: [column["name"] for column in model["columns"]]
        for path in (ROOT / "models/marts").rglob("*.yml")
        for model in yaml.safe_load(path.read_text()).get("models", [])
    }


def test_every_mart_is_listed():
    listed = [name for row in tables("docs/reference/marts.md", "For") for name in names(row[1])]
    built = [path.stem for path in (ROOT / "models/marts").rglob("*.sql")]
    assert sorted(name for name in listed if not name.startswith("lm_replay")) == sorted(built)


def test_every_column_has_one_model_that_makes_it():
    columns, marts, cells = described_marts(), [], {}
    for first, own, _ in tables("docs/explanation/three-models.md", "Mart"):
        marts = names(first) or marts
        for mart in marts:
            cells.setdefault(mart, []).append(own)
    for mart, described in columns.items():
        patterns = names(" ".join(cells[mart]))
        for pattern in patterns:
            assert any(fnmatch(column, pattern) for column in described), f"{mart}.{pattern}"
        for column in described:
            found = sum(fnmatch(column, pattern) for pattern in patterns)
            assert found == 1 or (not found and cells[mart][-1] in ("All", "The rest")), column


def test_the_figures_are_those_of_the_benchmark_pages():
    quoted.check("benchmarks")


def test_benchmark_pages_judge_nothing_by_our_own_targets_or_releases():
    judging = r"\*\*missed\*\*|[|,:] met\b|\bTargets?\b|\b0\.\d\.0\b|[Tt]his release"
    for page in (ROOT / "docs/benchmarks").glob("*.md"):
        assert not re.findall(judging, page.read_text()), page


def test_every_page_is_linked_from_another():
    linked = {
        (page.parent / path).resolve()
        for page in PAGES
        for path in re.findall(r"\]\(([^)#\s]+\.md)", page.read_text())
    }
    assert {page.resolve() for page in PAGES[1:]} - linked == set()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: str(page.relative_to(ROOT))
)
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
