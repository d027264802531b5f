"""Control variates for the VIX: functions of its few factors, whose means are known."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.sampling.window import FACTORS, WindowLevels

_GRID = np.linspace(-7, 7, 1401)


@dataclass(frozen=True, eq=False)
class FactorControls:
    """The shapes follow the payoff along the VIX's first factor z, as broken lines on a grid."""

    shapes: Floats

    @classmethod
    def of(cls, payoff: Vix, levels: WindowLevels) -> "FactorControls":
        with np.errstate(all="ignore"):
            vix = levels.vix(np.outer(_GRID, np.eye(FACTORS)[0]), slice(-1, None))[:, 0]
        vix = np.nan_to_num(vix, posinf=0.0)
        value = payoff.value(vix) / max(float(np.median(vix)), 1e-30)
        slope = np.gradient(value, _GRID)
        return cls(np.array([value, slope, slope * _GRID, value > 0]))

    @functools.cached_property
    def _means(self) -> Floats:
        """A broken line that is flat beyond the grid is a sum of calls on z."""
        slopes = np.pad(np.diff(self.shapes) / np.diff(_GRID), [(0, 0), (1, 1)])
        density = np.exp(-(_GRID**2) / 2) / math.sqrt(2 * math.pi)
        calls = density - _GRID * ndtr(-_GRID)
        return np.asarray(self.shapes[:, 0] + np.diff(slopes) @ calls)

    def gains(self, factors: Floats) -> Floats:
        """Return (gain, path): four shapes, alone and times eleven Hermite terms in the rest."""
        shapes = np.array([np.interp(factors[:, 0], _GRID, own) for own in self.shapes])
        others = factors.T[1:8]
        terms = np.array([*others, others[0] * others[1], *(np.square(others[:3]) - 1)])
        products = (terms[:, None] * shapes).reshape(-1, len(factors))
        return np.vstack([shapes - self._means[:, None], products])
