"""The errors, the rate and the forecasts of any quantity under one scheme."""

import math
from dataclasses import replace

import numpy as np

from rwpipe.analysis.case import Case, is_lognormal
from rwpipe.analysis.estimates import QuantityEstimate
from rwpipe.analysis.records import Assessment, Errors, Fit, Forecast, Interval, Measured
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference import sufficient
from rwpipe.numerics.inference.bias import Bias, SlowRates
from rwpipe.numerics.inference.extrapolation import extrapolate, samples_for
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE, LevelValues
from rwpipe.numerics.inference.rates import MIN_LEVELS, Z_95, ErrorSeries, Slope
from rwpipe.numerics.inference.verdicts import Verdict
from rwpipe.numerics.interface.schemes import Theorem

_NO_THEOREM = Theorem()


def error_series(values: LevelValues, against: int) -> ErrorSeries:
    covariance = values.covariance(values.contrasts(against))
    errors = values.errors(against)
    return ErrorSeries(values.steps, errors, covariance, values.reference_steps, values.scale)


def _step_errors(case: Case, values: LevelValues) -> ErrorSeries:
    scheme = case.scheme
    is_own = scheme.unnamed() == case.study.reference_scheme or scheme.has_kernel_error
    series = error_series(values, OWN_LIMIT)
    return replace(series, shares_reference=is_own, fastest_rate=scheme.fastest_rate)


def assess(
    case: Case,
    estimate: QuantityEstimate,
    tolerance: float | None = None,
    theorem: Theorem = _NO_THEOREM,
    is_known_zero: bool = False,
) -> Assessment:
    """The rate is that of the time-step error.

    Conclusions rest on the levels that are finer than any on which the quantity has no value.
    """
    whole = estimate.values
    total, series = error_series(whole, REFERENCE), _step_errors(case, whole)
    errors = _errors(whole, total, series)
    if is_known_zero and not case.scheme.has_kernel_error:
        errors = replace(errors, resolved=np.zeros_like(errors.resolved))
    skipped = int(np.flatnonzero(np.isnan(whole.values)).max(initial=-1)) + 1
    if skipped >= len(whole.steps):
        return Assessment(Verdict.TOO_FEW_LEVELS, errors)
    values = whole.from_level(skipped)
    if skipped:
        series = _step_errors(case, values)

    obstacle = Verdict.ZERO_ERROR if is_known_zero else series.obstacle
    is_unseen = not estimate.is_reached and not is_lognormal(case.study)
    if obstacle is Verdict.ZERO_ERROR and is_unseen:  # Errors too small to see prove nothing.
        obstacle = Verdict.TOO_FEW_LEVELS
    found = Assessment(obstacle or Verdict(theorem.standing), errors)
    if obstacle is not Verdict.ZERO_ERROR:
        slopes = [*(Slope() for _ in range(skipped)), *series.local_slopes()]
        found.local_slope = Measured(*np.transpose(slopes))
        found.fit = None if obstacle else _fit(series, slopes)
        found.theory_rate, found.theory_source = theorem.rate, theorem.source
        if values.samples and estimate.is_reached:
            found.samples_needed = float(f"{values.samples * series.sample_growth():.1e}")
        if estimate.plain is not None:
            found.variance_gain = _gain(error_series(estimate.plain, REFERENCE), total)
    if obstacle is Verdict.NOT_A_POWER_LAW:
        found.flaw = series.flaw
    if not is_unseen or values.samples is None:  # A computed value is as good as its estimate.
        sharp_rate = theorem.rate if theorem.standing == Verdict.SHARP_RATE else None
        found.forecast = forecast = _forecast(case, values, series, obstacle, tolerance, sharp_rate)
        if values.samples and tolerance:
            places = [skipped + at for at in _meshes_around(values, forecast.steps_for_tolerance)]
            forecast.samples_for_tolerance = _samples_for(estimate, places, tolerance / 2)
    return found


def _errors(values: LevelValues, total: ErrorSeries, step: ErrorSeries) -> Errors:
    stderr = _blank_like(values.values, values.value_stderr)
    kernel_error, kernel_stderr = values.kernel_error
    return Errors(
        value=Measured(values.values[:OWN_LIMIT], stderr[:OWN_LIMIT]),
        reference=Measured(float(values.values[REFERENCE]), float(stderr[REFERENCE])),
        reference_steps=values.reference_steps,
        error=Measured(total.errors, _blank_like(total.errors, total.stderr)),
        resolved=total.resolved,
        step_error=Measured(step.errors, _blank_like(step.errors, step.stderr)),
        kernel_error=Measured(kernel_error, float(_blank_like(kernel_error, kernel_stderr))),
    )


def _blank_like(values: Floats | float, others: Floats | float) -> Floats:
    return np.where(np.isnan(values), math.nan, others)


def _gain(plain: ErrorSeries, controlled: ErrorSeries) -> Floats:
    blank = np.full(len(plain.errors), math.nan)
    ratios = np.divide(plain.stderr, controlled.stderr, out=blank, where=controlled.stderr > 0)
    return _blank_like(plain.errors + controlled.errors, ratios**2)


def _interval(slope: Slope) -> Interval:
    return Interval(slope.value, *slope.interval)


def _fit(series: ErrorSeries, local_slopes: list[Slope]) -> Fit:
    """`local_slopes` has an entry for every level, also for any that `series` leaves out."""
    fitted = np.pad(series.fitted, (len(local_slopes) - len(series.steps), 0))
    return Fit(
        fitted=fitted,
        rate=_interval(series.rate),
        rate_stderr=series.rate.stderr,
        rate_coefficient=series.coefficient,
        corrected_rate=_interval(series.corrected_rate),
        finest_slope=Measured(*local_slopes[np.flatnonzero(fitted)[-1]]),
    )


def _forecast(
    case: Case,
    values: LevelValues,
    series: ErrorSeries,
    obstacle: Verdict | None,
    tolerance: float | None,
    sharp_rate: float | None,
) -> Forecast:
    """The bias and the noise each get half of the tolerance."""
    found = Forecast()
    if series.measured.sum() < MIN_LEVELS:
        return found
    hurst, scheme, bias = case.hurst, case.scheme, None
    of_reference = case.study.reference_scheme.slowest_rate(hurst)
    slow = SlowRates(scheme.slowest_rate(hurst), scheme.faint_rate(hurst), of_reference)
    if obstacle is not Verdict.ZERO_ERROR:
        bias = Bias(series, slow)
        rate = math.nan if obstacle else sharp_rate or series.corrected_rate.value
        value, half_width, found.extrapolation_rate = extrapolate(values, bias, rate)
        found.extrapolated = Interval(value, value - half_width, value + half_width)
    if tolerance and scheme.states_rate:
        found.steps_for_tolerance = _steps_for(case, values, series, bias, slow, tolerance / 2)
    return found


def _meshes_around(values: LevelValues, steps: float) -> list[int]:
    """Return the places of the two meshes around these steps, or of the finest two."""
    if not steps <= values.steps[-1]:
        return [at % len(values.values) for at in (OWN_LIMIT - 1, values.finest)]
    below, above = np.flatnonzero(values.steps <= steps), np.flatnonzero(values.steps >= steps)
    return [*below[-1:], *above[:1]]


def _samples_for(estimate: QuantityEstimate, places: list[int], half_width: float) -> float:
    """Return the paths for this half-width on the noisier of the meshes at these places.

    The noise depends on the mesh, since a hedge can remove nearly all of it on a fine one.
    """
    values = estimate.values
    assert values.samples is not None and estimate.least_samples is not None
    deviation = values.value_stderr[places].max() * math.sqrt(values.samples)
    return max(samples_for(deviation, half_width), float(estimate.least_samples[places].max()))


def _steps_for(
    case: Case,
    values: LevelValues,
    series: ErrorSeries,
    bias: Bias | None,
    slow: SlowRates,
    allowed: float,
) -> float:
    """Return the steps for a bias within `allowed`; infinity if the kernel error is beyond it."""
    error, doubt = 0.0, 0.0
    if case.scheme.has_kernel_error:
        error, doubt = _kernel_error(values, series, slow.reference)
    if abs(error) + doubt >= allowed:
        return math.inf if abs(error) - doubt > allowed else math.nan
    steps = values.steps[0] if bias is None else bias.steps_for(allowed - doubt, error)
    if case.reference.is_computed:
        measured = sufficient.as_measured(series, allowed - doubt, error, slow.scheme)
        slowest = sufficient.at_slowest_rate(series, allowed - doubt, error, slow.scheme)
        steps = np.fmin(steps, np.fmin(measured, slowest))
    return float(steps)


def _kernel_error(
    values: LevelValues, series: ErrorSeries, reference_rate: float
) -> tuple[float, float]:
    """Return it with its doubt. A sampled one is that on the reference mesh, which is biased."""
    error, stderr = values.kernel_error
    left = np.abs(series.errors) * (values.steps / values.reference_steps) ** reference_rate
    return error, Z_95 * stderr + float(left[series.resolved].max(initial=0))
