"""Results as xarray datasets."""

import json
import math
import os
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.errors import DamagedError, StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.parameters import suggestion
from rwpipe.storage import earlier
from rwpipe.storage.files import Source
from rwpipe.storage.result import SUMMARY, Result, Samples
from rwpipe.storage.store import Store
from rwpipe.storage.zarr_files import dataset_from_files


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """The summary of a result folder or archive, checked against its digests.

    Its dimensions are hurst, scheme, payoff, method, steps and any swept key, and each variable
    has a `long_name`. The attributes `study`, `checks` and `provenance` are JSON.

    `method` is also a keyword of xarray's `sel`, so select it as `.sel({"method": "exact"})`.

    While an edited study is unfinished, this is the summary of its last finished run. It then
    raises a Python warning, and has the attribute `notice`.
    """
    result = Result(path)
    if (receipt := earlier.summary_receipt(result)) is None:
        raise DamagedError(f"{path} has no finished summary; run the study to the end")
    summary = read_summary(result.source, receipt)
    if earlier.has_earlier_summary(result):
        warnings.warn(f"{path}: {earlier.NOTICE}", stacklevel=2)
        summary.attrs["notice"] = earlier.NOTICE
    return summary


def read_summary(source: Source, receipt: str) -> xr.Dataset:
    prefix = f"{SUMMARY}/"
    return dataset_from_files(
        {
            name.removeprefix(prefix): source.read(name, sha256)
            for name, sha256 in source.read_sealed(receipt)["files"].items()
            if name.startswith(prefix)
        }
    )


def open_samples(
    path: str | os.PathLike[str], hurst: float | None = None, **point: float
) -> xr.Dataset:
    """The paths of one H from a result folder or archive, as lazy Dask arrays.

    `x` (and `q`, for a model of an asset) has dimensions (path, level), and `payoff_value` has
    (payoff, path, level). With control variates, `controlled_value` is that less the control.
    A skew has no value on a path, so the two payoffs that it is a function of stand in its place.
    Select levels with `.sel(scheme=..., steps=...)`; the last is any reference mesh.
    A missing or damaged chunk raises DamagedError when it is computed.
    `hurst` may be left out if the study has only one. In a sweep, name the point too, as in
    `maturity=0.25` or `**{"model.eta": 1.5}`.
    """
    import dask.array as da

    result = Result(path)
    samples = _choose(result, {"hurst": hurst, **point})
    store, schemes = samples.store, result.index["scheme_labels"]
    levels = [(schemes.get(scheme, scheme), steps) for scheme, steps in store.layout["levels"]]
    chunks = tuple(count for _, count in store.shards(samples.paths)), (len(levels),)

    def lazy(array: str) -> Any:
        arguments = {"store": store, "array": array, "paths": samples.paths}
        return da.map_blocks(_read_block, chunks=chunks, meta=np.empty((0, 0)), **arguments)

    variables: dict[str, Any] = {
        array: (("path", "level"), lazy(array), {"long_name": store.layout["arrays"][array]})
        for array in store.observables
    }
    by_variable = {
        "payoff_value": {name: lazy(array) for name, array in samples.payoffs.items()},
        "controlled_value": {
            name: offset + sign * lazy(array)
            for name, (array, sign, offset) in samples.controlled.items()
        },
    }
    for variable, values in by_variable.items():
        if values:
            sums = [sum(w * values[name] for w, name in own) for own in samples.sums.values()]
            variables[variable] = ("payoff", "path", "level"), da.stack([*values.values(), *sums])
    index = pd.MultiIndex.from_tuples(levels, names=["scheme", "steps"])
    coordinates = xr.Coordinates.from_pandas_multiindex(index, "level")
    attributes = {
        "format_version": result.index["format_version"],
        "identity": json.dumps(store.layout["identity"]),
    }
    if earlier.has_earlier_summary(result):
        warnings.warn(
            f"{path}: The study in this folder was changed and is unfinished. These are its new "
            "paths, while the tables and the report show earlier results; run the study again to "
            "finish it.",
            stacklevel=2,
        )
    elif result.source.size("provenance.json"):
        attributes["provenance"] = result.source.read("provenance.json").decode()
    dataset = xr.Dataset(variables, coordinates, attributes)
    if samples.extra_levels:  # The study did not list them.
        dataset = dataset.isel(level=[*range(len(levels) - samples.extra_levels - 1), -1])
    labels = {"payoff": [*samples.payoffs, *samples.sums], "hurst": samples.hurst}
    return dataset.assign_coords(labels | (samples.point or {}))


def _choose(result: Result, wanted: dict[str, Any]) -> Samples:
    if not result.samples or not result.has_samples:
        reason = "was archived without them" if result.samples else "uses only the exact method"
        raise StudyError(f"{result.source.path} holds no samples: it {reason}")
    if not result.keeps_values:
        raise StudyError(
            f"{result.source.path} keeps only statistics; run it with `keep: samples` to store the "
            "paths, or check a shard with `rwpipe verify --replay`"
        )
    entries = [({"hurst": s.hurst, **(s.point or {})}, s) for s in result.samples]
    keys = list(entries[0][0])
    if unknown := [key for key in wanted if key not in keys]:
        raise StudyError(
            f"{unknown[0]} is not swept in this result; {suggestion(unknown[0], keys)}"
        )
    for key in keys:
        known, value = list(dict.fromkeys(place[key] for place, _ in entries)), wanted.get(key)
        matches = [own for own in known if value is None or _is_same(own, value)]
        if len(matches) != 1:
            raise StudyError(f"{key} = {value}: choose one of {', '.join(map(str, known))}")
        entries = [(place, samples) for place, samples in entries if place[key] == matches[0]]
    return entries[0][1]


def _is_same(own: float, given: float) -> bool:
    return own == given if isinstance(own, int) else math.isclose(own, given, rel_tol=1e-14)


def _read_block(store: Store, array: str, paths: int, block_id: Any = None) -> Floats:
    shard = block_id[0]
    return store.read(array, shard, min(store.shard_size, paths - shard * store.shard_size)).copy()
