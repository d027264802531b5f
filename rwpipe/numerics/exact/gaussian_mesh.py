"""The transform on a mesh, where the volatility is Gaussian as in rough Stein–Stein.

Let the volatilities at the left ends have mean m and covariance Σ, with K_ij = Cov(v_i, ΔW_j).
For α = level + tilt²/2, Girsanov's theorem and a Gaussian integral give

    M = (I − tilt·K)(I − tilt·K)ᵀ − 2αΔΣ
    E exp(tilt·X + level·Q) = det(M)^(−½)·exp(αΔ·mᵀM⁻¹m)

K and the factors of Σ are Toeplitz in every scheme that has `Cells`.
"""

import cmath
import math

import numpy as np

from rwpipe.numerics.affine.transform import Exponent, Transform
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.gaussian.cells import Cells
from rwpipe.numerics.interface.models import AffineVolatility

_NEGLIGIBLE = 1e-8  # a singular value below this share of the largest adds 1e-16 of the variance


class GaussianMeshTransform(Transform):
    def __init__(self, volatility: AffineVolatility, cells: Cells) -> None:
        self._steps, self._step = cells.steps, cells.step
        self._mean = volatility.mean(cells.step * np.arange(cells.steps))
        self._unit = np.arange(cells.steps) == 0
        white = math.sqrt(cells.white) * self._unit
        # V_0 = 0, and V_n plays no part.
        loadings = np.pad(np.column_stack([cells.loadings, white])[:-1], [(1, 0), (0, 0)])
        loadings *= volatility.slope * math.sqrt(cells.step)
        vectors, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
        self._response = loadings[:, 0]
        self._factors = (vectors * sizes)[:, sizes > _NEGLIGIBLE * sizes[0]].T

    def log_moments(self, exponent: Exponent) -> tuple[Complexes, Floats]:
        values = np.array([self._log_moment(*point) for point in zip(*exponent, strict=True)])
        return values, 4 * np.finfo(float).eps * math.sqrt(self._steps + 16) * np.abs(values)

    def _log_moment(self, level: complex, tilt: complex) -> complex:
        from rwpipe.numerics.compiled.schur import log_determinant_and_form

        alpha = level + tilt * tilt / 2
        first, others = self._unit - tilt * self._response, cmath.sqrt(-2 * alpha) * self._factors
        log_determinant, form = log_determinant_and_form(np.vstack([first, others]), self._mean)
        return alpha * self._step * form - log_determinant / 2
