"""How far a forward variance curve is from one that a rough Heston model can have.

The variance stays positive if ξ = k ∗ μ for the resolvent kernel k and some μ ≥ 0 (El Euch and
Rosenbaum, 2018; Abi Jaber and El Euch, 2019).
"""

import math
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.affine.process import SquareRootProcess

_PROBE_STEPS, _FINE_STEPS = 1024, 4096


class Shortfall(NamedTuple):
    start: float
    """The first time at which the variance could turn negative."""
    volatility_gap: float
    """The rise in a variance swap's strike, as a volatility, that the nearest true curve needs."""


def shortfall_of(process: SquareRootProcess, maturity: float) -> Shortfall | None:
    """Return None if the curve belongs to a true model up to the maturity."""
    if not (step := process.first_negative_step(_PROBE_STEPS, maturity)):
        return None
    means = process.base_integrals(_FINE_STEPS, maturity)
    weights = np.diff(process.resolvent_integrals(_FINE_STEPS, maturity))
    # Each cell takes the least μ ≥ 0 that reaches the curve, which gives the lowest curve above it.
    pushes, backwards, lifted = np.zeros(len(means)), weights[::-1].copy(), means.copy()
    for i, mean in enumerate(means):
        carried = backwards[len(means) - 1 - i : -1] @ pushes[:i]
        pushes[i], lifted[i] = max(mean - carried, 0) / weights[0], max(mean, carried)
    given, true = (math.sqrt(own.sum() / maturity) for own in (means, lifted))
    return Shortfall(maturity * step / _PROBE_STEPS, true - given)
