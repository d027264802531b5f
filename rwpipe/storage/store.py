"""A sample store: zarr arrays of shape (path, level), with one chunk and one record per shard.

A chunk counts only once its record, written after it, vouches for its bytes. Chunks are encoded
and decoded here, so that the bytes that were checked are the bytes that are used. A tally has the
records of an array but no chunks, and so has every array of a study that keeps only statistics.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rwpipe.errors import DamagedError
from rwpipe.numerics.arrays import Floats
from rwpipe.storage.files import Source, digest
from rwpipe.storage.records import Record
from rwpipe.storage.shelf import ListedShelf, Shelf

Shard = tuple[int, int]
"""A shard's number, and how many of its paths are wanted."""

LAYOUT = "x/records/layout.json"  # inside an array, where zarr does not look for members
TALLIES = "x/tallies"
COMPRESSION: dict[str, Any] = {"cname": "lz4", "clevel": 5, "blocksize": 0}


def _codec() -> Any:
    from numcodecs import blosc

    blosc.use_threads = False  # threads would order the blocks by chance
    return blosc.Blosc(shuffle=blosc.Blosc.SHUFFLE, **COMPRESSION)


def values_digest(values: Floats) -> str:
    """What a record vouches for when it has no chunk."""
    return digest(np.asarray(values, "<f8").tobytes())


@dataclass(frozen=True)
class Store:
    source: Source
    name: str
    keeps_values: bool = True

    @functools.cached_property
    def layout(self) -> dict[str, Any]:
        layout: dict[str, Any] = self.source.read_sealed(f"{self.name}/{LAYOUT}")
        return layout

    @property
    def shard_size(self) -> int:
        return int(self.layout["shard_size"])

    @property
    def pack_size(self) -> int:
        return int(self.layout.get("pack_size", 1))

    @functools.cached_property
    def terminal(self) -> list[str]:
        """The simulated arrays, in the order that they are committed."""
        return [array for array in ("x", "q") if array in self.layout["arrays"]]

    def shelf(self, array: str) -> Shelf:
        return Shelf(self.source, f"{self.name}/{array}", self.pack_size)

    def listed(self) -> "ListedStore":
        return ListedStore(self.source, self.name, self.keeps_values)

    def groups(self, paths: int, part: int = 0, parts: int = 1) -> Iterator[list[Shard]]:
        """The shards of the first paths, or of one part of them, by the file that they end in."""
        size, span = self.shard_size, self.shard_size * self.pack_size
        for first in range(part * span, paths, parts * span):
            starts = range(first, min(first + span, paths), size)
            yield [(start // size, min(size, paths - start)) for start in starts]

    def shards(self, paths: int, part: int = 0, parts: int = 1) -> Iterator[Shard]:
        return (shard for group in self.groups(paths, part, parts) for shard in group)

    def _place(self, array: str, shard: int) -> list[Any]:
        return [self.name, array, shard, self.shard_size]

    def _inputs(self, array: str) -> list[str]:
        """The arrays that this one was computed with, and is void without."""
        return (
            self.terminal[: self.terminal.index(array)] if array in self.terminal else self.terminal
        )

    def _own_record(self, array: str, shard: int) -> Record:
        return self._placed(self.shelf(array).record(shard), array, shard)

    def _placed(self, record: Record, array: str, shard: int) -> Record:
        if record["place"] != self._place(array, shard):
            raise DamagedError(f"{self.shelf(array).record_name(shard)} belongs to another shard")
        return record

    def _input_digests(self, array: str, shard: int) -> list[str]:
        return [self._own_record(name, shard)["sha256"] for name in self._inputs(array)]

    def record(self, array: str, shard: int, count: int = 1) -> Record:
        """The whereabouts of a shard that holds at least `count` paths."""
        return self._checked(self._own_record(array, shard), array, shard, count)

    def whole_record(self, array: str, shard: int, count: int = 1) -> Record:
        """With its statistics. Ask for one array's shards of a pack before the next array's."""
        record = self._placed(self.shelf(array).whole_record(shard), array, shard)
        return self._checked(record, array, shard, count)

    def _checked(self, record: Record, array: str, shard: int, count: int) -> Record:
        if record["inputs"] != self._input_digests(array, shard):
            raise DamagedError(f"{self.shelf(array).record_name(shard)} is out of date")
        if record["count"] < count:
            name = self.shelf(array).record_name(shard)
            raise DamagedError(f"{name} holds only {record['count']} of {count} paths")
        return record

    def read(self, array: str, shard: int, count: int | None = None) -> Floats:
        """The first `count` paths of a shard, or all that it holds."""
        record = self.record(array, shard, count or 1)
        data = self.shelf(array).chunk(shard, record)
        values = np.frombuffer(_codec().decode(data), "<f8").reshape(self.shard_size, -1)
        return values[: count or record["count"]]

    def holds(self, array: str, shard: int, values: Floats) -> bool:
        """Whether committing these values would change nothing."""
        try:
            record = self.record(array, shard)
            if "bytes" in record or self._keeps(array):
                return np.array_equal(self.read(array, shard), values)
        except DamagedError:
            return False
        return bool(record["sha256"] == values_digest(values))

    def _keeps(self, array: str) -> bool:
        return self.keeps_values and not array.startswith(TALLIES)

    def commit(self, array: str, shard: int, values: Floats, details: dict[str, Any]) -> None:
        record = {
            "place": self._place(array, shard),
            "count": len(values),
            "inputs": self._input_digests(array, shard),
            **details,
        }
        data = None
        if self._keeps(array) or self._has_chunk(array, shard):  # what was kept stays kept
            chunk = np.full((self.shard_size, values.shape[1]), np.nan, "<f8")
            chunk[: len(values)] = values
            data = _codec().encode(chunk)
            record |= {"sha256": digest(data), "bytes": len(data)}
        else:
            record["sha256"] = values_digest(values)
        self.shelf(array).commit(shard, record, data)

    def _has_chunk(self, array: str, shard: int) -> bool:
        try:
            return "bytes" in self._own_record(array, shard)
        except DamagedError:
            return False

    def faults(self, arrays: Sequence[str], shard: int, count: int, deep: bool = True) -> list[str]:
        """What keeps a shard from being complete. Unless `deep`, chunks are judged by size."""
        found: list[str] = []
        for array in arrays:
            try:
                record = self.record(array, shard, count)
                if "bytes" in record and not deep:
                    self.shelf(array).check_size(shard, record)
                elif "bytes" in record or self._keeps(array):
                    self.shelf(array).chunk(shard, record)
            except DamagedError as error:
                found.append(str(error))
        return list(dict.fromkeys(found))

    def metadata_faults(self) -> list[str]:
        try:
            digests = self.layout["metadata"]
        except DamagedError as error:
            return [str(error)]
        return self.source.faults({f"{self.name}/{key}": value for key, value in digests.items()})


class ListedStore(Store):
    """The store as it was when first asked, for passing over many shards in order."""

    @functools.cached_property
    def _shelves(self) -> dict[str, ListedShelf]:
        return {}

    @functools.cached_property
    def _last_read(self) -> dict[str, Record]:
        return {}

    def shelf(self, array: str) -> ListedShelf:
        if array not in self._shelves:
            folder = f"{self.name}/{array}"
            self._shelves[array] = ListedShelf(self.source, folder, self.pack_size, self._last_read)
        return self._shelves[array]

    def seems_complete(self, arrays: Sequence[str], shard: int, count: int) -> bool:
        """Without reading a chunk."""
        is_begun = all(self.shelf(array).is_begun(shard) for array in arrays)
        return is_begun and not self.faults(arrays, shard, count, deep=False)

    def pack_faults(self, arrays: Sequence[str], shard: int) -> list[str]:
        if self.pack_size == 1:
            return []
        return [fault for array in arrays for fault in self.shelf(array).pack_faults(shard)]
