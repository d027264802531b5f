"""The weights of a payoff's hedges, and the control that they give."""

from typing import Any, NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats

PAYOFFS_PER_PASS = 24
"""More are hedged in further passes over the same paths, which bounds the memory."""


class Coefficients(NamedTuple):
    """A level's control is `own` times its gains plus `shared` times the reference's.

    Both are (level, gain).
    """

    own: Floats
    shared: Floats

    def control(self, gains: Floats) -> Floats:
        """Combine gains of shape (level, gain, path) into a control of shape (path, level)."""
        total = (self.own[:, None] @ gains)[:, 0] + self.shared @ gains[-1]
        return total.T

    def to_plain(self) -> dict[str, Any]:
        return {"own": self.own.tolist(), "shared": self.shared.tolist()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Coefficients":
        return cls(np.array(plain["own"]), np.array(plain["shared"]))
