"""Everything that the summary says about one curve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rwpipe.numerics.inference.curve import OWN_LIMIT, REFERENCE, Curve
from rwpipe.numerics.inference.extrapolation import extrapolate, samples_for
from rwpipe.numerics.inference.rates import ErrorSeries
from rwpipe.numerics.inference.theory import Theorem, benchmark_rates, theorem_for
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.black_scholes import implied_volatility
from rwpipe.numerics.payoffs.options import Option
from rwpipe.numerics.schemes.base import Scheme
from rwpipe.numerics.schemes.left_point import LeftPoint
from rwpipe.study.schema import Study

Fields = dict[str, Any]


@dataclass(frozen=True)
class Case:
    study: Study
    hurst: float
    scheme: Scheme
    payoff: Payoff


def error_series(curve: Curve, against: int, shares_reference: bool = True) -> ErrorSeries:
    covariance = curve.covariance(curve.contrasts(against))
    errors = curve.errors(against)
    return ErrorSeries(
        curve.steps, errors, covariance, curve.reference_steps, curve.scale, shares_reference
    )


def assess(case: Case, curve: Curve, is_known_zero: bool = False) -> Fields:
    """Values for the summary's variables. The rate is that of the time-step error."""
    shares_reference = isinstance(case.scheme, LeftPoint) or case.scheme.has_kernel_error
    total, series = error_series(curve, REFERENCE), error_series(curve, OWN_LIMIT, shares_reference)
    theorem = theorem_for(case.study.model, case.scheme, case.payoff, case.hurst)
    obstacle = "zero_error" if is_known_zero else series.obstacle
    if obstacle == "zero_error" and not is_known_zero and _saw_one_value(case, curve):
        obstacle = "too_few_levels"
    kernel_part = np.diff(np.eye(len(curve.values)), axis=0)[-1]
    fields: Fields = {
        "value": curve.values[:OWN_LIMIT],
        "value_stderr": curve.value_stderr[:OWN_LIMIT],
        "reference": curve.values[REFERENCE],
        "reference_stderr": curve.value_stderr[REFERENCE],
        "error": total.errors,
        "error_stderr": total.stderr,
        "resolved": total.resolved & (not is_known_zero or case.scheme.has_kernel_error),
        "kernel_error": curve.values[REFERENCE] - curve.values[OWN_LIMIT],
        "kernel_error_stderr": curve.stderr(kernel_part)[0],
        "step_error": series.errors,
        "step_error_stderr": series.stderr,
        "verdict": obstacle or theorem.standing,
    }
    if obstacle != "zero_error":
        fields["local_slope"], fields["local_slope_stderr"] = np.transpose(series.local_slopes())
        fields |= {"theory_rate": theorem.rate, "theory_source": theorem.source}
        if curve.samples:
            fields["samples_needed"] = float(f"{curve.samples * series.sample_growth():.1e}")
    if obstacle is None:
        fields |= _rates(series) | _forecast(case, curve, series, theorem, fields["kernel_error"])
    if curve.samples and case.study.tolerance:
        deviation = fields["reference_stderr"] * math.sqrt(curve.samples)
        fields["samples_for_tolerance"] = samples_for(deviation, case.study.tolerance / 2)
    if isinstance(case.payoff, Option):
        fields |= _implied_volatilities(case.payoff, case.study.maturity, curve)
    return fields


def _saw_one_value(case: Case, curve: Curve) -> bool:
    """A threshold that no path crossed makes every error zero, and proves nothing."""
    is_smoothed = isinstance(case.payoff, Option) and abs(case.payoff.rho) < 1
    if is_smoothed and curve.values[REFERENCE] > 0:
        return False
    return bool(curve.samples and curve.value_stderr[REFERENCE] == 0)


def _rates(series: ErrorSeries) -> Fields:
    plain, corrected = series.slope(series.fitted), series.corrected_slope(series.fitted)
    fields: Fields = {"fitted": series.fitted, "rate_stderr": plain.stderr}
    for name, slope in (("rate", plain), ("corrected_rate", corrected)):
        fields[name] = slope.value
        fields[f"{name}_low"], fields[f"{name}_high"] = slope.interval
    return fields


def _forecast(
    case: Case, curve: Curve, series: ErrorSeries, theorem: Theorem, kernel_error: float
) -> Fields:
    sharp_rate = theorem.rate if theorem.standing == "sharp_rate" else None
    rivals = [benchmark_rates(case.hurst)["min(3H + 1/2, 1)"], theorem.rate]
    result = extrapolate(curve, series, sharp_rate, rivals)
    if result is None:
        return {}
    fields = {
        "extrapolated": result.value,
        "extrapolated_low": result.value - result.half_width,
        "extrapolated_high": result.value + result.half_width,
        "extrapolation_rate": result.rate,
    }
    if case.study.tolerance:
        fields["steps_for_tolerance"] = result.steps_for(
            case.study.tolerance / 2 - abs(kernel_error)
        )
    return fields


def _implied_volatilities(option: Option, maturity: float, curve: Curve) -> Fields:
    volatility, vega = np.transpose(
        [
            implied_volatility(option.kind, price, option.spot, option.strike, maturity)
            for price in curve.values
        ]
    )
    per_price = np.divide(1, vega, out=np.zeros_like(vega), where=vega > 1e-100)
    volatility[per_price == 0] = math.nan
    blank = 0 * volatility  # NaN where no volatility gives the price
    stderr = curve.value_stderr * per_price + blank
    error = volatility[REFERENCE] - volatility[:OWN_LIMIT]
    return {
        "implied_vol": volatility[:OWN_LIMIT],
        "implied_vol_stderr": stderr[:OWN_LIMIT],
        "reference_implied_vol": volatility[REFERENCE],
        "reference_implied_vol_stderr": stderr[REFERENCE],
        "implied_vol_error": error,
        "implied_vol_error_stderr": curve.stderr(curve.contrasts(REFERENCE) * per_price)
        + 0 * error,
    }
