"""Functions of any array, which are compiled where it is a tile."""

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import LANES


def scaled_exponential(level: Floats, slope: float, w: Floats) -> Floats:
    """level·exp(slope·w), by the compiled kernel where w is a tile."""
    if w.ndim != 3 or level.shape != w.shape[1:] or level.size % (2 * LANES):
        return level * np.exp(slope * w)
    from rwpipe.numerics.compiled.exponential import scaled_exp

    out = np.empty(w.shape)
    scaled_exp(np.ascontiguousarray(level), slope, np.ascontiguousarray(w), out)
    return out
