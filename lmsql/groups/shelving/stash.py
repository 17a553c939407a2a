"""Holds objects on disk between two passes, so that memory does not grow with them."""

import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Generic, TypeVar

import pyarrow as pa

Item = TypeVar("Item")

IN_MEMORY_BYTES = 32 * 2**20


class Stash(Generic[Item]):
    """Added in any order, read in order of position. The file has no name, and so leaves none."""

    def __init__(self, folder: Path | None) -> None:
        where = str(folder) if folder else None
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, dir=where)  # noqa: SIM115
        self._places: dict[int, list[tuple[int, int, int]]] = {}

    def __del__(self) -> None:
        self._file.close()

    def add(self, position: int, item: Item) -> None:
        pickled = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        start = self._file.seek(0, 2)
        size = self._file.write(pa.compress(pickled, asbytes=True))
        self._places.setdefault(position, []).append((start, size, len(pickled)))

    def at(self, position: int) -> Iterator[Item]:
        for start, size, unpacked_size in self._places.get(position, ()):
            self._file.seek(start)
            yield pickle.loads(pa.decompress(self._file.read(size), unpacked_size))

    def __iter__(self) -> Iterator[Item]:
        for position in sorted(self._places):
            yield from self.at(position)
