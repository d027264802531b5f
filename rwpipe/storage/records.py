"""A shard's record: where its values are, their digest, and their statistics.

The statistics grow with the square of the levels, and most readers have no use for them. So they
stay as JSON text, in bytes, until `ShardDetails.statistics` is asked for them.
"""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.storage.files import sealed_body, sealed_text

SQUARED_GAPS = "squared_gaps"

_STATISTICS_KEYS = (SQUARED_GAPS, "paired", "separate")
_START = re.compile(rb'"(?:%s)": \{' % "|".join(_STATISTICS_KEYS).encode())
_GAP = "\0"


class Place(NamedTuple):
    store: str
    array: str
    shard: int
    shard_size: int


class ShardDetails(NamedTuple):
    """What only the summary and the provenance read."""

    statistics_texts: Mapping[str, bytes]
    """By the design's coupling. The record of X also has `SQUARED_GAPS`."""
    machine: dict[str, Any]
    seconds: float
    factor_sha256: str | None = None
    """For an observable, the digest of the setup that it was sampled with."""
    simulated: int | None = None
    """For X, the number of paths that its last commit added."""

    def statistics(self, key: str) -> Statistics:
        return Statistics.from_plain(json.loads(self.statistics_texts[key]))


def statistics_text(statistics: Statistics) -> bytes:
    return json.dumps(statistics.to_plain(), allow_nan=False).encode()


class ShardRecord(NamedTuple):
    place: Place
    paths: int
    inputs: list[str]
    """The digests of the observables that it was computed with."""
    sha256: str
    """The digest of its chunk, or of its values if it has no chunk."""
    chunk_bytes: int | None = None
    """This is None if only its statistics are kept."""
    offset: int | None = None
    """Where its chunk starts in a pack. This is None until it is packed."""
    details: ShardDetails | None = None

    @property
    def has_chunk(self) -> bool:
        return self.chunk_bytes is not None

    @property
    def is_packed(self) -> bool:
        return self.offset is not None

    def without_details(self) -> "ShardRecord":
        return self._replace(details=None)


def read_record(data: bytes, name: str) -> ShardRecord:
    plain, texts = _parse(data, name)
    return _from_plain(plain, texts)


def read_pack_records(data: bytes, name: str) -> dict[int, ShardRecord]:
    by_shard, texts = _parse(data, name)
    return {int(shard): _from_plain(plain, texts) for shard, plain in by_shard.items()}


def sealed_record(record: ShardRecord) -> bytes:
    return _sealed(_to_plain(record))


def sealed_pack_records(records: Mapping[int, ShardRecord]) -> bytes:
    return _sealed({str(shard): _to_plain(record) for shard, record in records.items()})


def _parse(data: bytes, name: str) -> tuple[dict[str, Any], list[bytes]]:
    """Parse a sealed file, with each set of statistics replaced by its place among the texts."""
    body, done = sealed_body(data, name), 0
    outline: list[bytes] = []
    texts: list[bytes] = []
    while start := _START.search(body, done):
        end = body.index(b"}", start.end()) + 1  # Statistics hold only numbers and lists.
        outline += [body[done : start.end() - 1], b"%d" % len(texts)]
        texts.append(body[start.end() - 1 : end])
        done = end
    return json.loads(b"".join([*outline, body[done:]])), texts


def _from_plain(plain: dict[str, Any], texts: list[bytes]) -> ShardRecord:
    details = ShardDetails(
        {key: texts[plain[key]] for key in _STATISTICS_KEYS if key in plain},
        plain["machine"],
        plain["seconds"],
        plain.get("factor_sha256"),
        plain.get("simulated"),
    )
    whereabouts = plain["inputs"], plain["sha256"], plain.get("bytes"), plain.get("offset")
    return ShardRecord(Place(*plain["place"]), plain["count"], *whereabouts, details)


def _to_plain(record: ShardRecord) -> dict[str, Any]:
    details = record.details
    assert details is not None
    plain = {
        "place": record.place,
        "count": record.paths,
        "inputs": record.inputs,
        "factor_sha256": details.factor_sha256,
        "simulated": details.simulated,
        **details.statistics_texts,
        "machine": details.machine,
        "seconds": details.seconds,
        "sha256": record.sha256,
        "bytes": record.chunk_bytes,
        "offset": record.offset,
    }
    return {key: value for key, value in plain.items() if value is not None}


def _sealed(content: dict[str, Any]) -> bytes:
    """Return the bytes that `seal` would give if the statistics were parsed."""
    texts: list[bytes] = []

    def leave_gap(text: bytes) -> str:
        texts.append(text)
        return _GAP

    first, *pieces = json.dumps(content, default=leave_gap).split(json.dumps(_GAP))
    parts = [first.encode()]
    for text, piece in zip(texts, pieces, strict=True):
        parts += [text, piece.encode()]
    return sealed_text(b"".join(parts))
