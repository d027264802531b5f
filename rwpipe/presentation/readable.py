"""The full tables rounded for reading, as the report and LaTeX show them."""

from typing import Any

import pandas as pd
import xarray as xr

from rwpipe.analysis import rounding
from rwpipe.analysis.rounding import BLANK, factor, number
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
    tolerances,
)
from rwpipe.presentation.labels import (
    METHOD_NAMES,
    VERDICT_NAMES,
    payoff_labels,
    split_schemes,
)
from rwpipe.presentation.needs import (
    MATURITY_CAPTION,
    NODES_CAPTION,
    maturity_columns,
    node_columns,
    schemes_in,
)
from rwpipe.presentation.selection import study_of, swept_dims
from rwpipe.presentation.tables import all_tables
from rwpipe.presentation.typeset import Typeset, escape
from rwpipe.study.schema import Study


def _extrapolated(name: str) -> Cell:
    return lambda row: rounding.plus_minus(
        getattr(row, name), getattr(row, f"{name}_high") - getattr(row, name)
    )


def _needs(study: Study, key: str) -> Columns:
    if (goal := tolerances(study).get(key)) is None:
        return {}
    return {
        f"steps for {goal}": lambda row: rounding.steps_needed(
            getattr(row, f"steps_for_{key}"), study.steps[0]
        ),
        f"paths for {goal}": lambda row: factor(getattr(row, f"samples_for_{key}")),
    }


def _verdict(row: Any) -> str:
    kernel = f"kernel error {kernel_error(row)}" * (kernel_error(row) != BLANK)
    proved = f"{VERDICT_NAMES[row.verdict]} {row.theory_rate:.3g}" * (row.theory_rate > 0)
    theory = (proved or VERDICT_NAMES[row.verdict]) * pd.notna(row.rate)
    return "; ".join(filter(None, [kernel, theory, row.note]))


def _specifications(study: Study) -> dict[str, tuple[str, str, Columns]]:
    forecast = "These are forecasts, not measurements."
    if tolerances(study):
        forecast += " The bias may take half of the tolerance"
        forecast += ", and the noise the other half." if study.is_sampled else "."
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
                "error": lambda row: estimate_of("error")(row) + " †" * (not row.resolved),
                "local slope": slope_of("local_slope"),
            },
        ),
        "extrapolation": (
            "Extrapolation",
            forecast,
            {
                "extrapolated value": _extrapolated("extrapolated"),
                "assumed rate": lambda row: number(row.extrapolation_rate),
                **_needs(study, "tolerance"),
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
                **_needs(study, "vol_tolerance"),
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
        "steps_by_maturity": ("Steps at each maturity", MATURITY_CAPTION, maturity_columns(study)),
        "nodes": ("Nodes", NODES_CAPTION, node_columns(study)),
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
            "Under a martingale scheme X has mean 0"
            + f", and asset / {study.asset_mean} 1" * bool(study.forward)
            + ".",
            {
                "mean of X": estimate_of("mean_x"),
                f"mean of asset / {study.asset_mean}": estimate_of("mean_asset"),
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
    study, tables = study_of(summary), {}
    payoffs = {name: label.cell for name, label in payoff_labels(study).items()}
    leading: dict[str, Cell] = {
        "payoff": lambda row: payoffs[row.payoff],
        "steps": lambda row: str(row.steps),
    }
    specifications = _specifications(study)
    for name, frame in all_tables(summary).items():
        title, caption, columns = specifications[name]
        columns = {key: cell for key, cell in leading.items() if key in frame} | columns
        rows = list(frame.itertuples(index=False))
        header, cells = filled_columns(rows, columns)
        heading = _heading(
            study, schemes_in(frame, study), swept_dims(summary), _SPLIT_REMARKS.get(name)
        )
        groups: dict[str, list[list[str]]] = {}
        for row, texts in zip(rows, cells, strict=True):
            groups.setdefault(heading(row), []).append(texts)
        caption = " ".join([caption, *legend(header, cells, set(frame.get("method", [])))])
        tables[name] = Table(title, caption, header, groups)
    return tables


def _heading(
    study: Study, schemes: dict[str, str], swept: list[str], split_remark: str | None
) -> Cell:
    split, keys = split_schemes(study), key_columns(swept)

    def heading(row: Any) -> str:
        method = METHOD_NAMES.get(getattr(row, "method", ""))
        remark = split_remark if row.scheme in split else None
        point = ", ".join(f"{key} = {cell(row)}" for key, cell in keys.items())
        rest = "; ".join(
            filter(None, [f"= {row.hurst}", point, schemes[row.scheme], method, remark])
        )
        return Typeset(f"H {rest}", f"$H$ {escape(rest)}")

    return heading
