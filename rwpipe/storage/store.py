"""A sample store: zarr arrays of shape (path, level), with one chunk and one record per shard.

A chunk counts only once its record, written after it, vouches for its bytes. Chunks are encoded
and decoded here, so that the bytes that were checked are the bytes that are used. An array may
have records and no chunks: those below `STATISTICS_ONLY` do, and so do all under
`keep: statistics`.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

import numpy as np

from rwpipe.errors import DamagedError
from rwpipe.numerics.arrays import Floats
from rwpipe.storage.files import Source, digest
from rwpipe.storage.records import Place, ShardDetails, ShardRecord
from rwpipe.storage.shard_array import ListedShardArray, Records, ShardArray

Shard = tuple[int, int]
"""A shard's number, and how many of its paths are wanted."""

LAYOUT = "x/records/layout.json"  # inside an array, where zarr does not look for members
STATISTICS_ONLY = "x/tallies"
PLAIN_PREFIX, CONTROLLED_PREFIX = "payoff_", "controlled_"
"""The arrays of payoffs start with these. Any other array holds an observable."""

COMPRESSION: dict[str, Any] = {"cname": "lz4", "clevel": 5, "blocksize": 0}


class Layout(TypedDict):
    identity: dict[str, Any]
    """All that fixes the store's numbers."""
    levels: list[list[Any]]
    """The scheme and the steps of each column."""
    shard_size: int
    paths: int
    arrays: dict[str, str]
    """The description of each array, by its name."""
    pack_size: NotRequired[int]
    metadata: NotRequired[dict[str, str]]
    """The digests of zarr's own files."""


def _codec() -> Any:
    from numcodecs import blosc

    blosc.use_threads = False  # threads would order the blocks by chance
    return blosc.Blosc(shuffle=blosc.Blosc.SHUFFLE, **COMPRESSION)


def values_digest(values: Floats) -> str:
    """Return what a record vouches for when it has no chunk."""
    return digest(np.asarray(values, "<f8").tobytes())


@dataclass(frozen=True)
class Store:
    source: Source
    name: str
    keeps_values: bool = True

    @functools.cached_property
    def layout(self) -> Layout:
        layout: Layout = self.source.read_sealed(f"{self.name}/{LAYOUT}")
        return layout

    @property
    def shard_size(self) -> int:
        return self.layout["shard_size"]

    @property
    def pack_size(self) -> int:
        return self.layout.get("pack_size", 1)

    @functools.cached_property
    def observables(self) -> list[str]:
        """The simulated arrays, in the order in which they are committed."""
        of_payoffs = PLAIN_PREFIX, CONTROLLED_PREFIX
        return [array for array in self.layout["arrays"] if not array.startswith(of_payoffs)]

    def array(self, name: str) -> ShardArray:
        return ShardArray(self.source, f"{self.name}/{name}", self.pack_size)

    def listed(self) -> "ListedStore":
        return ListedStore(self.source, self.name, self.keeps_values)

    def groups(self, paths: int, part: int = 0, parts: int = 1) -> Iterator[list[Shard]]:
        """Yield the shards of the first paths, or of one part of them, by the file they end in."""
        size, span = self.shard_size, self.shard_size * self.pack_size
        for first in range(part * span, paths, parts * span):
            starts = range(first, min(first + span, paths), size)
            yield [(start // size, min(size, paths - start)) for start in starts]

    def shards(self, paths: int, part: int = 0, parts: int = 1) -> Iterator[Shard]:
        return (shard for group in self.groups(paths, part, parts) for shard in group)

    def paths_of(self, shard: int, count: int) -> range:
        """Return the numbers of a shard's first `count` paths."""
        return range(shard * self.shard_size, shard * self.shard_size + count)

    def _place(self, array: str, shard: int) -> Place:
        return Place(self.name, array, shard, self.shard_size)

    def _inputs(self, array: str) -> list[str]:
        """Return the arrays that this one was computed with, and is void without."""
        if array in self.observables:
            return self.observables[: self.observables.index(array)]
        return self.observables

    def _own_record(self, array: str, shard: int) -> ShardRecord:
        return self._placed(self.array(array).record(shard), array, shard)

    def _placed(self, record: ShardRecord, array: str, shard: int) -> ShardRecord:
        if record.place != self._place(array, shard):
            raise DamagedError(f"{self.array(array).record_name(shard)} belongs to another shard")
        return record

    def _input_digests(self, array: str, shard: int) -> list[str]:
        return [self._own_record(name, shard).sha256 for name in self._inputs(array)]

    def record(self, array: str, shard: int, count: int = 1) -> ShardRecord:
        """Return the record of a shard with at least `count` paths, perhaps with no details."""
        return self._checked(self._own_record(array, shard), array, shard, count)

    def whole_record(
        self, array: str, shard: int, count: int = 1
    ) -> tuple[ShardRecord, ShardDetails]:
        """Ask for one array's shards of a pack before the next array's, as a pack is cached."""
        record = self._placed(self.array(array).whole_record(shard), array, shard)
        assert record.details is not None
        return self._checked(record, array, shard, count), record.details

    def _checked(self, record: ShardRecord, array: str, shard: int, count: int) -> ShardRecord:
        if record.inputs != self._input_digests(array, shard):
            raise DamagedError(f"{self.array(array).record_name(shard)} is out of date")
        if record.paths < count:
            name = self.array(array).record_name(shard)
            raise DamagedError(f"{name} holds only {record.paths} of {count} paths")
        return record

    def read(self, array: str, shard: int, count: int | None = None) -> Floats:
        """Return the first `count` paths of a shard, or all that it holds."""
        record = self.record(array, shard, count or 1)
        data = self.array(array).chunk(shard, record)
        values = np.frombuffer(_codec().decode(data), "<f8").reshape(self.shard_size, -1)
        return values[: count or record.paths]

    def holds(self, array: str, shard: int, values: Floats) -> bool:
        """Return whether committing these values would change nothing."""
        try:
            record = self.record(array, shard)
            if record.has_chunk or self._keeps(array):
                return np.array_equal(self.read(array, shard), values)
        except DamagedError:
            return False
        return record.sha256 == values_digest(values)

    def _keeps(self, array: str) -> bool:
        return self.keeps_values and not array.startswith(STATISTICS_ONLY)

    def commit(self, array: str, shard: int, values: Floats, details: ShardDetails) -> None:
        place, inputs = self._place(array, shard), self._input_digests(array, shard)
        if self._keeps(array) or self._has_chunk(array, shard):  # What was kept stays kept.
            chunk = np.full((self.shard_size, values.shape[1]), np.nan, "<f8")
            chunk[: len(values)] = values
            data = _codec().encode(chunk)
            record = ShardRecord(place, len(values), inputs, digest(data), len(data), None, details)
        else:
            data = None
            record = ShardRecord(place, len(values), inputs, values_digest(values), details=details)
        self.array(array).commit(shard, record, data)

    def _has_chunk(self, array: str, shard: int) -> bool:
        try:
            return self._own_record(array, shard).has_chunk
        except DamagedError:
            return False

    def faults(self, arrays: Sequence[str], shard: int, count: int, deep: bool = True) -> list[str]:
        """List what keeps a shard from being complete. Unless `deep`, chunks are judged by size."""
        found: list[str] = []
        for array in arrays:
            try:
                record = self.record(array, shard, count)
                if record.has_chunk and not deep:
                    self.array(array).check_size(shard, record)
                elif record.has_chunk or self._keeps(array):
                    self.array(array).chunk(shard, record)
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
    def _arrays(self) -> dict[str, ListedShardArray]:
        return {}

    @functools.cached_property
    def _last_read(self) -> dict[str, Records]:
        return {}

    def array(self, name: str) -> ListedShardArray:
        if name not in self._arrays:
            folder = f"{self.name}/{name}"
            self._arrays[name] = ListedShardArray(
                self.source, folder, self.pack_size, self._last_read
            )
        return self._arrays[name]

    def seems_complete(self, arrays: Sequence[str], shard: int, count: int) -> bool:
        """Judge a shard without reading a chunk."""
        is_begun = all(self.array(name).is_begun(shard) for name in arrays)
        return is_begun and not self.faults(arrays, shard, count, deep=False)

    def pack_faults(self, arrays: Sequence[str], shard: int) -> list[str]:
        if self.pack_size == 1:
            return []
        return [fault for name in arrays for fault in self.array(name).pack_faults(shard)]
