"""A pack holds the chunks of consecutive shards in one file, so that a large store has few files.

It is what zarr's `sharding_indexed` codec reads: a table of offsets and lengths, then the chunks.
"""

import struct
from collections.abc import Iterable, Mapping
from pathlib import Path

from rwpipe.storage.files import replacing
from rwpipe.storage.records import Record

PACK_SIZE = 64
MOST_UNPACKED_SHARDS = 512
_ENTRY = struct.Struct("<QQ")
_ABSENT = _ENTRY.pack(2**64 - 1, 2**64 - 1)


def pack_size_for(shards: int) -> int:
    """Shards per file. With 1 there are no packs."""
    return PACK_SIZE if shards > MOST_UNPACKED_SHARDS else 1


def table(shards: range, records: Mapping[str, Record]) -> bytes:
    """How the pack of these shards begins."""
    found = (records.get(str(shard), {}) for shard in shards)
    return b"".join(
        _ENTRY.pack(r["offset"], r["bytes"]) if "bytes" in r else _ABSENT for r in found
    )


def write_pack(
    path: Path, shards: range, chunks: Iterable[tuple[int, Record, bytes]]
) -> dict[str, Record]:
    """Copy the chunks one at a time, and return their records with the offsets."""
    records = {}
    with replacing(path) as file:
        file.seek(len(shards) * _ENTRY.size)
        for shard, record, data in chunks:
            records[str(shard)] = {**record, "offset": file.tell()}
            file.write(data)
        file.seek(0)
        file.write(table(shards, records))
    return records
