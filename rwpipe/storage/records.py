"""A shard's record: where its values are, their digest, and their statistics.

The statistics grow with the square of the levels, and most readers have no use for them. So they
stay as JSON text, in bytes, until `statistics_in` is asked for them.
"""

import json
import re
from typing import Any

from rwpipe.storage.files import sealed_body, sealed_text

Record = dict[str, Any]

_KEYS = ("paired", "separate", "squared_gaps")
_START = re.compile(rb'"(?:%s)": \{' % "|".join(_KEYS).encode())
_WHEREABOUTS = ("place", "count", "inputs", "sha256", "bytes", "offset")
_GAP = "\0"


def parse_records(data: bytes, name: str) -> Record:
    """A sealed file, which holds one record or a pack's records by shard."""
    body, done = sealed_body(data, name), 0
    outline: list[bytes] = []
    texts: list[bytes] = []
    while start := _START.search(body, done):
        end = body.index(b"}", start.end()) + 1  # Statistics hold only numbers and lists.
        outline += [body[done : start.end() - 1], b"%d" % len(texts)]
        texts.append(body[start.end() - 1 : end])
        done = end

    def with_texts(record: Record) -> Record:
        return record | {key: texts[record[key]] for key in _KEYS if key in record}

    content: Record = json.loads(b"".join([*outline, body[done:]]), object_hook=with_texts)
    return content


def sealed_records(content: Record) -> bytes:
    """The bytes that `seal` gives once the statistics are parsed."""
    texts: list[bytes] = []

    def leave_gap(text: bytes) -> str:
        texts.append(text)
        return _GAP

    first, *pieces = json.dumps(content, default=leave_gap).split(json.dumps(_GAP))
    parts = [first.encode()]
    for text, piece in zip(texts, pieces, strict=True):
        parts += [text, piece.encode()]
    return sealed_text(b"".join(parts))


def statistics_in(record: Record, key: str) -> dict[str, Any]:
    plain: dict[str, Any] = json.loads(record[key])
    return plain


def whereabouts(record: Record) -> Record:
    """The small part that tells whether a shard is complete, and where its values are."""
    return {key: record[key] for key in _WHEREABOUTS if key in record}
