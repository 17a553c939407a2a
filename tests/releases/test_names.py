"""Every public name of each release still means what it did."""

import inspect
import pkgutil
from importlib import import_module

import click
import duckdb
import pytest

import lmsql
from lmsql.cli.main import main
from lmsql.simulate import paper
from tests.releases.released import NAMES, each_release


def each_of(kind):
    cases = [
        pytest.param(name, released, id=f"{release}-{name}")
        for release, names in NAMES.items()
        for name, released in names[kind].items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


@each_release
def test_every_module_still_imports(release):
    assert all(import_module(name) for name in NAMES[release]["modules"])


@each_of("signatures")
def test_calls_written_against_the_release_still_bind(name, released):
    found = pkgutil.resolve_name(name)
    if released is None:
        assert issubclass(found, lmsql.LmsqlError)
        return
    today = [
        [given.name, given.kind.name, None if given.default is given.empty else repr(given.default)]
        for given in inspect.signature(found).parameters.values()
    ]
    positional = [given for given in released if given[1] == "POSITIONAL_OR_KEYWORD"]
    assert today[: len(positional)] == positional
    assert [given for given in released if given not in today] == []
    assert [given for given in today if given not in released and given[2] is None] == []


@each_of("commands")
def test_commands_keep_their_flags(name, released):
    command = main.get_command(click.Context(main), name)
    flags = {flag for given in command.params for flag in (*given.opts, *given.secondary_opts)}
    assert set(released) <= flags


@each_release
def test_the_sql_functions_keep_their_arguments_and_columns(release):
    connection = duckdb.connect()
    lmsql.register(connection)
    connection.execute(
        "create table bins as select timestamp '2024-01-01' as bin, 'a' as product_id, 1 as sales"
    )
    for name, columns in NAMES[release]["sql_results"].items():
        query = "select parameters from duckdb_functions() where function_name = ?"
        [(arguments,)] = connection.execute(query, [name]).fetchall()
        assert set(NAMES[release]["sql_macros"][f"main.{name}"]) <= set(arguments)
        result = connection.sql(f"from {name}('bins')")
        assert columns.items() <= set(zip(result.columns, map(str, result.types), strict=True))


@each_release
def test_a_fit_keeps_its_tables_and_columns(release):
    bins = paper.hotel(seed=1).bins
    fit = lmsql.fit(bins, features=["price"], solver="search")
    for table, columns in NAMES[release]["fit_tables"].items():
        assert set(columns) <= set(getattr(fit, table).columns)
