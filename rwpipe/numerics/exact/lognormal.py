"""The transform of a model whose volatility is not random."""

import numpy as np

from rwpipe.numerics.affine.transform import Exponent, Transform
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.exact.law import Estimate


class LognormalTransform(Transform):
    """Q is a constant, and X is normal with that variance."""

    def __init__(self, variance: Estimate) -> None:
        self._variance = variance

    def log_moments(self, exponent: Exponent) -> tuple[Complexes, Floats]:
        per_variance = exponent.level + exponent.tilt**2 / 2
        logarithms = np.asarray(self._variance.value * per_variance, dtype=complex)
        return logarithms, self._variance.error * np.abs(per_variance)
