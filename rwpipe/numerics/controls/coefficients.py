"""The weights of a payoff's hedges, and the control that they give."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.payoffs.base import Payoff

if TYPE_CHECKING:
    from rwpipe.numerics.controls.sampler import AnyHedgedSampler
    from rwpipe.numerics.sampling.terminal import Terminal

PAYOFFS_PER_PASS = 24
"""More are hedged in further passes over the same paths, which bounds the memory."""


class Coefficients(NamedTuple):
    """A level's control is `own` times its gains plus `shared` times the reference's.

    Both are (level, gain).
    """

    own: Floats
    shared: Floats

    def control(self, gains: Floats) -> Floats:
        """From (level, gain, path) to (path, level)."""
        total = (self.own[:, None] @ gains)[:, 0] + self.shared @ gains[-1]
        return total.T

    def to_plain(self) -> dict[str, Any]:
        return {"own": self.own.tolist(), "shared": self.shared.tolist()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Coefficients":
        return cls(np.array(plain["own"]), np.array(plain["shared"]))


def sample_controls(
    sampler: "AnyHedgedSampler",
    coefficients: Mapping[Payoff, Coefficients],
    seed: int,
    first_path: int,
    count: int,
) -> tuple["Terminal", dict[Payoff, Floats]]:
    """X and Q, and each payoff's control as (path, level)."""
    from rwpipe.numerics.sampling.paths import block_starts
    from rwpipe.numerics.sampling.terminal import Terminal

    skipped = first_path % BLOCK
    padded = len(block_starts(first_path, count)) * BLOCK
    x, q, *controls = np.empty((2 + len(coefficients), padded, len(sampler.levels)))
    blocks = sampler.blocks(list(coefficients), seed, first_path, count)
    for index, (terminal, gains) in enumerate(blocks):
        rows = slice(index * BLOCK, (index + 1) * BLOCK)
        x[rows], q[rows] = terminal
        with np.errstate(all="ignore"):
            for control, own, fitted in zip(controls, gains, coefficients.values(), strict=True):
                control[rows] = fitted.control(own)
    wanted = slice(skipped, skipped + count)
    kept: list[Floats] = [control[wanted] for control in controls]
    return Terminal(x[wanted], q[wanted]), dict(zip(coefficients, kept, strict=True))
