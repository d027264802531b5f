"""The full tables rounded for reading, as the report and LaTeX show them."""

from typing import Any

import pandas as pd
import xarray as xr

from rwpipe.analysis import rounding
from rwpipe.analysis.findings import VERDICT_NAMES
from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import BLANK, factor, number
from rwpipe.analysis.variables import column_of
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import maturities, nodes
from rwpipe.presentation.cells import (
    Cell,
    Columns,
    Table,
    corrected_rate,
    estimate_of,
    filled_columns,
    kernel_error,
    key_columns,
    legend,
    rate_of,
    slope_of,
)
from rwpipe.presentation.labels import (
    METHOD_NAMES,
    payoff_cell,
    payoff_labels,
    scheme_labels,
    split_schemes,
)
from rwpipe.presentation.selection import swept_dims
from rwpipe.presentation.tables import all_tables
from rwpipe.presentation.tolerances import goals, tolerance_columns
from rwpipe.presentation.typeset import Typeset, escape
from rwpipe.words import joined


def _extrapolated(name: str) -> Cell:
    return lambda row: rounding.plus_minus(
        getattr(row, name), getattr(row, f"{name}_high") - getattr(row, name)
    )


def _needs(overview: Overview, measure: Measure) -> Columns:
    if (goal := goals(overview).get(measure)) is None:
        return {}
    steps, paths = (column_of(measure, f"{what}_for_tolerance") for what in ("steps", "samples"))
    coarsest = overview.steps[0]
    return {
        **tolerance_columns(overview, measure),
        f"steps for {goal.words}": lambda row: rounding.steps_needed(getattr(row, steps), coarsest),
        f"paths for {goal.words}": lambda row: factor(getattr(row, paths)),
    }


def _verdict(row: Any) -> str:
    kernel = "" if kernel_error(row) == BLANK else f"kernel error {kernel_error(row)}"
    theory = VERDICT_NAMES[row.verdict] if pd.notna(row.rate) else ""
    if theory and row.theory_rate > 0:
        theory += f" {row.theory_rate:.3g}"
    return joined(kernel, theory, row.note, by="; ")


def _error(row: Any) -> str:
    text = estimate_of("error")(row)
    return text if row.resolved or text == BLANK else f"{text} †"


def _specifications(overview: Overview) -> dict[str, tuple[str, str, Columns]]:
    forecast = "These are forecasts, not measurements."
    if goals(overview):
        forecast += " The bias may take half of the tolerance"
        forecast += ", and the noise the other half." if overview.is_sampled else "."
    of_asset = f", and asset / {overview.asset_mean} 1" if overview.asset_mean else ""
    return {
        "rates": (
            "Weak rates",
            "The finest slope is that between the two finest fitted levels.",
            {
                "rate": rate_of("rate"),
                "corrected": corrected_rate,
                "finest slope": slope_of("finest_slope"),
                "verdict": _verdict,
            },
        ),
        "errors": (
            "Weak errors",
            "The error is reference − value.",
            {
                "value": estimate_of("value"),
                "error": _error,
                "local slope": slope_of("local_slope"),
            },
        ),
        "extrapolation": (
            "Extrapolation",
            forecast,
            {
                "extrapolated value": _extrapolated("extrapolated"),
                "assumed rate": lambda row: number(row.extrapolation_rate),
                **_needs(overview, Measure.VALUE),
            },
        ),
        "implied_volatility": (
            "Implied volatilities",
            "The error is reference − value.",
            {
                "implied volatility": estimate_of("implied_vol"),
                "error": estimate_of("implied_vol_error"),
            },
        ),
        "implied_volatility_rates": (
            "Rates and forecasts in implied volatility",
            forecast.replace("These are", "All but the rates are"),
            {
                "rate": lambda row: (
                    rate_of("implied_vol_rate")(row)
                    if pd.notna(row.implied_vol_rate)
                    else VERDICT_NAMES[row.implied_vol_verdict]
                ),
                "extrapolated volatility": _extrapolated("extrapolated_implied_vol"),
                **_needs(overview, Measure.IMPLIED_VOL),
            },
        ),
        "variance_gain": (
            "Gain from control variates",
            "The variance of the weak error by plain Monte Carlo on the same paths, over its "
            "variance with control variates. At 1 the plain estimate stands. Time is not counted.",
            {"gain": lambda row: factor(row.variance_gain)},
        ),
        "error_split": (
            "Kernel and time-step errors",
            "The two parts add up to the weak error.",
            {
                "kernel part": estimate_of("kernel_error"),
                "time-step part": estimate_of("step_error"),
            },
        ),
        **{
            name: (
                maturities.TITLES[measure],
                maturities.CAPTION,
                maturities.maturity_columns(overview, measure),
            )
            for measure, name in maturities.NAMES.items()
        },
        "nodes": (nodes.TITLE, nodes.CAPTION, nodes.node_columns(overview)),
        "strong_errors": (
            "Strong errors",
            "The root mean square gap in X from the reference path.",
            {"strong error": estimate_of("strong_error")},
        ),
        "cost": (
            "Cost",
            "Arithmetic operations for one path, random numbers included.",
            {"operations": lambda row: factor(row.cost)},
        ),
        "martingale": (
            "Martingale check",
            f"Under a martingale scheme X has mean 0{of_asset}.",
            {
                "mean of X": estimate_of("mean_x"),
                f"mean of asset / {overview.asset_mean}": estimate_of("mean_asset"),
            },
        ),
    }


_SPLIT_REMARKS = {
    "rates": "slopes of the time-step error",
    "errors": "slopes of the time-step error",
    "extrapolation": "extrapolated to its own limit, which keeps the kernel error",
    "implied_volatility_rates": "rate and limit of the time-step part",
}


def readable_tables(summary: xr.Dataset) -> dict[str, Table]:
    overview, tables = overview_of(summary), {}
    payoffs = {name: payoff_cell(label) for name, label in payoff_labels(overview).items()}
    leading: dict[str, Cell] = {
        "payoff": lambda row: payoffs[row.payoff],
        "steps": lambda row: str(row.steps),
    }
    specifications = _specifications(overview)
    for name, frame in all_tables(summary).items():
        title, caption, columns = specifications[name]
        columns = {key: cell for key, cell in leading.items() if key in frame} | columns
        rows = list(frame.itertuples(index=False))
        header, cells = filled_columns(rows, columns)
        # A family of schemes may have the stored name of one of its members.
        schemes = {} if name == "nodes" else scheme_labels(overview)
        heading = _heading(overview, schemes, swept_dims(summary), _SPLIT_REMARKS.get(name))
        groups: dict[str, list[list[str]]] = {}
        for row, texts in zip(rows, cells, strict=True):
            groups.setdefault(heading(row), []).append(texts)
        caption = " ".join([caption, *legend(header, cells, set(frame.get("method", [])))])
        tables[name] = Table(title, caption, header, groups)
    return tables


def _heading(
    overview: Overview, schemes: dict[str, str], swept: list[str], split_remark: str | None
) -> Cell:
    split, keys = split_schemes(overview), key_columns(swept)

    def heading(row: Any) -> str:
        method = METHOD_NAMES.get(getattr(row, "method", ""))
        remark = split_remark if row.scheme in split else None
        point = ", ".join(f"{key} = {cell(row)}" for key, cell in keys.items())
        scheme = schemes.get(row.scheme, row.scheme)
        rest = joined(f"= {row.hurst}", point, scheme, method, remark, by="; ")
        return Typeset(f"H {rest}", f"$H$ {escape(rest)}")

    return heading
