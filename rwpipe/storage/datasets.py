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
    """Read the summary of a finished run, and check it against its digests.

    Args:
        path: A result folder, or a zip archive of one.

    Returns:
        An `xarray.Dataset`. For a convergence study its dimensions include `hurst`, `scheme`,
        `payoff`, `method`, `steps` and any swept key. For prices and validations it is the dataset
        that `price` or `validate` returns. Each variable has a `long_name`, and the attributes
        `study`, `checks` and `provenance` hold JSON text.

        Since `method` is also a keyword of xarray's `sel`, select a method with a dictionary, as in
        `.sel({"method": "exact"})`.

    Raises:
        StudyError: If the path is not a result.
        DamagedError: If the run has not finished, or a file of the summary is missing or changed.

    Warns:
        UserWarning: If the study was edited and its new run is unfinished. The summary is then that
            of the last finished run, and has the attribute `notice`.

    Examples:
        This small archive is in the repository. Its model is rough Bergomi with ξ = 0.04 and T = 1,
        so the left-point scheme has E X² = 0.04 on every mesh.

        >>> import rwpipe
        >>> summary = rwpipe.open_results("tests/data/format-1.zip")
        >>> square = summary.sel({"method": "exact", "scheme": "left_point", "payoff": "square"})
        >>> square.value.values.ravel().round(9).tolist()
        [0.04, 0.04, 0.04]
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
    """Open the values on each path of a stored run, for one H and one point of a sweep.

    The arrays are lazy Dask arrays, so they may be larger than memory. Each chunk is checked
    against its digest when it is computed.

    Args:
        path: A result folder, or a zip archive of one.
        hurst: The H to open. It may be left out if the study has only one.
        **point: The value of each swept key, as in `maturity=0.25` or `**{"model.eta": 1.5}`.

    Returns:
        An `xarray.Dataset` with these variables.

        - `x` and, for a model of an asset, `q` hold X and Q over `path` and `level`.
        - `payoff_value` holds the payoffs over `payoff`, `path` and `level`. A skew has no value on
          a single path, so the two payoffs from which it is computed take its place.
        - `controlled_value` holds each payoff less its control variate, if the run had control
          variates.

        Select a level with `.sel(scheme=..., steps=...)`. If there is a reference mesh, it is the
        last level.

    Raises:
        StudyError: If the result holds no paths, or if `hurst` and `point` do not identify one of
            its points. A result holds no paths if it used only the exact method, kept only
            statistics, or was archived without them.
        DamagedError: When a missing or damaged chunk is computed.

    Warns:
        UserWarning: If the study was edited and its new run is unfinished. The paths are then those
            of the new run, while the tables still show the earlier one.

    Examples:
        This small archive is in the repository. Its payoff `square` is X².

        >>> import numpy as np
        >>> import rwpipe
        >>> samples = rwpipe.open_samples("tests/data/format-1.zip")
        >>> level = samples.sel(scheme="left_point", steps=8)
        >>> level.sizes["path"]
        300
        >>> bool(np.allclose(level.x**2, level.payoff_value.sel(payoff="square")))
        True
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
