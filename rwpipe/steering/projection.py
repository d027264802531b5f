"""The width that a price's interval would have on other meshes, and with other paths."""

import functools
import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from rwpipe.analysis.quote_prices import Pricing
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.bias_fit import BiasFit
from rwpipe.numerics.inference.level_values import REFERENCE, LevelValues
from rwpipe.study.experiments import meshes_below

MESHES = 2.0 ** np.arange(23)
"""Those that it can speak of, in units of the steps that a study's dates need."""

_FASTEST_DECAY = 0.6  # the rate at which a level's own variance is taken to fall, at most
_PRECISION = 0.02  # in the logarithm of the paths
_TINY = 1e-300


class Projection:
    """It fits the values that the present fit expects, with the noise that they would have.

    This is a preposterior analysis (Raiffa and Schlaifer, 1961, chapter 4).
    """

    def __init__(self, pricing: Pricing) -> None:
        self._unit = pricing.case.study.date_unit
        self._setting = pricing.comparison(pricing.measure).setting
        assert self._setting.reference is not None
        self._values = self._setting.reference.from_level(self._setting.reference.first_usable)
        self._on_meshes = functools.cache(self._expected_values)

    def half_width(self, finest: int, samples: float) -> float:
        assert self._values.samples is not None
        values, share = self._on_meshes(finest), self._values.samples / samples
        if finest == self._values.reference_steps:  # The scatter that was seen shrinks too.
            scatter = (self._values.values - values.values) * math.sqrt(share)
            values = replace(self._values, values=values.values + scatter)
        values = replace(values, noise=values.noise * share)
        return BiasFit(replace(self._setting, reference=values)).limit().half_width

    def samples_for(self, finest: int, half_width: float, least: float, most: float) -> float:
        """Return the fewest paths from `least` that give this width, or inf if `most` do not."""

        @functools.cache
        def excess(logarithm: float) -> float:
            return math.log(max(self.half_width(finest, math.exp(logarithm)) / half_width, _TINY))

        if most < least:
            return math.inf
        low, last = math.log(least), math.log(most)
        if excess(low) <= 0:
            return least
        # The width falls no faster than the noise. It may stall, or even rise again, further on.
        while low < last:
            high = min(low + max(2 * excess(low), math.log(2)), last)
            if excess(high) <= 0:
                return math.exp(brentq(excess, low, high, xtol=_PRECISION))
            if excess(high) > excess(low) - (high - low) / 20:
                break
            low = high
        return math.inf

    @functools.cached_property
    def _bias(self) -> dict[float, float]:
        meshes = self._unit * MESHES
        return dict(zip(meshes, BiasFit(self._setting).draws(meshes).mean(axis=0), strict=True))

    def _expected_values(self, finest: int) -> LevelValues:
        seen = self._values
        below = [n for n in meshes_below(finest, self._unit) if n >= seen.steps[0]]
        steps = np.array([*below, finest], float)
        limit = seen.values[REFERENCE] - self._bias[seen.reference_steps]
        places = [*range(len(steps)), -1]
        values = limit + np.array([self._bias[n] for n in steps[places]])
        noise = self._covariance(steps)
        return LevelValues(
            steps[:-1], values, np.eye(len(steps))[places], noise, finest, seen.samples
        )

    def _covariance(self, steps: Floats) -> Floats:
        """All levels share one noise, and each has one of its own that falls like a power."""
        seen = self._values
        meshes = np.r_[seen.steps, seen.reference_steps]
        gaps = np.maximum(seen.stderr(seen.contrasts(REFERENCE)) ** 2, _TINY)
        slopes = -np.diff(np.log(gaps)) / np.diff(np.log(seen.steps))
        rate = float(np.clip(slopes[-1], 0, _FASTEST_DECAY)) if len(slopes) else 0.0
        of_finest = gaps[-1] / (1 + (meshes[-1] / meshes[-2]) ** rate)
        measured = np.r_[np.maximum(gaps - of_finest, of_finest), of_finest]
        own = np.exp(np.interp(np.log(steps), np.log(meshes), np.log(measured)))
        own *= np.minimum(meshes[-1] / steps, 1) ** rate
        return max(seen.value_stderr[REFERENCE] ** 2 - of_finest, 0) + np.diag(own)
