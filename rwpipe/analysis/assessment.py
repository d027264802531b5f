"""Everything that the summary says about one curve."""

import math

import numpy as np

from rwpipe.analysis.readings import Case, Reading
from rwpipe.analysis.variables import Fields
from rwpipe.analysis.volatilities import volatility_fields
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.curve import OWN_LIMIT, REFERENCE, Curve
from rwpipe.numerics.inference.extrapolation import extrapolate, samples_for
from rwpipe.numerics.inference.rates import ErrorSeries
from rwpipe.numerics.inference.theory import Theorem, benchmark_rates, theorem_for
from rwpipe.numerics.schemes.left_point import LeftPoint


def error_series(curve: Curve, against: int, shares_reference: bool = True) -> ErrorSeries:
    covariance = curve.covariance(curve.contrasts(against))
    errors = curve.errors(against)
    return ErrorSeries(
        curve.steps, errors, covariance, curve.reference_steps, curve.scale, shares_reference
    )


def assess(case: Case, reading: Reading, is_known_zero: bool = False) -> Fields:
    """Values for the summary's variables. The rate is that of the time-step error."""
    curve = reading.curve
    shares_reference = isinstance(case.scheme, LeftPoint) or case.scheme.has_kernel_error
    total, series = error_series(curve, REFERENCE), error_series(curve, OWN_LIMIT, shares_reference)
    theorem = theorem_for(case.study.model, case.scheme, case.payoff, case.hurst)
    obstacle = "zero_error" if is_known_zero else series.obstacle
    is_unseen = not reading.reached[REFERENCE] and case.study.model.has_random_volatility
    if obstacle == "zero_error" and is_unseen:  # errors too small to see prove nothing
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
        if curve.samples and reading.reached[REFERENCE]:
            fields["samples_needed"] = float(f"{curve.samples * series.sample_growth():.1e}")
    if obstacle is None:
        fields |= _rates(series) | _forecast(case, curve, series, theorem, fields["kernel_error"])
    if curve.samples and case.study.tolerance:
        deviation = fields["reference_stderr"] * math.sqrt(curve.samples)
        fields["samples_for_tolerance"] = samples_for(deviation, case.study.tolerance / 2)
    if reading.plain is not None and obstacle != "zero_error":
        fields["variance_gain"] = _gain(error_series(reading.plain, REFERENCE), total)
    return fields | volatility_fields(case, reading)


def _gain(plain: ErrorSeries, controlled: ErrorSeries) -> Floats:
    blank = np.full(len(plain.errors), math.nan)
    return np.divide(plain.stderr, controlled.stderr, out=blank, where=controlled.stderr > 0) ** 2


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
