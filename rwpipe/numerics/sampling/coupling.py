"""How a coarse scheme borrows its two normals per step from the reference path."""

import math

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.cells import exact_cells
from rwpipe.numerics.gaussian.kernel import Kernel


def coupling_weights(kernel: Kernel, ratio: int, coarse_step: float) -> Floats:
    """Per fine step of a coarse cell: ξ's weight in coarse ξ, and ξ's and η's in coarse η.

    Coarse ξ is the Brownian increment. Coarse η may be any unit combination orthogonal to it
    without changing the scheme's law. Following the cell's own kernel integral keeps the scheme
    close to the reference, and so keeps the paired differences small.
    """
    cells = exact_cells(kernel, ratio, coarse_step)
    response = cells.loadings[::-1, 0] - cells.loadings[0, 0]
    weights = np.zeros((ratio, 3))
    weights[:, 0] = 1 / math.sqrt(ratio)
    weights[:, 1] = response - response.mean()
    # The floor leaves η alone in charge where the kernel is flat, as at H = ½.
    own = math.sqrt(cells.white + (cells.loadings[0, 1:] ** 2).sum())
    weights[-1, 2] = own + 1e-12 * cells.loadings[0, 0]
    weights[:, 1:] /= np.linalg.norm(weights[:, 1:])
    return weights
