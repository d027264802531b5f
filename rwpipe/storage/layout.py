"""Create a store, grow it, and repair its zarr metadata. Only the holder of the run lock does."""

import contextlib
import functools
import json
import math
import shutil
from typing import Any

import numpy as np

from rwpipe.errors import DamagedError
from rwpipe.storage.files import digest, seal, write_if_changed
from rwpipe.storage.packs import PACK_SIZE, pack_size_for
from rwpipe.storage.records import parse_records
from rwpipe.storage.shelf import is_pack
from rwpipe.storage.store import COMPRESSION, LAYOUT, Store
from rwpipe.version import PACKED_FORMAT, PLAIN_FORMAT

_GROWING = ("paths", "arrays", "pack_size")


def ensure_layout(store: Store, wanted: dict[str, Any]) -> None:
    """Make room for `wanted`: identity, levels, shard_size, paths and arrays."""
    new = next_layout(store, wanted)
    if store.metadata_faults() or any(store.layout.get(key) != new.get(key) for key in _GROWING):
        _write(store, new)


def next_layout(store: Store, wanted: dict[str, Any]) -> dict[str, Any]:
    """An existing store keeps its shard size, arrays and length. It gets packs only as it grows."""
    try:
        old = store.layout
    except DamagedError:
        old = _recovered(store) or {**wanted, "paths": 0}
    new = {
        **wanted,
        "shard_size": old["shard_size"],
        "paths": max(old["paths"], wanted["paths"]),
        "arrays": {**old["arrays"], **wanted["arrays"]},
        "pack_size": old.get("pack_size", 1),
    }
    if new["pack_size"] == 1 and new["paths"] > old["paths"]:
        new["pack_size"] = pack_size_for(math.ceil(new["paths"] / new["shard_size"]))
    if new["pack_size"] == 1:
        del new["pack_size"]
    return new


def remove_array(store: Store, array: str) -> None:
    arrays = {name: value for name, value in store.layout["arrays"].items() if name != array}
    _write(store, {**store.layout, "arrays": arrays})
    shutil.rmtree(store.source.path / store.name / array)


def _recovered(store: Store) -> dict[str, Any] | None:
    """The records know the shard size, so a lost layout costs no samples."""
    found, pack_size = [], 1
    for name in store.source.listing(f"{store.name}/x/records"):
        with contextlib.suppress(DamagedError, KeyError):
            content = parse_records(store.source.read(name), name)
            for record in content.values() if is_pack(name) else [content]:
                owner, _, shard, size = record["place"]
                if owner == store.name:
                    found.append((shard * size + record["count"], size))
            pack_size = PACK_SIZE if is_pack(name) else pack_size
    if not found:
        return None
    paths, size = max(found)
    return {"paths": paths, "shard_size": size, "pack_size": pack_size, "arrays": {}}


def _write(store: Store, layout: dict[str, Any]) -> None:
    files = _metadata(layout)
    files[LAYOUT] = seal(
        {**layout, "metadata": {name: digest(data) for name, data in files.items()}}
    )
    for name, data in files.items():
        write_if_changed(store.source.path / store.name / name, data)


def _metadata(layout: dict[str, Any]) -> dict[str, bytes]:
    levels = tuple(map(tuple, layout["levels"]))
    files = dict(
        _pattern(levels, layout["paths"], layout["shard_size"], layout.get("pack_size", 1))
    )
    group, array = json.loads(files["zarr.json"]), json.loads(files.pop("array/zarr.json"))
    group["attributes"] = {
        "title": "rwpipe samples: one row per path, one column per level, the reference last",
        "comment": "NaN marks paths not yet computed. rwpipe.open_samples checks what it reads.",
        "format_version": PACKED_FORMAT if "pack_size" in layout else PLAIN_FORMAT,
        "hurst": layout["identity"]["hurst"],
        "identity": json.dumps(layout["identity"]),
    }
    members = group["consolidated_metadata"]["metadata"]
    del members["array"]
    for name, description in layout["arrays"].items():
        attributes = {"long_name": description, "coordinates": "scheme steps"}
        members[name] = array | {"attributes": attributes}
        files[f"{name}/zarr.json"] = json.dumps(members[name], indent=2).encode()
    return files | {"zarr.json": json.dumps(group, indent=2).encode()}


@functools.lru_cache(maxsize=8)
def _pattern(
    levels: tuple[tuple[str, int], ...], paths: int, shard_size: int, pack_size: int
) -> dict[str, bytes]:
    """A store with one array. A sweep has thousands that differ from it only in their words."""
    import zarr

    from rwpipe.storage.zarr_files import building

    schemes, steps = zip(*levels, strict=True)
    files: dict[str, bytes] = {}
    with building(files) as memory:
        group = zarr.create_group(memory, zarr_format=3)
        for name, values, dtype in (("scheme", schemes, str), ("steps", steps, "int64")):
            array = group.create_array(
                name, shape=len(values), dtype=dtype, dimension_names=["level"]
            )
            array[:] = np.array(values)
        group.create_array(
            "array",
            shape=(paths, len(steps)),
            dtype="<f8",
            fill_value=np.nan,
            dimension_names=["path", "level"],
            **_chunking(shard_size, len(steps), pack_size),
        )
    return files


def _chunking(shard_size: int, levels: int, pack_size: int) -> dict[str, Any]:
    from zarr.codecs import BloscCodec, BytesCodec, ShardingCodec

    blosc = BloscCodec(shuffle="shuffle", typesize=8, **COMPRESSION)
    if pack_size == 1:
        keys = {"name": "default", "separator": "."}
        return {"chunks": (shard_size, levels), "compressors": blosc, "chunk_key_encoding": keys}
    packing = ShardingCodec(
        chunk_shape=(shard_size, levels),
        codecs=[BytesCodec(), blosc],
        index_codecs=[BytesCodec()],
        index_location="start",
    )
    return {
        "chunks": (pack_size * shard_size, levels),
        "serializer": packing,
        "compressors": None,
        # Other names than those of single chunks, which lie in the same folder until packed.
        "chunk_key_encoding": {"name": "v2", "separator": "."},
    }
