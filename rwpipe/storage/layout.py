"""Create a store, grow it, and repair its zarr metadata. Only the holder of the run lock does."""

import contextlib
import json
import shutil
from typing import Any

import numpy as np

from rwpipe.errors import DamagedError
from rwpipe.storage.files import digest, seal, write_if_changed
from rwpipe.storage.store import COMPRESSION, LAYOUT, Store
from rwpipe.version import FORMAT_VERSION


def ensure_layout(store: Store, wanted: dict[str, Any]) -> None:
    """Make room for `wanted`: identity, levels, shard_size, paths and arrays.

    An existing store keeps its shard size, its arrays and its length.
    """
    try:
        old = store.layout
    except DamagedError:
        old = _recovered(store) or wanted
    new = {
        **wanted,
        "shard_size": old["shard_size"],
        "paths": max(old["paths"], wanted["paths"]),
        "arrays": {**old["arrays"], **wanted["arrays"]},
    }
    if store.metadata_faults() or any(old[key] != new[key] for key in ("paths", "arrays")):
        _write(store, new)


def remove_array(store: Store, array: str) -> None:
    arrays = {name: value for name, value in store.layout["arrays"].items() if name != array}
    _write(store, {**store.layout, "arrays": arrays})
    shutil.rmtree(store.source.path / store.name / array)


def _recovered(store: Store) -> dict[str, Any] | None:
    """The records know the shard size, so a lost layout costs no samples."""
    found = []
    for name in store.source.names(f"{store.name}/x/records"):
        with contextlib.suppress(DamagedError, KeyError):
            record = store.source.read_sealed(name)
            owner, _, shard, size = record["place"]
            if owner == store.name:
                found.append((shard * size + record["count"], size))
    return {"paths": max(found)[0], "shard_size": max(found)[1], "arrays": {}} if found else None


def _write(store: Store, layout: dict[str, Any]) -> None:
    files = _metadata(layout)
    files[LAYOUT] = seal(
        {**layout, "metadata": {name: digest(data) for name, data in files.items()}}
    )
    for name, data in files.items():
        write_if_changed(store.source.path / store.name / name, data)


def _metadata(layout: dict[str, Any]) -> dict[str, bytes]:
    import zarr
    from zarr.codecs import BloscCodec

    from rwpipe.storage.zarr_files import building

    schemes, steps = zip(*layout["levels"], strict=True)
    attributes = {
        "title": "rwpipe samples: one row per path, one column per level, the reference last",
        "comment": "NaN marks paths not yet computed. rwpipe.open_samples checks what it reads.",
        "format_version": FORMAT_VERSION,
        "hurst": layout["identity"]["hurst"],
        "identity": json.dumps(layout["identity"]),
    }
    files: dict[str, bytes] = {}
    with building(files) as memory:
        group = zarr.create_group(memory, zarr_format=3, attributes=attributes)
        for name, values, dtype in (("scheme", schemes, str), ("steps", steps, "int64")):
            array = group.create_array(
                name, shape=len(values), dtype=dtype, dimension_names=["level"]
            )
            array[:] = np.array(values)
        for name, description in layout["arrays"].items():
            group.create_array(
                name,
                shape=(layout["paths"], len(steps)),
                chunks=(layout["shard_size"], len(steps)),
                dtype="<f8",
                fill_value=np.nan,
                compressors=BloscCodec(shuffle="shuffle", typesize=8, **COMPRESSION),
                chunk_key_encoding={"name": "default", "separator": "."},
                dimension_names=["path", "level"],
                attributes={"long_name": description, "coordinates": "scheme steps"},
            )
    return files
