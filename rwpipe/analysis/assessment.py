"""Everything that the summary says about one curve."""

import math

import numpy as np

from rwpipe.analysis.forecasts import forecast
from rwpipe.analysis.readings import Case, Reading
from rwpipe.analysis.variables import Fields
from rwpipe.analysis.volatilities import volatility_curve
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.curve import OWN_LIMIT, REFERENCE, Curve
from rwpipe.numerics.inference.rates import ErrorSeries, Slope
from rwpipe.numerics.inference.theory import theorem_for
from rwpipe.numerics.schemes.left_point import LeftPoint

_IN_VOLATILITY = {
    "extrapolated": "extrapolated_implied_vol",
    "extrapolated_low": "extrapolated_implied_vol_low",
    "extrapolated_high": "extrapolated_implied_vol_high",
    "steps_for_tolerance": "steps_for_vol_tolerance",
    "samples_for_tolerance": "samples_for_vol_tolerance",
}


def error_series(curve: Curve, against: int, shares_reference: bool = True) -> ErrorSeries:
    covariance = curve.covariance(curve.contrasts(against))
    errors = curve.errors(against)
    return ErrorSeries(
        curve.steps, errors, covariance, curve.reference_steps, curve.scale, shares_reference
    )


def _step_errors(case: Case, curve: Curve) -> ErrorSeries:
    shares_reference = isinstance(case.scheme, LeftPoint) or case.scheme.has_kernel_error
    return error_series(curve, OWN_LIMIT, shares_reference)


def assess(case: Case, reading: Reading, is_known_zero: bool = False) -> Fields:
    """Values for the summary's variables. The rate is that of the time-step error."""
    curve = reading.curve
    total, series = error_series(curve, REFERENCE), _step_errors(case, curve)
    theorem = theorem_for(case.study.model, case.scheme, case.payoff, case.hurst)
    obstacle = "zero_error" if is_known_zero else series.obstacle
    is_unseen = not reading.reached[REFERENCE] and case.study.model.has_random_volatility
    if obstacle == "zero_error" and is_unseen:  # errors too small to see prove nothing
        obstacle = "too_few_levels"
    fields: Fields = {
        "value": curve.values[:OWN_LIMIT],
        "value_stderr": curve.value_stderr[:OWN_LIMIT],
        "reference": curve.values[REFERENCE],
        "reference_stderr": curve.value_stderr[REFERENCE],
        "error": total.errors,
        "error_stderr": total.stderr,
        "resolved": total.resolved & (not is_known_zero or case.scheme.has_kernel_error),
        "step_error": series.errors,
        "step_error_stderr": series.stderr,
        "verdict": obstacle or theorem.standing,
    }
    fields["kernel_error"], fields["kernel_error_stderr"] = curve.kernel_error
    if obstacle != "zero_error":
        fields["local_slope"], fields["local_slope_stderr"] = np.transpose(series.local_slopes())
        fields |= {"theory_rate": theorem.rate, "theory_source": theorem.source}
        if curve.samples and reading.reached[REFERENCE]:
            fields["samples_needed"] = float(f"{curve.samples * series.sample_growth():.1e}")
    if obstacle is None:
        fields |= _rates(series, fields)
    elif obstacle == "not_a_power_law":
        fields["flaw"] = series.flaw
    if not is_unseen:
        sharp_rate = theorem.rate if theorem.standing == "sharp_rate" else None
        fields |= forecast(case, curve, series, obstacle, case.study.tolerance, sharp_rate)
    if reading.plain is not None and obstacle != "zero_error":
        fields["variance_gain"] = _gain(error_series(reading.plain, REFERENCE), total)
    if (volatilities := volatility_curve(case, reading)) is not None:
        fields |= _volatilities(volatilities) | _volatility_conclusions(
            case, volatilities, obstacle == "zero_error"
        )
    return fields


def _gain(plain: ErrorSeries, controlled: ErrorSeries) -> Floats:
    blank = np.full(len(plain.errors), math.nan)
    return np.divide(plain.stderr, controlled.stderr, out=blank, where=controlled.stderr > 0) ** 2


def _with_interval(name: str, slope: Slope) -> Fields:
    low, high = slope.interval
    return {name: slope.value, f"{name}_low": low, f"{name}_high": high}


def _rates(series: ErrorSeries, fields: Fields) -> Fields:
    finest = np.flatnonzero(series.fitted)[-1]
    return {
        "fitted": series.fitted,
        "rate_stderr": series.rate.stderr,
        **_with_interval("rate", series.rate),
        **_with_interval("corrected_rate", series.corrected_rate),
        "finest_slope": fields["local_slope"][finest],
        "finest_slope_stderr": fields["local_slope_stderr"][finest],
    }


def _volatilities(curve: Curve) -> Fields:
    """Where a volatility is NaN, so is its standard error."""
    stderr, error = curve.value_stderr + 0 * curve.values, curve.errors(REFERENCE)
    return {
        "implied_vol": curve.values[:OWN_LIMIT],
        "implied_vol_stderr": stderr[:OWN_LIMIT],
        "reference_implied_vol": curve.values[REFERENCE],
        "reference_implied_vol_stderr": stderr[REFERENCE],
        "implied_vol_error": error,
        "implied_vol_error_stderr": curve.stderr(curve.contrasts(REFERENCE)) + 0 * error,
    }


def _volatility_conclusions(case: Case, curve: Curve, is_zero: bool) -> Fields:
    """From the levels that are finer than any with no implied volatility."""
    first = int(np.flatnonzero(np.isnan(curve.values)).max(initial=-1)) + 1
    if first >= len(curve.steps):
        return {"implied_vol_verdict": "too_few_levels"}
    curve = curve.from_level(first)
    series = _step_errors(case, curve)
    obstacle = "zero_error" if is_zero else series.obstacle
    fields: Fields = {"implied_vol_verdict": obstacle or "no_theorem"}
    if obstacle is None:
        fields |= _with_interval("implied_vol_rate", series.rate)
    found = forecast(case, curve, series, obstacle, case.study.vol_tolerance)
    return fields | {new: found[name] for name, new in _IN_VOLATILITY.items() if name in found}
