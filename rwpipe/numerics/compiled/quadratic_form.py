"""E exp of a sum of quadratic terms in a Gaussian state, by a backward Riccati recursion."""

import cmath

import numpy as np

from rwpipe.numerics.arrays import Complexes, Floats, Integers
from rwpipe.numerics.compiled import simd


@simd.kernel
def log_expectation(
    system: tuple[Floats, Floats, Floats, Floats, Integers], levels: Complexes, tilts: Complexes
) -> complex:
    """Return log E exp Σ (tilt_i·v_i·ξ_i + level_i·v_i²), for standard normals ξ and η.

    `system` has the decay, and then rows for each step of b, g, c and the size. The step has
    v = c·y, and then y ← decay∘y + bξ + gη. The first state is always 1, the others start at 0,
    and those beyond a step's size play no part in it or after it.
    """
    decay, on_xi, on_eta, readouts, sizes = system
    # What is still to come is exp(½yᵀPy), times a constant. Only P's lower triangle is kept.
    p = np.zeros((len(decay), len(decay)), np.complex128)
    u, w = np.zeros(len(decay), np.complex128), np.zeros(len(decay), np.complex128)
    logarithm = 0j
    for step in range(len(levels) - 1, -1, -1):
        b, g, c, size = on_xi[step], on_eta[step], readouts[step], sizes[step]
        u[:], w[:] = 0, 0
        for row in range(size):
            own_u, own_w = p[row, row] * g[row], p[row, row] * b[row]
            for column in range(row):
                real, imaginary = p[row, column].real, p[row, column].imag
                own_u += complex(real * g[column], imaginary * g[column])
                own_w += complex(real * b[column], imaginary * b[column])
                u[column] += complex(real * g[row], imaginary * g[row])
                w[column] += complex(real * b[row], imaginary * b[row])
            u[row], w[row] = own_u, own_w
        first, second, shared = 1 + 0j, 1 + 0j, 0j
        for row in range(size):
            first, second = first - g[row] * u[row], second - b[row] * w[row]
            shared += b[row] * u[row]
        second -= shared * shared / first
        # Both pivots have a positive real part, so these logarithms are on the continuous branch.
        logarithm -= (cmath.log(first) + cmath.log(second)) / 2
        for row in range(size):
            w[row] = decay[row] * (w[row] + u[row] * shared / first) + tilts[step] * c[row]
            u[row] *= decay[row]
        for row in range(size):
            along_u, along_w, along_c = u[row] / first, w[row] / second, 2 * levels[step] * c[row]
            for column in range(row + 1):
                kept, own = decay[row] * decay[column], p[row, column]
                p[row, column] = along_u * u[column] + along_w * w[column]
                p[row, column] += complex(
                    kept * own.real + along_c.real * c[column],
                    kept * own.imag + along_c.imag * c[column],
                )
    return logarithm + p[0, 0] / 2
