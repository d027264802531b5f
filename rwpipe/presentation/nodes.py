"""Schemes that differ only in `nodes`: how their kernel error decays, and the nodes needed."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.rounding import factor
from rwpipe.analysis.variables import CURVE
from rwpipe.numerics.inference.node_decay import POWER, fit_decay, nodes_needed
from rwpipe.numerics.inference.rates import MIN_LEVELS
from rwpipe.presentation.selection import study_of, swept_dims
from rwpipe.presentation.typeset import Typeset

_ERRORS = {"tolerance": "kernel_error", "vol_tolerance": "implied_vol_kernel_error"}
_NAMES = [name for error in _ERRORS.values() for name in (error, f"{error}_stderr")]


def families(summary: xr.Dataset) -> dict[str, xr.Dataset]:
    """By label, each with its members along `scheme`, and the coordinates `nodes` and `most`."""
    members: dict[str, list[tuple[int, int, str]]] = {}
    for scheme in study_of(summary).schemes:
        if (found := scheme.node_count) and scheme.label in summary["scheme"].values:
            members.setdefault(found.family, []).append((found.nodes, found.most, scheme.label))
    return {
        family: summary.sel(scheme=list(labels)).assign_coords(
            nodes=("scheme", list(counts)), most=most[0]
        )
        for family, own in members.items()
        for counts, most, labels in [zip(*sorted(own), strict=True)]
        if len(set(counts)) == len(counts) > 1
    }


def is_about_nodes(summary: xr.Dataset) -> bool:
    """Whether it has enough node counts for them to lead the report."""
    return any(own.sizes["scheme"] >= MIN_LEVELS for own in families(summary).values())


def nodes_table(summary: xr.Dataset) -> pd.DataFrame:
    found = families(summary).items()
    return pd.DataFrame([row for family, data in found for row in _rows(family, data)])


def _rows(family: str, data: xr.Dataset) -> Iterator[dict[str, Any]]:
    study, nodes, most = study_of(data), data["nodes"].values.astype(float), int(data["most"])
    dims = [*swept_dims(data), *CURVE]
    others = [dim for dim in dims if dim != "scheme"]
    arrays = {name: data[name].transpose(*others, "scheme").values for name in _NAMES}
    labels = {dim: data[dim].values.tolist() for dim in others}
    for at in np.ndindex(*map(len, labels.values())):
        own = {name: array[at] for name, array in arrays.items()}
        if np.isnan(own["kernel_error"]).any():
            continue
        row = dict.fromkeys(dims, family) | {
            d: labels[d][i] for d, i in zip(others, at, strict=True)
        }
        decay = fit_decay(nodes, own["kernel_error"], own["kernel_error_stderr"])
        row |= {"fewest_nodes": int(nodes[0]), "most_nodes": int(nodes[-1])}
        law, rate, _, first, last, misfit, is_steady = decay or ("", *[math.nan] * 5, False)
        row |= {"decay_law": law, "decay": rate, "fitted_from": first, "fitted_to": last}
        row |= {"misfit": misfit, "steady": is_steady}
        for key, name in _ERRORS.items():
            tolerance, needed = row.get(key, getattr(study, key)), (math.nan, "")
            if tolerance and not np.isnan(own[name]).all():
                needed = nodes_needed(nodes, own[name], own[f"{name}_stderr"], tolerance / 2, most)
            row[f"nodes_for_{key}"], row[f"basis_for_{key}"] = needed
        yield row


def decay_in_words(law: str, rate: float, misfit: float, is_steady: bool) -> Typeset:
    if not law:
        return Typeset("no law fits", "no law fits")
    c = f"{rate:.2f}" if is_steady else f"{rate:.1f}"
    plain, tex = f"exp(−{c}√N)", rf"$\exp(-{c}\sqrt{{N}})$"
    if law == POWER:
        plain, tex = f"N^(−{c})", rf"$N^{{-{c}}}$"
    form = "{}" if is_steady else f"roughly {{}}, to a factor of {factor(misfit)}"
    return Typeset(form.format(plain), form.format(tex))


def need_in_words(row: Any, key: str) -> str:
    nodes = getattr(row, f"nodes_for_{key}")
    return {
        "measured": f"{'≤ ' * (nodes == row.fewest_nodes > 1)}{nodes:.0f}",
        "forecast": f"{nodes:.0f} (forecast)",
        "more": f"more than {row.most_nodes}",
        "unclear": "lost in noise",
        "": "–",
    }[getattr(row, f"basis_for_{key}")]
