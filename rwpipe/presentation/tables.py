"""The summary as flat tables."""

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.variables import CURVE, FLOOR_VARIABLES, LEVEL, MESH
from rwpipe.numerics.designs import Coupling
from rwpipe.numerics.inference.theory import benchmark_rates
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import maturities, papers
from rwpipe.presentation.nodes import node_weights_table, nodes_table
from rwpipe.presentation.selection import flattened, part_of, swept_dims
from rwpipe.presentation.setting import setting_table

_FORECAST = ["steps_for_tolerance", "samples_for_tolerance"]
_VOL_FORECAST = ["steps_for_vol_tolerance", "samples_for_vol_tolerance"]
_AT_THE_TOP = ("errors", "rates", "prices", "setting", "validation")


def _frame(
    summary: xr.Dataset, dims: tuple[str, ...], columns: list[str], wanted: list[str] | None = None
) -> pd.DataFrame:
    """The rows that have a value in a `wanted` column, by default the first."""
    frame = flattened(summary, [*swept_dims(summary), *dims], columns)
    keys = frame[wanted or columns[:1]]
    return frame[(keys.notna() & (keys != "")).any(axis=1)].reset_index(drop=True)


def _with_stderr(*names: str) -> list[str]:
    return [column for name in names for column in (name, f"{name}_stderr")]


def _with_interval(*names: str) -> list[str]:
    return [f"{name}{end}" for name in names for end in ("", "_low", "_high")]


def _with_part(frame: pd.DataFrame, overview: Overview) -> pd.DataFrame:
    later = frame.filter(["reference_steps"])
    return frame.drop(columns=later.columns).assign(part=part_of(frame, overview), **later)


def _with_own_tolerances(frame: pd.DataFrame, overview: Overview) -> pd.DataFrame:
    """Add the tolerance behind each row's forecasts, if any payoff has one of its own."""
    for measure in Measure:
        if any(measure in label.tolerances for label in overview.payoffs.values()):
            rows = frame.to_dict("records")
            sizes = [overview.tolerance_of(row["payoff"], measure, row) for row in rows]
            frame = frame.assign(**{f"payoff_{measure.tolerance_key}": np.array(sizes, float)})
    return frame


def _rates_table(summary: xr.Dataset) -> pd.DataFrame:
    first = [*_with_interval("rate"), "verdict", "rate_stderr"]
    first += [*_with_interval("corrected_rate"), "theory_rate"]
    last = ["theory_source", "samples_needed", "finding", "note"]
    last += [*_with_stderr("finest_slope", "kernel_error"), "reference_steps"]
    frame = _frame(summary, CURVE, first + last, ["verdict"])
    rates = list(map(overview_of(summary).benchmark_rates, frame["hurst"]))
    benchmarks = pd.DataFrame(rates, columns=list(benchmark_rates(0.5)), dtype=float)
    benchmarks.columns = ["two_h", "h_plus_half", "three_h_plus_half_capped", "one"]
    return pd.concat([frame.drop(columns=last), benchmarks, frame[last]], axis=1)


def _with_later(frame: pd.DataFrame, summary: xr.Dataset, columns: list[str]) -> pd.DataFrame:
    """Append columns, so that those of earlier releases keep their places."""
    dims = [dim for dim in (*swept_dims(summary), *LEVEL) if dim in frame]
    return frame.merge(flattened(summary, dims, columns), how="left", on=dims)


def _needs(key: str) -> list[str]:
    return [
        *_with_interval(f"likely_steps_for_{key}"),
        f"forecast_for_{key}",
        f"plain_samples_for_{key}",
    ]


_LATER = {
    "errors": [*_with_stderr("bias", "step_bias"), "verdict_for_tolerance"],
    "rates": [
        "strong_rate",
        *_with_interval("bias_rate"),
        "bias_verdict",
        *_with_stderr("kernel_bias"),
        "logarithm",
        *_with_stderr("logarithm_coefficient"),
    ],
    "extrapolation": [
        *_with_interval("limit"),
        "limit_is_exact",
        *_needs("tolerance"),
        *_needs("vol_tolerance"),
        "negligible",
        "paths",
    ],
    "implied_volatility": [*_with_stderr("implied_vol_bias"), "verdict_for_vol_tolerance"],
    "implied_volatility_rates": [
        *_with_interval("implied_vol_limit", "implied_vol_bias_rate"),
        "implied_vol_bias_verdict",
        *_needs("vol_tolerance"),
    ],
    "error_split": _with_stderr("bias", "kernel_bias", "step_bias"),
}


def gains_table(summary: xr.Dataset) -> pd.DataFrame:
    """Empty without control variates."""
    return _frame(summary, LEVEL, ["variance_gain"]).drop(columns="method")


def all_tables(summary: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return the tables that apply. New columns go last, so that old ones keep their places."""
    errors = [*_with_stderr("value", "reference", "error"), "resolved", "fitted"]
    forecast = [*_with_interval("extrapolated"), "extrapolation_rate", *_FORECAST, *_VOL_FORECAST]
    forecast += _with_stderr("kernel_error")
    volatilities = _with_stderr("implied_vol", "reference_implied_vol", "implied_vol_error")
    vol_rates = ["implied_vol_verdict"]
    vol_rates += [*_with_interval("implied_vol_rate", "extrapolated_implied_vol"), *_VOL_FORECAST]
    with_parts = {
        "rates": _rates_table(summary),
        "errors": _frame(
            summary, LEVEL, [*errors, *_with_stderr("local_slope"), "reference_steps"]
        ),
        "extrapolation": _frame(
            summary, CURVE, forecast, ["extrapolated", *_FORECAST, *_VOL_FORECAST]
        ),
        "implied_volatility_rates": _frame(summary, CURVE, vol_rates),
    }
    overview = overview_of(summary)
    split = _frame(summary, LEVEL, _with_stderr("error", "kernel_error", "step_error"))
    tables = {name: _with_part(frame, overview) for name, frame in with_parts.items()}
    tables["extrapolation"] = _with_own_tolerances(tables["extrapolation"], overview)
    tables |= {
        "implied_volatility": _frame(summary, LEVEL, volatilities),
        "variance_gain": gains_table(summary),
        "error_split": split[part_of(split, overview) == "time_step"],
        "strong_errors": _frame(summary, MESH, [*_with_stderr("strong_error"), "cost"]),
        "martingale": _frame(summary, MESH, _with_stderr("mean_x", "mean_asset")),
    }
    if (
        overview.coupling is Coupling.SEPARATE
    ):  # there are no strong errors for the cost to stand beside
        tables["cost"] = _frame(summary, MESH, ["cost"])
    for measure, name in maturities.NAMES.items():
        tables[name] = maturities.maturities_table(summary, measure)
    tables["nodes"] = nodes_table(summary)
    tables |= {name: _with_later(tables[name], summary, own) for name, own in _LATER.items()}
    tables["convergence"] = papers.convergence_table(summary)
    tables["multilevel"] = papers.multilevel_table(summary)
    parts = [
        *_with_stderr("bias", "monitoring_bias", "scheme_bias"),
        *_with_interval("monitoring_rate"),
    ]
    tables["monitoring"] = _frame(summary, LEVEL, parts, ["scheme_bias"])
    tables["node_weights"] = node_weights_table(summary)
    if "floored_steps" in summary:
        tables["variance_floor"] = _frame(summary, MESH, list(FLOOR_VARIABLES))
    tables = {"setting": setting_table(summary)} | tables
    return {name: table for name, table in tables.items() if len(table)}


def csv_path(name: str) -> str:
    """Return where a result has this table."""
    return f"{name}.csv" if name in _AT_THE_TOP else f"tables/{name}.csv"


def csv_files(tables: dict[str, pd.DataFrame]) -> dict[str, str]:
    return {csv_path(name): _as_csv(table) for name, table in tables.items()}


def _as_csv(table: pd.DataFrame) -> str:
    # A spreadsheet would run a name that starts like a formula; the apostrophe keeps it text.
    names = {
        column: table[column].str.replace(r"^(?=\s*[=+\-@])", "'", regex=True)
        for column in ("scheme", "payoff", "hardest_payoff", "cheapest_scheme", "joint_scheme")
        if column in table
    }
    return str(table.assign(**names).to_csv(index=False, lineterminator="\n"))
