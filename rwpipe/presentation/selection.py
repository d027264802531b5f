"""The parts of a summary that a table or a figure shows: by method, by point, or a readable few."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.variables import CURVE, VARIABLES, column_of, dimension_of
from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Integers
from rwpipe.numerics.inference.verdicts import Verdict
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.labels import split_schemes
from rwpipe.study.fields import METHODS
from rwpipe.study.sweeps import at_point

_MOST_CASES, _MOST_ROWS = 24, 1500
"""These limit the report's tables, in which a case is one H at one point."""


def swept_dims(summary: xr.Dataset) -> list[str]:
    return [dimension_of(key) for key in overview_of(summary).sweep]


def _is_served(summary: xr.Dataset) -> xr.DataArray:
    """A listed option has no verdict at all at a maturity that is not among its expiries."""
    return (summary["verdict"] != Verdict.NOT_AVAILABLE.value) & (summary["verdict"] != "")


def only_listed(frame: pd.DataFrame, overview: Overview) -> pd.DataFrame:
    """Leave out the rows of listed options at maturities that are not among their expiries."""
    labels = overview.payoffs
    if "maturity" not in frame or not any(label.expiries for label in labels.values()):
        return frame
    pairs = zip(frame["payoff"], frame["maturity"], strict=True)
    kept = [time in (labels[name].expiries or [time]) for name, time in pairs]
    return frame[kept].reset_index(drop=True)


def _where_any(summary: xr.Dataset, mask: xr.DataArray) -> xr.Dataset:
    """Keep the schemes, payoffs and methods for which the mask holds anywhere."""
    kept = {dim: mask.variable.any(set(mask.dims) - {dim}).values for dim in CURVE[1:]}
    return summary.isel({dim: own for dim, own in kept.items() if not own.all()})


def served(summary: xr.Dataset) -> xr.Dataset:
    """Leave out the schemes, payoffs and methods that serve no case."""
    if not (is_served := _is_served(summary)).any():
        raise StudyError("the selection holds no values: its method serves none of its payoffs")
    return _where_any(summary, is_served)


def with_every_payoff(summary: xr.Dataset) -> xr.Dataset:
    """Leave out what `served` does, but keep the payoffs, so that counts of cases are true."""
    kept = served(summary)
    dims = [dim for dim in ("scheme", "method") if kept.sizes[dim] < summary.sizes[dim]]
    return summary.sel({dim: kept[dim].values for dim in dims})


def has_values(summary: xr.Dataset) -> bool:
    """A quantity that is served may still have none, if its strike is out of reach."""
    return bool(summary["value"].notnull().any())


def with_values(summary: xr.Dataset) -> xr.Dataset:
    """Leave out the schemes, payoffs and methods that have nothing to draw."""
    return _where_any(summary, summary["value"].notnull())


def by_best_method(summary: xr.Dataset) -> xr.Dataset:
    """Take each payoff by the exact method if that serves every scheme, or by the best sampling."""
    return summary.isel({"method": xr.DataArray(_best_methods(summary), dims="payoff")})


def _best_methods(summary: xr.Dataset) -> Integers:
    merit = np.array([METHODS.index(method) for method in summary["method"].values])
    is_served = _is_served(summary).variable.transpose(..., "payoff", "method").values
    counts = is_served.reshape(-1, *is_served.shape[-2:]).sum(axis=0)
    return (counts * len(METHODS) + merit).argmax(axis=1)


def part_of(frame: pd.DataFrame, overview: Overview) -> NDArray[np.str_]:
    """Return which part of the error each row's slopes and extrapolation are about."""
    return np.where(frame["scheme"].isin(split_schemes(overview)), "time_step", "whole")


def flattened(summary: xr.Dataset, dims: Sequence[str], names: Sequence[str]) -> pd.DataFrame:
    """Return a row for each combination of these dimensions, with the last varying fastest."""
    return _rows_at(summary, _all_places(summary, dims), names)


def _all_places(summary: xr.Dataset, dims: Sequence[str]) -> dict[str, Integers]:
    places = np.indices([summary.sizes[dim] for dim in dims]).reshape(len(dims), -1)
    return dict(zip(dims, places, strict=True))


def _rows_at(
    summary: xr.Dataset, places: dict[str, Integers], names: Sequence[str]
) -> pd.DataFrame:
    """xarray's own selection would take ten times as long, and the tables ask for this often."""
    variables = {name: summary.variables[name] for name in (*places, *names)}
    return pd.DataFrame(
        {
            name: own.values[tuple(places[str(dim)] for dim in own.dims)]
            for name, own in variables.items()
        }
    )


def best_levels(summary: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """Return a row per point, H, scheme, payoff and mesh, by the payoff's best method."""
    data, dims = with_every_payoff(summary), [*swept_dims(summary), *CURVE]
    places = _all_places(data, [*dims[:-1], "steps"])
    places["method"] = _best_methods(data)[places["payoff"]]
    return _rows_at(data, {dim: places[dim] for dim in (*dims, "steps")}, names)


def _finest_places(summary: xr.Dataset) -> xr.Variable:
    """Return the place of each case's finest mesh. Under `steps: auto`, some stop sooner."""
    finest = summary["finest_steps"].variable.fillna(math.inf)
    counts = np.searchsorted(summary["steps"].values, finest.values, side="right")
    return finest.copy(data=np.maximum(counts - 1, 0))


def on_common_meshes(summary: xr.Dataset) -> xr.Dataset:
    """Keep the meshes up to the finest that every case reaches."""
    return summary.isel(steps=slice(int(_finest_places(summary).min()) + 1))


def across_maturities(summary: xr.Dataset) -> xr.Dataset | None:
    """Return the quotes and the meshes that all maturities share, if they share any.

    Under `steps_per_year`, the labels along `steps` are then those counts.
    """
    overview = overview_of(summary)
    shared = [name for name in summary["payoff"].values if not overview.payoffs[name].expiries]
    if overview.sweep.get("maturity", ())[1:] and len(shared) < summary.sizes["payoff"]:
        summary = summary.sel(payoff=shared)
    if not overview.meshes_by_maturity or not summary.sizes["payoff"]:
        return on_common_meshes(summary) if summary.sizes["payoff"] else None
    if not overview.steps_per_year:
        return None
    yearly = [overview.yearly_meshes[time] for time in summary["maturity"].values]
    if not np.isin(yearly, summary["steps"].values).all():  # A selection left some out.
        return None
    found = summary.sel(steps=xr.DataArray(np.array(yearly), dims=["maturity", "yearly"]))
    return (
        found.drop_vars("steps")
        .rename(yearly="steps")
        .assign_coords(steps=list(overview.steps_per_year))
    )


def best_curves(summary: xr.Dataset, is_common: bool = True) -> pd.DataFrame:
    """Return a row per point, H, scheme and payoff, by its best method.

    Its errors are those on the finest mesh that every case has, or else on its own finest.
    """
    data = with_every_payoff(summary)
    places = _all_places(data, [*swept_dims(summary), "hurst", "payoff", "scheme"])
    places["method"] = _best_methods(data)[places["payoff"]]
    finest = _finest_places(data)
    places["steps"] = finest.values[tuple(places[str(dim)] for dim in finest.dims)]
    overview = overview_of(summary)
    if is_common and not overview.meshes_by_maturity:
        places["steps"][:] = places["steps"].min()
    names = [name for name, variable in VARIABLES.items() if variable.dims[:4] == CURVE]
    frame = only_listed(_rows_at(data, places, names), overview)
    return frame.assign(part=part_of(frame, overview))


def sampled_curves(summary: xr.Dataset) -> pd.DataFrame:
    """Return the same by the best sampled method. It has no rows if nothing was sampled."""
    sampled = summary.isel({"method": summary["method"].values != "exact"})
    if not _is_served(sampled).any():
        return best_curves(summary).iloc[:0]
    return best_curves(sampled, is_common=False)


def with_sampled_paths(summary: xr.Dataset, steps: float = math.nan) -> pd.DataFrame:
    """Return `best_curves`, with the paths that each needs under its best sampled method.

    Given the steps that all share, the paths are those on the finest mesh up to these.
    """
    keys = [*swept_dims(summary), "hurst", "payoff", "scheme"]
    coarser = int((summary["steps"].values <= steps).sum())
    if overview_of(summary).meshes_by_maturity:  # They share none.
        coarser = 0
    sampled = sampled_curves(summary.isel(steps=slice(coarser)) if coarser else summary)
    names = []
    for measure in Measure:
        own, plain, level = (
            column_of(measure, f"{kind}samples_for_tolerance") for kind in ("", "plain_", "level_")
        )
        if coarser:
            sampled[own] = sampled[level].fillna(sampled[own])
        names += [own, plain]
    curves = best_curves(summary).drop(columns=names)
    return curves.merge(sampled[[*keys, *names]], how="left", on=keys)


def point_summary(summary: xr.Dataset, places: Mapping[str, int]) -> xr.Dataset:
    """Return one point as a study of its own. `places` holds an index for each swept key."""
    own, overview = summary.isel(places), overview_of(summary)
    point = {key: own[dimension_of(key)].item() for key in overview.sweep}
    written = at_point(json.loads(summary.attrs["study"]), point, None)
    own = own.isel(steps=slice(int(_finest_places(own).max()) + 1))
    maturity = point.get("maturity", overview.maturity)
    if meshes := overview.meshes_by_maturity.get(maturity):
        own = own.isel(steps=np.isin(own["steps"].values, meshes))
    expiries = (overview.payoffs[name].expiries for name in own["payoff"].values)
    own = own.isel(payoff=[times is None or maturity in times for times in expiries])
    labels = json.loads(summary.attrs["labels"]) | {"meshes": own["steps"].values.tolist()}
    labels |= {"meshes_by_maturity": {}, "yearly_meshes": {}}
    attributes = {"study": json.dumps(written), "labels": json.dumps(labels)}
    return own.drop_vars(swept_dims(summary)).assign_attrs(attributes)


def spread_over(values: Sequence[Any], most: int) -> list[Any]:
    """Pick at most this many, evenly, with both ends."""
    picks = np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)
    return [values[pick] for pick in picks]


def readable_part(summary: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Return few enough points and values of H for a page, and a sentence if that is not all."""
    swept = swept_dims(summary)
    counts = {dim: summary.sizes[dim] for dim in (*swept, "hurst")}
    whole = math.prod(counts.values())
    overview, rows = overview_of(summary), summary["value"].size
    if overview.meshes_by_maturity or any(own.expiries for own in overview.payoffs.values()):
        rows = max(int(summary["value"].count()), 1)  # Most of the array is blank.
    most = min(_MOST_CASES, max(_MOST_ROWS * whole // rows, 2))
    while math.prod(counts.values()) > (most if swept else _MOST_CASES):
        counts[max(counts, key=counts.__getitem__)] -= 1
    if (shown := math.prod(counts.values())) == whole:
        return summary, ""
    picks = {dim: spread_over(range(summary.sizes[dim]), count) for dim, count in counts.items()}
    keys = " and ".join("H" if d == "hurst" else d for d in counts if summary.sizes[d] > 1)
    sentence = f"These tables show {shown} of the {whole:,} values of {keys}, evenly picked."
    return summary.isel(picks), sentence
