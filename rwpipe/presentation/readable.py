"""The full tables rounded for reading, as the report and LaTeX show them."""

from typing import Any

import pandas as pd
import xarray as xr

from rwpipe.analysis.findings import VERDICT_NAMES
from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import BLANK, factor
from rwpipe.analysis.variables import column_of
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import maturities, needs, nodes, papers, path_payoffs
from rwpipe.presentation.cells import (
    Cell,
    Columns,
    Table,
    bias_of,
    estimate_of,
    filled_columns,
    interval_of,
    kernel_error,
    key_columns,
    legend,
    rate_of,
    slope_of,
)
from rwpipe.presentation.labels import (
    METHOD_NAMES,
    payoff_cell,
    scheme_labels,
    split_schemes,
)
from rwpipe.presentation.selection import on_common_meshes, swept_dims
from rwpipe.presentation.tables import all_tables
from rwpipe.presentation.tolerances import POINTS, goals, tolerance_columns
from rwpipe.presentation.typeset import Typeset, escape
from rwpipe.study.sweeps import brief
from rwpipe.words import joined


def _needs(overview: Overview, measure: Measure) -> Columns:
    if (goal := goals(overview).get(measure)) is None:
        return {}

    def of(row: Any, field: str) -> Any:
        return getattr(row, column_of(measure, f"{field}_for_tolerance"))

    def steps(row: Any) -> str:
        need = needs.Need(
            of(row, "forecast"), likely=of(row, "likely_steps"), bound=of(row, "steps")
        )
        return needs.steps_cell(need, overview)

    return {
        **tolerance_columns(overview, measure),
        needs.heading(overview, goal.words): steps,
        "paths": lambda row: factor(of(row, "samples")),
        "paths of a plain pricer": lambda row: factor(of(row, "plain_samples")),
    }


def _verdict(row: Any) -> str:
    kernel = "" if kernel_error(row) == BLANK else f"kernel error {kernel_error(row)}"
    theory = VERDICT_NAMES[row.bias_verdict] if pd.notna(row.bias_rate) else ""
    if theory and row.theory_rate > 0:
        theory += f" {row.theory_rate:.3g}"
    logarithm = f"log(n)/n {row.logarithm}" if row.logarithm else ""
    return joined(kernel, theory, row.note, logarithm, by="; ")


def _if_split(cell: Cell) -> Cell:
    return lambda row: cell(row) if row.part == "time_step" else BLANK


def _specifications(overview: Overview, finest: int) -> dict[str, tuple[str, str, Columns]]:
    forecast = "The limit is the model's, the same for every scheme."
    if goals(overview):
        forecast += f" {needs.about_steps(overview)}"
        forecast += (
            " The paths keep the noise within the other half." if overview.is_sampled else ""
        )

    def is_finest(row: Any) -> bool:
        own = overview.meshes_by_maturity
        return bool(row.steps == (own[row.maturity][-1] if own else finest))

    of_asset = f", and asset / {overview.asset_mean} 1" if overview.asset_mean else ""
    return {
        "convergence": papers.convergence(is_finest),
        "rates": (
            "Weak rates",
            "The slopes are those of the bias. The finest is between the two finest fitted levels.",
            {
                "rate": rate_of("bias_rate"),
                "finest slope": slope_of("finest_slope"),
                "verdict": _verdict,
            },
        ),
        "errors": (
            "Values and biases",
            "The bias is value − limit.",
            {
                "value": estimate_of("value"),
                "bias": bias_of("bias"),
                "local slope": slope_of("local_slope"),
            },
        ),
        "extrapolation": (
            "Limits and forecasts",
            forecast,
            {
                "limit": interval_of("limit"),
                "the scheme's own limit": _if_split(interval_of("extrapolated")),
                **_needs(overview, Measure.VALUE),
            },
        ),
        "implied_volatility": (
            "Implied volatilities",
            "The bias is value − limit.",
            {
                "implied volatility": estimate_of("implied_vol"),
                "bias in volatility points": bias_of("implied_vol_bias", POINTS),
            },
        ),
        "implied_volatility_rates": (
            "Rates and forecasts in implied volatility",
            forecast,
            {
                "rate": lambda row: (
                    rate_of("implied_vol_bias_rate")(row)
                    if pd.notna(row.implied_vol_bias_rate)
                    else VERDICT_NAMES[row.implied_vol_bias_verdict]
                ),
                "limit": interval_of("implied_vol_limit"),
                **_needs(overview, Measure.IMPLIED_VOL),
            },
        ),
        "multilevel": papers.MULTILEVEL,
        "node_weights": (
            "Nodes and weights",
            "The scheme's kernel at the lag t is the sum of weight × exp(−rate × t).",
            {
                "node": lambda row: str(row.node),
                "rate": lambda row: f"{row.rate:.8g}",
                "weight": lambda row: f"{row.weight:.8g}",
            },
        ),
        "variance_gain": (
            "Gain from control variates",
            "The variance of the weak error by plain Monte Carlo on the same paths, over its "
            "variance with control variates. At 1 the plain estimate stands. Time is not counted.",
            {"gain": lambda row: factor(row.variance_gain)},
        ),
        "monitoring": (
            path_payoffs.MONITORING_TITLE,
            path_payoffs.MONITORING_CAPTION,
            {
                "from monitoring": bias_of("monitoring_bias"),
                "from the scheme": bias_of("scheme_bias"),
            },
        ),
        "error_split": (
            "The two parts of the bias",
            "More steps remove only the time-step part.",
            {
                "kernel part": estimate_of("kernel_bias"),
                "time-step part": estimate_of("step_bias"),
            },
        ),
        **{
            name: (
                maturities.TITLES[measure],
                needs.about_steps(overview, is_joint=True),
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
        "variance_floor": (
            "Floors on the variance",
            "How often the scheme had to raise a negative variance to 0, on paths of their own.",
            {
                "share of the steps": lambda row: f"{row.floored_steps:.3%}",
                "share of the paths": lambda row: f"{row.floored_paths:.1%}",
            },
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
    "rates": "slopes of the time-step bias",
    "errors": "slopes of the time-step bias",
    "convergence": "orders of the time-step bias",
    "implied_volatility_rates": "rate of the time-step bias",
}


def readable_tables(
    summary: xr.Dataset, frames: dict[str, pd.DataFrame] | None = None
) -> dict[str, Table]:
    """`frames` holds its `all_tables`, if the caller has them already."""
    overview, tables = overview_of(summary), {}
    payoffs = {name: payoff_cell(label) for name, label in overview.payoffs.items()}
    leading: dict[str, Cell] = {
        "payoff": lambda row: payoffs[row.payoff],
        "steps": lambda row: str(row.steps),
    }
    frames = frames or all_tables(summary)
    for name, (title, caption, columns) in _specifications(
        overview, int(on_common_meshes(summary)["steps"].max())
    ).items():
        if (frame := frames.get(name)) is None:
            continue
        columns = {key: cell for key, cell in leading.items() if key in frame} | columns
        rows = list(frame.itertuples(index=False))
        header, cells = filled_columns(rows, columns)
        # A family of schemes may have the stored name of one of its members.
        schemes = nodes.family_names(summary) if name == "nodes" else scheme_labels(overview)
        heading = _heading(overview, schemes, swept_dims(summary), _SPLIT_REMARKS.get(name))
        groups: dict[str, list[list[str]]] = {}
        for row, texts in zip(rows, cells, strict=True):
            groups.setdefault(heading(row), []).append(texts)
        caption = " ".join([caption, *legend(cells, set(frame.get("method", [])))])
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
        rest = joined(f"= {brief(row.hurst)}", point, scheme, method, remark, by="; ")
        return Typeset(f"H {rest}", f"$H$ {escape(rest)}")

    return heading
