"""Ids that differ only in case or in kind of space, such as Snacks and SNACKS."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

import duckdb

from lmsql.ingest.sources import GROUP_SEPARATOR


def spelling_key(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).replace("\u200b", "")
    return " ".join(plain.casefold().split())


def may_have_variants(connection: duckdb.DuckDBPyConnection, table: str, column: str) -> bool:
    """A quick look, to spare most files the work of `Spellings`."""
    [(is_suspect,)] = connection.execute(
        f"""select count(*) > count(distinct lower(replace(part, ' ', '')))
                or bool_or(regexp_matches(part, '[^ -~]'))
            from (select distinct unnest(string_split({column}, ?)) as part
                  from (select distinct {column} from {table}))
            where part is not null""",
        [GROUP_SEPARATOR],
    ).fetchall()
    return bool(is_suspect)


class Spellings:
    """The commonest spelling of each id of a column. Each part of a joined id is judged alone."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, table: str, column: str) -> None:
        self._connection, self.column = connection, column
        self._units = dict(
            connection.execute(
                f"""select {column}, coalesce(sum(quantity) filter (quantity > 0), 0) from {table}
                    where _error is null and {column} is not null group by all order by all"""
            ).fetchall()
        )
        units_by_part: Counter[str] = Counter()
        for text, units in self._units.items():
            for part in text.split(GROUP_SEPARATOR):
                units_by_part[part] += units
        self._seen: dict[str, list[str]] = defaultdict(list)
        for part, _ in units_by_part.most_common():
            self._seen[spelling_key(part)].append(part)

    @property
    def variants(self) -> list[list[str]]:
        return [texts for texts in self._seen.values() if len(texts) > 1]

    @property
    def units_moved(self) -> float:
        return sum(self._units[text] for text in self._changes(self._units))

    def apply(self, table: str) -> None:
        query = f"select distinct {self.column} from {table} where {self.column} is not null"
        changes = self._changes(text for (text,) in self._connection.execute(query).fetchall())
        if changes:
            self._connection.execute(
                f"""update {table} set {self.column} = new
                    from (select unnest($1) as old, unnest($2) as new) where {self.column} = old""",
                [list(changes), list(changes.values())],
            )

    def _changes(self, ids: Iterable[str]) -> dict[str, str]:
        usual = {
            text: GROUP_SEPARATOR.join(
                self._seen.get(spelling_key(part), [part])[0]
                for part in text.split(GROUP_SEPARATOR)
            )
            for text in ids
        }
        return {old: new for old, new in usual.items() if old != new}
