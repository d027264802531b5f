"""The tables rounded for reading. The terminal, the report and LaTeX all show these."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from rwpipe.presentation.tables import errors_table, further_tables, rates_table, study_of

METHOD_NAMES = {
    "monte_carlo": "Monte Carlo",
    "control_variates": "control variates",
    "exact": "exact",
}
VERDICT_NAMES = {
    "sharp_rate": "sharp rate",
    "proven_bound": "proven bound",
    "no_theorem": "no theorem",
    "zero_error": "zero error",
    "sign_change": "changes sign",
    "too_few_levels": "too few levels",
    "not_available": "not available",
}
BLANK = "–"

Columns = dict[str, Callable[[Any], str]]


class Table(NamedTuple):
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]


def number(value: float, spec: str = ".3f") -> str:
    return (
        BLANK if math.isnan(value) else "out of reach" if math.isinf(value) else f"{value:{spec}}"
    )


def factor(value: float) -> str:
    """With two digits.

    >>> factor(1234.5), factor(1.04), factor(3e9)
    ('1,200', '1', '3e+09')
    """
    return f"{float(f'{value:.2g}'):,.0f}" if 10 <= value < 1e6 else f"{value:.2g}"


def plus_minus(value: float, error: float) -> str:
    """With two digits of the error, and the value to match.

    >>> plus_minus(0.123456, 0.00234)
    '0.1235 ± 0.0023'
    """
    if math.isnan(value):
        return BLANK
    if not error > 1e-8 * abs(value) or error < 1e-11:
        return "0" if abs(value) <= max(3 * error, 1e-15) else f"{value:.7g}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _estimate(name: str) -> Callable[[Any], str]:
    return lambda row: plus_minus(getattr(row, name), getattr(row, f"{name}_stderr"))


def _rate(name: str) -> Callable[[Any], str]:
    def cell(row: Any) -> str:
        value, half = getattr(row, name), getattr(row, f"{name}_high") - getattr(row, name)
        return f"{value:.3f} ± {half:.3f}" if half >= 5e-4 else number(value)

    return cell


def _verdict(row: Any) -> str:
    return VERDICT_NAMES[row.verdict] + f" {row.theory_rate:.3g}" * (row.theory_rate * row.rate > 0)


_LABELS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "hurst": ("H", lambda row: repr(row.hurst)),
    "scheme": ("scheme", lambda row: row.scheme),
    "payoff": ("payoff", lambda row: row.payoff),
    "method": ("method", lambda row: METHOD_NAMES[row.method]),
    "steps": ("steps", lambda row: str(row.steps)),
}
_STDERR = "± is one standard error."
_SPECS: dict[str, tuple[str, str, Columns]] = {
    "rates": (
        "Weak rates",
        "± gives the 95% interval. The corrected rate allows for the reference mesh's own bias. "
        "The verdict says what has been proved about the asymptotic rate; 1 is the classical rate.",
        {
            "rate": _rate("rate"),
            "corrected": _rate("corrected_rate"),
            "2H": lambda row: f"{row.two_h:.3g}",
            "H + ½": lambda row: f"{row.h_plus_half:.3g}",
            "min(3H + ½, 1)": lambda row: f"{row.three_h_plus_half_capped:.3g}",
            "verdict": _verdict,
        },
    ),
    "errors": (
        "Weak errors",
        f"The error is reference − value. {_STDERR} † marks one that cannot be told from zero.",
        {
            "value": _estimate("value"),
            "error": lambda row: _estimate("error")(row) + " †" * (not row.resolved),
            "local slope": lambda row: number(row.local_slope),
        },
    ),
    "extrapolation": (
        "Extrapolation",
        "These are forecasts, not measurements. ± covers sampling error (95%) and doubt about the "
        "rate. The steps and the samples each meet half of the study's tolerance.",
        {
            "extrapolated value": lambda row: plus_minus(
                row.extrapolated, row.extrapolated_high - row.extrapolated
            ),
            "assumed rate": lambda row: number(row.extrapolation_rate),
            "steps needed": lambda row: number(row.steps_for_tolerance, ".0f"),
            "samples needed": lambda row: number(row.samples_for_tolerance, ".2g"),
        },
    ),
    "implied_volatility": (
        "Implied volatilities",
        f"The error is reference − value. {_STDERR}",
        {"implied volatility": _estimate("implied_vol"), "error": _estimate("implied_vol_error")},
    ),
    "variance_gain": (
        "Gain from control variates",
        "The variance of the weak error by plain Monte Carlo on the same paths, over its variance "
        "with control variates. At 1 the plain estimate stands. Time is not counted.",
        {"gain": lambda row: factor(row.variance_gain)},
    ),
    "error_split": (
        "Kernel and time-step errors",
        f"The two parts add up to the weak error. {_STDERR}",
        {"kernel part": _estimate("kernel_error"), "time-step part": _estimate("step_error")},
    ),
    "strong_errors": (
        "Strong errors",
        f"The root mean square gap in X from the reference path. {_STDERR}",
        {"strong error": _estimate("strong_error")},
    ),
    "martingale": (
        "Martingale check",
        f"The means should be 0 and 1. {_STDERR}",
        {"mean of X": _estimate("mean_x"), "mean of asset / spot": _estimate("mean_asset")},
    ),
}


def readable_tables(summary: xr.Dataset) -> dict[str, Table]:
    frames = {"rates": rates_table(summary), "errors": errors_table(summary)}
    frames |= further_tables(summary)
    is_default = [scheme.label for scheme in study_of(summary).schemes] == ["left_point"]
    return {
        name: _table(frame.drop(columns=["scheme"] * is_default), *_SPECS[name])
        for name, frame in frames.items()
    }


def _table(frame: pd.DataFrame, title: str, caption: str, columns: Columns) -> Table:
    columns = dict(label for name, label in _LABELS.items() if name in frame) | columns
    rows = list(frame.itertuples())
    cells = {heading: [cell(row) for row in rows] for heading, cell in columns.items()}
    filled = {h: column for h, column in cells.items() if h == "rate" or set(column) != {BLANK}}
    return Table(
        title, caption, list(filled), [list(row) for row in zip(*filled.values(), strict=True)]
    )
