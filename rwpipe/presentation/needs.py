"""The short tables and sentences on the steps at each maturity, and on the nodes."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.cautions import some_of
from rwpipe.analysis.rounding import BLANK, steps_needed
from rwpipe.presentation.cells import Columns, Table, filled_columns, key_columns, tolerances
from rwpipe.presentation.labels import payoff_labels, scheme_labels
from rwpipe.presentation.maturities import maturities_table
from rwpipe.presentation.nodes import decay_in_words, is_about_nodes, need_in_words, nodes_table
from rwpipe.presentation.points import spread_over
from rwpipe.presentation.selection import by_best_method, served, study_of, swept_dims
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import brief

_MOST_ROWS = 16

MATURITY_CAPTION = (
    "Steps are forecasts, for a bias within half of the tolerance at every call and put that has "
    "one. The hardest is the one that needs the most."
)
NODES_CAPTION = (
    "The decay is fitted to the kernel error in value. The nodes needed keep that error within "
    "half of the tolerance; unless marked as a forecast, they are the fewest tried that do."
)


def maturity_columns(study: Study) -> Columns:
    payoffs, coarsest = payoff_labels(study), study.steps[0]

    def per_year(row: Any) -> str:
        if not math.isfinite(row.steps_per_year):
            return BLANK
        bound = "≤ " * (row.steps_for_vol_tolerance == coarsest > 1)
        return bound + steps_needed(row.steps_per_year, 0)

    def hardest(row: Any) -> str:
        return payoffs[row.hardest_payoff].cell if row.steps_for_vol_tolerance > coarsest else BLANK

    return {
        f"steps for {tolerances(study).get('vol_tolerance')}": lambda row: steps_needed(
            row.steps_for_vol_tolerance, coarsest
        ),
        "steps a year": per_year,
        "hardest": hardest,
        "strikes with a forecast": lambda row: f"{row.payoffs_with_forecast} of {row.payoffs}",
    }


def node_columns(study: Study) -> Columns:
    def decay(row: Any) -> str:
        return decay_in_words(row.decay_law, row.decay, row.misfit, row.steady)

    def span(row: Any) -> str:
        return f"{row.fitted_from:.0f} to {row.fitted_to:.0f}" if row.decay_law else BLANK

    return {"kernel error falls like": decay, "fitted on N": span} | {
        f"nodes for {goal}": functools.partial(need_in_words, key=key)
        for key, goal in tolerances(study).items()
    }


def _best_nodes(summary: xr.Dataset) -> pd.DataFrame:
    if not is_about_nodes(summary) or (frame := nodes_table(summary)).empty:
        return pd.DataFrame()
    best = by_best_method(served(summary))
    methods = dict(zip(best["payoff"].values, best["method"].values, strict=True))
    return frame[frame["method"] == frame["payoff"].map(methods)]


def schemes_in(frame: pd.DataFrame, study: Study) -> dict[str, str]:
    """The labels of a table's schemes. A family may have the stored name of one of its members."""
    is_of_families = "fewest_nodes" in frame
    return {name: name for name in frame["scheme"]} if is_of_families else scheme_labels(study)


def need_tables(summary: xr.Dataset) -> list[Table]:
    """They stand before the headline table."""
    study, tables = study_of(summary), []
    if len(frame := maturities_table(summary)):
        title = "Steps at each maturity"
        tables.append(_short(title, MATURITY_CAPTION, frame, maturity_columns(study), summary))
    if len(frame := _best_nodes(summary)):
        tables.append(_short("Nodes", NODES_CAPTION, frame, node_columns(study), summary))
    return tables


def _short(
    title: str, caption: str, frame: pd.DataFrame, columns: Columns, summary: xr.Dataset
) -> Table:
    study = study_of(summary)
    payoffs, schemes = payoff_labels(study), schemes_in(frame, study)
    labels: dict[str, Columns] = {
        "hurst": {"H": lambda row: str(row.hurst)},
        "scheme": {"scheme": lambda row: schemes[row.scheme]},
        "payoff": {"payoff": lambda row: payoffs[row.payoff].plain},
    }
    leading = key_columns(swept_dims(summary))
    for dim, column in labels.items():
        if dim in frame and (dim == "payoff" or frame[dim].nunique() > 1):
            leading |= column
    rows = spread_over(list(frame.itertuples(index=False)), _MOST_ROWS)
    header, cells = filled_columns(rows, leading | columns)
    caption += f" These are {len(rows)} of its {len(frame):,} rows." * (len(rows) < len(frame))
    return Table(title, caption, header, {"": cells})


def about_maturities(summary: xr.Dataset) -> str:
    study, frame = study_of(summary), maturities_table(summary)
    if frame.empty or not np.isfinite(frame["steps_per_year"]).any():
        return ""
    labels, clauses = scheme_labels(study), []
    for scheme, rows in frame.groupby("scheme", sort=False):
        if len(met := rows[np.isfinite(rows["steps_per_year"])]):
            named = f" with “{labels[scheme]}”" * (frame["scheme"].nunique() > 1)
            rest = f", and none is forecast in {len(rows) - len(met)} more of its {len(rows)} rows"
            clauses.append(_per_year(met, study.steps[0]) + named + rest * (len(met) < len(rows)))
    lacking = (frame["payoffs"] - frame["payoffs_with_forecast"]).sum()
    gap = f"; {lacking} of the {frame['payoffs'].sum()} cases have no forecast" * bool(lacking)
    more = f"; the table has {len(clauses) - 2} more schemes" * (len(clauses) > 3)
    shown = "; ".join(clauses[: 2 if more else 3])
    return f"By forecast, {tolerances(study)['vol_tolerance']} takes {shown}{more}{gap}."


def _per_year(rows: pd.DataFrame, coarsest: int) -> str:
    ranked = list(rows.sort_values("steps_per_year", kind="stable").itertuples())
    least, most = ranked[0], ranked[-1]
    low, high = (steps_needed(row.steps_per_year, 0) for row in (least, most))
    is_bound = (rows["steps_for_vol_tolerance"] == coarsest).any()
    if is_bound or low == high or least.maturity == most.maturity:
        where = f", at maturity {brief(most.maturity)}"
        return f"up to {high} step{'s' * (high != '1')} a year{where}"
    return (
        f"between {low} steps a year at maturity {brief(least.maturity)} "
        f"and {high} at maturity {brief(most.maturity)}"
    )


def about_nodes(summary: xr.Dataset) -> str:
    """In the most demanding case, for each family."""
    goals, frame, clauses = tolerances(study_of(summary)), _best_nodes(summary), []
    for family, rows in frame.groupby("scheme", sort=False) if len(frame) else ():
        pairs = [(row, key) for key in goals for row in rows.itertuples()]
        needs = [(row, key) for row, key in pairs if getattr(row, f"basis_for_{key}")]
        if needs:
            row, key = max(needs, key=_demand)
            nodes = getattr(row, f"nodes_for_{key}")
            count = {
                "measured": f"at most {nodes:.0f}",
                "forecast": f"a forecast {nodes:.0f}",
                "more": f"more than {row.most_nodes}",
                "unclear": "an unclear number of",
            }[getattr(row, f"basis_for_{key}")]
            clauses.append(f"{count} node{'s' * (nodes != 1)} with “{family}”")
    if not clauses:
        return ""
    cases = " in the hardest case measured" * (len(frame) > frame["scheme"].nunique())
    return f"Keeping the kernel error within half of the tolerance{cases} takes {some_of(clauses)}."


def _demand(need: tuple[Any, str]) -> tuple[int, float]:
    row, key = need
    order = ["measured", "forecast", "unclear", "more"].index(getattr(row, f"basis_for_{key}"))
    return order, np.nan_to_num(getattr(row, f"nodes_for_{key}"))
