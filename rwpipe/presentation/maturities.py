"""The steps that meet the tolerances in one measure at each maturity, over all the payoffs."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import BLANK, steps_needed
from rwpipe.analysis.variables import column_of
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.cells import Columns, Table, short_table
from rwpipe.presentation.labels import payoff_cell, payoff_labels, scheme_labels
from rwpipe.presentation.selection import by_best_method, has_values, swept_dims, with_every_payoff
from rwpipe.presentation.tolerances import goals
from rwpipe.study.sweeps import brief

NAMES = {Measure.IMPLIED_VOL: "steps_by_maturity", Measure.VALUE: "value_steps_by_maturity"}
"""The name of each measure's table, and of its figure."""
TITLES = {
    Measure.IMPLIED_VOL: "Steps at each maturity",
    Measure.VALUE: "Steps at each maturity, for the values",
}
CAPTION = (
    "Steps are forecasts, for a bias within half of the tolerance at every payoff that has one. "
    "The hardest is the one that needs the most."
)


def steps_column(measure: Measure) -> str:
    return column_of(measure, "steps_for_tolerance")


def maturities_table(summary: xr.Dataset, measure: Measure) -> pd.DataFrame:
    """Return the steps at each maturity. It needs a swept maturity and a tolerance."""
    if "maturity" not in summary.dims or not has_values(summary):
        return pd.DataFrame()
    overview, best = overview_of(summary), by_best_method(with_every_payoff(summary))
    names = [name for name in best["payoff"].values if overview.tolerance_of(name, measure)]
    if not names:
        return pd.DataFrame()
    dims, column = [*swept_dims(summary), "hurst", "scheme"], steps_column(measure)
    needs = best[column].sel(payoff=names).transpose(*dims, "payoff").values
    frame = pd.MultiIndex.from_product([best[dim].values for dim in dims]).to_frame(False, dims)
    rows = [_need(own, names, column) for own in needs.reshape(-1, len(names))]
    frame = frame.join(pd.DataFrame(rows))
    per_year = np.ceil((frame[column] / frame["maturity"]).round(6))
    frame.insert(len(dims) + 1, "steps_per_year", per_year)
    return frame


def _need(steps: Any, payoffs: list[str], column: str) -> dict[str, Any]:
    known = int((~np.isnan(steps)).sum())
    hardest = np.nanargmax(steps) if known else None
    return {
        column: math.nan if hardest is None else steps[hardest],
        "hardest_payoff": "" if hardest is None else payoffs[hardest],
        "payoffs_with_forecast": known,
        "payoffs": len(steps),
    }


def maturity_columns(overview: Overview, measure: Measure) -> Columns:
    payoffs, coarsest = payoff_labels(overview), overview.steps[0]
    if (goal := goals(overview).get(measure)) is None:
        return {}

    def needed(row: Any) -> float:
        return float(getattr(row, steps_column(measure)))

    def per_year(row: Any) -> str:
        if not math.isfinite(row.steps_per_year):
            return BLANK
        text = steps_needed(row.steps_per_year, 0)
        return f"≤ {text}" if needed(row) == coarsest > 1 else text

    def hardest(row: Any) -> str:
        return payoff_cell(payoffs[row.hardest_payoff]) if needed(row) > coarsest else BLANK

    return {
        f"steps for {goal.words}": lambda row: steps_needed(needed(row), coarsest),
        "steps a year": per_year,
        "hardest": hardest,
        "payoffs with a forecast": lambda row: f"{row.payoffs_with_forecast} of {row.payoffs}",
    }


def short_maturities_tables(summary: xr.Dataset) -> list[Table]:
    overview, tables = overview_of(summary), []
    for measure, title in TITLES.items():
        if len(frame := maturities_table(summary, measure)):
            columns, schemes = maturity_columns(overview, measure), scheme_labels(overview)
            tables.append(short_table(title, CAPTION, summary, frame, columns, schemes))
    return tables


def about_maturities(summary: xr.Dataset, measure: Measure) -> str:
    overview, frame = overview_of(summary), maturities_table(summary, measure)
    if frame.empty or not np.isfinite(frame["steps_per_year"]).any():
        return ""
    labels, clauses = scheme_labels(overview), []
    for scheme, rows in frame.groupby("scheme", sort=False):
        if (met := rows[np.isfinite(rows["steps_per_year"])]).empty:
            continue
        clause = _per_year(met, is_bound=(met[steps_column(measure)] == overview.steps[0]).any())
        if frame["scheme"].nunique() > 1:
            clause += f" with “{labels[scheme]}”"
        if len(met) < len(rows):
            clause += (
                f", and none is forecast in {len(rows) - len(met)} more of its {len(rows)} rows"
            )
        clauses.append(clause)
    if len(clauses) > 3:
        clauses[2:] = [f"the table has {len(clauses) - 2} more schemes"]
    if lacking := (frame["payoffs"] - frame["payoffs_with_forecast"]).sum():
        clauses.append(f"{lacking} of the {frame['payoffs'].sum()} cases have no forecast")
    goal = goals(overview)[measure]
    subject = goal.words if goal.is_common else f"meeting {goal.words}"
    return f"By forecast, {subject} takes {'; '.join(clauses)}."


def _per_year(rows: pd.DataFrame, is_bound: bool) -> str:
    """`is_bound` says that the coarsest level is enough somewhere, so that no least is known."""
    ranked = list(rows.sort_values("steps_per_year", kind="stable").itertuples())
    least, most = ranked[0], ranked[-1]
    low, high = (steps_needed(row.steps_per_year, 0) for row in (least, most))
    if is_bound or low == high or least.maturity == most.maturity:
        steps = "step" if high == "1" else "steps"
        return f"up to {high} {steps} a year, at maturity {brief(most.maturity)}"
    return (
        f"between {low} steps a year at maturity {brief(least.maturity)} "
        f"and {high} at maturity {brief(most.maturity)}"
    )
