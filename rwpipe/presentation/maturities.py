"""The steps that meet `vol_tolerance` at each maturity, over all its calls and puts."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import BLANK, steps_needed
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.cells import Columns, Table, short_table
from rwpipe.presentation.labels import payoff_cell, payoff_labels, scheme_labels
from rwpipe.presentation.selection import by_best_method, has_values, served, swept_dims
from rwpipe.presentation.tolerances import goals
from rwpipe.study.sweeps import brief

TITLE = "Steps at each maturity"
CAPTION = (
    "Steps are forecasts, for a bias within half of the tolerance at every call and put that has "
    "one. The hardest is the one that needs the most."
)

_NEEDED = "steps_for_vol_tolerance"


def options_of(summary: xr.Dataset) -> xr.Dataset | None:
    """Return its calls and puts by their best methods, if it has any and sweeps the maturity."""
    payoffs, best = overview_of(summary).payoffs, by_best_method(served(summary))
    is_kept = [Measure.IMPLIED_VOL in payoffs[name].measures for name in best["payoff"].values]
    return best.isel(payoff=is_kept) if "maturity" in best.dims and any(is_kept) else None


def maturities_table(summary: xr.Dataset) -> pd.DataFrame:
    overview = overview_of(summary)
    is_asked = Measure.IMPLIED_VOL in goals(overview) and "maturity" in summary.dims
    if not is_asked or not has_values(summary) or (options := options_of(summary)) is None:
        return pd.DataFrame()
    names = [n for n in options["payoff"].values if overview.tolerance_of(n, Measure.IMPLIED_VOL)]
    if not names:
        return pd.DataFrame()
    dims = [*swept_dims(summary), "hurst", "scheme"]
    needs = options[_NEEDED].sel(payoff=names).transpose(*dims, "payoff").values
    frame = pd.MultiIndex.from_product([options[dim].values for dim in dims]).to_frame(False, dims)
    frame = frame.join(pd.DataFrame([_need(own, names) for own in needs.reshape(-1, len(names))]))
    per_year = np.ceil((frame[_NEEDED] / frame["maturity"]).round(6))
    frame.insert(len(dims) + 1, "steps_per_year", per_year)
    return frame


def _need(steps: Any, payoffs: list[str]) -> dict[str, Any]:
    known = int((~np.isnan(steps)).sum())
    hardest = np.nanargmax(steps) if known else None
    return {
        _NEEDED: math.nan if hardest is None else steps[hardest],
        "hardest_payoff": "" if hardest is None else payoffs[hardest],
        "payoffs_with_forecast": known,
        "payoffs": len(steps),
    }


def maturity_columns(overview: Overview) -> Columns:
    payoffs, coarsest = payoff_labels(overview), overview.steps[0]
    if (goal := goals(overview).get(Measure.IMPLIED_VOL)) is None:
        return {}

    def per_year(row: Any) -> str:
        if not math.isfinite(row.steps_per_year):
            return BLANK
        text = steps_needed(row.steps_per_year, 0)
        return f"≤ {text}" if row.steps_for_vol_tolerance == coarsest > 1 else text

    def hardest(row: Any) -> str:
        is_hard = row.steps_for_vol_tolerance > coarsest
        return payoff_cell(payoffs[row.hardest_payoff]) if is_hard else BLANK

    return {
        f"steps for {goal.words}": lambda row: steps_needed(row.steps_for_vol_tolerance, coarsest),
        "steps a year": per_year,
        "hardest": hardest,
        "strikes with a forecast": lambda row: f"{row.payoffs_with_forecast} of {row.payoffs}",
    }


def short_maturities_table(summary: xr.Dataset) -> Table | None:
    overview, frame = overview_of(summary), maturities_table(summary)
    if frame.empty:
        return None
    columns, schemes = maturity_columns(overview), scheme_labels(overview)
    return short_table(TITLE, CAPTION, summary, frame, columns, schemes)


def about_maturities(summary: xr.Dataset) -> str:
    overview, frame = overview_of(summary), maturities_table(summary)
    if frame.empty or not np.isfinite(frame["steps_per_year"]).any():
        return ""
    labels, clauses = scheme_labels(overview), []
    for scheme, rows in frame.groupby("scheme", sort=False):
        if (met := rows[np.isfinite(rows["steps_per_year"])]).empty:
            continue
        clause = _per_year(met, overview.steps[0])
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
    return f"By forecast, {goals(overview)[Measure.IMPLIED_VOL].words} takes {'; '.join(clauses)}."


def _per_year(rows: pd.DataFrame, coarsest: int) -> str:
    ranked = list(rows.sort_values("steps_per_year", kind="stable").itertuples())
    least, most = ranked[0], ranked[-1]
    low, high = (steps_needed(row.steps_per_year, 0) for row in (least, most))
    is_bound = (rows[_NEEDED] == coarsest).any()
    if is_bound or low == high or least.maturity == most.maturity:
        steps = "step" if high == "1" else "steps"
        return f"up to {high} {steps} a year, at maturity {brief(most.maturity)}"
    return (
        f"between {low} steps a year at maturity {brief(least.maturity)} "
        f"and {high} at maturity {brief(most.maturity)}"
    )
