"""The summary as flat tables."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.variables import CURVE, LEVEL, MESH
from rwpipe.numerics.inference.theory import benchmark_rates
from rwpipe.study.schema import Study


def study_of(summary: xr.Dataset) -> Study:
    return Study.model_validate(json.loads(summary.attrs["study"]))


def _frame(summary: xr.Dataset, dims: tuple[str, ...], columns: list[str]) -> pd.DataFrame:
    """The rows in which the first column is a number."""
    frame = summary[columns].to_dataframe(dim_order=list(dims)).reset_index()[[*dims, *columns]]
    return frame[frame[columns[0]].notna()].reset_index(drop=True)


def _with_stderr(*names: str) -> list[str]:
    return [column for name in names for column in (name, f"{name}_stderr")]


def errors_table(summary: xr.Dataset) -> pd.DataFrame:
    columns = [*_with_stderr("value", "reference", "error"), "resolved", "fitted"]
    return _frame(summary, LEVEL, columns + _with_stderr("local_slope"))


def rates_table(summary: xr.Dataset) -> pd.DataFrame:
    first = ["rate", "rate_low", "rate_high", "verdict", "rate_stderr"]
    first += ["corrected_rate", "corrected_rate_low", "corrected_rate_high", "theory_rate"]
    last = ["theory_source", "samples_needed", "finding"]
    frame = _frame(summary, CURVE, ["verdict", *(c for c in first + last if c != "verdict")])
    benchmarks = pd.DataFrame([list(benchmark_rates(hurst).values()) for hurst in frame["hurst"]])
    benchmarks.columns = ["two_h", "h_plus_half", "three_h_plus_half_capped", "one"]
    return pd.concat([frame[[*CURVE, *first]], benchmarks, frame[last]], axis=1)


def gains_table(summary: xr.Dataset) -> pd.DataFrame:
    """Empty without control variates. A summary of version 0.1 lacks the variable."""
    if "variance_gain" not in summary:
        return pd.DataFrame()
    return _frame(summary, LEVEL, ["variance_gain"]).drop(columns="method")


def further_tables(summary: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The tables that apply to this study."""
    forecast = ["extrapolated", "extrapolated_low", "extrapolated_high", "extrapolation_rate"]
    forecast += ["steps_for_tolerance", "samples_for_tolerance"]
    volatilities = _with_stderr("implied_vol", "reference_implied_vol", "implied_vol_error")
    split = _frame(summary, LEVEL, _with_stderr("error", "kernel_error", "step_error"))
    approximate = [scheme.label for scheme in study_of(summary).schemes if scheme.has_kernel_error]
    tables = {
        "extrapolation": _frame(summary, CURVE, forecast),
        "implied_volatility": _frame(summary, LEVEL, volatilities),
        "variance_gain": gains_table(summary),
        "error_split": split[np.isin(split["scheme"], approximate)],
        "strong_errors": _frame(summary, MESH, [*_with_stderr("strong_error"), "cost"]),
        "martingale": _frame(summary, MESH, _with_stderr("mean_x", "mean_asset")),
    }
    return {name: table for name, table in tables.items() if len(table)}


def csv_files(summary: xr.Dataset) -> dict[str, str]:
    tables = {"errors": errors_table(summary), "rates": rates_table(summary)}
    tables |= {f"tables/{name}": table for name, table in further_tables(summary).items()}
    return {f"{name}.csv": _as_csv(table) for name, table in tables.items()}


def _as_csv(table: pd.DataFrame) -> str:
    # A spreadsheet would run a name that starts like a formula; the apostrophe keeps it text.
    names = {
        column: table[column].str.replace(r"^(?=\s*[=+\-@])", "'", regex=True)
        for column in ("scheme", "payoff")
        if column in table
    }
    return str(table.assign(**names).to_csv(index=False, lineterminator="\n"))
