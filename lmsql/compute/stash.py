"""The one spill file: it holds objects on disk, so that memory does not grow with them."""

import pickle
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Generic, TypeVar

import pyarrow as pa

Item = TypeVar("Item")

IN_MEMORY_BYTES = 8 * 2**20


def pack(item: object) -> bytes:
    pickled = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
    packed: bytes = pa.compress(pickled, asbytes=True)
    return len(pickled).to_bytes(8) + packed


def unpack(packed: bytes) -> Any:
    return pickle.loads(pa.decompress(memoryview(packed)[8:], int.from_bytes(packed[:8])))


class Stash(Generic[Item]):
    """Added in any order, read in order of position. The file has no name, and so leaves none."""

    def __init__(self, folder: Path | None) -> None:
        where = str(folder) if folder else None
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, dir=where)  # noqa: SIM115
        self._places: dict[int, list[tuple[int, int]]] = {}
        self._lock = threading.Lock()  # DuckDB reads streams on threads of its own

    def __del__(self) -> None:
        self._file.close()

    def add(self, position: int, item: Item) -> None:
        self.add_packed(position, pack(item))

    def add_packed(self, position: int, packed: bytes | pa.Buffer) -> None:
        with self._lock:
            start = self._file.seek(0, 2)
            self._places.setdefault(position, []).append((start, self._file.write(packed)))

    def at(self, position: int) -> Iterator[Item]:
        return map(unpack, self.packed_at(position))

    def packed_at(self, position: int) -> Iterator[bytes]:
        for start, size in self._places.get(position, ()):
            with self._lock:
                self._file.seek(start)
                packed = self._file.read(size)
            yield packed

    def all_packed(self) -> Iterator[bytes]:
        for position in sorted(self._places):
            yield from self.packed_at(position)

    def __iter__(self) -> Iterator[Item]:
        return map(unpack, self.all_packed())
