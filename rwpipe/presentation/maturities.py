"""The steps that meet the tolerances in one measure at each maturity, over all the payoffs."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import BLANK, count
from rwpipe.analysis.variables import column_of
from rwpipe.numerics.inference.step_forecast import rounded_up
from rwpipe.numerics.inference.verdicts import Outlook
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import needs
from rwpipe.presentation.cells import Columns, Table, short_table
from rwpipe.presentation.labels import payoff_cell, scheme_labels
from rwpipe.presentation.selection import best_curves, has_values, swept_dims
from rwpipe.presentation.tolerances import goals
from rwpipe.study.sweeps import brief

NAMES = {Measure.IMPLIED_VOL: "steps_by_maturity", Measure.VALUE: "value_steps_by_maturity"}
"""The name of each measure's table, and of its figure."""
TITLES = {
    Measure.IMPLIED_VOL: "Steps at each maturity",
    Measure.VALUE: "Steps at each maturity, for the values",
}


def maturities_table(summary: xr.Dataset, measure: Measure) -> pd.DataFrame:
    """Return the steps at each maturity. It needs a swept maturity and a tolerance."""
    if "maturity" not in summary.dims or not has_values(summary):
        return pd.DataFrame()
    curves = needs.with_tolerance(best_curves(summary), overview_of(summary), measure)
    curves = curves.assign(is_quoted=curves.index.isin(needs.quoted(curves).index))
    dims = [*swept_dims(summary), "hurst", "scheme"]
    rows = [
        dict(zip(dims, labels, strict=True)) | _row(own, measure)
        for labels, own in curves.groupby(dims, sort=False)
    ]
    return pd.DataFrame(rows)


def _row(curves: pd.DataFrame, measure: Measure) -> dict[str, Any]:
    maturity, kept = curves["maturity"].iloc[0], curves[curves["is_quoted"]]
    need = needs.need_of(kept)
    return {
        column_of(measure, "steps_for_tolerance"): need.bound,
        "steps_per_year": np.ceil(round(need.bound / maturity, 6)),
        "hardest_payoff": "" if need.hardest is None else need.hardest["payoff"],
        "payoffs_with_forecast": len(kept) - need.lacking,
        "payoffs": len(curves),
        column_of(measure, "likely_steps_for_tolerance"): need.likely,
        "likely_steps_per_year": np.ceil(round(need.likely / maturity, 6)),
        "forecast": str(need.outlook),
        "negligible_payoffs": len(curves) - len(kept),
    }


def need_in(row: Any, measure: Measure) -> needs.Need:
    """Read a row of `maturities_table` back."""
    fields = "likely_steps_for_tolerance", "steps_for_tolerance"
    likely, bound = (getattr(row, column_of(measure, field)) for field in fields)
    return needs.Need(row.forecast, likely=likely, bound=bound)


def maturity_columns(overview: Overview, measure: Measure) -> Columns:
    payoffs = overview.payoffs
    if (goal := goals(overview).get(measure)) is None:
        return {}

    def per_year(row: Any) -> str:
        need = need_in(row, measure)
        has_number = math.isfinite(need.steps) or need.outlook == Outlook.BEYOND_RANGE
        is_told = has_number and overview.has_steps_a_year
        return needs.steps_cell(need, overview, per=row.maturity) if is_told else BLANK

    def hardest(row: Any) -> str:
        is_told = overview.is_above_coarsest(need_in(row, measure).steps)
        return payoff_cell(payoffs[row.hardest_payoff]) if is_told else BLANK

    def lacking(row: Any) -> str:
        return str(row.payoffs - row.negligible_payoffs - row.payoffs_with_forecast or BLANK)

    return {
        needs.heading(overview, goal.words): lambda row: needs.steps_cell(
            need_in(row, measure), overview
        ),
        "steps a year": per_year,
        "hardest": hardest,
        "payoffs with no forecast": lacking,
        "negligible payoffs": lambda row: str(row.negligible_payoffs or BLANK),
    }


def short_maturities_tables(summary: xr.Dataset) -> list[Table]:
    overview, tables = overview_of(summary), []
    for measure, title in TITLES.items():
        if len(frame := maturities_table(summary, measure)):
            columns, schemes = maturity_columns(overview, measure), scheme_labels(overview)
            caption = needs.about_steps(overview, is_joint=True)
            tables.append(short_table(title, caption, summary, frame, columns, schemes))
    return tables


def is_measured(frame: pd.DataFrame) -> bool:
    """Return whether all the steps in this table were measured."""
    return bool(
        (frame["forecast"][np.isfinite(yearly_steps(frame))] == Outlook.MEASURED.value).all()
    )


def yearly_steps(frame: pd.DataFrame) -> pd.Series:
    """Return the likely steps a year, or the bound in a result that has no others."""
    return frame["likely_steps_per_year"].fillna(frame["steps_per_year"])


def about_maturities(summary: xr.Dataset, measure: Measure) -> str:
    overview, frame = overview_of(summary), maturities_table(summary, measure)
    if frame.empty or not (overview.has_steps_a_year and np.isfinite(yearly_steps(frame)).any()):
        return ""
    frame, labels, clauses = frame.assign(yearly=yearly_steps(frame)), scheme_labels(overview), []
    for scheme, rows in frame.groupby("scheme", sort=False):
        if (met := rows[np.isfinite(rows["yearly"])]).empty:
            continue
        verb = "likely needs" if met["likely_steps_per_year"].notna().all() else "may need"
        if (is_measured := met["forecast"] == Outlook.MEASURED.value).all():
            verb = "was measured to need"
        clause = f"“{labels[scheme]}” {verb} {_per_year(met, overview, measure)}"
        if (met["forecast"] == Outlook.DECLARED_RATE.value).any():
            clause += ", by its declared rate"
        if is_measured.any() and not is_measured.all():
            clause += f", as measured in {is_measured.sum()} of {len(met)} rows"
        if len(met) < len(rows):
            clause += (
                f", apart from {len(rows) - len(met)} of its {len(rows)} rows that have no count"
            )
        clauses.append(clause)
    if len(clauses) > 3:
        clauses[2:] = [f"the table has {len(clauses) - 2} more schemes"]
    counted = frame["payoffs"] - frame["negligible_payoffs"]
    if lacking := (counted - frame["payoffs_with_forecast"]).sum():
        verb = "has" if lacking == 1 else "have"
        clauses.append(f"{lacking} of the {counted.sum()} cases {verb} no forecast")
    return f"To meet {goals(overview)[measure].words}, {'; '.join(clauses)}."


def _per_year(rows: pd.DataFrame, overview: Overview, measure: Measure) -> str:
    ranked = list(rows.sort_values("yearly", kind="stable").itertuples())
    least, most = ranked[0], ranked[-1]
    low, high = (
        count(row.yearly if row.forecast == Outlook.MEASURED else rounded_up(row.yearly))
        for row in (least, most)
    )
    # Where the coarsest level is enough, no least is known.
    is_bound = any(overview.is_coarsest(need_in(row, measure).steps) for row in ranked)
    if is_bound or low == high or least.maturity == most.maturity:
        steps = "step" if high == "1" else "steps"
        return f"up to {high} {steps} a year, at maturity {brief(most.maturity)}"
    return (
        f"between {low} steps a year (at maturity {brief(least.maturity)}) "
        f"and {high} (at maturity {brief(most.maturity)})"
    )
