"""Where the chunks and records of one array lie: in files of their own, or in packs.

A shard is always committed to its own files, and these count before its copy in a pack.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from rwpipe.errors import DamagedError
from rwpipe.storage import packs
from rwpipe.storage.files import Source, digest, seal, write_bytes
from rwpipe.storage.records import Record, parse_records, sealed_records, whereabouts


def is_pack(name: str) -> bool:
    """Whether a file of records holds those of a whole pack."""
    return "/records/pack-" in name


@dataclass(frozen=True)
class Shelf:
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
        """The files of a shard's record and chunk once its job has ended."""
        if self.pack_size == 1:
            return self.record_name(shard), self.chunk_name(shard)
        return self._pack_records_name(shard), self._pack_name(shard)

    def _read_records(self, name: str) -> Record:
        return parse_records(self.source.read(name), name)

    def _read_whereabouts(self, name: str) -> Record:
        return self._read_records(name)

    def record(self, shard: int) -> Record:
        """At least its whereabouts."""
        return self._find(shard, self._read_whereabouts)

    def whole_record(self, shard: int) -> Record:
        return self._find(shard, self._read_records)

    def _find(self, shard: int, read: Callable[[str], Record]) -> Record:
        try:
            return read(self.record_name(shard))
        except DamagedError:
            if self.pack_size == 1:
                raise
        name = self._pack_records_name(shard)
        if (record := read(name).get(str(shard))) is None:
            raise DamagedError(f"{name} lacks shard {shard}")
        return dict(record)

    def home(self, shard: int, record: Record) -> str:
        """The file with a shard's values, or with its record if they are not kept."""
        names = self.record_name(shard), self.chunk_name(shard)
        return (self.settled_names(shard) if "offset" in record else names)["bytes" in record]

    def chunk(self, shard: int, record: Record) -> bytes:
        name = self.home(shard, record)
        if "bytes" not in record:
            raise DamagedError(f"{name} keeps only statistics")
        if "offset" not in record:
            return self.source.read(name, record["sha256"])
        data = self.source.read_part(name, record["offset"], record["bytes"])
        if digest(data) != record["sha256"]:
            raise DamagedError(f"{name} is truncated or altered in shard {shard}")
        return data

    def check_size(self, shard: int, record: Record) -> None:
        name = self.home(shard, record)
        spare = (self._size(name) or 0) - record.get("offset", 0) - record["bytes"]
        if spare < 0 or (spare and "offset" not in record):
            raise DamagedError(f"{name} is missing or truncated")

    def _size(self, name: str) -> int | None:
        return self.source.size(name)

    def commit(self, shard: int, record: Record, chunk: bytes | None) -> None:
        if chunk is not None:
            write_bytes(self.source.path / self.chunk_name(shard), chunk)
        write_bytes(self.source.path / self.record_name(shard), seal(record))


@dataclass(frozen=True)
class ListedShelf(Shelf):
    """The shelf as it was when first asked, for passing over many shards in order.

    It opens only files that a listing shows, so it gives NFS no "no such file" to remember.
    """

    last_read: dict[str, Record] = field(default_factory=dict)
    """One pack's whole records. A store's shelves share it, so memory does not grow with them."""
    _recent_whereabouts: dict[str, Record] = field(default_factory=dict)
    _recent_sizes: dict[str, int | None] = field(default_factory=dict)

    @functools.cached_property
    def _record_names(self) -> set[str]:
        return self.source.listing(f"{self.folder}/records")

    def is_begun(self, shard: int) -> bool:
        return not self._record_names.isdisjoint(
            (self.record_name(shard), self._pack_records_name(shard))
        )

    def _read_records(self, name: str) -> Record:
        if name not in self._record_names:
            raise DamagedError(f"{name} is missing")
        if name in self.last_read:
            return self.last_read[name]
        if not is_pack(name):  # It is read in turn with a pack's, which it must not push out.
            return super()._read_records(name)
        self.last_read.clear()
        self.last_read[name] = super()._read_records(name)
        return self.last_read[name]

    def _read_whereabouts(self, name: str) -> Record:
        recent = self._recent_whereabouts
        if name not in recent:
            content = self._read_records(name)
            for older in [other for other in recent if is_pack(other) == is_pack(name)]:
                del recent[older]
            if is_pack(name):
                recent[name] = {shard: whereabouts(record) for shard, record in content.items()}
            else:
                recent[name] = whereabouts(content)
        return recent[name]

    def _size(self, name: str) -> int | None:
        if name not in self._recent_sizes:
            self._recent_sizes.clear()
            self._recent_sizes[name] = self.source.size(name)
        return self._recent_sizes[name]

    def pack_faults(self, shard: int) -> list[str]:
        """What would mislead a plain zarr reader of this shard's pack, apart from its chunks."""
        shards, name = self._pack_of(shard), self._pack_name(shard)
        if loose := [n for n in map(self.record_name, shards) if n in self._record_names]:
            return [f"{loose[0]} is not packed yet"]
        try:
            records = self._read_whereabouts(self._pack_records_name(shard))
            table = packs.table(shards, records)
            size = sum(record.get("bytes", 0) for record in records.values())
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
        write_bytes(root / self._pack_records_name(shard), sealed_records(records))
        if not any("bytes" in record for record in records.values()):
            (root / self._pack_name(shard)).unlink()
        for packed in map(int, records):
            (root / self.record_name(packed)).unlink(missing_ok=True)
            (root / self.chunk_name(packed)).unlink(missing_ok=True)

    def _intact(self, shards: range) -> Iterator[tuple[int, Record, bytes]]:
        for shard in shards:
            with contextlib.suppress(DamagedError):
                record = self.whole_record(shard)
                yield shard, record, self.chunk(shard, record) if "bytes" in record else b""
