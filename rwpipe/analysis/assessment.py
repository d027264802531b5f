"""Everything that the summary says about one curve."""

import math
from dataclasses import replace

import numpy as np

from rwpipe.analysis.forecasts import forecast
from rwpipe.analysis.readings import Case, Reading
from rwpipe.analysis.records import Assessment, Errors, Fit, Interval, Measured, Volatilities
from rwpipe.analysis.volatilities import is_lognormal, volatility_curve
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.curve import OWN_LIMIT, REFERENCE, Curve
from rwpipe.numerics.inference.rates import ErrorSeries, Slope
from rwpipe.numerics.inference.theory import theorem_for


def error_series(curve: Curve, against: int) -> ErrorSeries:
    covariance = curve.covariance(curve.contrasts(against))
    errors = curve.errors(against)
    return ErrorSeries(curve.steps, errors, covariance, curve.reference_steps, curve.scale)


def _step_errors(case: Case, curve: Curve) -> ErrorSeries:
    scheme = case.scheme
    is_own = scheme.unnamed() == case.study.reference_scheme or scheme.has_kernel_error
    series = error_series(curve, OWN_LIMIT)
    return replace(series, shares_reference=is_own, fastest_rate=scheme.fastest_rate)


def assess(case: Case, reading: Reading, is_known_zero: bool = False) -> Assessment:
    """The rate is that of the time-step error."""
    curve = reading.curve
    total, series = error_series(curve, REFERENCE), _step_errors(case, curve)
    theorem = theorem_for(case.study.model, case.scheme, case.payoff, case.hurst)
    obstacle = "zero_error" if is_known_zero else series.obstacle
    is_unseen = not reading.is_reached and not is_lognormal(case.study)
    if obstacle == "zero_error" and is_unseen:  # errors too small to see prove nothing
        obstacle = "too_few_levels"
    errors = Errors(
        value=Measured(curve.values[:OWN_LIMIT], curve.value_stderr[:OWN_LIMIT]),
        reference=Measured(float(curve.values[REFERENCE]), float(curve.value_stderr[REFERENCE])),
        reference_steps=curve.reference_steps,
        error=Measured(total.errors, total.stderr),
        resolved=total.resolved & (not is_known_zero or case.scheme.has_kernel_error),
        step_error=Measured(series.errors, series.stderr),
        kernel_error=Measured(*curve.kernel_error),
    )
    found = Assessment(obstacle or theorem.standing, errors)
    if obstacle != "zero_error":
        slopes = series.local_slopes()
        found.local_slope = Measured(*np.transpose(slopes))
        found.fit = None if obstacle else _fit(series, slopes)
        found.theory_rate, found.theory_source = theorem.rate, theorem.source
        if curve.samples and reading.is_reached:
            found.samples_needed = float(f"{curve.samples * series.sample_growth():.1e}")
        if reading.plain is not None:
            found.variance_gain = _gain(error_series(reading.plain, REFERENCE), total)
    if obstacle == "not_a_power_law":
        found.flaw = series.flaw or ""
    if not is_unseen:
        sharp_rate = theorem.rate if theorem.standing == "sharp_rate" else None
        found.forecast = forecast(case, curve, series, obstacle, case.study.tolerance, sharp_rate)
    if (volatilities := volatility_curve(case, reading)) is not None:
        found.volatilities = _volatilities(case, volatilities, obstacle == "zero_error")
    return found


def _gain(plain: ErrorSeries, controlled: ErrorSeries) -> Floats:
    blank = np.full(len(plain.errors), math.nan)
    return np.divide(plain.stderr, controlled.stderr, out=blank, where=controlled.stderr > 0) ** 2


def _interval(slope: Slope) -> Interval:
    return Interval(slope.value, *slope.interval)


def _fit(series: ErrorSeries, local_slopes: list[Slope]) -> Fit:
    return Fit(
        fitted=series.fitted,
        rate=_interval(series.rate),
        rate_stderr=series.rate.stderr,
        corrected_rate=_interval(series.corrected_rate),
        finest_slope=Measured(*local_slopes[np.flatnonzero(series.fitted)[-1]]),
    )


def _volatilities(case: Case, curve: Curve, is_zero: bool) -> Volatilities:
    """Conclusions rest on the levels that are finer than any with no implied volatility."""
    # Where a volatility is NaN, so is its standard error.
    stderr, error = curve.value_stderr + 0 * curve.values, curve.errors(REFERENCE)
    found = Volatilities(
        Measured(curve.values[:OWN_LIMIT], stderr[:OWN_LIMIT]),
        Measured(float(curve.values[REFERENCE]), float(stderr[REFERENCE])),
        Measured(error, curve.stderr(curve.contrasts(REFERENCE)) + 0 * error),
    )
    if case.scheme.has_kernel_error and not np.isnan(curve.values[OWN_LIMIT:]).any():
        found.implied_vol_kernel_error = Measured(*curve.kernel_error)
    first = int(np.flatnonzero(np.isnan(curve.values)).max(initial=-1)) + 1
    if first >= len(curve.steps):
        return found
    curve = curve.from_level(first)
    series = _step_errors(case, curve)
    obstacle = "zero_error" if is_zero else series.obstacle
    found.implied_vol_verdict = obstacle or "no_theorem"
    found.implied_vol_rate = None if obstacle else _interval(series.rate)
    ahead = forecast(case, curve, series, obstacle, case.study.vol_tolerance)
    found.extrapolated_implied_vol = ahead.extrapolated
    found.steps_for_vol_tolerance = ahead.steps_for_tolerance
    found.samples_for_vol_tolerance = ahead.samples_for_tolerance
    return found
