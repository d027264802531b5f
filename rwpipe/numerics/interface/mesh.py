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
    """The n equal time steps on which a scheme runs, with the model's kernel.

    Cell k holds the lags from k·Δ to (k + 1)·Δ, for k from 0 to n − 1. So cell 0 is the latest
    step, where a rough kernel is singular.

    Attributes:
        hurst: The Hurst index H.
        kernel: The model's `Kernel` G. Call it on an array of positive lags.
        steps: The number of steps n.
        maturity: The last time T, in years.

    Examples:
        The squares of the root mean squares, times Δ, add up to Var W^H = T^(2H).

        >>> from rwpipe.plugin import Fractional, Mesh
        >>> mesh = Mesh(0.25, Fractional(0.25), steps=2, maturity=4.0)
        >>> mesh.step, mesh.times.tolist()
        (2.0, [0.0, 2.0, 4.0])
        >>> round(float((mesh.cell_rms**2).sum() * mesh.step), 9)
        2.0
    """

    hurst: float
    kernel: Kernel
    steps: int
    maturity: float

    @property
    def step(self) -> float:
        """The length Δ = T/n of a step."""
        return self.maturity / self.steps

    @property
    def times(self) -> Floats:
        """The n + 1 times of the mesh, from 0 to T."""
        return self.maturity * np.arange(self.steps + 1) / self.steps

    @functools.cached_property
    def cell_means(self) -> Floats:
        """The mean of the kernel on each of the n cells, as a read-only array."""
        return _read_only(self.exact.loadings[:, 0] / math.sqrt(self.step))

    @functools.cached_property
    def cell_rms(self) -> Floats:
        """The root mean square of the kernel on each of the n cells, as a read-only array."""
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
