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

    def control(self, gains: Floats, extra_levels: int = 0) -> Floats:
        """Combine gains of shape (level, gain, path) into a control of shape (path, level).

        The last bit of a matrix product depends on the row's place. So the extra levels, which
        come before the last one, get a product of their own, and change no other level's value.
        """
        total = (self.own[:, None] @ gains)[:, 0]
        last = len(gains) - 1
        listed, extra = [*range(last - extra_levels), last], slice(last - extra_levels, last)
        total[listed] += self.shared[listed] @ gains[-1]
        total[extra] += self.shared[extra] @ gains[-1]
        return total.T

    def to_plain(self) -> dict[str, Any]:
        return {"own": self.own.tolist(), "shared": self.shared.tolist()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Coefficients":
        return cls(np.array(plain["own"]), np.array(plain["shared"]))
