"""The errors of any quantity under one scheme against the reference, and their rate."""

import math
from dataclasses import replace

import numpy as np

from rwpipe.analysis.case import Case, is_lognormal
from rwpipe.analysis.estimates import QuantityEstimate
from rwpipe.analysis.records import Assessment, Errors, Fit, Interval, Measured
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE, LevelValues
from rwpipe.numerics.inference.rates import ErrorSeries, Slope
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
    return replace(series, shares_reference=is_own, fastest_rate=case.fastest_rate)


def is_unseen(case: Case, estimate: QuantityEstimate) -> bool:
    """Return whether its errors are too small to see, and so prove nothing."""
    return not estimate.is_reached and not is_lognormal(case.study)


def assess(
    case: Case,
    estimate: QuantityEstimate,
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
    if (skipped := whole.first_usable) >= len(whole.steps):
        return Assessment(Verdict.TOO_FEW_LEVELS, errors)
    values = whole.from_level(skipped)
    if skipped:
        series = _step_errors(case, values)

    obstacle = Verdict.ZERO_ERROR if is_known_zero else series.obstacle
    if obstacle is Verdict.ZERO_ERROR and is_unseen(case, estimate):
        obstacle = Verdict.TOO_FEW_LEVELS
    found = Assessment(obstacle or Verdict(theorem.standing), errors)
    if obstacle is not Verdict.ZERO_ERROR:
        found.fit = None if obstacle else _fit(series, skipped)
        found.theory_rate, found.theory_source = theorem.rate, theorem.source
        if values.samples and estimate.is_reached:
            found.samples_needed = float(f"{values.samples * series.sample_growth():.1e}")
        if estimate.plain is not None:
            found.variance_gain = _gain(error_series(estimate.plain, REFERENCE), total)
    if obstacle is Verdict.NOT_A_POWER_LAW:
        found.flaw = series.flaw
    return found


def _errors(values: LevelValues, total: ErrorSeries, step: ErrorSeries) -> Errors:
    stderr = blank_like(values.values, values.value_stderr)
    kernel_error, kernel_stderr = values.kernel_error
    return Errors(
        value=Measured(values.values[:OWN_LIMIT], stderr[:OWN_LIMIT]),
        reference=Measured(float(values.values[REFERENCE]), float(stderr[REFERENCE])),
        reference_steps=values.reference_steps,
        error=Measured(total.errors, blank_like(total.errors, total.stderr)),
        resolved=total.resolved,
        step_error=Measured(step.errors, blank_like(step.errors, step.stderr)),
        kernel_error=Measured(kernel_error, float(blank_like(kernel_error, kernel_stderr))),
    )


def blank_like(values: Floats | float, others: Floats | float) -> Floats:
    return np.where(np.isnan(values), math.nan, others)


def _gain(plain: ErrorSeries, controlled: ErrorSeries) -> Floats:
    blank = np.full(len(plain.errors), math.nan)
    ratios = np.divide(plain.stderr, controlled.stderr, out=blank, where=controlled.stderr > 0)
    return blank_like(plain.errors + controlled.errors, ratios**2)


def with_interval(slope: Slope) -> Interval:
    return Interval(slope.value, *slope.interval)


def _fit(series: ErrorSeries, skipped: int) -> Fit:
    return Fit(
        fitted=np.pad(series.fitted, (skipped, 0)),
        rate=with_interval(series.rate),
        rate_stderr=series.rate.stderr,
        corrected_rate=with_interval(series.corrected_rate),
    )
