"""The loaded sources by store and day, for the audits that hold one against another."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

from lmsql.ingest.assemble import Loaded
from lmsql.ingest.audit.span import Span, span_of


@dataclass
class Shop:
    """Keeps the temporary table `sales_days`, in which a shop of one store calls that ''."""

    loaded: Loaded
    span: Span

    @classmethod
    def of(cls, loaded: Loaded) -> "Shop | None":
        days = loaded.connection.execute(
            f"""create or replace temp table sales_days as
                select coalesce(store, '') as store, day, sum(lines) as lines, sum(units) as units,
                       min(first_at) as first_at, max(last_at) as last_at
                from (select coalesce(group_id, 'all') as group_id, sold_at::date as day,
                             count(*) as lines, sum(quantity) as units, min(sold_at) as first_at,
                             max(sold_at) as last_at
                      from {loaded.table("transactions")} where _error is null and quantity > 0
                      group by all)
                inner join {loaded.table("groups")} using (group_id)
                where year(day) between 1000 and 9000
                group by all;
                select day, min(first_at), max(last_at) from sales_days group by day order by day"""
        ).fetchall()
        if not days:
            return None
        span = span_of(days)
        loaded.connection.execute("delete from sales_days where day > ?", [span.days[-1]])
        return cls(loaded, span)

    def fetch(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        return self.loaded.connection.execute(query, parameters).fetchall()

    def has(self, source: str) -> bool:
        return bool(self.loaded.readings.get(source))

    @property
    def groups(self) -> str:
        """With those of products that have not sold yet."""
        sold, new = (self.loaded.table(name) for name in ("groups", "new_groups"))
        return f"(select group_id, store from {sold} union select group_id, store from {new})"

    def by_store(self, source: str) -> str:
        """A source's rows with their `store`: '' for all, or the id itself if no group has it."""
        return f"""(
            select own.*, known.group_id is not null or own.group_id is null as is_known,
                   coalesce(if(is_known, known.store, own.group_id), '') as store
            from {self.loaded.table(source)} as own
            left join {self.groups} as known on known.group_id = own.group_id
            where _error is null)"""

    @cached_property
    def last_count(self) -> datetime | None:
        """The instant that the latest dated count describes."""
        if not self.has("stock"):
            return None
        [(moment,)] = self.fetch(
            f"""select max(if(is_closing and counted_at::time = time '00:00',
                              counted_at + interval 1 day, counted_at))
                from {self.loaded.table("stock")}
                where _error is null and year(counted_at) < 9000"""
        )
        return moment

    @cached_property
    def closed_days(self) -> set[tuple[str, date]]:
        """By the calendar. The store '' stands for all."""
        if not self.has("calendar") or "is_open" not in self.loaded.readings["calendar"][0].headers:
            return set()
        return set(
            self.fetch(
                f"""select store, date::date from {self.by_store("calendar")}
                    group by all having max(try_cast(is_open as double)) = 0"""
            )
        )

    def is_closed(self, store: str, day: date) -> bool:
        return (store, day) in self.closed_days or ("", day) in self.closed_days
