"""Noise straight from the stream, with no reference path behind it."""

import math
from dataclasses import dataclass

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.stream import fill_rows
from rwpipe.numerics.compiled.tiles import aligned_empty

FIRST_FREE_SUBSTREAM = 2  # a reference path has the first two
DATES_SUBSTREAM, STEPS_SUBSTREAM, WINDOW_SUBSTREAM = range(2**31, 2**31 + 3)
"""Those of the asset's own noise on fixed dates and on every step, and that of the VIX."""


@dataclass(frozen=True)
class Draws:
    """A `Supply` for some whole blocks of paths."""

    seed: int
    first_path: int
    paths: int
    steps: int
    step: float
    first_step: int = 0

    def stretch(self, first: int, steps: int) -> "Draws":
        return Draws(
            self.seed, self.first_path, self.paths, steps, self.step, self.first_step + first
        )

    def __call__(self, what: str, draw: int) -> Floats:
        """Return one draw in Fortran order, so that a step's column is contiguous."""
        if what == "driver":
            raise StudyError("this model has no Gaussian driver; build on noise.dw instead")
        substream = 0 if what == "dw" else FIRST_FREE_SUBSTREAM + draw
        deviation = {"dw": math.sqrt(self.step), "normals": 1.0, "uniforms": 0.0}[what]
        first_pair, skipped = divmod(self.first_step, 2)
        rows = aligned_empty(2 * math.ceil((skipped + self.steps) / 2), self.paths)
        fill_rows(np.uint64(self.seed), substream, self.first_path, first_pair, deviation, rows)
        return rows[skipped : skipped + self.steps].T
