"""Functions of any array, which are compiled where it is a tile."""

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import LANES


def scaled_exponential(level: Floats, slope: float, w: Floats) -> Floats:
    """Compute level·exp(slope·w), with compiled code on the arrays that the sampler passes.

    Use it inside a model's `integrand`. On arrays of any other shape it uses NumPy.

    Args:
        level: An array that broadcasts against `w`, usually a function of the times `t`.
        slope: A number.
        w: An array of values of the driver.

    Returns:
        A new array of the values.

    Examples:
        >>> import numpy as np
        >>> from rwpipe.plugin import scaled_exponential
        >>> scaled_exponential(np.array(0.2), 2.0, np.log([1.0, 3.0])).round(9).tolist()
        [0.2, 1.8]
    """
    if not _is_tile(w, level):
        return level * np.exp(slope * w)
    from rwpipe.numerics.compiled.exponential import scaled_exp

    out = np.empty(w.shape)
    scaled_exp(np.ascontiguousarray(level), slope, np.ascontiguousarray(w), out)
    return out


def polynomial_in(coefficients: Floats, w: Floats) -> Floats:
    """Compute a polynomial in w, with compiled code on the arrays that the sampler passes.

    Use it inside a model's `integrand`. On arrays of any other shape it uses NumPy.

    Args:
        coefficients: An array whose first axis runs over the powers of w, from 0 upwards. Each
            `coefficients[k]` broadcasts against `w`, and so may depend on time.
        w: An array of values of the driver.

    Returns:
        A new array of the values Σ coefficients[k]·w^k.

    Examples:
        >>> import numpy as np
        >>> from rwpipe.plugin import polynomial_in
        >>> polynomial_in(np.array([1.0, 0.0, 2.0]), np.array([0.0, 3.0])).tolist()  # 1 + 2w²
        [1.0, 19.0]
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
