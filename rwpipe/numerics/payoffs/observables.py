"""What can be observed on a path. A payoff names the observables that it reads."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rwpipe.numerics.arrays import Floats


class Observable(NamedTuple):
    """A number that a sampler gives for each path and level. A store keeps it under its name."""

    name: str
    description: str
    largest: float
    """A run stops at a larger value, since the fourth power of a payoff must stay finite."""


X = Observable("x", "X, the sum of psi * dW", largest=1e30)
Q = Observable("q", "Q, the sum of psi^2 * dt", largest=1e60)

Observed = Mapping[Any, Floats]
"""The values of some observables, and of any payoffs that the sampler has evaluated itself. Each
has the shape (path, level)."""
