"""Step counts that errors against an exact limit show to be enough. They cap the band's forecast.

Each gives the steps from which offset + error stays within `allowed`, or NaN if it cannot tell.
"""

import math

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.bias import MOST_DOUBLINGS, rounded_up
from rwpipe.numerics.inference.rates import Z_95, ErrorSeries

_LEAST_RATE_GAP = 0.5  # Two levels cannot tell closer rates apart.


def as_measured(series: ErrorSeries, allowed: float, offset: float, rate: float) -> float:
    """Levels that pass count only if the error is not on its way through zero and out again.

    The finest level alone counts only if the errors fall steadily. `rate` is the slowest one.
    """
    errors = series.errors + offset
    fails = np.abs(errors) + Z_95 * series.stderr > allowed
    passing = series.steps[series.steps > series.steps[fails].max(initial=0)]
    is_steady = _fall_steadily(series.steps, errors, series.fastest_rate + 1)
    if len(passing) < (1 if is_steady else 2):
        return math.nan
    stays = np.abs(_on_finer_meshes(series, rate) + offset).max() <= allowed
    return float(passing[0]) if stays else math.nan


def _on_finer_meshes(series: ErrorSeries, slowest_rate: float) -> Floats:
    """Continue the errors as the sum of a slowest and a fastest term, through two fine levels."""
    finest = series.steps[-1]
    # Levels that are close together would magnify their noise.
    levels = [np.flatnonzero(series.steps <= finest / 2).max(initial=0), -1]
    rates = np.array([slowest_rate, max(series.fastest_rate, slowest_rate + _LEAST_RATE_GAP)])
    weights = np.linalg.solve(
        (series.steps[levels, None] / finest) ** -rates, series.errors[levels]
    )
    return np.geomspace(1, 2.0**MOST_DOUBLINGS, 200)[:, None] ** -rates @ weights


def at_slowest_rate(series: ErrorSeries, allowed: float, offset: float, rate: float) -> float:
    """Return the steps needed if all of the finest error fell at the scheme's slowest rate.

    A slow term of the other sign that outweighs the finest error steepens the slope there by the
    gap between the rates. Only half of that is allowed, as slopes are averages over two meshes.
    """
    steepest = series.fastest_rate + (series.fastest_rate - rate) / 2
    if not _fall_steadily(series.steps, series.errors, steepest):
        return math.nan
    excess = (abs(series.errors[-1]) + Z_95 * series.stderr[-1]) / (allowed - abs(offset))
    doublings = math.log2(max(excess, 1)) / rate
    return rounded_up(series.steps[-1] * 2**doublings) if doublings < MOST_DOUBLINGS else math.nan


def _fall_steadily(steps: Floats, errors: Floats, steepest: float) -> bool:
    """Over the last three levels: with one sign, and with slopes between zero and the steepest."""
    steps, errors = steps[-3:], errors[-3:]
    if not ((errors > 0).all() or (errors < 0).all()):
        return False
    slopes = -np.diff(np.log(np.abs(errors))) / np.diff(np.log(steps))
    return bool(((slopes > 0) & (slopes < steepest)).all())
