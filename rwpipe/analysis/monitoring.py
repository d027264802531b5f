"""The bias of a payoff of every step, as the part from its monitoring and that from the scheme.

Let G(n) be the payoff on the reference path when that is seen on n dates, less the payoff when it
is seen on all its own. Then

    monitoring bias = G(n) + (reference − limit)
    scheme bias     = (value − reference) − G(n)
"""

import math

import numpy as np

from rwpipe.analysis.assessment import error_series, with_interval
from rwpipe.analysis.case import Case
from rwpipe.analysis.estimates import QuantityEstimate
from rwpipe.analysis.records import Measured, Monitoring
from rwpipe.analysis.shard import SampledStatistics
from rwpipe.numerics.inference.level_values import REFERENCE, values_of
from rwpipe.numerics.inference.limit import Limit
from rwpipe.numerics.interface.products import Quote
from rwpipe.numerics.quantities import Linear
from rwpipe.study.recording import Output, monitoring_gap


def monitoring(
    case: Case,
    quote: Quote,
    estimate: QuantityEstimate,
    sampled: SampledStatistics,
    limit: Limit | None,
) -> Monitoring | None:
    """Return None for a payoff on fixed dates, and for one that the sample does not reach."""
    if (gap := monitoring_gap(quote)) is None or not estimate.is_reached:
        return None
    means = case.sampled_means(sampled.outputs[Output((gap.payoff, gap), estimate.is_controlled)])
    rest = error_series(values_of(Linear(((1.0, gap.payoff), (-1.0, gap))), means), REFERENCE)
    gaps = error_series(means[1], REFERENCE)
    left, doubt = math.nan, math.nan
    if limit is not None:
        left = estimate.values.values[REFERENCE] - limit.value
        doubt = math.sqrt(limit.covariance_of_gaps(estimate.values)[REFERENCE, REFERENCE])
    has_rate = gaps.obstacle is None and math.isfinite(gaps.corrected_rate.value)
    return Monitoring(
        monitoring_bias=Measured(left - gaps.errors, np.hypot(gaps.stderr, doubt)),
        scheme_bias=Measured(-rest.errors, rest.stderr),
        monitoring_rate=with_interval(gaps.corrected_rate) if has_rate else None,
    )
