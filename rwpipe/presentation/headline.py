"""What opens the report and closes a run: an answer of three sentences, and its short tables."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis import rounding
from rwpipe.analysis.findings import KERNEL_DOMINATES, PRE_ASYMPTOTIC
from rwpipe.analysis.overview import Overview, PayoffLabel, overview_of
from rwpipe.analysis.rounding import BLANK
from rwpipe.analysis.variables import column_of
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.inference.verdicts import Verdict
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import cells, tolerances
from rwpipe.presentation.cells import MOST_SHORT_ROWS, Cell, Columns, Table
from rwpipe.presentation.labels import METHOD_NAMES, count_of_cases, payoff_labels, scheme_labels
from rwpipe.presentation.maturities import NAMES, about_maturities, short_maturities_tables
from rwpipe.presentation.nodes import about_nodes, short_nodes_table
from rwpipe.presentation.selection import best_curves, swept_dims
from rwpipe.study.sweeps import brief
from rwpipe.words import some_of

_MOST_NAMED = 3
_VISIBLE = 0.002  # in a rate with three decimals


def answer(summary: xr.Dataset) -> list[str]:
    """Return at most three sentences, each of which the short tables bear out."""
    overview, curves, swept = overview_of(summary), best_curves(summary), swept_dims(summary)
    sentences = [about_maturities(summary, measure) for measure in NAMES]
    are_steps_told = sum(map(bool, sentences)) == len(tolerances.goals(overview))
    sentences.append(about_nodes(summary) or _about_kernels(curves, overview))
    sentences.append(_about_rates(curves))
    if curves["scheme"].nunique() > 1:
        cheapest = tolerances.about_cheapest_scheme(summary)
        sentences.append(cheapest or _about_most_accurate_scheme(curves, overview, swept))
    sentences.append(_about_keys(curves, swept))
    if curves["scheme"].nunique() == 1 and not are_steps_told:
        sentences.append(tolerances.about_steps(curves, overview))
    sentences.append(tolerances.about_units(curves, overview))
    return list(filter(None, sentences))[:3]


def _about_kernels(curves: pd.DataFrame, overview: Overview) -> str:
    dominated = curves[curves["kernel_dominates"]]
    if dominated.empty:
        return ""
    labels = scheme_labels(overview)
    sizes = dominated["kernel_error"].abs().groupby(dominated["scheme"]).max()
    named = [
        f"{size:.2g} for “{labels[scheme]}”" for scheme, size in sizes.nlargest(_MOST_NAMED).items()
    ]
    return (
        f"The kernel error, which more steps do not remove, dominates in "
        f"{count_of_cases(len(dominated), len(curves))}: there it reaches {' and '.join(named)}."
    )


def _about_rates(curves: pd.DataFrame) -> str:
    error = "time-step error" if (curves["part"] == "time_step").any() else "weak error"
    rates, total = curves["rate"].dropna(), len(curves)
    if (curves["verdict"] == Verdict.ZERO_ERROR.value).all():
        return f"The {error} is zero on every mesh."
    if rates.empty:
        return f"No rate can be given for the {error} on these meshes."
    low, high = f"{rates.min():.3f}", f"{rates.max():.3f}"
    span = f"the rate {low}" if low == high else f"rates from {low} to {high}"
    text = f"On these meshes the {error} falls at {span}"
    if len(rates) < total:
        text += f", and has no rate in {count_of_cases(total - len(rates), total)}"
    if early := curves["pre_asymptotic"].sum():
        text += f"; in {count_of_cases(early, total)} they have not reached the asymptotic rate"
    return f"{text}."


def _about_keys(curves: pd.DataFrame, swept: list[str]) -> str:
    """Name only trends that every curve has: its rate moves one way, beyond its intervals."""
    clauses = []
    for dim in swept:
        others = [other for other in (*swept, "hurst", "payoff", "scheme") if other != dim]
        trends = {_trend(rows.sort_values(dim)) for _, rows in curves.groupby(others)}
        if len(trends) == 1 and (trend := trends.pop()):
            clauses.append(f"{trend} as {dim.removeprefix('sweep.')} grows")
    return f"In every case that measured rate {some_of(clauses)}." if clauses else ""


def _trend(rows: pd.DataFrame) -> str:
    first, last, changes = rows.iloc[0], rows.iloc[-1], rows["rate"].diff().iloc[1:]
    if (changes > 0).all() and last["rate_low"] > first["rate_high"] + _VISIBLE:
        return "rises"
    if (changes < 0).all() and last["rate_high"] < first["rate_low"] - _VISIBLE:
        return "falls"
    return ""


def _about_most_accurate_scheme(curves: pd.DataFrame, overview: Overview, swept: list[str]) -> str:
    """An error that is small because it is crossing zero does not count as accurate."""
    if (curves["steps"] == curves["reference_steps"]).any():
        return ""  # There a scheme may be its own reference.
    cases, winners = curves.groupby([*swept, "hurst", "payoff"]), []
    for _, rows in cases:
        if rows["error"].isna().any():
            continue
        sizes, margins = rows["error"].abs(), Z_95 * rows["error_stderr"]
        at = sizes.idxmin()
        is_steady = rows["verdict"][at] not in (Verdict.SIGN_CHANGE, Verdict.NOT_A_POWER_LAW)
        if is_steady and sizes[at] + margins[at] < (sizes - margins).drop(at).min():
            winners.append(rows["scheme"][at])
    where = f"At {curves['steps'].iloc[0]} steps,"
    if not winners:
        return f"{where} no scheme has a clearly smaller error than the rest."
    labels = scheme_labels(overview)
    wins = [
        f"“{labels[scheme]}” in {count_of_cases(count, len(cases))}"
        for scheme, count in pd.Series(winners).value_counts().head(_MOST_NAMED).items()
    ]
    # A reference mesh has a bias of its own, which flatters the schemes that share it.
    is_exact = np.isinf(curves["reference_steps"].dropna()).all()
    subject = "most accurate scheme" if is_exact else "scheme closest to the reference"
    return f"{where} the {subject} is {', and '.join(wins)}."


def need_tables(summary: xr.Dataset) -> list[Table]:
    """Return the tables that stand before the headline table."""
    return list(filter(None, [*short_maturities_tables(summary), short_nodes_table(summary)]))


def headline_table(summary: xr.Dataset) -> Table:
    overview, curves, swept = overview_of(summary), best_curves(summary), swept_dims(summary)
    groups, methods = _groups(curves, overview, swept), set(curves["method"])
    header, rows = cells.filled_columns(groups[:MOST_SHORT_ROWS], _columns(curves, overview, swept))
    caption = [f"Method: {METHOD_NAMES[min(methods)]}."] if len(methods) == 1 else []
    caption += cells.legend(header, rows, methods)
    has_steps = any(
        f"steps for {goal.words}" in header for goal in tolerances.goals(overview).values()
    )
    if has_steps:
        caption.append("Steps are forecasts, for a bias within half of the tolerance.")
    if has_steps and overview.has_jumps:
        caption.append("They assume meshes that meet the table's times as well as these do.")
    if any(len(group) > 1 for group in groups):
        gives = "their range and their most steps" if has_steps else "their range"
        caption.append(f"A row of several cases gives {gives}.")
    if len(groups) > MOST_SHORT_ROWS:
        where = "tables of weak rates and of extrapolation" if has_steps else "table of weak rates"
        caption.append(f"{len(groups) - MOST_SHORT_ROWS} more rows are in the {where}.")
    return Table("Rates and steps needed", " ".join(caption), header, {"": rows})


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
    columns: Columns = {dim: functools.partial(_key_span, dim) for dim in swept if varies[dim]}
    if varies["hurst"]:
        columns["H"] = lambda rows: _span(rows["hurst"], "")
    columns["payoff"] = functools.partial(_payoff_span, payoff_labels(overview))
    if varies["scheme"]:
        columns["scheme"] = lambda rows: schemes[rows["scheme"].iloc[0]]
    if varies["method"]:
        columns["method"] = lambda rows: METHOD_NAMES[rows["method"].iloc[0]]
    is_split = (curves["part"] == "time_step").any()
    columns |= {
        "kernel error": _each("kernel_error", cells.kernel_error, ".2g"),
        "time-step rate" if is_split else "rate": _each("rate", cells.rate_of("rate"), ".3f"),
        "corrected": _each("corrected_rate", cells.corrected_rate, ".2f"),
        "finest slope": _each("finest_slope", cells.slope_of("finest_slope"), ".2f"),
    }
    for measure, goal in tolerances.goals(overview).items():
        for heading, cell in tolerances.tolerance_columns(overview, measure).items():
            columns[heading] = functools.partial(_of_first, cell)
        columns[f"steps for {goal.words}"] = functools.partial(_steps, measure, overview.steps[0])
    return columns | {"note": _note}


def _of_first(cell: Cell, rows: pd.DataFrame) -> str:
    return cell(next(rows.itertuples()))


def _steps(measure: Measure, coarsest: int, rows: pd.DataFrame) -> str:
    needed = rows[column_of(measure, "steps_for_tolerance")]
    return rounding.steps_needed(tolerances.most_steps(needed), coarsest)


def _each(name: str, cell: Cell, spec: str) -> Cell:
    """Return the cell of one curve, or the range of several."""

    def shown(rows: pd.DataFrame) -> str:
        texts = [cell(row) for row in rows.itertuples()]
        if len(rows) == 1 or set(texts) == {BLANK}:
            return texts[0]
        return _span(rows[name], spec)

    return shown


def _span(values: pd.Series, spec: str) -> str:
    return _from_to(f"{values.min():{spec}}", f"{values.max():{spec}}")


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
    if len(rows) == 1 and rows["pre_asymptotic"].all():
        row: Any = next(rows.itertuples())
        bound = "≥ " if row.verdict == Verdict.PROVEN_BOUND else ""
        return f"{row.note} (theory: {bound}{row.theory_rate:.3g})"
    if rows["note"].nunique() == 1:
        return str(rows["note"].iloc[0])
    counts = {
        KERNEL_DOMINATES: rows["kernel_dominates"].sum(),
        "no rate": rows["rate"].isna().sum(),
        PRE_ASYMPTOTIC: rows["pre_asymptotic"].sum(),
    }
    return "; ".join(f"{note} in {count} of {len(rows)}" for note, count in counts.items() if count)
