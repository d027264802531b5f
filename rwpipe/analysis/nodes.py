"""Schemes that differ only in `nodes`: how their kernel error decays, and the nodes needed."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.analysis.overview import Overview, SchemeLabel, overview_of
from rwpipe.analysis.variables import CURVE, NODE_VARIABLES, column_of, dimension_of
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.node_decay import fit_decay, nodes_needed
from rwpipe.numerics.interface.products import Measure


def node_families(overview: Overview, among: Collection[str]) -> dict[str, dict[int, SchemeLabel]]:
    """Group these schemes into families of two or more, each by its ascending node counts."""
    members: dict[str, list[tuple[int, SchemeLabel]]] = {}
    for scheme in overview.schemes:
        if (count := scheme.node_count) and scheme.stored in among:
            members.setdefault(count.family, []).append((count.nodes, scheme))
    return {
        family: dict(sorted(own, key=lambda pair: pair[0]))
        for family, own in members.items()
        if len(dict(own)) == len(own) > 1
    }


def with_node_decay(summary: xr.Dataset) -> xr.Dataset:
    """Add `NODE_VARIABLES`, if it has a family. Each member holds the values of its family."""
    overview, schemes = overview_of(summary), summary["scheme"].values.tolist()
    if not (families := node_families(overview, schemes)):
        return summary
    dims = [*map(dimension_of, overview.sweep), *CURVE]
    others = [dim for dim in dims if dim != "scheme"]
    order = [*others, "scheme"]
    shape = [summary.sizes[dim] for dim in order]
    arrays = {name: variable.blank_array(shape) for name, variable in NODE_VARIABLES.items()}
    errors = {}
    for measure in Measure:
        name = column_of(measure, "kernel_error")
        pair = [summary[own].transpose(*order).values for own in (name, f"{name}_stderr")]
        errors[measure] = np.stack(pair, axis=-2)
    labels = {dim: summary[dim].values.tolist() for dim in others}
    for members in families.values():
        places = [schemes.index(scheme.stored) for scheme in members.values()]
        for at in np.ndindex(*shape[:-1]):
            case = {dim: labels[dim][index] for dim, index in zip(others, at, strict=True)}
            own_errors = {measure: both[at][:, places] for measure, both in errors.items()}
            for name, value in _conclusions(overview, members, case, own_errors):
                arrays[name][at][places] = value
    variables = {
        name: xr.Variable(order, arrays[name], {"long_name": variable.meaning}).transpose(*dims)
        for name, variable in NODE_VARIABLES.items()
    }
    return summary.assign(variables)


def _conclusions(
    overview: Overview,
    members: dict[int, SchemeLabel],
    case: dict[str, Any],
    errors: dict[Measure, Floats],
) -> Iterator[tuple[str, Any]]:
    """`errors` has a row of kernel errors, and one of their standard errors, for each measure."""
    nodes, count = np.array(list(members), dtype=float), members[max(members)].node_count
    if np.isnan(errors[Measure.VALUE]).any() or count is None:
        return
    yield "fewest_nodes", nodes[0]
    yield "most_nodes", nodes[-1]
    if decay := fit_decay(nodes, *errors[Measure.VALUE]):
        yield "decay_law", decay.law
        yield "decay", decay.rate
        yield "decay_intercept", decay.intercept
        yield "decay_from", decay.first
        yield "decay_to", decay.last
        yield "decay_misfit", decay.misfit
        yield "decay_is_steady", decay.is_steady
    for measure, (error, stderr) in errors.items():
        tolerance = overview.tolerance_of(case["payoff"], measure, case)
        if tolerance and not np.isnan(error).all():
            needed = nodes_needed(nodes, error, stderr, tolerance / 2, count.most)
            yield f"nodes_for_{measure.tolerance_key}", needed.nodes
            yield f"basis_for_{measure.tolerance_key}", needed.basis.value
