"""A factor is a linear map from two normals per step, ξ and η, to the driver on the mesh."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import Tile
from rwpipe.numerics.gaussian.kernel import Kernel


class Innovation(NamedTuple):
    """V_{i+1} is direct·ξ_i + spread_i·η_i plus what the earlier steps fix."""

    direct: float
    spread: Floats


class Filter(ABC):
    """Anything that fills in a tile's driver from its normals."""

    streams: ClassVar[bool] = False
    """Whether a path may come in several tiles."""

    mixes_normals: ClassVar[bool] = False
    """Whether `respond` replaces ξ by the increments, which then depend on η too."""

    @abstractmethod
    def respond(self, tile: Tile) -> None:
        """Set `tile.driver` and `tile.driver_end`."""

    @property
    def innovation(self) -> Innovation | None:
        """Control variates gain more where a filter gives it."""
        return None


class Factor(Filter):
    """A filter that gives (V, W) their exact joint law. Its fields are all arrays."""

    @property
    @abstractmethod
    def steps(self) -> int: ...

    @abstractmethod
    def driver_row(self, index: int) -> Floats:
        """The coefficients of V_index in (ξ_0…ξ_{n−1}, η_0…η_{n−1})."""

    def brownian_row(self, index: int) -> Floats:
        """Return the loadings of W_index/√Δ on the normals."""
        return (np.arange(2 * self.steps) < index).astype(float)


def covariance_error(factor: Factor, kernel: Kernel, maturity: float) -> float:
    """The largest error of the implied covariance at both ends and across the mesh.

    It is relative to the standard deviations of V_T and W_T.
    """
    n = factor.steps
    probes = np.r_[np.geomspace(1, n, 6), np.linspace(1, n, 5), max(n - 1, 1)]
    indices = np.unique(probes.round().astype(int))
    times = maturity * indices / n
    spread = math.sqrt(kernel.checked_covariance(maturity, maturity))
    driver = np.array([factor.driver_row(index) for index in indices]) / spread
    brownian = np.array([factor.brownian_row(index) for index in indices]) / math.sqrt(n)
    own = np.array([[kernel.checked_covariance(*sorted((s, t))) for s in times] for t in times])
    cross = np.array([[kernel.brownian_covariance(t, s) for s in times] for t in times])
    errors = [
        driver @ driver.T - own / spread**2,
        driver @ brownian.T - cross / (spread * math.sqrt(maturity)),
        brownian @ brownian.T - np.minimum.outer(times, times) / maturity,
    ]
    return float(np.abs(errors).max())
