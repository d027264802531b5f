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
from rwpipe.storage.records import read_pack_records, read_record
from rwpipe.storage.shard_array import is_pack
from rwpipe.storage.store import COMPRESSION, LAYOUT, Layout, Store
from rwpipe.version import PACKED_FORMAT, PLAIN_FORMAT

_GROWING = ("paths", "arrays", "pack_size")


def ensure_layout(store: Store, wanted: Layout) -> None:
    """Make room for the paths and the arrays that are wanted."""
    new = next_layout(store, wanted)
    if store.metadata_faults() or any(store.layout.get(key) != new.get(key) for key in _GROWING):
        _write(store, new)


def next_layout(store: Store, wanted: Layout) -> Layout:
    """An existing store keeps its shard size, arrays and length. It gets packs only as it grows."""
    try:
        old = store.layout
    except DamagedError:
        old = _recovered(store, wanted)
    new = wanted.copy()
    new["shard_size"], new["paths"] = old["shard_size"], max(old["paths"], wanted["paths"])
    new["arrays"] = {**old["arrays"], **wanted["arrays"]}
    pack_size = old.get("pack_size", 1)
    if pack_size == 1 and new["paths"] > old["paths"]:
        pack_size = pack_size_for(math.ceil(new["paths"] / new["shard_size"]))
    if pack_size > 1:
        new["pack_size"] = pack_size
    return new


def remove_array(store: Store, array: str) -> None:
    layout = store.layout.copy()
    layout["arrays"] = {name: text for name, text in layout["arrays"].items() if name != array}
    _write(store, layout)
    shutil.rmtree(store.source.path / store.name / array)


def _recovered(store: Store, wanted: Layout) -> Layout:
    """The records know the shard size, so a lost layout costs no samples. A new store has none."""
    layout = wanted.copy()
    layout["paths"] = 0
    for name in store.source.listing(f"{store.name}/x/records"):
        with contextlib.suppress(DamagedError, KeyError):
            data = store.source.read(name)
            if is_pack(name):
                records = list(read_pack_records(data, name).values())
                layout["pack_size"] = PACK_SIZE
            else:
                records = [read_record(data, name)]
            for record in records:
                owner, _, shard, size = record.place
                if owner == store.name and (end := shard * size + record.paths) > layout["paths"]:
                    layout["paths"], layout["shard_size"] = end, size
    return layout


def _write(store: Store, layout: Layout) -> None:
    files = _metadata(layout)
    files[LAYOUT] = seal(
        {**layout, "metadata": {name: digest(data) for name, data in files.items()}}
    )
    for name, data in files.items():
        write_if_changed(store.source.path / store.name / name, data)


def _metadata(layout: Layout) -> dict[str, bytes]:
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
