"""The filter of a hybrid scheme: a convolution of the increments, and a short sum of η."""

import math

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import Tile
from rwpipe.numerics.gaussian.cells import Cells
from rwpipe.numerics.gaussian.factor import Filter, Innovation

_LONGEST_DIRECT = 256  # steps; beyond it an FFT is faster


class MovingAverage(Filter):
    """V_{i+1} = Σ_k weights[k]·ξ_{i−k} + Σ_d bands[d, i − d]·η_{i−d}.

    Given the increments, the driver's covariance has one band per exact cell, and so has its
    Cholesky factor. Two normals per step therefore give the law of any number of exact cells.
    """

    def __init__(self, cells: Cells) -> None:
        self._weights = np.r_[cells.loadings[:, 0], 0.0]
        self._bands = _residual_bands(cells)

    @property
    def innovation(self) -> Innovation:
        return Innovation(float(self._weights[0]), self._bands[0])

    def respond(self, tile: Tile) -> None:
        from rwpipe.numerics.compiled.convolution import add_bands, convolve

        n = tile.steps
        if n <= _LONGEST_DIRECT:
            convolve(self._weights, tile.xi, driver := np.empty_like(tile.xi))
        else:
            length = 2 ** math.ceil(math.log2(2 * n))
            spectrum = np.fft.rfft(self._weights, length)[:, None]
            history = np.fft.irfft(np.fft.rfft(tile.xi[:, :n], length, 1) * spectrum, length, 1)
            driver = np.ascontiguousarray(history[:, :n])
        add_bands(self._bands, tile.eta, driver)
        tile.set_driver(driver[:, :n])


def _residual_bands(cells: Cells) -> Floats:
    """The Cholesky factor of Cov(V_1…V_n | all ΔW). Row d holds its d-th subdiagonal."""
    n, rest = cells.steps, cells.loadings[:, 1:]
    if not rest.any():
        return np.full((1, n), math.sqrt(cells.white))
    from scipy.linalg import cholesky_banded

    width = np.flatnonzero(rest.any(axis=1))[-1] + 1
    shared = np.zeros((width, n))
    for gap in range(width):
        shared[gap, : width - gap] = (rest[: width - gap] * rest[gap:width]).sum(axis=1)
    shared[0, 0] += cells.white
    covariance = shared.cumsum(axis=1)
    covariance[0] += 1e-14 * covariance[0, -1]  # as in `Cells.residual_root`
    return np.ascontiguousarray(cholesky_banded(covariance, lower=True))
