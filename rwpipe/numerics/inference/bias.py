"""How large the bias may be on meshes that were not measured. docs/methods.md has the reasoning.

The bias is taken as a sum of powers of the step count with unknown, Gaussian coefficients, plus an
irregular part. That is Gaussian process regression.
"""

import math
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.rates import ErrorSeries

_TERMS = 8
# The weights of the faint term, the scheme's other terms, and that of another scheme's reference.
_OWN_TERMS = np.r_[0.05, np.ones(_TERMS), 0]
_FOREIGN_TERMS = np.r_[0, np.zeros(_TERMS), 1]
_SIZES = np.geomspace(1e-2, 1e3, 31)
_IRREGULARITIES = (1e-3, 1e-2, 1e-1, 1.0)
_PLAUSIBLE = 2.0
"""By how much a prior's log-likelihood may fall short of the best one's."""

_DEVIATIONS = 2.0
_MOST_LEVELS = 6
MOST_DOUBLINGS, _PER_DOUBLING = 50, 16


class Band(NamedTuple):
    low: Floats
    high: Floats

    @property
    def largest(self) -> Floats:
        return np.maximum(-self.low, self.high)


class SlowRates(NamedTuple):
    """The slowest terms to allow for."""

    scheme: float
    faint: float
    """Of a term of the scheme's that is known to be tiny."""
    reference: float


class Bias:
    """The scheme's limit minus its value, given the errors at some levels."""

    def __init__(self, series: ErrorSeries, slow: SlowRates) -> None:
        self.series, self._slow = series, slow
        own = np.linspace(slow.scheme, series.fastest_rate + 1, _TERMS)
        self._rates = np.r_[slow.faint, own, slow.reference]
        informative = np.flatnonzero(series.resolved & series.measured)
        first = max(informative[-1] + 1 - _MOST_LEVELS, 0) if len(informative) else 0
        used = np.flatnonzero(series.measured)[first:]
        self._steps = series.steps[used]
        self._unit = max(float(np.hypot(series.errors, series.stderr)[used].max()), 1e-150)
        errors = series.errors[used] / self._unit
        noise = series.covariance[np.ix_(used, used)] / self._unit**2
        self._condition_on(errors, noise)

    def _condition_on(self, errors: Floats, noise: Floats) -> None:
        """Find the coefficients' posterior under each prior that the errors make plausible."""
        design = self._terms(self._steps) - self._reference_terms()
        sizes, irregular = (grid.ravel() for grid in np.meshgrid(_SIZES, _IRREGULARITIES))
        signal = design @ design.T
        rough = irregular[:, None, None] ** 2 * np.diag(self._irregular(self._steps) ** 2)
        covariances = sizes[:, None, None] ** 2 * (signal + rough) + noise
        precisions = np.linalg.inv(covariances)
        scores = -(errors @ precisions @ errors + np.linalg.slogdet(covariances)[1]) / 2
        kept = scores >= scores.max() - _PLAUSIBLE

        self._irregular_sizes = (sizes * irregular)[kept, None]
        prior = sizes[kept, None, None] ** 2 * np.eye(len(self._rates))
        gains = prior @ design.T @ precisions[kept]
        self._means, self._covariances = gains @ errors, prior - gains @ design @ prior

    def _terms(self, steps: Floats, weights: Floats = _OWN_TERMS) -> Floats:
        return weights * (steps[:, None] / self._steps[0]) ** -self._rates

    def _reference_terms(self) -> Floats:
        steps = np.array([self.series.reference_steps], dtype=float)
        return self._terms(steps, _OWN_TERMS if self.series.shares_reference else _FOREIGN_TERMS)

    def _irregular(self, steps: Floats) -> Floats:
        """Return the error's shape if a jump in time falls irregularly between mesh points."""
        return self._steps[0] / steps

    def _band(self, terms: Floats, irregular: Floats) -> Band:
        means = self._means @ terms.T
        variances = ((terms @ self._covariances) * terms).sum(axis=2)
        variances = np.maximum(variances, 0) + (self._irregular_sizes * irregular) ** 2
        margins = _DEVIATIONS * np.sqrt(variances)
        low, high = (means - margins).min(axis=0), (means + margins).max(axis=0)
        return Band(self._unit * low, self._unit * high)

    def at(self, steps: Floats) -> Band:
        return self._band(self._terms(steps), self._irregular(steps))

    def of_reference(self) -> Band:
        steps = np.array([self.series.reference_steps], dtype=float)
        return self._band(self._reference_terms(), self._irregular(steps))

    def given_only_levels(self) -> "Bias":
        """Return the bias as it would be judged with the finest level as the reference."""
        return Bias(self.series.against_level(-1), self._slow)

    def steps_for(self, allowed: float, offset: float = 0.0) -> float:
        """The fewest steps, from the coarsest level up, beyond which offset + bias stays so small.

        NaN if the errors allow a term too slow for any step count to be sure.
        """
        series = self.series
        doublings = np.arange(MOST_DOUBLINGS * _PER_DOUBLING) / _PER_DOUBLING
        steps = self._steps[0] * 2**doublings
        low, high = self.at(steps)
        is_short = Band(low + offset, high + offset).largest > allowed
        if is_short[-1]:
            return math.nan
        enough = steps[np.flatnonzero(is_short)[-1] + 1] if is_short.any() else 0.0
        # The measured levels have the last word, also those too coarse to be in the regression.
        doubt = 0.0 if enough else float(self.of_reference().largest[0])
        fails = np.abs(series.errors + offset) - _DEVIATIONS * series.stderr + doubt > allowed
        failed = series.steps[fails].max(initial=0)
        if enough > failed:
            return rounded_up(enough)
        return float(series.steps[series.steps > failed].min(initial=2 * series.steps[-1]))


def rounded_up(steps: float) -> float:
    """Round steps up to two digits, since no forecast knows a third.

    >>> rounded_up(7.2), rounded_up(16.0), rounded_up(1234.5)
    (8.0, 16.0, 1300.0)
    """
    unit = 10 ** max(math.floor(math.log10(steps)) - 1, 0)
    return float(math.ceil(steps / unit - 1e-9) * unit)
