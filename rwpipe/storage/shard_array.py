"""Where the chunks and records of one array lie: in files of their own, or in packs.

A shard is always committed to its own files, and these count before its copy in a pack.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from rwpipe.errors import DamagedError
from rwpipe.storage import packs
from rwpipe.storage.files import Source, digest, write_bytes
from rwpipe.storage.records import (
    ShardRecord,
    read_pack_records,
    read_record,
    sealed_pack_records,
    sealed_record,
)

Records = dict[int, ShardRecord]
"""The records in one file, by shard."""


def is_pack(name: str) -> bool:
    """Return whether a file of records holds those of a whole pack."""
    return "/records/pack-" in name


@dataclass(frozen=True)
class ShardArray:
    source: Source
    folder: str
    pack_size: int

    def chunk_name(self, shard: int) -> str:
        return f"{self.folder}/c.{shard}.0"

    def record_name(self, shard: int) -> str:
        return f"{self.folder}/records/{shard}.json"

    def _pack_name(self, shard: int) -> str:
        return f"{self.folder}/{shard // self.pack_size}.0"

    def _pack_records_name(self, shard: int) -> str:
        return f"{self.folder}/records/pack-{shard // self.pack_size}.json"

    def _pack_of(self, shard: int) -> range:
        first = shard - shard % self.pack_size
        return range(first, first + self.pack_size)

    def settled_names(self, shard: int) -> tuple[str, str]:
        """Return the files of a shard's record and chunk once its job has ended."""
        if self.pack_size == 1:
            return self.record_name(shard), self.chunk_name(shard)
        return self._pack_records_name(shard), self._pack_name(shard)

    def _read_records(self, name: str, shard: int) -> Records:
        """Read the file of this name, which is that of the shard or of its pack."""
        data = self.source.read(name)
        return read_pack_records(data, name) if is_pack(name) else {shard: read_record(data, name)}

    def _read_briefly(self, name: str, shard: int) -> Records:
        return self._read_records(name, shard)

    def record(self, shard: int) -> ShardRecord:
        """Return a shard's record, perhaps without its details."""
        return self._find(shard, self._read_briefly)

    def whole_record(self, shard: int) -> ShardRecord:
        return self._find(shard, self._read_records)

    def _find(self, shard: int, read: Callable[[str, int], Records]) -> ShardRecord:
        try:
            return read(self.record_name(shard), shard)[shard]
        except DamagedError:
            if self.pack_size == 1:
                raise
        name = self._pack_records_name(shard)
        if (record := read(name, shard).get(shard)) is None:
            raise DamagedError(f"{name} lacks shard {shard}")
        return record

    def home(self, shard: int, record: ShardRecord) -> str:
        """Return the file with a shard's values, or with its record if they are not kept."""
        if record.has_chunk:
            return self._pack_name(shard) if record.is_packed else self.chunk_name(shard)
        return self._pack_records_name(shard) if record.is_packed else self.record_name(shard)

    def chunk(self, shard: int, record: ShardRecord) -> bytes:
        name = self.home(shard, record)
        if record.chunk_bytes is None:
            raise DamagedError(f"{name} keeps only statistics")
        if record.offset is None:
            return self.source.read(name, record.sha256)
        data = self.source.read_part(name, record.offset, record.chunk_bytes)
        if digest(data) != record.sha256:
            raise DamagedError(f"{name} is truncated or altered in shard {shard}")
        return data

    def check_size(self, shard: int, record: ShardRecord) -> None:
        name = self.home(shard, record)
        spare = (self._size(name) or 0) - (record.offset or 0) - (record.chunk_bytes or 0)
        if spare < 0 or (spare and not record.is_packed):
            raise DamagedError(f"{name} is missing or truncated")

    def _size(self, name: str) -> int | None:
        return self.source.size(name)

    def commit(self, shard: int, record: ShardRecord, chunk: bytes | None) -> None:
        if chunk is not None:
            write_bytes(self.source.path / self.chunk_name(shard), chunk)
        write_bytes(self.source.path / self.record_name(shard), sealed_record(record))


@dataclass(frozen=True)
class ListedShardArray(ShardArray):
    """The array as it was when first asked, for passing over many shards in order.

    It opens only files that a listing shows, so it gives NFS no "no such file" to remember.
    """

    last_read: dict[str, Records] = field(default_factory=dict)
    """One pack's whole records. A store's arrays share it, so memory does not grow with them."""
    _recent_brief: dict[str, Records] = field(default_factory=dict)
    _recent_sizes: dict[str, int | None] = field(default_factory=dict)

    @functools.cached_property
    def _record_names(self) -> set[str]:
        return self.source.listing(f"{self.folder}/records")

    def is_begun(self, shard: int) -> bool:
        return not self._record_names.isdisjoint(
            (self.record_name(shard), self._pack_records_name(shard))
        )

    def _read_records(self, name: str, shard: int) -> Records:
        if name not in self._record_names:
            raise DamagedError(f"{name} is missing")
        if name in self.last_read:
            return self.last_read[name]
        if not is_pack(name):  # It is read in turn with a pack's, which it must not push out.
            return super()._read_records(name, shard)
        self.last_read.clear()
        self.last_read[name] = super()._read_records(name, shard)
        return self.last_read[name]

    def _read_briefly(self, name: str, shard: int) -> Records:
        recent = self._recent_brief
        if name not in recent:
            records = self._read_records(name, shard)
            for older in [other for other in recent if is_pack(other) == is_pack(name)]:
                del recent[older]
            recent[name] = {own: record.without_details() for own, record in records.items()}
        return recent[name]

    def _size(self, name: str) -> int | None:
        if name not in self._recent_sizes:
            self._recent_sizes.clear()
            self._recent_sizes[name] = self.source.size(name)
        return self._recent_sizes[name]

    def pack_faults(self, shard: int) -> list[str]:
        """List what would mislead a plain zarr reader of this pack, apart from its chunks."""
        shards, name = self._pack_of(shard), self._pack_name(shard)
        if loose := [n for n in map(self.record_name, shards) if n in self._record_names]:
            return [f"{loose[0]} is not packed yet"]
        try:
            records = self._read_briefly(self._pack_records_name(shard), shard)
            table = packs.table(shards, records)
            size = sum(record.chunk_bytes or 0 for record in records.values())
            if size and (
                self.source.read_part(name, 0, len(table)) != table
                or self._size(name) != len(table) + size
            ):
                return [f"{name} is truncated or altered"]
        except DamagedError as error:
            return [str(error)]
        return []

    def pack(self, shard: int) -> None:
        """Gather all that is intact of this shard's pack. A cut at any moment loses nothing."""
        shards, root = self._pack_of(shard), self.source.path
        if not (self.pack_faults(shard) and any(map(self.is_begun, shards))):
            return
        records = packs.write_pack(root / self._pack_name(shard), shards, self._intact(shards))
        write_bytes(root / self._pack_records_name(shard), sealed_pack_records(records))
        if not any(record.has_chunk for record in records.values()):
            (root / self._pack_name(shard)).unlink()
        for packed in records:
            (root / self.record_name(packed)).unlink(missing_ok=True)
            (root / self.chunk_name(packed)).unlink(missing_ok=True)

    def _intact(self, shards: range) -> Iterator[tuple[int, ShardRecord, bytes]]:
        for shard in shards:
            with contextlib.suppress(DamagedError):
                record = self.whole_record(shard)
                yield shard, record, self.chunk(shard, record) if record.has_chunk else b""
