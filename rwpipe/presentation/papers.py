"""The tables that a paper prints: convergence mesh by mesh, and Giles's multilevel rates."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from rwpipe.analysis.rounding import factor, number
from rwpipe.analysis.variables import CURVE
from rwpipe.presentation.cells import Cell, Columns, bias_of, rate_of, slope_of
from rwpipe.presentation.selection import (
    best_curves,
    best_levels,
    has_values,
    sampled_curves,
    swept_dims,
)

_PAYS = 1.5

CONVERGENCE_COLUMNS = {
    "bias": "bias",
    "bias_stderr": "bias_stderr",
    "local_slope": "local_order",
    "local_slope_stderr": "local_order_stderr",
    "strong_error": "strong_error",
    "strong_error_stderr": "strong_error_stderr",
    "cost": "cost",
    "bias_rate": "weak_rate",
    "bias_rate_low": "weak_rate_low",
    "bias_rate_high": "weak_rate_high",
    "strong_rate": "strong_rate",
    "limit": "limit",
}
"""The table's column for each variable of the summary."""

MULTILEVEL_COLUMNS = {"variance_rate": "beta", "cost_rate": "gamma", "multilevel_gain": "gain"}


def convergence_table(summary: xr.Dataset) -> pd.DataFrame:
    """Return a row for each scheme, payoff and mesh, by the payoff's best method."""
    if not has_values(summary):
        return pd.DataFrame()
    frame = best_levels(summary, list(CONVERGENCE_COLUMNS))
    return frame.dropna(subset="bias").rename(columns=CONVERGENCE_COLUMNS).reset_index(drop=True)


def multilevel_table(summary: xr.Dataset) -> pd.DataFrame:
    """α is the weak rate by the best method. The others come from sampling."""
    if not has_values(summary):
        return pd.DataFrame()
    keys = [*swept_dims(summary), *CURVE[:3]]
    sampled = sampled_curves(summary).dropna(subset="variance_rate")[[*keys, *MULTILEVEL_COLUMNS]]
    frame = best_curves(summary)[[*keys, "bias_rate"]].merge(sampled)
    frame = frame.rename(columns=MULTILEVEL_COLUMNS | {"bias_rate": "alpha"})
    return frame.assign(pays=frame["gain"] >= _PAYS)


def convergence(is_finest: Callable[[Any], bool]) -> tuple[str, str, Columns]:
    """Return the title, caption and columns. The rates stand in the row of the finest mesh."""

    def once(cell: Cell) -> Cell:
        return lambda row: cell(row) if is_finest(row) else ""

    caption = (
        "The bias is value − limit, which for an option is in price. Its local order is the slope "
        "from the mesh before. The strong error is that of X, and the cost counts the operations "
        "for one path. The rates are fitted across the meshes."
    )
    columns: Columns = {
        "bias": bias_of("bias"),
        "local order": slope_of("local_order"),
        "strong error": lambda row: number(row.strong_error, ".3g"),
        "cost": lambda row: factor(row.cost),
        "weak rate": once(rate_of("weak_rate", 2)),
        "strong rate": once(lambda row: number(row.strong_rate, ".2f")),
    }
    return "Convergence", caption, columns


MULTILEVEL: tuple[str, str, Columns] = (
    "Multilevel Monte Carlo",
    "These are Giles's rates: the bias falls at the rate α, the variance of the difference of "
    "neighbouring levels at β, and the cost of a path grows at γ. The gain is the cost of the "
    "finest mesh alone over that of the best multilevel estimator of it, with no control variates. "
    f"It pays from {_PAYS} on. A plug-in that counts no operations is charged for its steps.",
    {
        "α": lambda row: number(row.alpha, ".2f"),
        "β": lambda row: number(row.beta, ".2f"),
        "γ": lambda row: number(row.gamma, ".2f"),
        "gain": lambda row: number(row.gain, ".2f"),
        "pays": lambda row: "yes" if row.pays else "no",
    },
)
