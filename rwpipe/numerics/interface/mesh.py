"""A mesh, with the kernel on it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.cells import Cells, exact_cells
from rwpipe.numerics.gaussian.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Mesh:
    """`steps` equal steps up to the maturity. Cell k holds the lags from k·step to (k + 1)·step.

    >>> from rwpipe.plugin import Fractional
    >>> mesh = Mesh(0.5, Fractional(0.5), steps=2, maturity=1.0)
    >>> mesh.times.tolist(), mesh.cell_means.round(12).tolist()
    ([0.0, 0.5, 1.0], [1.0, 1.0])
    """

    hurst: float
    kernel: Kernel
    """The driver's kernel, to be called on an array of positive lags."""
    steps: int
    maturity: float

    @property
    def step(self) -> float:
        return self.maturity / self.steps

    @property
    def times(self) -> Floats:
        """The steps + 1 times of the mesh, from 0 to the maturity."""
        return self.maturity * np.arange(self.steps + 1) / self.steps

    @functools.cached_property
    def cell_means(self) -> Floats:
        """The kernel's mean on each cell."""
        return _read_only(self.exact.loadings[:, 0] / math.sqrt(self.step))

    @functools.cached_property
    def cell_rms(self) -> Floats:
        """The kernel's root mean square on each cell."""
        return _read_only(np.sqrt(self.exact.cell_variances() / self.step))

    @functools.cached_property
    def exact(self) -> Cells:
        """The law of the true driver."""
        return exact_cells(self.kernel, self.steps, self.maturity)

    def loadings(self, weights: Floats) -> Floats:
        """√step·weights. The mesh's own weights lose no bit on the way there and back."""
        if weights is self.cell_means:
            return self.exact.loadings[:, 0].copy()
        if weights is self.cell_rms:
            return np.sqrt(self.exact.cell_variances())
        return math.sqrt(self.step) * weights


def _read_only(values: Floats) -> Floats:
    values.flags.writeable = False
    return values
