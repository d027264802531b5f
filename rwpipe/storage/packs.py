"""A pack holds the chunks of consecutive shards in one file, so that a large store has few files.

It is what zarr's `sharding_indexed` codec reads: a table of offsets and lengths, then the chunks.
"""

import struct
from collections.abc import Iterable, Mapping
from pathlib import Path

from rwpipe.storage.files import replacing
from rwpipe.storage.records import ShardRecord

PACK_SIZE = 64
MOST_UNPACKED_SHARDS = 512
_ENTRY = struct.Struct("<QQ")
_ABSENT = _ENTRY.pack(2**64 - 1, 2**64 - 1)


def pack_size_for(shards: int) -> int:
    """Shards per file. With 1 there are no packs."""
    return PACK_SIZE if shards > MOST_UNPACKED_SHARDS else 1


def table(shards: range, records: Mapping[int, ShardRecord]) -> bytes:
    """Return the bytes with which the pack of these shards begins."""
    found = (records.get(shard) for shard in shards)
    return b"".join(
        _ENTRY.pack(own.offset, own.chunk_bytes) if own and own.has_chunk else _ABSENT
        for own in found
    )


def write_pack(
    path: Path, shards: range, chunks: Iterable[tuple[int, ShardRecord, bytes]]
) -> dict[int, ShardRecord]:
    """Copy the chunks one at a time, and return their records with the offsets."""
    records = {}
    with replacing(path) as file:
        file.seek(len(shards) * _ENTRY.size)
        for shard, record, data in chunks:
            records[shard] = record._replace(offset=file.tell())
            file.write(data)
        file.seek(0)
        file.write(table(shards, records))
    return records
