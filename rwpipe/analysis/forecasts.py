"""What a curve says about meshes and sample sizes that were not run."""

import math

import numpy as np

from rwpipe.analysis.readings import Case
from rwpipe.analysis.records import Forecast, Interval
from rwpipe.numerics.inference import sufficient
from rwpipe.numerics.inference.bias import Bias, SlowRates
from rwpipe.numerics.inference.curve import Curve
from rwpipe.numerics.inference.extrapolation import extrapolate, samples_for
from rwpipe.numerics.inference.rates import MIN_LEVELS, Z_95, ErrorSeries


def forecast(
    case: Case,
    curve: Curve,
    series: ErrorSeries,
    obstacle: str | None,
    tolerance: float | None,
    sharp_rate: float | None = None,
) -> Forecast:
    """In the units of the curve. The bias and the noise each get half of the tolerance."""
    found = Forecast()
    if curve.samples and tolerance:
        deviation = curve.value_stderr[curve.finest] * math.sqrt(curve.samples)
        found.samples_for_tolerance = samples_for(deviation, tolerance / 2)
    if series.measured.sum() < MIN_LEVELS:
        return found
    hurst, scheme, bias = case.hurst, case.scheme, None
    of_reference = case.study.reference_scheme.slowest_rate(hurst)
    slow = SlowRates(scheme.slowest_rate(hurst), scheme.faint_rate(hurst), of_reference)
    if obstacle != "zero_error":
        bias = Bias(series, slow)
        rate = math.nan if obstacle else sharp_rate or series.corrected_rate.value
        value, half_width, found.extrapolation_rate = extrapolate(curve, bias, rate)
        found.extrapolated = Interval(value, value - half_width, value + half_width)
    if tolerance and scheme.states_rate:
        error, doubt = (0.0, 0.0)
        if scheme.has_kernel_error:
            error, doubt = _kernel_error(curve, series, slow.reference)
        allowed = tolerance / 2
        if abs(error) + doubt >= allowed:
            steps = math.inf if abs(error) - doubt > allowed else math.nan
        else:
            steps = curve.steps[0] if bias is None else bias.steps_for(allowed - doubt, error)
            if case.study.model.has_transform and math.isinf(curve.reference_steps):
                measured = sufficient.as_measured(series, allowed - doubt, error)
                slowest = sufficient.at_slowest_rate(series, allowed - doubt, error, slow.scheme)
                steps = np.fmin(steps, np.fmin(measured, slowest))
        found.steps_for_tolerance = steps
    return found


def _kernel_error(curve: Curve, series: ErrorSeries, reference_rate: float) -> tuple[float, float]:
    """With its doubt. A sampled one is that on the reference mesh, which has a bias of its own."""
    error, stderr = curve.kernel_error
    left = np.abs(series.errors) * (curve.steps / curve.reference_steps) ** reference_rate
    return error, Z_95 * stderr + float(left[series.resolved].max(initial=0))
