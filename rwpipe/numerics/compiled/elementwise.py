"""Functions of any array, which are compiled where it is a tile."""

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import LANES


def scaled_exponential(level: Floats, slope: float, w: Floats) -> Floats:
    """level·exp(slope·w), by the compiled kernel where w is a tile."""
    if not _is_tile(w, level):
        return level * np.exp(slope * w)
    from rwpipe.numerics.compiled.exponential import scaled_exp

    out = np.empty(w.shape)
    scaled_exp(np.ascontiguousarray(level), slope, np.ascontiguousarray(w), out)
    return out


def polynomial_in(coefficients: Floats, w: Floats) -> Floats:
    """Σ coefficients[k]·w^k, by the compiled kernel where w is a tile.

    Each coefficient is an array that broadcasts against w.
    """
    if not _is_tile(w, coefficients[0]):
        total = coefficients[-1] + np.zeros_like(w)
        for coefficient in coefficients[-2::-1]:
            total = total * w + coefficient
        return total
    from rwpipe.numerics.compiled.polynomial import horner

    out = np.empty(w.shape)
    horner(np.ascontiguousarray(coefficients), np.ascontiguousarray(w), out)
    return out


def _is_tile(w: Floats, per_step: Floats) -> bool:
    return w.ndim == 3 and per_step.shape == w.shape[1:] and not per_step.size % (2 * LANES)
