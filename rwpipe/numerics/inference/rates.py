"""Convergence rates from errors whose noise is correlated."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.inference import shape
from rwpipe.numerics.inference.verdicts import Flaw, Verdict

Z_95 = 1.959963984540054
RESOLVED = 3.0
"""Standard errors by which an error must differ from zero to count as signal."""

MIN_LEVELS = 3
_EXPECTED, _BEYOND_LUCK, _SHAPE_NOISE = 3.75, 6.0, 2.5  # standard errors
_ROUNDING = 1e-12
_NEGLIGIBLE = 1e-10


class Slope(NamedTuple):
    value: float = math.nan
    stderr: float = math.nan

    @property
    def interval(self) -> tuple[float, float]:
        return self.value - Z_95 * self.stderr, self.value + Z_95 * self.stderr


@dataclass(frozen=True, eq=False)
class ErrorSeries:
    """Signed errors at ascending step counts, against a reference at `reference_steps`.

    `scale` is the size of the values whose differences they are. `shares_reference` says
    whether the reference is the same scheme, so that its bias follows the same law.
    """

    steps: Floats
    errors: Floats
    covariance: Floats
    reference_steps: float = math.inf
    scale: float = 0.0
    shares_reference: bool = True
    fastest_rate: float = 1.0

    @functools.cached_property
    def stderr(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @property
    def measured(self) -> Mask:
        """The levels other than the reference mesh itself."""
        return self.steps < self.reference_steps

    @functools.cached_property
    def resolved(self) -> Mask:
        return np.abs(self.errors) > np.maximum(RESOLVED * self.stderr, _ROUNDING * self.scale)

    @functools.cached_property
    def trusted(self) -> Mask:
        """Resolved, and not by luck. Fitting a level because its noise was large flattens the rate.

        So a level near the noise counts only if the one before it foretold as much, even at
        the fastest rate.
        """
        sizes = np.abs(self.errors)
        expected = sizes.copy()
        for level in np.flatnonzero(self.measured)[1:]:
            expected[level] = sizes[level - 1] * shape.decay(
                self.fastest_rate, *self._meshes(level)
            )
        is_earned = (expected > _EXPECTED * self.stderr) | (sizes > _BEYOND_LUCK * self.stderr)
        return self.resolved & self.measured & is_earned

    @functools.cached_property
    def fitted(self) -> Mask:
        """The longest run of trusted levels."""
        groups = itertools.groupby(range(len(self.steps)), lambda level: bool(self.trusted[level]))
        longest: list[int] = max((list(run) for ok, run in groups if ok), key=len, default=[])
        return np.isin(np.arange(len(self.steps)), longest)

    @functools.cached_property
    def rate(self) -> Slope:
        return self.slope(self.fitted)

    @functools.cached_property
    def corrected_rate(self) -> Slope:
        return self.corrected_slope(self.fitted)

    @property
    def coefficient(self) -> float:
        """The C of the fitted line |error| = C·steps^−rate."""
        sizes = np.abs(self.errors * self.steps**self.rate.value)[self.fitted]
        return math.exp(np.log(sizes).mean())

    @property
    def changes_sign(self) -> bool:
        return len(set(np.sign(self.errors[self.resolved]))) > 1

    @functools.cached_property
    def obstacle(self) -> Verdict | None:
        """Why no rate can be given, if none can."""
        size = max(np.abs(self.errors).max(), self.stderr.max())
        is_negligible = not self.resolved.any() and size <= _NEGLIGIBLE * self.scale
        if is_negligible and self.measured.any():
            return Verdict.ZERO_ERROR
        if self.changes_sign:
            return Verdict.SIGN_CHANGE
        if self.fitted.sum() < MIN_LEVELS:
            return Verdict.TOO_FEW_LEVELS
        return Verdict.NOT_A_POWER_LAW if self.flaw else None

    @functools.cached_property
    def flaw(self) -> Flaw | None:
        """How a curve with enough levels for a fit fails to be a power law, if it does."""
        first, last = np.flatnonzero(self.fitted)[[0, -1]]
        # The levels beside the fitted ones tell too: an error may rise out of the noise, or
        # drop into it far too soon.
        if first > 0 and self._rises_to(first):
            return Flaw.GROWS
        beyond = min(last + 1, int(self.measured.sum()) - 1)
        slopes = [self._slope_range(level) for level in range(first + 1, beyond + 1)]
        rate = self.corrected_rate if self.shares_reference else self.rate
        least = 0.0 if math.isnan(rate.value) else rate.interval[0]
        return shape.flaw(slopes, least, self.fastest_rate)

    def _meshes(self, level: int) -> tuple[float, float, float]:
        """The one before, its own, and the reference if that biases them by the same law."""
        reference = self.reference_steps if self.shares_reference else math.inf
        return self.steps[level - 1], self.steps[level], reference

    def _margin(self, level: int, ratio: float) -> float:
        """The noise of the level's error minus `ratio` times the one before."""
        weights, pair = np.array([-ratio, 1]), slice(level - 1, level + 1)
        return _SHAPE_NOISE * math.sqrt(max(weights @ self.covariance[pair, pair] @ weights, 0))

    def _rises_to(self, level: int) -> bool:
        before, own = self.errors[level - 1 : level + 1] * np.sign(self.errors[level])
        return bool(own - before > self._margin(level, 1.0))

    def _slope_range(self, level: int) -> shape.SlopeRange:
        """Bound a local slope by the ratio of two errors, of which the finer may be noise."""
        before = self.errors[level - 1]
        ratio = self.errors[level] / before
        margin = self._margin(level, ratio) / abs(before)
        ends = (ratio + margin, ratio - margin)
        return shape.SlopeRange(*(shape.rate_of_decay(end, *self._meshes(level)) for end in ends))

    def slope(self, levels: Mask) -> Slope:
        """Minus the least-squares slope of log |error| on log steps: the paper's rate."""
        weights = _centred(-np.log(self.steps[levels]))
        weights /= weights @ weights
        return self._with_stderr(weights @ np.log(np.abs(self.errors[levels])), weights, levels)

    def corrected_slope(self, levels: Mask) -> Slope:
        """The γ of error = C·(n^−γ − N^−γ), which allows for the bias of the reference mesh N."""
        if math.isinf(self.reference_steps):
            return self.slope(levels)
        if not self.shares_reference:
            return self._slope_against_finest(levels)
        depth = np.log(self.reference_steps / self.steps[levels])
        logs = np.log(np.abs(self.errors[levels]))

        def misfit(rate: float) -> float:
            return float((_centred(logs - np.log(np.expm1(rate * depth))) ** 2).sum())

        low, high = 1e-3, 20.0
        rate = minimize_scalar(misfit, bounds=(low, high), options={"xatol": 1e-10}).x
        if not 2 * low < rate < high / 2:
            return Slope()
        sensitivity = _centred(depth / -np.expm1(-rate * depth))
        return self._with_stderr(rate, sensitivity / (sensitivity @ sensitivity), levels)

    def against_level(self, level: int) -> "ErrorSeries":
        """Return the series with one of its own levels as the reference."""
        gaps = np.eye(len(self.steps)) - np.eye(len(self.steps))[level]
        covariance = gaps @ self.covariance @ gaps.T
        own = gaps @ self.errors, covariance, self.steps[level], self.scale
        return ErrorSeries(self.steps, *own, fastest_rate=self.fastest_rate)

    def _slope_against_finest(self, levels: Mask) -> Slope:
        """Another scheme's reference has a bias of its own, which differencing removes."""
        own = self.against_level(np.flatnonzero(levels)[-1])
        usable = own.fitted & levels
        if usable.sum() < 2 or own.changes_sign:
            return Slope()
        return own.corrected_slope(usable)

    def local_slopes(self) -> list[Slope]:
        """Return the slope up to each level, where both ends are resolved with one sign."""
        signs = np.sign(self.errors) * self.resolved
        levels = np.arange(len(signs))
        return [
            self.slope(np.isin(levels, (level - 1, level)))
            if level > 0 and signs[level - 1] * signs[level] > 0
            else Slope()
            for level in levels
        ]

    def sample_growth(self) -> float:
        """Return the factor in samples that would resolve all levels, or enough for a rate."""
        open_levels = ~self.trusted & (self.stderr > 0)
        if not open_levels.any() or self.obstacle not in (None, Verdict.TOO_FEW_LEVELS):
            return math.nan
        expected = np.maximum(np.abs(self.errors), self.stderr)
        if self.fitted.any():
            last = np.flatnonzero(self.fitted)[-1]
            rate = self.fastest_rate if self.obstacle else max(self.rate.value, 0.0)
            trend = abs(self.errors[last]) * (self.steps[last] / self.steps) ** rate
            expected = np.minimum(trend, np.abs(self.errors) + 2 * self.stderr)
        # One standard error to spare, or the level would be fitted only half of the time.
        wished = (_EXPECTED + 1) * self.stderr
        growth = np.sort((wished / np.maximum(expected, 1e-300))[open_levels])
        wanted = max(MIN_LEVELS - int(self.trusted.sum()), 1) if self.obstacle else len(growth)
        return max(float(growth[wanted - 1]) ** 2, 2.0) if wanted <= len(growth) else math.nan

    def _with_stderr(self, rate: Any, per_log_error: Floats, levels: Mask) -> Slope:
        """The delta method, with the full covariance between the levels."""
        gradient = per_log_error / self.errors[levels]
        variance = gradient @ self.covariance[np.ix_(levels, levels)] @ gradient
        return Slope(float(rate), math.sqrt(max(float(variance), 0)))


def _centred(values: Floats) -> Floats:
    return values - values.mean()
