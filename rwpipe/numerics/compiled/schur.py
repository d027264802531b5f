"""The generalised Schur algorithm: factor a sum of Toeplitz products in O(n²).

See Kailath and Sayed, Displacement structure: theory and applications (SIAM Review, 1995).
"""

import cmath
import math

import numpy as np

from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import Vec, fma, load, store
from rwpipe.numerics.compiled.tiles import aligned_zeros

_ROWS = 16  # updated at once


@simd.inlined
def _plus_product(total: tuple[Vec, Vec], value: tuple[Vec, Vec], factor: complex) -> Vec:
    """total + value·factor, on pairs of real and imaginary parts."""
    real = fma(value[1], -factor.imag, fma(value[0], factor.real, total[0]))
    return real, fma(value[1], factor.real, fma(value[0], factor.imag, total[1]))


@simd.inlined
def _read(parts: Floats, column: int, row: int) -> tuple[Vec, Vec]:
    at = 2 * column * parts.shape[2] + row
    return load(parts, at, _ROWS), load(parts, at + parts.shape[2], _ROWS)


@simd.inlined
def _write(parts: Floats, column: int, row: int, value: tuple[Vec, Vec]) -> None:
    at = 2 * column * parts.shape[2] + row
    store(parts, at, value[0])
    store(parts, at + parts.shape[2], value[1])


@simd.kernel
def _eliminate(parts: Floats, size: int) -> tuple[complex, complex]:
    """`parts` is (column, real or imaginary, row): the generators, then the vector."""
    vector = len(parts) - 1
    top = np.zeros(vector + 1, np.complex128)
    zeros = np.zeros(_ROWS)
    zero = load(zeros, 0, _ROWS)
    log_determinant = form = excess = 0j
    root = 1 + 0j
    for step in range(size):
        for column in range(1, vector + 1):
            top[column] = complex(parts[column, 0, step], parts[column, 1, step])
        # The pivot is kept as 1 + excess, or its rounding would pile up over the steps.
        for column in range(1, vector):
            excess += top[column] * top[column]
        squared_size = excess.real * (2 + excess.real) + excess.imag**2
        log_determinant += complex(math.log1p(squared_size) / 2, cmath.phase(1 + excess))
        previous, root = root, cmath.sqrt(1 + excess)
        solved = top[vector] / root
        form += solved * solved

        # A Householder reflection clears the top row, and leaves the factor's column first.
        # That column moves down one row per step, so it is stored `step` rows higher.
        lead, scale = previous + root, -1 / (root * (previous + root))
        for row in range(step - step % 8, size, _ROWS):
            first = _read(parts, 0, row - step + 8)
            along = _plus_product((zero, zero), first, lead)
            for column in range(1, vector):
                along = _plus_product(along, _read(parts, column, row), top[column])
            along = _plus_product((zero, zero), along, scale)
            for column in range(1, vector):
                reflected = _plus_product(_read(parts, column, row), along, top[column])
                _write(parts, column, row, reflected)
            first = _plus_product((first[0] * -1.0, first[1] * -1.0), along, -lead)
            _write(parts, 0, row - step + 8, first)
            _write(parts, vector, row, _plus_product(_read(parts, vector, row), first, -solved))
    return log_determinant, form


def log_determinant_and_form(generators: Complexes, vector: Floats) -> tuple[complex, complex]:
    """log det M and vᵀM⁻¹v, for M = Σ L·Lᵀ over lower Toeplitz L with these first columns.

    The first generator starts with 1, and the others with 0. If Re M is positive definite, every
    pivot has a positive real part, so the sum of their logarithms is on the continuous branch.
    """
    size = len(vector)
    columns = np.zeros((len(generators) + 1, size + 8 + _ROWS + -size % 8), complex)
    columns[0, 8 : size + 8] = generators[0]  # rows start on multiples of 8, so leave room above
    columns[1:, :size] = [*generators[1:], vector]
    parts = aligned_zeros(len(columns), 2, columns.shape[1])
    parts[:, 0], parts[:, 1] = columns.real, columns.imag
    return _eliminate(parts, size)
