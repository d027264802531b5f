"""zarr hierarchies as mappings from file name to bytes, so that we write and check the files."""

import contextlib
import copy
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import zarr
from zarr.buffer.cpu import Buffer
from zarr.storage import MemoryStore

if TYPE_CHECKING:
    import xarray as xr


def _default_settings() -> Any:
    """Use zarr's defaults. The user's ZARR_ variables or files would change what is written."""
    return zarr.config.set(copy.deepcopy(zarr.config.defaults[0]))


@contextlib.contextmanager
def building(files: dict[str, bytes]) -> Iterator[MemoryStore]:
    """A store whose content ends up in `files`."""
    buffers: dict[str, Any] = {}
    store = MemoryStore(buffers)
    with _default_settings(), warnings.catch_warnings():
        yield store
        # Without this optional index, a plain xarray.open_zarr would warn every reader instead.
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)
    files.update({name: buffer.to_bytes() for name, buffer in sorted(buffers.items())})


def dataset_to_files(dataset: "xr.Dataset") -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    whole = {name: {"chunks": array.shape} for name, array in dataset.variables.items()}
    with building(files) as store:
        dataset.to_zarr(
            store, zarr_format=3, consolidated=False, write_empty_chunks=True, encoding=whole
        )
    return files


def dataset_from_files(files: Mapping[str, bytes]) -> "xr.Dataset":
    import xarray as xr

    store = MemoryStore({name: Buffer.from_bytes(data) for name, data in files.items()})
    with _default_settings():
        dataset = xr.open_zarr(store, chunks=None).load().drop_encoding()
    # Plain Python strings, as in a dataset that was never stored.
    texts = {name: v.astype(object) for name, v in dataset.variables.items() if v.dtype.kind == "T"}
    return dataset.assign(texts)
