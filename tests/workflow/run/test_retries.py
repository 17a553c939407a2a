"""An attempt that runs out of memory leaves nothing behind for the next to trip over."""

import duckdb
import pytest

from lmsql.workflow.run import incremental
from lmsql.workflow.warehouse import memory

FULL = "Out of Memory Error: injected"
# Like the steps of lmsql, it keeps a table beside its own and brings that up to date.
WITH_A_SIDE_TABLE = f"""
import duckdb, pathlib

def model(dbt, session):
    dbt.config(materialized="incremental")
    if not dbt.is_incremental:
        session.execute("create table side as from (values ('A', 1), ('B', 1)) as t(store, run)")
    else:
        stale = session.execute("delete from side where store = 'B' returning store").fetchall()
        if not (spent := pathlib.Path("spent")).exists():
            spent.touch()
            raise duckdb.OutOfMemoryException({FULL!r})
        for (store,) in stale:
            session.execute("insert into side values (?, 2)", [store])
    return session.sql("select count(*) as stores from side")
"""


@pytest.fixture(autouse=True)
def room_to_grow(monkeypatch):
    monkeypatch.setattr(memory, "_BYTES_PER_THREAD", 2**25)


@pytest.mark.parametrize("form", ["", ".df()", ".to_arrow_reader()"])
def test_a_python_model_is_tried_again_on_its_tables_as_they_were(project, form):
    project.write({"models/a.py": WITH_A_SIDE_TABLE.rstrip() + form}).run("run")
    assert "a needs more memory" in project.run("run")
    assert project.rows("from side order by all") == [("A", 1), ("B", 2)]
    assert project.rows("from a") == [(2,), (2,)]


def test_rows_that_were_deleted_to_be_replaced_come_back_first(project, monkeypatch):
    counted = """{{ config(materialized='incremental', unique_key='store') }}
        {% if is_incremental() %} select store, run + 1 as run from {{ this }} where store = 'B'
        {% else %} from (values ('A', 1), ('B', 1)) as t(store, run) {% endif %}"""
    project.write({"models/a.sql": counted}).run("run")

    def delete_and_fail(cursor, node):
        monkeypatch.setattr(incremental, "_write_new_rows", write)
        cursor.execute(incremental._delete_replaced(node))
        raise duckdb.OutOfMemoryException(FULL)

    write = incremental._write_new_rows
    monkeypatch.setattr(incremental, "_write_new_rows", delete_and_fail)
    assert "a needs more memory" in project.run("run")
    assert project.rows("from a order by all") == [("A", 1), ("B", 2)]


def test_a_model_may_begin_a_transaction_of_its_own(project):
    code = (
        "def model(dbt, session):\n dbt.config(materialized='incremental')\n"
        " session.begin()\n session.commit()\n return session.sql('select 1 as x')"
    )
    project.write({"models/a.py": code}).run("run")
    project.run("run")
    assert project.rows("from a") == [(1,), (1,)]
