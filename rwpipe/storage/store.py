"""A sample store: zarr arrays of shape (path, level), with one chunk and one record per shard.

A chunk counts only once its record, written after it, vouches for its bytes. Chunks are encoded
and decoded here, so that the bytes that were checked are the bytes that are used. A tally has the
records of an array but no chunks: its values are cheap to get again from X and Q.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rwpipe.errors import DamagedError
from rwpipe.numerics.arrays import Floats
from rwpipe.storage.files import Source, digest, seal, write_bytes

Record = dict[str, Any]

LAYOUT = "x/records/layout.json"  # inside an array, where zarr does not look for members
TALLIES = "x/tallies"
COMPRESSION: dict[str, Any] = {"cname": "lz4", "clevel": 5, "blocksize": 0}


def _codec() -> Any:
    from numcodecs import blosc

    blosc.use_threads = False  # threads would order the blocks by chance
    return blosc.Blosc(shuffle=blosc.Blosc.SHUFFLE, **COMPRESSION)


@dataclass(frozen=True)
class Store:
    source: Source
    name: str

    @functools.cached_property
    def layout(self) -> dict[str, Any]:
        layout: dict[str, Any] = self.source.read_sealed(f"{self.name}/{LAYOUT}")
        return layout

    @property
    def shard_size(self) -> int:
        return int(self.layout["shard_size"])

    @property
    def terminal(self) -> list[str]:
        """The simulated arrays, in the order that they are committed."""
        return [array for array in ("x", "q") if array in self.layout["arrays"]]

    def shards(self, paths: int, part: int = 0, parts: int = 1) -> Iterator[tuple[int, int]]:
        """Each shard of the first paths, or of one part of them, and how many of them it holds."""
        for start in range(part * self.shard_size, paths, parts * self.shard_size):
            yield start // self.shard_size, min(self.shard_size, paths - start)

    def chunk_name(self, array: str, shard: int) -> str:
        return f"{self.name}/{array}/c.{shard}.0"

    def record_name(self, array: str, shard: int) -> str:
        return f"{self.name}/{array}/records/{shard}.json"

    def _place(self, array: str, shard: int) -> list[Any]:
        return [self.name, array, shard, self.shard_size]

    def _inputs(self, array: str) -> list[str]:
        """The arrays that this one was computed with, and is void without."""
        return (
            self.terminal[: self.terminal.index(array)] if array in self.terminal else self.terminal
        )

    def _own_record(self, array: str, shard: int) -> Record:
        name = self.record_name(array, shard)
        record: Record = self.source.read_sealed(name)
        if record["place"] != self._place(array, shard):
            raise DamagedError(f"{name} belongs to another shard")
        return record

    def _input_digests(self, array: str, shard: int) -> list[str]:
        return [self._own_record(name, shard)["sha256"] for name in self._inputs(array)]

    def record(self, array: str, shard: int, count: int = 1) -> Record:
        """The record of a shard that holds at least `count` paths."""
        record, name = self._own_record(array, shard), self.record_name(array, shard)
        if record["inputs"] != self._input_digests(array, shard):
            raise DamagedError(f"{name} is out of date")
        if record["count"] < count:
            raise DamagedError(f"{name} holds only {record['count']} of {count} paths")
        return record

    def read(self, array: str, shard: int, count: int | None = None) -> Floats:
        """The first `count` paths of a shard, or all that it holds."""
        record = self.record(array, shard, count or 1)
        data = self.source.read(self.chunk_name(array, shard), record["sha256"])
        values = np.frombuffer(_codec().decode(data), "<f8").reshape(self.shard_size, -1)
        return values[: count or record["count"]]

    def commit(self, array: str, shard: int, values: Floats, details: dict[str, Any]) -> None:
        """Of a tally, only the record is kept."""
        record = {
            "place": self._place(array, shard),
            "count": len(values),
            "inputs": self._input_digests(array, shard),
            **details,
        }
        if not array.startswith(TALLIES):
            chunk = np.full((self.shard_size, values.shape[1]), np.nan, "<f8")
            chunk[: len(values)] = values
            data = _codec().encode(chunk)
            record |= {"sha256": digest(data), "bytes": len(data)}
            write_bytes(self.source.path / self.chunk_name(array, shard), data)
        write_bytes(self.source.path / self.record_name(array, shard), seal(record))

    def faults(self, arrays: Sequence[str], shard: int, count: int, deep: bool = True) -> list[str]:
        """What keeps a shard from being complete. Unless `deep`, chunks are judged by size."""
        found: list[str] = []
        for array in arrays:
            name = self.chunk_name(array, shard)
            try:
                record = self.record(array, shard, count)
            except DamagedError as error:
                found.append(str(error))
                continue
            if array.startswith(TALLIES):
                continue
            if deep:
                found += self.source.faults({name: record["sha256"]})
            elif self.source.size(name) != record["bytes"]:
                found.append(f"{name} is missing or truncated")
        return list(dict.fromkeys(found))

    def metadata_faults(self) -> list[str]:
        try:
            digests = self.layout["metadata"]
        except DamagedError as error:
            return [str(error)]
        return self.source.faults({f"{self.name}/{key}": value for key, value in digests.items()})
