"""The short tables that stand under the answer, in the report and at the end of a run."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from rwpipe.analysis import rounding
from rwpipe.analysis.findings import KERNEL_DOMINATES, PRE_ASYMPTOTIC
from rwpipe.analysis.overview import Overview, PayoffLabel, overview_of
from rwpipe.analysis.rounding import BLANK
from rwpipe.numerics.inference.verdicts import Verdict
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import cells, needs, tolerances
from rwpipe.presentation.best_scheme import cost_table, demands
from rwpipe.presentation.cells import MOST_SHORT_ROWS, Cell, Columns, Table
from rwpipe.presentation.labels import METHOD_NAMES, key_name, scheme_labels
from rwpipe.presentation.maturities import short_maturities_tables
from rwpipe.presentation.nodes import short_nodes_table
from rwpipe.presentation.path_payoffs import monitoring_table
from rwpipe.presentation.selection import swept_dims, with_sampled_paths
from rwpipe.presentation.tolerances import POINTS
from rwpipe.study.sweeps import brief
from rwpipe.words import joined


def need_tables(summary: xr.Dataset) -> list[Table]:
    """Return the tables that stand before the headline table."""
    tables = [*short_maturities_tables(summary), short_nodes_table(summary), cost_table(summary)]
    return list(filter(None, [*tables, monitoring_table(summary)]))


def headline_table(summary: xr.Dataset) -> Table:
    steps = min((own.need.steps for own in demands(summary)), default=math.nan)
    overview, curves = overview_of(summary), with_sampled_paths(summary, steps)
    swept = swept_dims(summary)
    groups, methods = _groups(curves, overview, swept), set(curves["method"])
    header, rows = cells.filled_columns(groups[:MOST_SHORT_ROWS], _columns(curves, overview, swept))
    caption = [f"Method: {METHOD_NAMES[min(methods)]}."] if len(methods) == 1 else []
    caption.append(_about_limit(curves, overview))
    has_steps = any(heading.startswith(needs.heading(overview)) for heading in header)
    if has_steps:
        caption.append(needs.about_steps(overview))
    if has_steps and overview.has_jumps and not overview.measures_steps:
        caption.append("They assume meshes that meet the table's times as well as these do.")
    if "paths" in header:
        caption.append("Paths keep the noise within the other half, at the hardest case's steps.")
    caption += cells.legend(rows, methods)
    if any(len(group) > 1 for group in groups):
        gives = "their range and their most steps" if has_steps else "their range"
        caption.append(f"A row of several cases gives {gives}.")
    if len(groups) > MOST_SHORT_ROWS:
        where = "tables of weak rates and of forecasts" if has_steps else "table of weak rates"
        caption.append(f"{len(groups) - MOST_SHORT_ROWS} more rows are in the {where}.")
    return Table("Rates and steps needed", " ".join(caption), header, {"": rows})


def _about_limit(curves: pd.DataFrame, overview: Overview) -> str:
    is_exact = curves["limit_is_exact"][curves["limit"].notna()]
    if is_exact.empty:
        return "These meshes give no limit, and so no bias."
    kind = (
        "exact" if is_exact.all() else "exact or extrapolated" if is_exact.any() else "extrapolated"
    )
    advice = "" if overview.extras or is_exact.all() else ", which extras: true would sharpen"
    return f"The bias is the value less the {kind} limit{advice}."


def _groups(curves: pd.DataFrame, overview: Overview, swept: list[str]) -> list[pd.DataFrame]:
    """Return the curves of each row. Too many share one over H, then strikes, then points."""
    curves = curves.assign(entry=[overview.payoffs[name].entry for name in curves["payoff"]])
    plain = [["hurst", "payoff"], ["payoff"], ["entry"]]
    for keys in [*([*swept, *keys] for keys in plain), *plain]:
        if len(groups := curves.groupby([*keys, "scheme"], sort=False)) <= MOST_SHORT_ROWS:
            break
    return [group for _, group in groups]


def _columns(curves: pd.DataFrame, overview: Overview, swept: list[str]) -> Columns:
    """Return the headline table's columns. Each cell takes the curves of one row."""
    schemes, varies = scheme_labels(overview), curves.nunique() > 1
    columns: Columns = {
        key_name(dim): functools.partial(_key_span, dim) for dim in (*swept, "hurst") if varies[dim]
    }
    columns["payoff"] = functools.partial(_payoff_span, overview.payoffs)
    if varies["scheme"]:
        columns["scheme"] = lambda rows: schemes[rows["scheme"].iloc[0]]
    if varies["method"]:
        columns["method"] = lambda rows: METHOD_NAMES[rows["method"].iloc[0]]
    is_split, goals = (curves["part"] == "time_step").any(), tolerances.goals(overview)
    for measure, goal in goals.items():
        for heading, cell in tolerances.tolerance_columns(overview, measure).items():
            columns[heading] = functools.partial(_of_first, cell)
        columns[needs.heading(overview, goal.words)] = functools.partial(_steps, measure, overview)
    if not varies["scheme"] and "maturity" not in swept:
        columns["paths"] = functools.partial(_paths, overview)
    finest = f"bias at {curves['steps'].iloc[0]} steps"
    if overview.meshes_by_maturity:
        finest = "bias on the finest mesh"
    has_points = tolerances.is_told_in_points(curves, overview)
    unit = tolerances.value_unit(overview) if has_points else ""
    if has_points:
        columns[f"{finest}, in volatility points"] = _bias("implied_vol_bias", POINTS)
        columns["kernel error, in volatility points"] = _kernel_part(
            "implied_vol_kernel_bias", POINTS
        )
    if not has_points or Measure.VALUE in goals or curves["implied_vol_bias_verdict"].eq("").any():
        columns[joined(finest, unit)] = _bias("bias")
        columns["kernel error"] = _kernel_part("kernel_bias")
    rate = joined("time-step rate" if is_split else "rate", unit, by=" ")
    columns[rate] = _each("bias_rate", cells.rate_of("bias_rate"), ".3f")
    columns["finest slope"] = _each("finest_slope", cells.slope_of("finest_slope"), ".2f")
    return columns | {"note": _note}


def _paths(overview: Overview, rows: pd.DataFrame) -> str:
    goals = tolerances.goals(overview)
    found = [needs.with_tolerance(needs.quoted(rows), overview, own)["paths"] for own in goals]
    return rounding.factor(pd.concat(found).max()) if goals else BLANK


def _bias(name: str, scale: float = 1.0) -> Cell:
    return _each(name, cells.bias_of(name, scale, rounding.brief), ".2g", scale)


def _kernel_part(name: str, scale: float = 1.0) -> Cell:
    cell = _bias(name, scale)
    return lambda rows: cell(rows) if (rows["part"] == "time_step").all() else BLANK


def _of_first(cell: Cell, rows: pd.DataFrame) -> str:
    return cell(next(rows.itertuples()))


def _steps(measure: Measure, overview: Overview, rows: pd.DataFrame) -> str:
    need = needs.need_of(needs.quoted(needs.with_tolerance(rows, overview, measure)))
    text = needs.steps_cell(need, overview)
    return f"{text}; none in {need.lacking}" if need.lacking and need.hardest is not None else text


def _each(name: str, cell: Cell, spec: str, scale: float = 1.0) -> Cell:
    """Return the cell of one curve, or the range of several."""

    def shown(rows: pd.DataFrame) -> str:
        texts = [cell(row) for row in rows.itertuples()]
        if len(rows) == 1 or set(texts) == {BLANK}:
            return texts[0]
        return _span(scale * needs.quoted(rows)[name], spec)

    return shown


def _span(values: pd.Series, spec: str) -> str:
    return _from_to(rounding.number(values.min(), spec), rounding.number(values.max(), spec))


def _key_span(dim: str, rows: pd.DataFrame) -> str:
    return _from_to(brief(rows[dim].min().item()), brief(rows[dim].max().item()))


def _payoff_span(labels: Mapping[str, PayoffLabel], rows: pd.DataFrame) -> str:
    first, last = labels[rows["payoff"].iloc[0]], labels[rows["payoff"].iloc[-1]]
    if first is not last and last.log_moneyness is not None and first.plain == first.words:
        return f"{first.plain} to {last.log_moneyness:.4g}"
    return _from_to(first.plain, last.plain)


def _from_to(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def _note(rows: pd.DataFrame) -> str:
    notes = [_note_of(row) for row in rows.itertuples()]
    if len(set(notes)) == 1:
        return notes[0]
    counts = {
        "negligible": rows["negligible"].sum(),
        KERNEL_DOMINATES: rows["kernel_dominates"].sum(),
        "no rate": rows["bias_rate"].isna().sum(),
        PRE_ASYMPTOTIC: rows["pre_asymptotic"].sum(),
    }
    return "; ".join(
        note if count == len(rows) else f"{note} in {count} of {len(rows)}"
        for note, count in counts.items()
        if count
    )


def _note_of(row: Any) -> str:
    bound = "≥ " if row.bias_verdict == Verdict.PROVEN_BOUND else ""
    early = f"{PRE_ASYMPTOTIC} (theory: {bound}{row.theory_rate:.3g})" if row.pre_asymptotic else ""
    kernel = KERNEL_DOMINATES if row.kernel_dominates else ""
    return joined("negligible" if row.negligible else "", kernel, row.why_no_rate or early, by="; ")
