"""The compiled loops. `tests/shelves/reference.py` says the same in plain numpy."""

from lmsql.compute.compiled import compiled

__all__ = ["compiled"]
