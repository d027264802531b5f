"""The tables and the sentence on schemes that differ only in their nodes."""

import functools
import json
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.nodes import node_families
from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import BLANK, factor
from rwpipe.analysis.variables import CURVE
from rwpipe.numerics.inference.node_decay import POWER, Basis
from rwpipe.numerics.inference.rates import MIN_LEVELS
from rwpipe.presentation.cells import Columns, Table, short_table
from rwpipe.presentation.selection import by_best_method, served, swept_dims
from rwpipe.presentation.tolerances import goals
from rwpipe.presentation.typeset import Typeset
from rwpipe.words import counted, some_of

TITLE = "Nodes"
CAPTION = (
    "The decay is fitted to the kernel error in value. The nodes needed keep that error within "
    "half of the tolerance; unless marked as a forecast, they are the fewest tried that do."
)

NODE_COLUMNS = {
    "fewest_nodes": "fewest_nodes",
    "most_nodes": "most_nodes",
    "decay_law": "decay_law",
    "decay": "decay",
    "decay_from": "fitted_from",
    "decay_to": "fitted_to",
    "decay_misfit": "misfit",
    "decay_is_steady": "steady",
    "nodes_for_tolerance": "nodes_for_tolerance",
    "basis_for_tolerance": "basis_for_tolerance",
    "nodes_for_vol_tolerance": "nodes_for_vol_tolerance",
    "basis_for_vol_tolerance": "basis_for_vol_tolerance",
}
"""The table's column for each variable of the summary."""


def families(summary: xr.Dataset) -> dict[str, xr.Dataset]:
    """Return each family with its members along `scheme`, and the coordinate `nodes`."""
    found = {}
    for family, members in node_families(overview_of(summary), summary["scheme"].values).items():
        own = summary.sel(scheme=[scheme.stored for scheme in members.values()])
        found[family] = own.assign_coords(nodes=("scheme", list(members)))
    return found


def is_about_nodes(summary: xr.Dataset) -> bool:
    """Return whether it has enough node counts for them to lead the report."""
    return any(own.sizes["scheme"] >= MIN_LEVELS for own in families(summary).values())


def nodes_table(summary: xr.Dataset) -> pd.DataFrame:
    """Return the table of kernel errors against nodes. Its column `scheme` names a family."""
    dims, frames = [*swept_dims(summary), *CURVE], []
    for family, members in families(summary).items():
        one = members[list(NODE_COLUMNS)].isel(scheme=[0])
        frame = one.to_dataframe(dim_order=dims).reset_index()[[*dims, *NODE_COLUMNS]]
        frames.append(frame.dropna(subset="most_nodes").assign(scheme=family))
    if not frames:
        return pd.DataFrame()
    table = pd.concat(frames, ignore_index=True).rename(columns=NODE_COLUMNS)
    return table.astype({"fewest_nodes": int, "most_nodes": int})


def family_names(summary: xr.Dataset) -> dict[str, str]:
    """Name each family as its largest member is named, without the count."""
    names = {}
    for family, members in node_families(overview_of(summary), summary["scheme"].values).items():
        most = max(members)
        names[family] = re.sub(
            rf"(, nodes = {most}\b|, {most} nodes$|\b{most} )", "", members[most].shown
        )
    return names if len(set(names.values())) == len(names) else {key: key for key in names}


def node_weights_table(summary: xr.Dataset) -> pd.DataFrame:
    """Return a row for each exponential of each Markovian kernel, weight·exp(−rate·t)."""
    frame = pd.DataFrame(json.loads(summary.attrs.get("node_rules", "[]")))
    for dim in (*swept_dims(summary), "hurst", "scheme") if len(frame) else ():
        frame = frame[frame[dim].isin(summary[dim].values)]
    if frame.empty:
        return pd.DataFrame()
    frame = frame.explode(["rate", "weight"]).astype({"rate": float, "weight": float})
    frame.insert(len(frame.columns) - 2, "node", frame.groupby(level=0).cumcount() + 1)
    return frame.reset_index(drop=True)


def decay_in_words(law: str, rate: float, misfit: float, is_steady: bool) -> Typeset:
    if not law:
        return Typeset("no law fits", "no law fits")
    c = f"{rate:.2f}" if is_steady else f"{rate:.1f}"
    plain, tex = f"exp(−{c}√N)", rf"$\exp(-{c}\sqrt{{N}})$"
    if law == POWER:
        plain, tex = f"N^(−{c})", rf"$N^{{-{c}}}$"
    form = "{}" if is_steady else f"roughly {{}}, to a factor of {factor(misfit)}"
    return Typeset(form.format(plain), form.format(tex))


def _need(row: Any, key: str) -> tuple[Basis | None, float]:
    basis = getattr(row, f"basis_for_{key}")
    return Basis(basis) if basis else None, getattr(row, f"nodes_for_{key}")


def _need_cell(row: Any, key: str) -> str:
    match _need(row, key):
        case Basis.MEASURED, nodes:
            return f"≤ {nodes:.0f}" if nodes == row.fewest_nodes > 1 else f"{nodes:.0f}"
        case Basis.FORECAST, nodes:
            return f"{nodes:.0f} (forecast)"
        case Basis.MORE, _:
            return f"more than {row.most_nodes}"
        case Basis.UNCLEAR, _:
            return "lost in noise"
    return BLANK


def node_columns(overview: Overview) -> Columns:
    def decay(row: Any) -> str:
        return decay_in_words(row.decay_law, row.decay, row.misfit, row.steady)

    def span(row: Any) -> str:
        return f"{row.fitted_from:.0f} to {row.fitted_to:.0f}" if row.decay_law else BLANK

    columns: Columns = {"kernel error falls like": decay, "fitted on N": span}
    for measure, goal in goals(overview).items():
        columns[f"nodes for {goal.words}"] = functools.partial(
            _need_cell, key=measure.tolerance_key
        )
    return columns


def _by_best_method(summary: xr.Dataset) -> pd.DataFrame:
    if not is_about_nodes(summary) or (frame := nodes_table(summary)).empty:
        return pd.DataFrame()
    best = by_best_method(served(summary))
    methods = dict(zip(best["payoff"].values, best["method"].values, strict=True))
    return frame[frame["method"] == frame["payoff"].map(methods)]


def short_nodes_table(summary: xr.Dataset) -> Table | None:
    if (frame := _by_best_method(summary)).empty:
        return None
    columns = node_columns(overview_of(summary))
    return short_table(TITLE, CAPTION, summary, frame, columns, family_names(summary))


def about_nodes(summary: xr.Dataset) -> str:
    """Return the sentence on the nodes that each family needs in its most demanding case."""
    if (frame := _by_best_method(summary)).empty:
        return ""
    keys, clauses = [measure.tolerance_key for measure in goals(overview_of(summary))], []
    for family, rows in frame.groupby("scheme", sort=False):
        needs = [_need(row, key) for key in keys for row in rows.itertuples()]
        if known := [(basis, nodes) for basis, nodes in needs if basis]:
            basis, nodes = max(known, key=_demand)
            count = {
                Basis.MEASURED: f"at most {counted(nodes, 'node')}",
                Basis.FORECAST: f"a forecast {counted(nodes, 'node')}",
                Basis.MORE: f"more than {counted(rows['most_nodes'].max(), 'node')}",
                Basis.UNCLEAR: "an unclear number of nodes",
            }[basis]
            clauses.append(f"{count} with “{family_names(summary)[family]}”")
    if not clauses:
        return ""
    cases = " in the hardest case measured" if len(frame) > frame["scheme"].nunique() else ""
    return f"Keeping the kernel error within half of the tolerance{cases} takes {some_of(clauses)}."


def _demand(need: tuple[Basis, float]) -> tuple[int, float]:
    basis, nodes = need
    return list(Basis).index(basis), np.nan_to_num(nodes)
