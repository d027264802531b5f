"""What is regressed on the gains of the hedges, for levels with and without a shared path."""

from typing import Protocol

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.sampling.separate import SeparateSampler

RIDGES = 10.0 ** np.arange(-1, -10.5, -0.5)
"""The penalties that are tried, relative to the largest eigenvalue."""

PAYOFF, ONE = -2, -1
"""The last rows of a regression: a level's gap in the payoff, and 1. Before them come its gap in
the gains, and then the reference's gains."""


class Regression(Protocol):
    def ridges(self, steps: int) -> Floats:
        """Return the penalties to try on a level with this many steps."""

    def fill(self, rows: Floats, gains: Floats, values: Floats) -> None:
        """Write (level, row, path) from gains as (level, gain, path) and a payoff's values."""

    def coefficients(self, weights: Floats) -> Coefficients:
        """Return the controls that the fitted weights, as (level, row), stand for."""


class OfGaps:
    """Each level's gap from the last level is regressed, and the last level itself."""

    def ridges(self, steps: int) -> Floats:
        return RIDGES

    def fill(self, rows: Floats, gains: Floats, values: Floats) -> None:
        gap, shared = np.split(rows[:, :PAYOFF], 2, axis=1)
        gap[:], rows[:, PAYOFF] = gains[-1] - gains, values[-1] - values
        shared[:], rows[-1, PAYOFF] = gains[-1], values[-1]

    def coefficients(self, weights: Floats) -> Coefficients:
        gap, shared = np.hsplit(weights, 2)
        total = shared[-1] - gap - shared  # since level = reference − gap
        total[-1] = shared[-1]
        return Coefficients(gap, total)


class OfLevels:
    """Each level is regressed on its own gains, whose increments can be very skewed."""

    def ridges(self, steps: int) -> Floats:
        # On few steps, a free fit singles out a step that looks sure on the pilot, and whose mean
        # of zero rests on paths too rare for any standard error to show.
        return RIDGES[RIDGES[0] / steps**2 <= RIDGES]

    def fill(self, rows: Floats, gains: Floats, values: Floats) -> None:
        gap, shared = np.split(rows[:, :PAYOFF], 2, axis=1)
        gap[:], shared[:], rows[:, PAYOFF] = 0, gains, values

    def coefficients(self, weights: Floats) -> Coefficients:
        _, own = np.hsplit(weights, 2)
        return Coefficients(own, 0 * own)


def regression_for(sampler: object) -> Regression:
    return OfLevels() if isinstance(sampler, SeparateSampler) else OfGaps()
