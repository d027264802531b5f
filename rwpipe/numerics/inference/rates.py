"""Convergence rates from errors whose noise is correlated."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from rwpipe.numerics.arrays import Floats, Mask

Z_95 = 1.959963984540054
RESOLVED = 3.0
"""Standard errors by which an error must differ from zero to count as signal."""

MIN_LEVELS = 3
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

    @property
    def stderr(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @property
    def resolved(self) -> Mask:
        return np.abs(self.errors) > np.maximum(RESOLVED * self.stderr, _ROUNDING * self.scale)

    @property
    def fitted(self) -> Mask:
        """The longest run of resolved levels. One that stands alone in the noise is likely luck."""
        resolved = self.resolved & (self.steps < self.reference_steps)
        groups = itertools.groupby(range(len(resolved)), lambda level: bool(resolved[level]))
        longest: list[int] = max((list(run) for ok, run in groups if ok), key=len, default=[])
        return np.isin(np.arange(len(resolved)), longest)

    @property
    def obstacle(self) -> str | None:
        """Why no rate can be given, if none can."""
        signs = set(np.sign(self.errors[self.resolved]))
        size = max(np.abs(self.errors).max(), self.stderr.max())
        if not signs and size <= _NEGLIGIBLE * self.scale and self.steps[0] < self.reference_steps:
            return "zero_error"
        if len(signs) > 1:
            return "sign_change"
        return "too_few_levels" if self.fitted.sum() < MIN_LEVELS else None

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

    def _slope_against_finest(self, levels: Mask) -> Slope:
        """Another scheme's reference has a bias of its own, which differencing removes."""
        finest = np.flatnonzero(levels)[-1]
        gaps = np.eye(len(levels)) - np.eye(len(levels))[finest]
        covariance = gaps @ self.covariance @ gaps.T
        own = ErrorSeries(
            self.steps, gaps @ self.errors, covariance, self.steps[finest], self.scale
        )
        usable = own.fitted & levels
        if usable.sum() < 2 or own.obstacle == "sign_change":
            return Slope()
        return own.corrected_slope(usable)

    def local_slopes(self) -> list[Slope]:
        """From the previous level to each level, where both are resolved with one sign."""
        signs = np.sign(self.errors) * self.resolved
        levels = np.arange(len(signs))
        return [
            self.slope(np.isin(levels, (level - 1, level)))
            if level > 0 and signs[level - 1] * signs[level] > 0
            else Slope()
            for level in levels
        ]

    def sample_growth(self) -> float:
        """By what factor more samples would resolve all levels, or enough of them for a rate."""
        open_levels = ~self.resolved & (self.stderr > 0)
        if not open_levels.any() or self.obstacle in ("zero_error", "sign_change"):
            return math.nan
        expected = np.maximum(np.abs(self.errors), self.stderr)
        if self.fitted.any():
            last = np.flatnonzero(self.fitted)[-1]
            rate = 1.0 if self.obstacle else max(self.slope(self.fitted).value, 0.0)
            trend = abs(self.errors[last]) * (self.steps[last] / self.steps) ** rate
            expected = np.minimum(trend, np.abs(self.errors) + 2 * self.stderr)
        # One standard error to spare, or the level would be resolved only half of the time.
        growth = np.sort(((RESOLVED + 1) * self.stderr / np.maximum(expected, 1e-300))[open_levels])
        wanted = max(MIN_LEVELS - int(self.resolved.sum()), 1) if self.obstacle else len(growth)
        return max(float(growth[wanted - 1]) ** 2, 2.0) if wanted <= len(growth) else math.nan

    def _with_stderr(self, rate: Any, per_log_error: Floats, levels: Mask) -> Slope:
        """The delta method, with the full covariance between the levels."""
        gradient = per_log_error / self.errors[levels]
        variance = gradient @ self.covariance[np.ix_(levels, levels)] @ gradient
        return Slope(float(rate), math.sqrt(max(float(variance), 0)))


def _centred(values: Floats) -> Floats:
    return values - values.mean()
