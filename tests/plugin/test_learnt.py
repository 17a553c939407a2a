from datetime import datetime

import duckdb
import pyarrow as pa
import pytest

from lmsql.plugin.storage.learnt import Learnt, NothingLearnt, Run, digest_of

PRIORS = pa.table({"name": ["z", "a"], "values": [[0.1, float("inf")], []], "model": [b"\0", None]})


def test_a_build_learns_once_and_other_modes_only_load():
    session, calls = duckdb.connect(), []

    def learn():
        calls.append(1)
        return {"priors": PRIORS, "empty": PRIORS[:0]}

    run = session.sql("select 'build' as mode, timestamp '2024-05-01' as data_until, 1 as other")
    for digest in "aab":
        tables = Learnt(session, "toy", run).get(learn, digest.__str__)
    assert len(calls) == 2
    assert tables["priors"].to_pylist() == PRIORS.to_pylist()
    for mode in ("apply", "refresh"):
        assert Learnt(session, "toy", Run(mode)).get(learn) == tables
    assert len(calls) == 2
    stamp = Learnt(session, "toy").stamp()
    assert (stamp.data_until, stamp.digest) == (datetime(2024, 5, 1), "b")


def test_saving_drops_older_tables_and_works_in_a_transaction():
    session = duckdb.connect()
    session.execute("begin")
    Learnt(session, "toy").save({"old": PRIORS})
    Learnt(session, "toy").save({"new": PRIORS})
    session.execute("commit")
    names = session.sql("select table_name from duckdb_tables() order by all").fetchall()
    assert names == [("toy",), ("toy__new",)]


def test_applying_before_any_build_is_refused():
    with pytest.raises(NothingLearnt, match="full build"):
        Learnt(duckdb.connect(), "toy", Run("apply")).get(dict)


def test_a_digest_ignores_the_order_of_rows_and_nothing_else():
    session = duckdb.connect()

    def digest(rows, settings=1):
        return digest_of(session.sql(f"from (values {rows})"), {"setting": settings})

    same = digest("(1, 2), (3, 4)")
    assert same == digest("(3, 4), (1, 2)")
    assert same not in (digest("(1, 4), (3, 2)"), digest("(1, 2), (3, 4)", 2))
