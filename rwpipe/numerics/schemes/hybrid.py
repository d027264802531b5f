"""The hybrid scheme of Bennedsen, Lunde and Pakkanen."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from rwpipe.numerics.gaussian.cells import Cells, exact_cells
from rwpipe.numerics.gaussian.factor import Filter, Innovation
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.parameters import Count, choice_of
from rwpipe.numerics.sampler.tiles import Tile
from rwpipe.numerics.schemes.base import NORMAL_COST, Scheme

_LONGEST_DIRECT = 256  # steps; beyond it an FFT is faster


class Hybrid(Scheme):
    """The kernel is kept on the latest `exact_cells` cells and is constant on each earlier one.

    The constant is the kernel's mean on the cell, or its root mean square, which keeps Var V.
    """

    kind = "hybrid"
    exact_cells: Annotated[Count, Field(ge=0, le=1)] = 1
    weights: Annotated[str, *choice_of("cell_mean", "variance_matching")] = "cell_mean"

    def cells(self, kernel: Kernel, steps: int, maturity: float) -> Cells:
        exact = exact_cells(kernel, steps, maturity)
        means = exact.loadings[:, 0]
        weights = means.copy() if self.weights == "cell_mean" else np.sqrt(exact.cell_variances())
        if self.exact_cells == 0:
            return Cells(weights[:, None], 0.0, exact.step)
        weights[0] = means[0]
        white = exact.white + float((exact.loadings[0, 1:] ** 2).sum())
        return Cells(weights[:, None], white, exact.step)

    def filter(self, kernel: Kernel, steps: int, maturity: float) -> Filter:
        return _Convolution(self.cells(kernel, steps, maturity))

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        convolution = min(steps, 10 * math.log2(2 * steps) + 6)  # direct, or two real FFTs
        return steps * ((1 + self.exact_cells) * NORMAL_COST + convolution)

    def slowest_rate(self, hurst: float) -> float:
        return hurst + 0.5 if self.exact_cells else self.faint_rate(hurst)

    def faint_rate(self, hurst: float) -> float:
        # Cell means lose a share of Var V of order Δ^(2H), nearly all of it in the latest cell.
        # The other weights lose only covariance.
        return 2 * hurst if self.weights == "cell_mean" else hurst + 0.5

    @property
    def title(self) -> str:
        weights = "cell means" if self.weights == "cell_mean" else "variance-matching"
        return f"hybrid, {'no exact cell, ' * (self.exact_cells == 0)}{weights}"


class _Convolution(Filter):
    def __init__(self, cells: Cells) -> None:
        self._weights = np.r_[cells.loadings[:, 0], 0.0]
        self._spread = math.sqrt(cells.white)

    @property
    def innovation(self) -> Innovation:
        return Innovation(float(self._weights[0]), np.full(len(self._weights) - 1, self._spread))

    def respond(self, tile: Tile) -> None:
        from rwpipe.numerics.sampler.convolution import convolve

        n = tile.steps
        if n <= _LONGEST_DIRECT:
            convolve(self._weights, tile.xi, history := np.empty_like(tile.xi))
        else:
            length = 2 ** math.ceil(math.log2(2 * n))
            spectrum = np.fft.rfft(self._weights, length)[:, None]
            history = np.fft.irfft(np.fft.rfft(tile.xi[:, :n], length, 1) * spectrum, length, 1)
        tile.set_driver(history[:, :n] + self._spread * tile.eta[:, :n])
