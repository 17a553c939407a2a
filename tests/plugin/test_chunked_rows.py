import duckdb
import pytest

from lmsql.plugin.storage import chunked_rows
from lmsql.plugin.storage.chunked_rows import ChunkedRows

ROWS = """
    select 'g' || hash(range) % 30 as group_id, range as number,
        if(range % 7 = 0, null, 0.5) as price,
        (['offer', 'paid'][1 + range % 2])::enum('offer', 'paid') as source
    from range(1000)
"""


@pytest.mark.parametrize("count", [2, 9])
def test_a_chunk_has_the_rows_of_its_groups_and_no_others(count, monkeypatch, tmp_path):
    monkeypatch.setattr(chunked_rows, "_BATCH_ROWS", 64)
    chunks = [[f"g{group}" for group in range(first, 28, count)] for first in range(count)]
    chunks.insert(1, ["has no rows"])
    with duckdb.connect() as session:
        whole = session.sql(ROWS).to_arrow_table()
        chunked = ChunkedRows(session, session.sql(ROWS), chunks, tmp_path)
        for number, groups in enumerate(chunks):
            assert chunked[number].schema == whole.schema
            found = chunked[number].sort_by("number").to_pylist()
            assert found == [row for row in whole.to_pylist() if row["group_id"] in groups]


@pytest.mark.parametrize("count", [2, 9])
def test_chunks_by_number_come_sorted(count):
    chunks = [range(first, 1000, count) for first in range(count)]
    with duckdb.connect() as session:
        chunked = ChunkedRows(session, session.sql(ROWS), chunks, None, "number", "number desc")
        for numbers, table in zip(chunks, chunked.in_turn(), strict=True):
            assert table["number"].to_pylist() == list(numbers)[::-1]


def test_many_chunks_cost_one_pass():
    chunks = [[f"g{group}"] for group in range(30)]
    with duckdb.connect() as session:
        session.execute(f"create table bins as {ROWS}")
        chunked = ChunkedRows(session, session.table("bins"), chunks, None)
        first = len(chunked[0])
        session.execute("drop table bins")
        assert first + sum(len(chunked[number]) for number in range(1, 30)) == 1000
