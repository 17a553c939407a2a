"""Ids that the sales know under another spelling: NORTH for North, or 42 for 0042."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import duckdb

from lmsql.ingest.cells import read_key
from lmsql.ingest.loaded.in_place import make_table
from lmsql.ingest.loaded.spellings import spelling_key
from lmsql.ingest.sources import GROUP_SEPARATOR
from lmsql.quoting import identifier


def respell_strangers(
    connection: duckdb.DuckDBPyConnection,
    sales: str,
    theirs: str,
    sources: Mapping[str, tuple[Sequence[str], str, str]],
) -> Iterator[tuple[str, str, str]]:
    """`sources` gives each one's table, column and time. Yields one change of each."""
    if not sources:
        return
    known = {part for text in _ids(connection, sales, theirs) for part in _parts(text)}
    spellings = defaultdict(list)
    for part in known:
        spellings[_key(part)].append(part)

    def respelt(part: str) -> str:
        alike = spellings.get(_key(part), ())
        return part if part in known or len(alike) != 1 else alike[0]

    for name, (target, column, time) in sources.items():
        table = identifier(*target)
        ids = _ids(connection, table, column)
        changes = {text: GROUP_SEPARATOR.join(map(respelt, _parts(text))) for text in ids}
        if not (changes := {old: new for old, new in changes.items() if old != new}):
            continue
        # Two spellings side by side are two things.
        beside = "group_id" if column == "product_id" else "product_id"
        own = connection.sql(f"from {table}").columns
        place = ", ".join([time or "0", *([beside] if time and beside in own else [])])
        pairs = "(select unnest($1::varchar[]) as old, unnest($2::varchar[]) as new)"
        for (old,) in connection.execute(
            f"""with seen as (
                    select {column} as id, hash({place}) as place from {table} where _error is null)
                select distinct old from {pairs}
                inner join seen as a on a.id = old
                inner join seen as b on b.id = new and a.place = b.place""",
            [list(changes), list(changes.values())],
        ).fetchall():
            del changes[old]
        if changes:
            make_table(connection, target)
            connection.execute(
                f"""update {table} as own set {column} = pairs.new from {pairs} as pairs
                    where own.{column} = pairs.old""",
                [list(changes), list(changes.values())],
            )
            yield name, *min(changes.items())


def _ids(connection: duckdb.DuckDBPyConnection, table: str, column: str) -> list[str]:
    query = f"select distinct {column} from {table} where _error is null and {column} is not null"
    return [text for (text,) in connection.execute(query).fetchall()]


def _parts(text: str) -> list[str]:
    return text.split(GROUP_SEPARATOR)


def _key(part: str) -> str:
    digits = read_key(part) or ""
    return digits.lstrip("0") if digits.isdecimal() else spelling_key(part)
