"""The law of X = Σ V_i·ΔW_i on a mesh, from the eigenvalues of its quadratic form."""

import math

import numpy as np
import scipy.linalg

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact.law import Law
from rwpipe.numerics.gaussian.cells import Cells


def mesh_law(cells: Cells, scales: Floats | None = None) -> Law:
    """Return the law of X on a mesh, in O(n³). With V = Tξ + Lη, X/√Δ = ξᵀTξ + ξᵀLη.

    `scales` holds a factor on V at the start of each step.
    """
    n = cells.steps
    if n == 1:
        return Law(np.zeros(0), np.zeros(0))
    used = Cells(cells.loadings[:-1], cells.white, cells.step)  # V_0 = 0, and V_n plays no part
    factors = 1.0 if scales is None else scales[1:, None]
    root = factors * used.residual_root()
    size = 2 * n - 1 if root.any() else n
    form = np.zeros((size, size), order="F")
    form[1:n, : n - 1] = factors * used.response()
    if size > n:
        form[n:, 1:n] = root.T
    values = scipy.linalg.eigvalsh(form, lower=True, overwrite_a=True) * math.sqrt(cells.step) / 2
    values = values[np.abs(values) > 1e-15 * np.abs(values).max()]
    return Law(values, np.ones_like(values))
