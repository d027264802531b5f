"""The one short table that opens the report and closes a run."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis import rounding
from rwpipe.analysis.findings import KERNEL_DOMINATES, PRE_ASYMPTOTIC
from rwpipe.analysis.rounding import BLANK
from rwpipe.analysis.variables import CURVE, VARIABLES
from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.presentation import cells
from rwpipe.presentation.cells import Cell, Table
from rwpipe.presentation.labels import METHOD_NAMES, payoff_labels, scheme_labels
from rwpipe.presentation.selection import by_best_method, served, study_of, swept_dims
from rwpipe.presentation.tables import part_of
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import brief

_MOST_ROWS = 16


def best_curves(summary: xr.Dataset) -> pd.DataFrame:
    """A row per point, H, scheme and payoff, by its best method, with the finest errors."""
    finest = by_best_method(served(summary)).isel(steps=-1)
    names = [name for name, variable in VARIABLES.items() if variable.dims[:4] == CURVE]
    order = [*swept_dims(summary), "hurst", "payoff", "scheme"]
    frame = finest[names].to_dataframe(dim_order=order).reset_index()
    return frame.assign(part=part_of(frame, study_of(summary)))


def headline_table(summary: xr.Dataset) -> Table:
    study, curves = study_of(summary), best_curves(summary)
    groups = _groups(curves, study, swept := swept_dims(summary))
    methods = set(curves["method"])
    header, rows = cells.filled_columns(groups[:_MOST_ROWS], _columns(curves, study, swept))
    caption = [f"Method: {METHOD_NAMES[min(methods)]}."] if len(methods) == 1 else []
    caption += cells.legend(header, rows, methods)
    if has_steps := any(heading.startswith("steps") for heading in header):
        caption.append("Steps are forecasts, for a bias within half of the tolerance.")
        if _has_jumps(study):
            caption.append("They assume meshes that meet the table's times as well as these do.")
    if any(len(group) > 1 for group in groups):
        caption.append(
            f"A row of several cases gives their range{' and their most steps' * has_steps}."
        )
    if len(groups) > _MOST_ROWS:
        caption.append(f"{len(groups) - _MOST_ROWS} more rows are in the table of weak rates.")
    return Table("Rates and steps needed", " ".join(caption), header, {"": rows})


def _has_jumps(study: Study) -> bool:
    tables = [c for c in study.model.named_curves.values() if isinstance(c, CurveTable)]
    return any(table.interpolation == "step" and len(set(table.values)) > 1 for table in tables)


def _groups(curves: pd.DataFrame, study: Study, swept: list[str]) -> list[pd.DataFrame]:
    """The curves of each row. Too many share one over H, then over strikes, then over points."""
    lists = [
        name if name in study.payoffs else name.rpartition(" ")[0] for name in curves["payoff"]
    ]
    curves = curves.assign(strikes=lists)
    plain = [["hurst", "payoff"], ["payoff"], ["strikes"]]
    for keys in [*([*swept, *keys] for keys in plain), *plain]:
        if len(groups := curves.groupby([*keys, "scheme"], sort=False)) <= _MOST_ROWS:
            break
    return [group for _, group in groups]


def _columns(curves: pd.DataFrame, study: Study, swept: list[str]) -> dict[str, Any]:
    payoffs, schemes = payoff_labels(study), scheme_labels(study)
    labels: dict[str, Any] = {dim: (dim, functools.partial(_key_span, dim)) for dim in swept}
    labels |= {
        "hurst": ("H", lambda rows: _span(rows["hurst"], "")),
        "payoff": ("payoff", lambda rows: _ends([payoffs[n].plain for n in rows["payoff"]])),
        "scheme": ("scheme", lambda rows: schemes[rows["scheme"].iloc[0]]),
        "method": ("method", lambda rows: METHOD_NAMES[rows["method"].iloc[0]]),
    }
    columns = dict(
        label for key, label in labels.items() if key == "payoff" or curves[key].nunique() > 1
    )
    is_split = (curves["part"] == "time_step").any()
    columns |= {
        "kernel error": _each("kernel_error", cells.kernel_error, ".2g"),
        "time-step rate" if is_split else "rate": _each("rate", cells.rate_of("rate"), ".3f"),
        "corrected": _each("corrected_rate", cells.corrected_rate, ".2f"),
        "finest slope": _each("finest_slope", cells.slope_of("finest_slope"), ".2f"),
    }
    for key, goal in cells.tolerances(study).items():
        columns[f"steps for {goal}"] = functools.partial(_steps, key, study.steps[0])
    return columns | {"note": _note}


def _steps(key: str, coarsest: int, rows: pd.DataFrame) -> str:
    return rounding.steps_needed(most_steps(rows[f"steps_for_{key}"]), coarsest)


def most_steps(steps: pd.Series) -> float:
    """NaN if any forecast is missing, unless another is out of reach anyway."""
    return math.inf if np.isinf(steps).any() else float(steps.max(skipna=False))


def _each(name: str, cell: Cell, spec: str) -> Cell:
    """The cell of one curve, or the range of several."""

    def shown(rows: pd.DataFrame) -> str:
        texts = [cell(row) for row in rows.itertuples()]
        if len(rows) == 1 or set(texts) == {BLANK}:
            return texts[0]
        return _span(rows[name], spec)

    return shown


def _span(values: pd.Series, spec: str) -> str:
    return _ends([f"{value:{spec}}" for value in (values.min(), values.max())])


def _key_span(dim: str, rows: pd.DataFrame) -> str:
    return _ends([brief(value.item()) for value in (rows[dim].min(), rows[dim].max())])


def _ends(texts: list[str]) -> str:
    first, last = texts[0], texts[-1]
    shared = first.partition("k = ")[0] + "k = "
    return first if first == last else f"{first} to {last.removeprefix(shared)}"


def _note(rows: pd.DataFrame) -> str:
    if len(rows) == 1 and is_pre_asymptotic(rows).all():
        (row,) = rows.itertuples()
        return f"{row.note} (theory: {'≥ ' * (row.verdict == 'proven_bound')}{row.theory_rate:.3g})"
    if rows["note"].nunique() == 1:
        return str(rows["note"].iloc[0])
    counts = {
        KERNEL_DOMINATES: is_kernel_dominated(rows).sum(),
        "no rate": rows["rate"].isna().sum(),
        PRE_ASYMPTOTIC: is_pre_asymptotic(rows).sum(),
    }
    return "; ".join(f"{note} in {count} of {len(rows)}" for note, count in counts.items() if count)


def is_kernel_dominated(curves: pd.DataFrame) -> pd.Series:
    return curves["note"].str.contains(KERNEL_DOMINATES)


def is_pre_asymptotic(curves: pd.DataFrame) -> pd.Series:
    return curves["note"].str.contains(PRE_ASYMPTOTIC)
