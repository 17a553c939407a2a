"""The marts of a warehouse, as DataFrames with a summary and plots."""

import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lmsql.errors import DataError, did_you_mean
from lmsql.export.staging import staged
from lmsql.quoting import identifier
from lmsql.report.summary.lines import summary
from lmsql.workflow.warehouse.published import open_warehouse
from lmsql.workflow.warehouse.session import connect

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTES = "main.lmsql_notebook"
_OURS = ("intermediate", "marts")
_TABLES = "select table_schema, table_name from information_schema.tables order by all"


class Marts:
    """`marts.orders` is the table lm_orders as a DataFrame, and so on for every mart."""

    def __init__(self, path: Path, keeping: object = None) -> None:
        self._path = path
        self._keeping = keeping  # a temporary folder, which goes when this object does
        with open_warehouse(path) as connection:
            found = connection.execute(_TABLES).fetchall()
            has_notes = tuple(_NOTES.split(".")) in found
            notes = connection.execute(f"from {_NOTES}").fetchall() if has_notes else [("", None)]
        self._places = {name: identifier(schema, name) for schema, name in found if schema in _OURS}
        self.tables: list[str] = [name for schema, name in found if schema == "marts"]
        if not self.tables:
            raise DataError(f"{path} has no marts. Give a file that lmsql built or saved.")
        self.reading: str = notes[0][0]
        """How the sources were read: their columns, what was decided, and their totals."""
        self.currency: str | None = notes[0][1]

    def __getitem__(self, name: str) -> pd.DataFrame:
        for table in (name, f"lm_{name}"):
            if table in self.tables:
                return self.sql(f"from {identifier('marts', table)}")
        raise KeyError(f"There is no mart {name!r}.{did_you_mean(name, list(self))}")

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name == "tables":
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix("lm_") for name in self.tables)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def sql(self, query: str, parameters: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Marts and what-if macros need no schema here: `from lm_what_if_removed('Tea', 'A')`."""
        with open_warehouse(self._path) as connection:
            connection.execute("set search_path = 'marts,main'")
            return connection.execute(query, parameters).df()

    def summary(self) -> str:
        """What stock-outs cost and what to do today, as a build prints it."""
        with open_warehouse(self._path) as connection:
            return "\n".join(summary(connection, self._places, self.currency or ""))

    def __repr__(self) -> str:
        return f"{self.summary()}\n\nTables: {', '.join(self)}"

    def plot_losses(self, top: int = 10, ax: "Axes | None" = None) -> "Axes":
        """The products whose stock-outs cost most."""
        from lmsql.notebook.plots import losses

        return losses(self.sql, self.tables, self.currency, top, ax)

    def plot_product(
        self, product_id: str, group_id: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """A product's sales, demand with full shelves and forecast: in one group, or in all."""
        from lmsql.notebook.plots import product

        return product(self.sql, self.tables, str(product_id), group_id, ax)

    def report(self, path: str | os.PathLike[str], title: str = "Stock-outs") -> Path:
        """Write the HTML report."""
        from lmsql.report.page import write_report

        with open_warehouse(self._path) as connection:
            write_report(connection, Path(path), title, currency=self.currency)
        return Path(path)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one DuckDB file, which `lmsql.load` and any BI tool can open."""
        path = Path(path)
        if path.with_name(f"{path.name}.wal").exists():  # it would be replayed into the new file
            raise DataError(f"Another program is writing to {path}, or crashed. Save elsewhere.")
        with staged(path.parent) as scratch:
            shutil.copyfile(self._path, scratch / path.name)
        return path


def load(path: str | os.PathLike[str]) -> Marts:
    """The marts that `Marts.save` wrote, or those of a project's warehouse."""
    if not Path(path).is_file():
        raise DataError(f"There is no file {path}. Give one that lmsql built or saved.")
    return Marts(Path(path).absolute())


def annotate(path: Path, reading: str, currency: str | None) -> None:
    """Keep in the warehouse what its project knew, since the project is thrown away."""
    with connect(path, {}, read_only=False) as connection:
        connection.execute(
            f"create table {_NOTES} as select ? as reading, ?::varchar as currency",
            [reading, currency],
        )
