"""The asset's transform on a mesh, where the volatility is Gaussian as in rough Stein–Stein.

Let the volatilities at the left ends have mean m and covariance Σ, with K_ij = Cov(v_i, ΔW_j).
For α = (z² − z)/2, Girsanov's theorem and a Gaussian integral give

    M = (I − ρzK)(I − ρzK)ᵀ − 2αΔΣ        E S^z = det(M)^(−½)·exp(αΔ·mᵀM⁻¹m)

K and the factors of Σ are Toeplitz in every scheme that has `Cells`.
"""

import math

import numpy as np

from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.exact.fourier import VarianceOfFrequency
from rwpipe.numerics.gaussian.cells import Cells
from rwpipe.numerics.interface.models import AffineVolatility

_NEGLIGIBLE = 1e-8  # a singular value below this share of the largest adds 1e-16 of the variance


def mesh_transform(volatility: AffineVolatility, rho: float, cells: Cells) -> VarianceOfFrequency:
    from rwpipe.numerics.compiled.schur import log_determinant_and_form

    n, step = cells.steps, cells.step
    mean = volatility.mean(step * np.arange(n))
    unit = np.arange(n) == 0
    white = math.sqrt(cells.white) * unit
    # V_0 = 0, and V_n plays no part.
    loadings = np.pad(np.column_stack([cells.loadings, white])[:-1], [(1, 0), (0, 0)])
    loadings *= volatility.slope * math.sqrt(step)
    vectors, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
    factors = (vectors * sizes)[:, sizes > _NEGLIGIBLE * sizes[0]].T

    def variance_at(u: float) -> complex:
        damping = u * u + 0.25  # −2α
        generators = np.vstack([unit - rho * (0.5 + 1j * u) * loadings[:, 0], factors])
        generators[1:] *= math.sqrt(damping)
        log_determinant, form = log_determinant_and_form(generators, mean)
        return step * form + log_determinant / damping

    def transform(u: Floats) -> tuple[Complexes, Floats]:
        variances = np.array([variance_at(frequency) for frequency in u])
        return variances, 4 * np.finfo(float).eps * math.sqrt(n + 16) * np.abs(variances)

    return transform
