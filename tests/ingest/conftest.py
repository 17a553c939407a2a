import duckdb
import pytest

from lmsql.ingest.load import load_source
from lmsql.ingest.spec import parse_spec


class Loader:
    """Loads a source from bytes or text, as the model does."""

    def __init__(self, connection, folder):
        self.connection, self.folder = connection, folder

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def __call__(self, content=None, source="transactions", project=None, **settings):
        if content is not None:
            self.write(settings.setdefault("path", "till.csv"), content)
        spec = parse_spec(source, settings or None, project or {})
        self.readings = load_source(
            self.connection, spec, ("memory", "main", "loaded"), self.folder
        )
        rare = ", basket_id, product_name, on_hand, is_closing" if source == "transactions" else ""
        return self.select(f"* exclude (_error{rare})", "_error is null")

    def select(self, columns, condition="true"):
        return self.connection.execute(f"select {columns} from loaded where {condition}").fetchall()

    def column(self, name):
        return [value for (value,) in self.select(name, "_error is null")]

    @property
    def errors(self):
        return sorted(error for (error,) in self.select("_error", "_error is not null"))

    @property
    def methods(self):
        return [reading.method for reading in self.readings]


@pytest.fixture(scope="module")
def connection():
    with duckdb.connect(config={"threads": 1}) as connection:
        yield connection


@pytest.fixture
def load(connection, tmp_path):
    return Loader(connection, tmp_path)
