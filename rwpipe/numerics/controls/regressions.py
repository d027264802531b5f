"""What is regressed on the gains of the hedges, for levels with and without a shared path."""

from typing import Protocol

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.gains import GAINS
from rwpipe.numerics.controls.coefficients import Coefficients

RIDGES = 10.0 ** np.arange(-1, -10.5, -0.5)
"""The penalties that are tried, relative to the largest eigenvalue."""

# The rows of a regression: a level's gap in gains, the reference's gains, its gap in payoff, 1.
GAP, SHARED, PAYOFF, ONE = slice(0, GAINS), slice(GAINS, 2 * GAINS), 2 * GAINS, 2 * GAINS + 1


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
        rows[:, GAP], rows[:, PAYOFF] = gains[-1] - gains, values[-1] - values
        rows[:, SHARED], rows[-1, PAYOFF] = gains[-1], values[-1]

    def coefficients(self, weights: Floats) -> Coefficients:
        gap, shared = weights[:, GAP], weights[:, SHARED]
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
        rows[:, GAP], rows[:, SHARED], rows[:, PAYOFF] = 0, gains, values

    def coefficients(self, weights: Floats) -> Coefficients:
        return Coefficients(weights[:, SHARED], 0 * weights[:, SHARED])
