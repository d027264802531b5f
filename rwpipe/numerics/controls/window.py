"""Control variates for the VIX: functions of its few factors, whose means are known."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.on_path import side_of
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.sampling.window import FACTORS, WindowLevels

_GRID = np.linspace(-6, 6, 241)
_FINE_GRID = np.linspace(-7, 7, 1401)
_BUMP_WIDTH, _STEEPEST = 0.15, 1.5


@dataclass(frozen=True)
class FactorControls:
    """The VIX is close to exp(slope·z) in its first factor z, and meets the strike at `root`."""

    slope: float
    root: float
    side: float

    @classmethod
    def of(cls, payoff: Vix, levels: WindowLevels) -> "FactorControls":
        with np.errstate(all="ignore"):
            vix = levels.vix(np.outer(_GRID, np.eye(FACTORS)[0]), slice(-1, None))[:, 0]
            logs = np.log(vix.clip(1e-100, 1e100))
        slope = float(np.clip(np.diff(np.interp([0, 1], _GRID, logs))[0], 0.01, _STEEPEST))
        if payoff.option is None:
            return cls(slope, -40.0, 1.0)
        # The last crossing is the one that counts, where the VIX also rises with a falling factor.
        rising = np.minimum.accumulate(logs[::-1])[::-1]
        return cls(
            slope, float(np.interp(math.log(payoff.strike), rising, _GRID)), side_of(payoff.option)
        )

    def gains(self, factors: Floats) -> Floats:
        """Return (gain, path): four shapes in z, each times twelve Hermite terms in the others."""
        z, slope, root, side = factors[:, 0], self.slope, self.root, self.side
        pays, growth = side * (z - root) > 0, np.exp(slope * z - slope**2 / 2)
        bump = np.exp(-(((z - root) / _BUMP_WIDTH) ** 2) / 2)
        shapes = np.array([pays, pays * growth, pays * growth * z, bump])
        tilted, width = ndtr(side * (slope - root)), math.hypot(1, _BUMP_WIDTH)
        density = math.exp(-((slope - root) ** 2) / 2) / math.sqrt(2 * math.pi)
        of_bump = _BUMP_WIDTH / width * math.exp(-((root / width) ** 2) / 2)
        means = np.array([ndtr(-side * root), tilted, slope * tilted + side * density, of_bump])
        return _times_hermite_terms(shapes, means, factors)


@dataclass(frozen=True, eq=False)
class ProfileControls:
    """For a VIX of any shape in its first factor z. Its shapes are broken lines on a grid."""

    shapes: Floats

    @classmethod
    def of(cls, payoff: Vix, levels: WindowLevels) -> "ProfileControls":
        vix = levels.vix(np.outer(_FINE_GRID, np.eye(FACTORS)[0]), slice(-1, None))[:, 0]
        value = payoff.value(vix) / (vix.min() or 1.0)
        slope = np.gradient(value, _FINE_GRID)
        return cls(np.array([value, slope, slope * _FINE_GRID, value > 0]))

    @functools.cached_property
    def _means(self) -> Floats:
        """A broken line that is flat beyond the grid is a sum of calls on z."""
        slopes = np.pad(np.diff(self.shapes) / np.diff(_FINE_GRID), [(0, 0), (1, 1)])
        density = np.exp(-(_FINE_GRID**2) / 2) / math.sqrt(2 * math.pi)
        calls = density - _FINE_GRID * ndtr(-_FINE_GRID)
        return np.asarray(self.shapes[:, 0] + np.diff(slopes) @ calls)

    def gains(self, factors: Floats) -> Floats:
        shapes = np.array([np.interp(factors[:, 0], _FINE_GRID, own) for own in self.shapes])
        return _times_hermite_terms(shapes, self._means, factors)


def controls_of(payoff: Vix, levels: WindowLevels) -> FactorControls | ProfileControls:
    style = FactorControls if levels.model.variance_degree() is None else ProfileControls
    return style.of(payoff, levels)


def _times_hermite_terms(shapes: Floats, means: Floats, factors: Floats) -> Floats:
    others = factors.T[1:8]
    terms = np.array([*others, others[0] * others[1], *(np.square(others[:3]) - 1)])
    products = (terms[:, None] * shapes).reshape(-1, len(factors))
    return np.vstack([shapes - means[:, None], products])
